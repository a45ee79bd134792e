use std::{
    fmt::Write,
    fs::File,
    io::{Read, Seek, SeekFrom},
};

use serde::{Deserialize, Serialize};
use vined_format::{AttachmentClass, Node, NodeId, PlanSet, path};
use vined_store::{ClaimRecord, Note, Receipt, ReceiptKind};

use super::Query;
use crate::{Context, Gate, Result, TaskRef};

/// How much of a failed gate's or worker's output a brief repeats.
const LOG_TAIL_BYTES: u64 = 4000;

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
    section("Files to keep to", bullets(node.touches().iter()));
    section("What it builds on", dependencies(set, id));
    if context.is_in_repository() {
        let config = &context.snapshot_despite_config()?.config;
        let trunk = context.trunk(&config.upstream())?;
        if let Some(name) = config.trunk.as_ref()
            && trunk.is_none()
        {
            context.listener.warn(&format!(
                "the brief lacks the gates, since there is no trunk `{name}`"
            ));
        }
        let gates = trunk
            .map(|trunk| context.commits()?.config_at(trunk.tip))
            .transpose()?
            .map(|config| config.gates)
            .unwrap_or_default();
        section(
            "Gates that must pass",
            bullets(
                gates
                    .iter()
                    .map(|gate: &Gate| format!("{}: `{}`", gate.name(), gate.run)),
            ),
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

fn bullets(items: impl Iterator<Item: AsRef<str>>) -> String {
    items.map(|item| format!("- {}\n", item.as_ref())).collect()
}

/// With paths from the workspace root, where the worker is.
fn attachments(file: &str, node: Node<'_>, class: AttachmentClass) -> impl Iterator<Item = String> {
    let wanted = node
        .attachments()
        .filter(move |attachment| attachment.class == class);
    wanted.map(move |attachment| {
        format!(
            "{} ({})",
            path::resolve(file, &attachment.uri).unwrap_or(attachment.uri),
            attachment.mime
        )
    })
}

/// The tasks behind its dependencies, seen through connectives and refs. A root has those of the refs to it too.
fn dependencies(set: &PlanSet, id: NodeId) -> String {
    let below = |id: NodeId| {
        set.node(id).dependencies().map(move |node| NodeId {
            node: node.index(),
            ..id
        })
    };
    let refs = if id.node == 0 {
        set.refs_to(id.plan).collect()
    } else {
        Vec::new()
    };
    let mut pending: Vec<_> = [id].into_iter().chain(refs).flat_map(below).collect();
    let mut seen = foldhash::HashSet::default();
    let mut text = String::new();
    pending.reverse();
    while let Some(id) = pending.pop()
        && seen.len() < 1000
    {
        let node = set.node(id);
        if !seen.insert(id) {
            continue;
        }
        if node.kind().is_connective() {
            pending.extend(below(id));
            continue;
        }
        pending.extend(set.followed(id).map(|plan| NodeId { plan, node: 0 }));
        let _ = writeln!(
            text,
            "- {} ({}, {})",
            node.name(),
            TaskRef::of(set, id),
            set.status(id).map_or("ref", |status| status.as_str())
        );
        text.extend(
            node.decisions()
                .map(|decision| format!("  - Decided: {decision}\n")),
        );
        text.extend(
            attachments(set.path(id.plan), node, AttachmentClass::Artifact)
                .map(|artifact| format!("  - Made: {artifact}\n")),
        );
    }
    text
}

fn feedback(claims: &[ClaimRecord]) -> String {
    let open = claims.last().filter(|claim| claim.phase().is_live());
    let items = open
        .and_then(ClaimRecord::submission)
        .into_iter()
        .flat_map(|submission| &submission.feedback);
    items
        .map(|item| quoted(item))
        .collect::<Vec<_>>()
        .join("\n")
}

/// So that nobody's words can pass for a part of the brief.
fn quoted(text: &str) -> String {
    text.lines().map(|line| format!("> {line}\n")).collect()
}

fn notes(notes: &[Note]) -> String {
    let told = |note: &Note| format!("From {:?}:\n\n{}", note.from, quoted(&note.text));
    notes.iter().map(told).collect::<Vec<_>>().join("\n")
}

fn handover(receipts: &[Receipt]) -> String {
    let Some(last) = receipts
        .iter()
        .rfind(|receipt| receipt.kind == ReceiptKind::Handover)
    else {
        return String::new();
    };
    let mut text =
        "Its context was full, so you go on from its work in this workspace.\n".to_owned();
    if !last.files.is_empty() {
        let _ = write!(
            text,
            "\nIt has changed:\n\n{}",
            bullets(last.files.iter().take(100))
        );
    }
    if let Some(note) = last.reason.as_ref().filter(|note| !note.is_empty()) {
        let _ = write!(text, "\nIts note:\n\n{}", quoted(note));
    }
    text
}

fn last_try(since_landing: &[Receipt]) -> String {
    use ReceiptKind::*;
    let last = |kinds: &[ReceiptKind]| {
        since_landing
            .iter()
            .rfind(|receipt| kinds.contains(&receipt.kind))
    };
    const FAILURES: [ReceiptKind; 4] = [GateFailed, WorkerFailed, Held, Conflicted];
    // A refusal by `done` has no receipt but that of the retry.
    let failure = match since_landing {
        [.., before, retry] if retry.kind == Retried && !FAILURES.contains(&before.kind) => {
            Some(retry)
        }
        _ => last(&FAILURES).or(last(&[Released, RateLimited])),
    };
    let Some(failure) = failure else {
        return String::new();
    };
    let mut text = format!(
        "{} did not finish it: {}\n",
        failure.owner,
        failure
            .reason
            .as_deref()
            .unwrap_or("the claim was released")
    );
    if let Some(left) = since_landing
        .iter()
        .rfind(|receipt| !receipt.files.is_empty() && receipt.kind != Conflicted)
    {
        let _ = write!(
            text,
            "\nIt left work in:\n\n{}",
            bullets(left.files.iter().take(100))
        );
    }
    // The log of a coding agent is a stream of events, and the reason has its error.
    if failure.agent.is_none()
        && let Some(output) = failure
            .log
            .as_deref()
            .and_then(log_tail)
            .filter(|output| !output.trim().is_empty())
    {
        text.push_str("\nThe end of the output:\n\n");
        text.extend(output.lines().map(|line| format!("    {line}\n")));
    }
    text
}

/// The end of a log file.
pub fn log_tail(log: impl AsRef<std::path::Path>) -> Option<String> {
    let mut file = File::open(log).ok()?;
    file.seek(SeekFrom::Start(
        file.metadata().ok()?.len().saturating_sub(LOG_TAIL_BYTES),
    ))
    .ok()?;
    let mut bytes = Vec::new();
    file.take(LOG_TAIL_BYTES).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
