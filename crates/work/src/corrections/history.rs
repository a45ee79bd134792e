//! Following one task back through the trunk's first parents.

use vined_engine::{Commits, Task};
use vined_format::Status;
use vined_store::ClaimedTask;
use vined_vcs::CommitId;

use crate::Result;

/// The commit since which a task has had some status.
pub(super) struct StatusChange {
    pub(super) commit: CommitId,
    pub(super) after: Task,
    /// `None` if that commit has added it.
    pub(super) before: Option<Task>,
}

/// `None` unless the status that the task has at `tip` is one of those that `is_meant` picks.
pub(super) fn status_change(
    commits: Commits<'_>,
    tip: CommitId,
    task: &ClaimedTask,
    is_meant: impl Fn(Status) -> bool,
) -> Result<Option<StatusChange>> {
    let task_at = |commit, task: &ClaimedTask| -> Result<Option<Task>> {
        let plans = &commits.snapshot_at(Some(commit))?.set;
        Ok(task.locate(plans).map(|id| Task::of(plans, id)))
    };
    let has_it = |task: &Task| task.status.is_some_and(&is_meant);
    let Some(mut after) = task_at(tip, task)?.filter(has_it) else {
        return Ok(None);
    };
    let objects = commits.objects;
    let mut commit = objects.commit(tip)?;
    let mut before = None;
    while let Some(&parent) = commit.parents.first().filter(|&&id| objects.has_commit(id)) {
        let parent = objects.commit(parent)?;
        if !objects
            .changed_plans(&parent.tree, &commit.tree)?
            .is_empty()
        {
            match task_at(parent.id, &ClaimedTask::from(&after))? {
                Some(earlier) if has_it(&earlier) => after = earlier,
                earlier => {
                    before = earlier;
                    break;
                }
            }
        }
        commit = parent;
    }
    Ok(Some(StatusChange {
        commit: commit.id,
        after,
        before,
    }))
}
