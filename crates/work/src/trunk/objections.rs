//! What the trunk's plan has come to say against a claimed task. None of it is the fault of the task's work.

use vined_engine::{Commits, Problem, Trunk};
use vined_format::Status;
use vined_store::ClaimedTask;
use vined_vcs::CommitId;

use super::integrate::place_and_cause;
use crate::{Rejection, Result, StepError};

/// Fails if the trunk has blocked or removed the task, or has no valid plan for it just now.
/// `bases` are the commits of the trunk that its work has taken in.
pub fn check_still_planned(
    commits: Commits<'_>,
    task: &ClaimedTask,
    bases: &[CommitId],
    trunk: &Trunk,
) -> Result<(), StepError> {
    let plans = &commits.snapshot_at(Some(trunk.tip))?.set;
    let name = || trunk.name.clone();
    let found = match task.locate(plans) {
        Some(id) => Some(id),
        // Its own work may have renamed it, and may have done so past recognition.
        None => match as_it_was(commits, task, bases)? {
            Some(former) => former.locate(plans),
            None => return Ok(()),
        },
    };
    match found {
        Some(id) if plans.status(id) == Some(Status::Blocked) => {
            Err(Rejection::BlockedOnTrunk { trunk: name() }.into())
        }
        Some(_) => Ok(()),
        None => {
            let suspects = plans
                .find(&task.file)
                .map_or(plans.indices(), |own| own..own + 1);
            Err(match Problem::errors(plans, suspects).first() {
                Some(problem) => Rejection::InvalidTrunk {
                    trunk: name(),
                    problem: place_and_cause(problem),
                },
                None => Rejection::RemovedFromTrunk { trunk: name() },
            }
            .into())
        }
    }
}

/// Fails if the task waits on the trunk for a task that `work` does not finish too.
pub fn check_dependencies(
    commits: Commits<'_>,
    task: &ClaimedTask,
    bases: &[CommitId],
    work: CommitId,
    trunk: &Trunk,
) -> Result<(), StepError> {
    let plans = &commits.snapshot_at(Some(trunk.tip))?.set;
    let Some(id) = task.locate(plans) else {
        return Ok(());
    };
    let waiters = [id].into_iter().chain(plans.refs_to(id.plan));
    let mut tasks = Vec::new();
    for needed in waiters.flat_map(|waiter| plans.waiting_on(waiter)) {
        let needed = ClaimedTask::of(plans, needed);
        let is_finished_at = |commit| -> Result<bool> {
            let plans = &commits.snapshot_at(Some(commit))?.set;
            let status = needed.locate(plans).and_then(|id| plans.status(id));
            Ok(status.is_some_and(Status::is_satisfied))
        };
        if !is_finished_at(work)? || is_finished_at(commits.base_of(bases, work, trunk.tip)?)? {
            tasks.push(needed.to_string());
        }
    }
    if tasks.is_empty() {
        return Ok(());
    }
    Err(Rejection::OpenDependencies {
        trunk: trunk.name.clone(),
        tasks,
    }
    .into())
}

/// The task as the trunk had it when it was claimed.
fn as_it_was(
    commits: Commits<'_>,
    task: &ClaimedTask,
    bases: &[CommitId],
) -> Result<Option<ClaimedTask>> {
    let Some(&base) = bases
        .first()
        .filter(|&&base| commits.objects.has_commit(base))
    else {
        return Ok(None);
    };
    let plans = &commits.snapshot_at(Some(base))?.set;
    Ok(task.locate(plans).map(|id| ClaimedTask::of(plans, id)))
}
