//! Comparing all plans at one moment with all at another.

use vined_format::{NodeId, PlanSet, Status};
use vined_store::ClaimedTask;

/// Those of `plans` that `others` do not have word for word at the same path.
pub fn changed_plans<'p>(plans: &'p PlanSet, others: &'p PlanSet) -> impl Iterator<Item = usize> {
    plans.indices().filter(|&plan| {
        let other = others.find(plans.path(plan));
        other.is_none_or(|other| others.plan(other).text() != plans.plan(plan).text())
    })
}

/// The tasks of `after` that it finishes.
pub fn finished_between(before: &PlanSet, after: &PlanSet) -> Vec<NodeId> {
    let nodes = changed_plans(after, before).flat_map(|plan| after.node_ids(plan));
    let was_open = |&id: &NodeId| {
        ClaimedTask::counterpart(after, id, before).is_some_and(|old| !is_finished(before, old))
    };
    nodes
        .filter(|&id| is_finished(after, id))
        .filter(was_open)
        .collect()
}

/// A ref is not, since the task behind it is.
pub fn is_finished(plans: &PlanSet, id: NodeId) -> bool {
    plans.node(id).status().is_some_and(Status::is_satisfied)
}
