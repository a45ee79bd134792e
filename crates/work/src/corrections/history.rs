//! Following one task back through the trunk's first parents.

use vined_engine::{Commits, Task, TaskRef, Trunk, finished_between, named_tasks, trailers};
use vined_format::Status;
use vined_store::{ClaimedTask, Trailer};
use vined_vcs::{Commit, CommitId};

use crate::{Error, Result, messages::REVERT_TRAILER, workspace::is_plan};

/// The commit since which a task has had some status.
pub(super) struct StatusChange {
    pub(super) commit: CommitId,
    pub(super) after: Task,
    /// `None` if that commit has added it.
    pub(super) before: Option<Task>,
}

/// The commits of the trunk that a finished task's work is in, newest first: the one that has finished it, and those
/// with its trailer, back to when it was last reverted. Fails if one of them has another task's work too.
pub(super) fn work_of(
    commits: Commits<'_>,
    trunk: &Trunk,
    task: &ClaimedTask,
    trailer_key: &str,
) -> Result<Vec<CommitId>> {
    let finishing = status_change(commits, trunk.tip, task, Status::is_satisfied)?;
    let finishing = finishing.ok_or_else(|| Error::NotFinished {
        task: task.to_string(),
        trunk: trunk.name.clone(),
    })?;
    let names = [task.clone(), ClaimedTask::from(&finishing.after)];
    let objects = commits.objects;
    let mut work = Vec::new();
    let mut commit = objects.commit(trunk.tip)?;
    while let Some(&parent) = commit.parents.first().filter(|&&id| objects.has_commit(id)) {
        let is_finishing = commit.id == finishing.commit;
        if is_finishing || names.iter().any(|name| commit.message.contains(&name.id)) {
            match part_in(commits, &commit, parent, &names, trailer_key, is_finishing)? {
                Part::None => {}
                Part::Work => work.push(commit.id),
                Part::Revert => break,
                Part::SharedWith(other) => {
                    return Err(Error::RevertOfSharedCommit {
                        task: task.to_string(),
                        commit: commit.id,
                        other: other.to_string(),
                    });
                }
            }
        }
        commit = objects.commit(parent)?;
    }
    Ok(work)
}

/// What a commit is to a task.
enum Part {
    None,
    Work,
    Revert,
    SharedWith(TaskRef),
}

/// `names` are those that the task has had.
fn part_in(
    commits: Commits<'_>,
    commit: &Commit,
    parent: CommitId,
    names: &[ClaimedTask],
    trailer_key: &str,
    is_finishing: bool,
) -> Result<Part> {
    let is_named = |trailer: Trailer| {
        trailer.key.eq_ignore_ascii_case(trailer_key)
            && names.iter().any(|name| name.id == trailer.id)
    };
    if !is_finishing && !trailers(&commit.message).any(is_named) {
        return Ok(Part::None);
    }
    let after = commits.snapshot_at(Some(commit.id))?;
    let plans = &after.set;
    let own = names.iter().find_map(|name| name.locate(plans));
    let mut tasks = named_tasks(&commit.message, trailer_key, plans);
    // A commit that is for another task may finish this one too, and then has none of its work.
    if !own.is_some_and(|own| tasks.contains(&own) || (is_finishing && tasks.is_empty())) {
        return Ok(Part::None);
    }
    if !is_finishing && trailers(&commit.message).any(|trailer| trailer.key == REVERT_TRAILER) {
        return Ok(Part::Revert);
    }
    let is_code = |file: &str| !is_plan(file) || after.config.excludes(file, false);
    let changes = commits.objects.changed_files(parent, commit.id)?;
    if !changes.iter().any(|change| is_code(&change.name())) {
        return Ok(Part::None);
    }
    if tasks.is_empty() {
        tasks = finished_between(&commits.snapshot_at(Some(parent))?.set, plans);
    }
    let other = tasks.into_iter().find(|&id| Some(id) != own);
    Ok(other.map_or(Part::Work, |id| Part::SharedWith(TaskRef::of(plans, id))))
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
