//! Setting broken tasks `notstarted` again.

use serde::Serialize;
use vined_engine::some_of;
use vined_store::{Address, ClaimedTask, Note};

use super::report::BrokenTask;
use crate::{
    Project, Result, claim::add_note, landing::UnclaimedChange, remote::name_for_change,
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

    let failures = broken
        .iter()
        .map(|task| format!("{} {}", task.task, task.explanation()));
    let change = PlanChange::Reopen(&tasks);
    let reopening = UnclaimedChange {
        build: &|lander, trunk, message| lander.build_plan_commit(trunk, change, message),
        message,
        branch: name_for_change("reopen", &Vec::from_iter(failures).join("\n")),
    };
    let update = reopening.land(project)?;
    Ok(Reopened {
        reopened: update.landed,
        pull_request: update.pull_request,
    })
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
