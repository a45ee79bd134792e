//! A run's worker that adds tasks, or makes its own depend on one that is open.

use std::fs;

use vined_edit::Operation;
use vined_engine::{TaskRef, some_of};
use vined_format::{NodeId, PlanSet};
use vined_store::{ClaimRecord, ClaimedTask, SharedWork};
use vined_sys::file;
use vined_vcs::{Blob, CommitId, write::checked_out_bytes};

use crate::{
    Result,
    added_tasks::{added_by, value_of_from},
    workspace::Work,
};

/// Gives `@from` to each task in the workspace that `base` does not have. Returns whether that has changed a file.
pub(super) fn mark_added_tasks(work: Work<'_>, own: &ClaimedTask, base: CommitId) -> Result<bool> {
    let before = &work.commits.snapshot_at(Some(base))?.set;
    let context = work.place.client.context();
    let now = &context.snapshot()?.set;
    let Some(own) = own.locate(now) else {
        return Ok(false);
    };
    let mut has_edited = false;
    for plan in now.indices().filter(|&plan| now.is_valid(plan)) {
        let old_plan = before.find(now.path(plan));
        if old_plan.is_some_and(|old| before.plan(old).text() == now.plan(plan).text()) {
            continue;
        }
        let is_unmarked = |&id: &NodeId| {
            id != own
                && now.node(id).status().is_some()
                && added_by(now, id) != Some(own)
                && is_new(now, id, before)
        };
        let added: Vec<_> = now.node_ids(plan).filter(is_unmarked).collect();
        let Some(&first) = added.first() else {
            continue;
        };
        let mark = |&id: &NodeId| Operation::Annotate {
            id: now.node(id).id().into(),
            key: "from".into(),
            values: Some(vec![value_of_from(now, own, plan)]),
        };
        let target = work.place.plan(&ClaimedTask::of(now, first));
        target.apply_step(|_| Ok(added.iter().map(mark).collect()))?;
        has_edited = true;
    }
    Ok(has_edited)
}

/// The open tasks that `own` waits on in the workspace, and did not wait on in `base`.
pub(super) fn new_dependencies(
    work: Work<'_>,
    own: &ClaimedTask,
    base: CommitId,
) -> Result<Vec<String>> {
    let before = &work.commits.snapshot_at(Some(base))?.set;
    let context = work.place.client.context();
    let now = &context.snapshot()?.set;
    let waited_on = open_dependencies(before, own);
    let is_new = |&id: &NodeId| {
        ClaimedTask::counterpart(now, id, before).is_none_or(|old| !waited_on.contains(&old))
    };
    let new = open_dependencies(now, own).into_iter().filter(is_new);
    Ok(new.map(|id| TaskRef::of(now, id).to_string()).collect())
}

/// What a receipt and the plan commit say of a split.
pub fn reason_for_split(claim: &ClaimRecord) -> String {
    let needed = claim.branch().map_or(&[][..], |branch| &branch.waits_for);
    format!(
        "its worker has found that it needs {} first",
        some_of(needed)
    )
}

/// Takes `edits` out of the workspace's plans once they are on their way to the trunk. Left in the kept work, they
/// would conflict with what becomes of the new tasks there. A plan that has been changed since stays as it is.
pub(super) fn take_out_edits(work: Work<'_>, edits: SharedWork) -> Result<()> {
    let objects = work.commits.objects;
    let config = &work.commits.snapshot_at(Some(edits.base))?.config;
    let changed_since = work.differences_from(edits.commit)?;
    let trees = [
        objects.tree_of(Some(edits.base))?,
        objects.tree_of(Some(edits.commit))?,
    ];
    for change in objects.changed_plans(&trees[0], &trees[1])? {
        if changed_since.contains(&change.path) || config.excludes(&change.path, false) {
            continue;
        }
        let path = work.place.root().join(&change.path);
        match (change.old, objects.entry(edits.base, &change.path)?) {
            (Some(Blob::Plain(_)), Some(old)) => {
                let bytes = checked_out_bytes(&work.place.workspace, objects, &change.path, old)?;
                let folder = path.parent().unwrap_or(&path);
                fs::create_dir_all(folder).map_err(vined_sys::Error::io("create", folder))?;
                file::write_atomically(&path, &bytes)?;
            }
            (None, _) => file::remove(&path)?,
            _ => {}
        }
    }
    Ok(())
}

/// A task that has only been moved to another plan is not new.
fn is_new(now: &PlanSet, id: NodeId, before: &PlanSet) -> bool {
    let node = now.node(id);
    let mut same_id = before
        .indices()
        .filter_map(|plan| before.plan(plan).get(node.id()));
    ClaimedTask::counterpart(now, id, before).is_none()
        && !same_id.any(|old| old.name() == node.name())
}

fn open_dependencies(plans: &PlanSet, task: &ClaimedTask) -> Vec<NodeId> {
    let Some(id) = task.locate(plans) else {
        return Vec::new();
    };
    let mut waiters = vec![id];
    if id.node == 0 {
        waiters.extend(plans.refs_to(id.plan));
    }
    waiters
        .into_iter()
        .flat_map(|waiter| plans.waiting_on(waiter))
        .collect()
}
