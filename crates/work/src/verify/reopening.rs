//! Setting broken tasks `notstarted` again.

use jiff::Timestamp;
use serde::Serialize;
use vined_engine::{Explain, some_of};
use vined_store::{Address, Block, ClaimedTask, Note};

use super::report::BrokenTask;
use crate::{
    Error, Project, Result, StepError,
    claim::add_note,
    landing::{Lander, PlanPullRequest, Pursued},
    remote::{WhenBusy, name_for_reopening},
    trunk::PlanChange,
};

#[derive(Debug, Default, Serialize)]
pub struct Reopened {
    /// Whether the trunk now has the failed tasks as `notstarted`.
    pub reopened: bool,
    /// On a protected trunk, the address of the pull request that is to do that.
    pub pull_request: Option<String>,
}

/// Each task gets its failure as a note, and so in its brief.
pub fn reopen(project: &Project, broken: &[BrokenTask]) -> Result<Reopened> {
    if broken.is_empty() {
        return Ok(Reopened::default());
    }
    let tasks: Vec<_> = broken.iter().map(claimed_task).collect();
    let names: Vec<_> = tasks.iter().map(ToString::to_string).collect();
    let lines = broken
        .iter()
        .map(|task| format!("- {}: {}", task.task, task.reason));
    let reason = Vec::from_iter(lines).join("\n");
    let message = project.messages.reopening(&some_of(&names), &reason);
    // The notes come first, so that no worker gets a task without its failure.
    for (task, failure) in tasks.iter().zip(broken) {
        leave_failure(project, task, failure)?;
    }

    let change = PlanChange::Reopen(&tasks);
    let land = |lander: &Lander<'_>| -> Result<Reopened, StepError> {
        if !project.upstream.lands_by_pull_request() {
            lander.commit_plans(change, &message, |_, _| Ok(()))?;
            return Ok(Reopened {
                reopened: true,
                pull_request: None,
            });
        }
        // No claim keeps this pull request, so the same failures find it again by its branch.
        let failures: Vec<_> = broken
            .iter()
            .map(|task| format!("{} {}", task.task, task.explanation()))
            .collect();
        let mut block = Block::new(
            reason.clone(),
            name_for_reopening(&failures.join("\n")),
            Timestamp::now(),
        );
        block
            .heads
            .extend(project.task_branches()?.tips()?.get(&block.branch));
        if !block.heads.is_empty() {
            project.task_branches()?.fetch(&[&block.branch])?;
        }
        let mut request = PlanPullRequest {
            forge: &project.forge()?,
            lander,
            change,
            message: message.clone(),
            block,
            claim: None,
        };
        Ok(Reopened {
            reopened: matches!(request.pursue()?, Pursued::Merged),
            pull_request: request.block.pull.map(|pull| pull.url),
        })
    };
    match Lander::in_turn(project, WhenBusy::Wait, |_| Ok(true), land)?
        .ok_or_else(Error::cancelled)?
    {
        Ok(reopened) => Ok(reopened),
        Err(StepError::Failed(error)) => Err(error),
        Err(StepError::Rejected(rejection)) => Err(Error::CannotReopen(rejection.explain())),
    }
}

fn leave_failure(project: &Project, task: &ClaimedTask, failure: &BrokenTask) -> Result<()> {
    let mut text = format!(
        "This task was finished, and no longer works: {}.",
        failure.explanation()
    );
    if !failure.changed_files.is_empty() {
        text += " Put back what the check has lost, and make it pass.";
    }
    let context = project.home.context();
    let plans = &project.trunk.current_plans()?.set;
    if let Some(id) = task.locate(plans)
        && context
            .claim_reader()?
            .notes_on(plans, id)?
            .iter()
            .any(|note| note.text.starts_with(&text))
    {
        return Ok(());
    }
    let text = format!("{text}\n\n{}", failure.last_lines);
    let text = String::from_iter(text.chars().take(Note::LONGEST));
    add_note(
        project,
        Some("vine verify"),
        Address::Task(task.clone()),
        &text,
    )
    .map(drop)
}

fn claimed_task(broken: &BrokenTask) -> ClaimedTask {
    ClaimedTask {
        file: broken.task.file.clone(),
        id: broken.task.id.clone(),
        name: broken.name.clone(),
    }
}
