//! The tasks that workers have added to the plan, as `@from` tells. This reads and writes nothing.

use std::iter::successors;

use vined_engine::TaskName;
use vined_format::{NodeId, PlanSet};

/// The task whose worker has added this one.
pub fn added_by(plans: &PlanSet, id: NodeId) -> Option<NodeId> {
    let name = TaskName::parse(plans.node(id).added_by()?);
    let found = plans.lookup(name.file.unwrap_or(plans.path(id.plan)), name.id)?;
    Some(plans.behind_refs(found))
}

/// 0 for a task that no worker has added, 1 for one that its worker has added, and so on. It counts no further than
/// `most`, since `@from` can be written in a circle.
pub fn generation(plans: &PlanSet, id: NodeId, most: usize) -> usize {
    successors(added_by(plans, id), |&id| added_by(plans, id))
        .take(most)
        .count()
}

/// Whether a task depends on one that its own worker has added.
pub fn is_split(plans: &PlanSet, id: NodeId) -> bool {
    plans.node(id).dependencies().any(|needed| {
        let node = needed.index();
        added_by(plans, plans.behind_refs(NodeId { node, ..id })) == Some(id)
    })
}

/// The value of `@from` for a task in the plan `plan` that the worker of `own` has added.
pub(crate) fn value_of_from(plans: &PlanSet, own: NodeId, plan: usize) -> String {
    let id = plans.node(own).id();
    if plan == own.plan {
        id.into()
    } else {
        format!("{}#{id}", plans.path(own.plan))
    }
}
