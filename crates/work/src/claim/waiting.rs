//! The tasks whose status asks for a person. A run goes by the trunk, so that counts on whatever branch the caller is.

use std::{iter, sync::Arc};

use vined_engine::{Snapshot, Task, is_finished};
use vined_format::{NodeId, PlanSet, Status};
use vined_store::ClaimedTask;

use crate::{Project, Result};

pub(super) struct PlansInView {
    here: Arc<Snapshot>,
    /// Both are empty where there is no trunk.
    trunk: Arc<Snapshot>,
    fork: Arc<Snapshot>,
}

/// As the trunk has them, and then those that only the caller has blocked.
pub fn blocked_tasks(project: &Project) -> Result<Vec<Task>> {
    let plans = PlansInView::read(project)?;
    let blocked = plans.with_status(Status::Blocked).into_iter();
    Ok(blocked.map(|(set, id)| Task::of(set, id)).collect())
}

/// A block is written down as a task's last decision. Others may have come after it, and its commit then tells which it was.
pub(super) fn reason_for_block(project: &Project, set: &PlanSet, id: NodeId) -> Option<String> {
    const MOST_COMMITS: usize = 2000;
    let decisions: Vec<_> = set.node(id).decisions().collect();
    let by_its_commit = || {
        let context = project.caller.context();
        let objects = context.objects().ok()?;
        let tip = objects
            .commit(context.trunk(&project.upstream).ok()??.tip)
            .ok();
        let commits = iter::successors(tip, |commit| objects.commit(*commit.parents.first()?).ok());
        let task = ClaimedTask::of(set, id);
        let message = |reason| project.messages.blocking(&task, reason);
        let subject = message("").lines().next()?.to_owned();
        let block = commits
            .take(MOST_COMMITS)
            .find(|commit| commit.subject().starts_with(&subject))?;
        decisions
            .iter()
            .find(|reason| block.message.trim() == message(reason).trim())
    };
    let found = if decisions.len() > 1 {
        by_its_commit()
    } else {
        None
    };
    found.or(decisions.last()).map(|&reason| reason.into())
}

impl PlansInView {
    pub(super) fn read(project: &Project) -> Result<PlansInView> {
        let context = project.caller.context();
        let commits = context.commits()?;
        let trunk = context.trunk(&project.upstream)?.map(|trunk| trunk.tip);
        let fork = match context.checkout()?.head.zip(trunk) {
            Some((head, trunk)) => commits.fork_point(head, trunk)?,
            None => None,
        };
        Ok(PlansInView {
            here: Arc::clone(context.snapshot()?),
            trunk: commits.snapshot_at(trunk)?,
            fork: commits.snapshot_at(fork)?,
        })
    }

    /// The task as the trunk has it, and then as the caller does.
    pub(super) fn versions(&self, task: &ClaimedTask) -> impl Iterator<Item = (&PlanSet, NodeId)> {
        let sets = [&self.trunk.set, &self.here.set].into_iter();
        sets.filter_map(|set| Some((set, task.locate(set)?)))
    }

    /// A status that the caller only has from an older trunk does not count, and nor does one that they have finished since.
    pub(super) fn with_status(&self, status: Status) -> Vec<(&PlanSet, NodeId)> {
        let (here, trunk, fork) = (&self.here.set, &self.trunk.set, &self.fork.set);
        let status_in = |others: &PlanSet, set: &PlanSet, id| {
            let found = ClaimedTask::counterpart(set, id, others)?;
            others.node(found).status()
        };
        let is_finished_here = |id| {
            let found = ClaimedTask::counterpart(trunk, id, here);
            found.is_some_and(|found| is_finished(here, found))
                && ![status_in(fork, trunk, id), Some(status)].contains(&status_in(here, trunk, id))
        };
        let is_new_here = |id| {
            [fork, trunk]
                .iter()
                .all(|others| status_in(others, here, id) != Some(status))
        };
        let on_trunk = tasks_with(trunk, status).filter(|&(_, id)| !is_finished_here(id));
        let own = tasks_with(here, status).filter(|&(_, id)| is_new_here(id));
        on_trunk.chain(own).collect()
    }
}

fn tasks_with(set: &PlanSet, status: Status) -> impl Iterator<Item = (&PlanSet, NodeId)> {
    let nodes = set.indices().flat_map(|plan| set.node_ids(plan));
    nodes
        .filter(move |&id| set.node(id).status() == Some(status))
        .map(move |id| (set, id))
}
