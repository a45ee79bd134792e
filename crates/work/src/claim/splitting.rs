//! A run's worker that adds tasks, or makes its own depend on one that is open.

use std::fs;

use vined_edit::Operation;
use vined_engine::{Snapshot, TaskRef, changed_plans, some_of};
use vined_format::{Node, NodeId, PlanSet};
use vined_store::{ClaimRecord, ClaimedTask, SharedWork};
use vined_sys::file;
use vined_vcs::{Blob, CommitId, write::checked_out_bytes};

use crate::{
    Result,
    added_tasks::{added_by, value_of_from},
    workspace::Work,
};

/// The annotations of a task that those which its worker adds have to have too.
#[derive(Default)]
struct Guards {
    needs_person: bool,
    needs_agent: bool,
    touches: Vec<String>,
}

impl Guards {
    fn of(plans: &Snapshot, task: &ClaimedTask) -> Guards {
        let set = &plans.set;
        let Some(id) = task.locate(set) else {
            return Guards::default();
        };
        let nodes = || with_refs(set, id).into_iter().map(|id| set.node(id));
        Guards {
            needs_person: nodes().any(Node::needs_review),
            needs_agent: nodes().any(Node::needs_agent_review),
            touches: match plans.config.approval.outside_touches {
                true => set.node(id).touches(),
                false => Vec::new(),
            },
        }
    }

    fn lacking_in(&self, node: Node<'_>) -> Vec<(&'static str, Vec<String>)> {
        let mut lacking = Vec::new();
        if (self.needs_person && !node.needs_review())
            || (self.needs_agent && !node.needs_agent_review())
        {
            let person = (self.needs_person || node.needs_review()).then(|| "human".into());
            let agent = (self.needs_agent || node.needs_agent_review()).then(|| "agent".into());
            lacking.push(("review", person.into_iter().chain(agent).collect()));
        }
        if !self.touches.is_empty() && node.touches().is_empty() {
            lacking.push(("touches", self.touches.clone()));
        }
        lacking
    }
}

/// Gives `@from` to each task in the workspace that `base` does not have. Each also gets what guards `own`, or a worker
/// could hand its work to a task that nobody looks at. Returns whether that has changed a file.
pub(super) fn mark_added_tasks(work: Work<'_>, own: &ClaimedTask, base: CommitId) -> Result<bool> {
    let at_base = work.commits.snapshot_at(Some(base))?;
    let before = &at_base.set;
    let context = work.place.client.context();
    let now = &context.snapshot()?.set;
    let guards = Guards::of(&at_base, own);
    let Some(own) = own.locate(now) else {
        return Ok(false);
    };
    let mut has_edited = false;
    for plan in changed_plans(now, before).filter(|&plan| now.is_valid(plan)) {
        let is_added =
            |&id: &NodeId| id != own && now.node(id).status().is_some() && is_new(now, id, before);
        let mut marks = Vec::new();
        for id in now.node_ids(plan).filter(is_added) {
            let from = (added_by(now, id) != Some(own))
                .then(|| ("from", vec![value_of_from(now, own, plan)]));
            let lacking = from.into_iter().chain(guards.lacking_in(now.node(id)));
            marks.extend(lacking.map(|(key, values)| Operation::Annotate {
                id: now.node(id).id().into(),
                key: key.into(),
                values: Some(values),
            }));
        }
        if !marks.is_empty() {
            let target = work
                .place
                .plan(&ClaimedTask::of(now, NodeId { plan, node: 0 }));
            target.apply_step(|_| Ok(marks.clone()))?;
            has_edited = true;
        }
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
    with_refs(plans, id)
        .into_iter()
        .flat_map(|waiter| plans.waiting_on(waiter))
        .collect()
}

/// A task, and the refs that stand for it.
pub(super) fn with_refs(plans: &PlanSet, id: NodeId) -> Vec<NodeId> {
    let mut nodes = vec![id];
    if id.node == 0 {
        nodes.extend(plans.refs_to(id.plan));
    }
    nodes
}
