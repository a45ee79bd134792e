//! Keeping a run's worker to its own task's status.

use vined_edit::Operation;
use vined_engine::changed_plans;
use vined_format::{PlanSet, Status};
use vined_store::ClaimedTask;
use vined_vcs::CommitId;

use crate::{Result, workspace::Work};

/// Puts back each status in the workspace that another task did not have in `base`, and returns those tasks.
/// `None` if no file has been changed.
pub(super) fn put_back_other_statuses(
    work: Work<'_>,
    own: &ClaimedTask,
    base: CommitId,
) -> Result<Option<Vec<String>>> {
    let before = &work.commits.snapshot_at(Some(base))?.set;
    let context = work.place.client.context();
    let now = &context.snapshot()?.set;
    let own = own.locate(now);

    let mut named = Vec::new();
    let mut has_edited = false;
    for plan in changed_plans(now, before).filter(|&plan| now.is_valid(plan)) {
        let mut wrong = Vec::new();
        for id in now.node_ids(plan).filter(|&id| Some(id) != own) {
            let Some(status) = now.node(id).status() else {
                continue;
            };
            let task = ClaimedTask::of(now, id);
            let right = match status_in(before, &task) {
                Some(old) => old,
                None if status.is_pending() => status,
                None => Status::NotStarted,
            };
            if status != right {
                // A landing that was held has done that itself, and the next does it again.
                let is_derived = right == Status::Reviewing && status == Status::Complete;
                named.extend((!is_derived).then(|| task.to_string()));
                wrong.push((task, right));
            }
        }
        if let Some((first, _)) = wrong.first() {
            has_edited = true;
            let put_back =
                |(task, status): &(ClaimedTask, Status)| Operation::set_status(&task.id, *status);
            work.place
                .plan(first)
                .apply_step(|_| Ok(wrong.iter().map(put_back).collect()))?;
        }
    }
    Ok(has_edited.then_some(named))
}

/// Also of a task that has since been moved to another plan, or whose plan was invalid.
fn status_in(plans: &PlanSet, task: &ClaimedTask) -> Option<Status> {
    if let Some(status) = task.locate(plans).and_then(|id| plans.status(id)) {
        return Some(status);
    }
    let mut same_id = plans
        .indices()
        .filter_map(|plan| plans.plan(plan).get(&task.id));
    same_id.find(|node| node.name() == task.name)?.status()
}
