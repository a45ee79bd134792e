//! Merging a plan in which one side has renamed or extracted a task that the other has changed.
//!
//! Every claimed task has a new status in its own work, so a plain merge would take each such move for a conflict.

use std::collections::BTreeMap;

use vined_format::{Draft, Markers, Merged, Plan, PlanSet, Status, merge};
use vined_store::ClaimedTask;

/// A status that the work has given to a task which the trunk now has in another plan.
pub(super) type MovedStatus = (ClaimedTask, Status);

/// Merges the plan that is at `path` among the trunk's `plans`. `None` if no task has moved.
pub(super) fn merge_after_moves(
    [base, ours, theirs]: [&[u8]; 3],
    path: &str,
    plans: &PlanSet,
    markers: Markers,
) -> Option<(Merged, Vec<MovedStatus>)> {
    let [base, ours, theirs] = [base, ours, theirs].map(|bytes| Plan::parse(bytes.to_vec()));

    let mut moved = Vec::new();
    let mut without_statuses = Draft::of(&ours).ok()?;
    for node in base.nodes() {
        let (Some(old), Some(new)) = (
            node.status(),
            ours.get(node.id()).and_then(|node| node.status()),
        ) else {
            continue;
        };
        let task = ClaimedTask {
            file: path.into(),
            id: node.id().into(),
            name: node.name().into(),
        };
        if old != new
            && let Some(id) = task.locate(plans)
            && plans.path(id.plan) != path
        {
            without_statuses.set_status(node.id(), old).ok()?;
            moved.push((ClaimedTask::of(plans, id), new));
        }
    }

    let [by_us, by_them] = [&ours, &theirs].map(|side| renames(&base, side));
    // That both have renamed one task is a true conflict.
    let mut renamed = by_us.clone();
    renamed.extend(by_them.clone());
    renamed.retain(|old, _| by_us.contains_key(old) != by_them.contains_key(old));
    if moved.is_empty() && renamed.is_empty() {
        return None;
    }

    let ours = without_statuses.finish().ok()?;
    let [base, ours, theirs] = [&base, &ours, &theirs].map(|plan| with_renames(plan, &renamed));
    Some((merge(&base?, &ours?, &theirs?, markers), moved))
}

/// The new id for each old one. A task counts as renamed if just one new task has its name, as for a claim.
fn renames(base: &Plan, side: &Plan) -> BTreeMap<String, String> {
    let added: Vec<_> = side
        .nodes()
        .filter(|node| base.get(node.id()).is_none())
        .collect();
    let mut renames = BTreeMap::new();
    for gone in base.nodes().filter(|node| side.get(node.id()).is_none()) {
        let mut namesakes = added.iter().filter(|new| new.name() == gone.name());
        if let (Some(new), None) = (namesakes.next(), namesakes.next()) {
            renames.insert(gone.id().into(), new.id().into());
        }
    }
    renames
}

fn with_renames(plan: &Plan, renames: &BTreeMap<String, String>) -> Option<Vec<u8>> {
    let mut draft = Draft::of(plan).ok()?;
    for (old, new) in renames.iter().filter(|(old, _)| plan.get(old).is_some()) {
        draft.rename(old, new).ok()?;
    }
    Some(draft.finish().ok()?.to_bytes().into_owned())
}
