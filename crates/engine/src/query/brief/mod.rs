//! The brief. Beside the task's own text, it has its `purpose`, its `dependencies`, the `rules` that its work is held
//! to, and what earlier `tries` have left. All but the task's own text is cut to a few thousand words.

mod dependencies;
mod purpose;
mod rules;
mod text;
mod tries;

use std::fmt::Write;

use serde::{Deserialize, Serialize};
use vined_format::{AttachmentClass, NodeId, PlanSet};
use vined_store::{Receipt, ReceiptKind};

pub use self::tries::{log_tail, notes as quoted_notes};
use self::{
    dependencies::Dependencies,
    text::{attachments, bullets},
    tries::{feedback, handover, last_try, notes},
};
use super::Query;
use crate::{Context, Result, TaskRef};

/// All that whoever takes a task needs to know, as Markdown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Brief {
    pub task: String,
    /// The plans as of this revision.
    pub at: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct BriefAnswer {
    pub brief: String,
}

impl Query for Brief {
    const METHOD: &'static str = "brief";
    type Answer = BriefAnswer;

    fn run(&self, context: &Context<'_>) -> Result<BriefAnswer> {
        let (selection, id) = context.select_task(&self.task, self.at.as_deref())?;
        Ok(BriefAnswer {
            brief: brief(context, selection.set(), id)?,
        })
    }
}

pub fn brief(context: &Context<'_>, set: &PlanSet, id: NodeId) -> Result<String> {
    let task = TaskRef::of(set, id);
    let node = set.node(id);
    let mut text = format!("# {}\n\nTask: {task}\n", node.name());
    let mut section = |title: &str, body: String| {
        if !body.trim().is_empty() {
            let _ = write!(text, "\n## {title}\n\n{}\n", body.trim_matches('\n'));
        }
    };
    section("Description", node.description());
    section("Decisions", bullets(node.decisions()));
    section(
        "Guidance",
        bullets(attachments(&task.file, node, AttachmentClass::Guidance)),
    );
    section(
        "Files",
        bullets(
            [AttachmentClass::File, AttachmentClass::Artifact]
                .into_iter()
                .flat_map(|class| attachments(&task.file, node, class)),
        ),
    );
    let mut footprint = node.touches();
    if !footprint.is_empty() && !node.checks().is_empty() {
        footprint.push("The files of its checks".into());
    }
    section("Files to keep to", bullets(footprint.iter()));
    section("What it is for", purpose::describe(set, id));
    let mut dependencies = Dependencies::of(set, id);
    if !context.is_in_repository() {
        section("What it builds on", dependencies.describe());
        section("Checks", rules::checks(node, &Default::default()));
    } else {
        let config = &context.snapshot_despite_config()?.config;
        let trunk = context.trunk(&config.upstream())?;
        if let Some(name) = config.trunk.as_ref()
            && trunk.is_none()
        {
            context.listener.warn(&format!(
                "the brief lacks the gates, since there is no trunk `{name}`"
            ));
        }
        let mut policy = Default::default();
        if let Some(trunk) = trunk {
            dependencies.find_landings(context.objects()?, trunk.tip, &config.trailer);
            policy = context.commits()?.config_at(trunk.tip)?;
        }
        section("What it builds on", dependencies.describe());
        section("Checks", rules::checks(node, &policy));
        section(
            "Gates that must pass",
            bullets(policy.gates.iter().map(rules::gate)),
        );
        section(
            "What needs a person's approval",
            rules::approvals(node, &policy),
        );
        section("Notes", notes(&context.claim_reader()?.notes_on(set, id)?));
        let receipts = context.claim_reader()?.receipts_on(set, id)?;
        let is_ending =
            |receipt: &Receipt| matches!(receipt.kind, ReceiptKind::Landed | ReceiptKind::Ended);
        let since_landing = receipts.rsplit(is_ending).next().unwrap_or_default();
        section("Handover from the last worker", handover(since_landing));
        section("The last try", last_try(since_landing));
        section(
            "Feedback on its pull request",
            feedback(&context.claim_reader()?.on_task(set, id)?),
        );
    }
    Ok(text)
}
