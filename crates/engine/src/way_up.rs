//! Going from a task to those that need it, through the refs to its plan too.

use std::collections::VecDeque;

use foldhash::HashMap;
use vined_format::{NodeId, PlanSet};

/// The nodes that depend on `id` directly. For a root, those are the refs to its plan.
pub fn needed_by(set: &PlanSet, id: NodeId) -> Vec<NodeId> {
    if id.node == 0 {
        return set.refs_to(id.plan).collect();
    }
    let dependants = set.node(id).dependants();
    dependants
        .map(|node| NodeId {
            node: node.index(),
            ..id
        })
        .collect()
}

/// The tasks on a shortest way from a root down to `id`, without that.
pub(crate) fn way_from_root(set: &PlanSet, id: NodeId) -> Vec<NodeId> {
    let mut way = shortest_way(set, id);
    way.retain(|&step| !set.node(step).kind().is_connective() && set.behind_refs(step) != id);
    // A ref and the root behind it are one task.
    way.dedup_by_key(|step| set.behind_refs(*step));
    way
}

fn shortest_way(set: &PlanSet, id: NodeId) -> Vec<NodeId> {
    let mut below = HashMap::default();
    let mut pending = VecDeque::from([id]);
    while let Some(current) = pending.pop_front() {
        let above = needed_by(set, current);
        if above.is_empty() {
            return std::iter::successors(Some(current), |step| below.get(step).copied()).collect();
        }
        for next in above {
            if next != id && !below.contains_key(&next) {
                below.insert(next, current);
                pending.push_back(next);
            }
        }
    }
    Vec::new()
}
