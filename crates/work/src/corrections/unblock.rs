//! `vine unblock`: an answer for a blocked task.

use serde::Serialize;
use vined_engine::TaskRef;
use vined_format::Status;

use super::history::{StatusChange, status_change};
use crate::{
    Error, Project, Result,
    claim::{add_note_once, find_on_trunk, recover},
    landing::{TrunkUpdate, UnclaimedChange},
    remote::name_for_change,
    require_person,
    trunk::PlanChange,
};

#[derive(Debug, Serialize)]
pub struct Unblocked {
    #[serde(flatten)]
    pub task: TaskRef,
    /// Why it was blocked, which is no longer among its decisions.
    pub reason: Option<String>,
    pub answer: String,
    #[serde(flatten)]
    pub update: TrunkUpdate,
}

/// Sets TASK `notstarted` on the trunk, with `answer` as a decision in place of the reason for the block.
pub fn unblock(project: &Project, name: &str, answer: &str) -> Result<Unblocked> {
    require_person("unblock")?;
    let answer = Vec::from_iter(answer.split_whitespace()).join(" ");
    // The report shows this command with an ellipsis in place of the answer.
    if answer.trim_matches(['…', '.']).is_empty() {
        return Err(Error::NoAnswer);
    }
    recover(project)?;
    let trunk = project.trunk.newest()?;
    let task = find_on_trunk(project, name, &trunk)?;
    let context = project.home.context();
    let is_blocked = |status| status == Status::Blocked;
    let block = status_change(context.commits()?, trunk.tip, &task, is_blocked)?;
    let block = block.ok_or_else(|| Error::NotBlocked {
        task: task.to_string(),
        trunk: trunk.name.clone(),
    })?;
    let reason = reason_for(&block);

    let change = PlanChange::Unblock {
        task: &task,
        reason,
        answer: &answer,
    };
    let exchange =
        reason.map(|reason| format!("It was blocked: {reason}\n\nThe answer to that is: {answer}"));
    let unblocking = UnclaimedChange {
        build: &|lander, trunk, message| lander.build_plan_commit(trunk, change, message),
        message: project
            .messages
            .unblocking(&task, exchange.as_deref().unwrap_or(&answer)),
        branch: name_for_change("unblock", &format!("{task} {} {answer}", block.commit)),
    };
    // An answer makes little sense without its question, and a note keeps that out of other tasks' briefs.
    if let Some(exchange) = &exchange {
        add_note_once(project, &task, exchange)?;
    }
    Ok(Unblocked {
        task: (&task).into(),
        reason: reason.map(Into::into),
        update: unblocking.land(project)?,
        answer,
    })
}

/// The last decision, if that came with the block.
fn reason_for(block: &StatusChange) -> Option<&str> {
    let earlier = &block.before.as_ref()?.decisions;
    let decisions = &block.after.decisions;
    let last = decisions.last()?;
    let times = |list: &[String]| list.iter().filter(|other| *other == last).count();
    (times(decisions) > times(earlier)).then_some(last)
}
