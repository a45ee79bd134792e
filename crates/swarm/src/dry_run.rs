//! `run --dry-run`: the order of the work if every task succeeds. It changes nothing.

use std::sync::Arc;

use serde::Serialize;
use vined_client::Client;
use vined_engine::{Availabilities, Availability, Task, query::FindTaken};
use vined_format::{NodeId, PlanSet, Scope, Status};
use vined_work::{
    Project, Result, Urgency,
    trunk::{plans_by_path, with_status},
};

use crate::{preflight::warn_of_unknown_roles, unchecked::count_unchecked};

/// Each round reads every plan, so a very long chain is cut off.
const MAX_ROUNDS: usize = 200;

#[derive(Debug, Serialize)]
pub struct DryRun {
    /// Each round has the tasks that are ready once the rounds before it have landed.
    pub rounds: Vec<Vec<Task>>,
    pub truncated: bool,
    /// How many open tasks on the trunk have no `@check`.
    pub unchecked: usize,
}

/// With `jobs`, no round has more tasks than that.
pub fn dry_run(
    client: &Client,
    owner: Option<&str>,
    conditions: &[String],
    jobs: Option<usize>,
) -> Result<DryRun> {
    let project = Project::open(client)?;
    let context = client.context();
    let trunk = context.required_trunk(project.upstream())?;
    warn_of_unknown_roles(&project)?;
    let snapshot = context.commits()?.snapshot_at(Some(trunk.tip))?;
    let taken = client.ask(&FindTaken {
        at: Some(trunk.tip),
    })?;
    let availabilities = Availabilities::new(&snapshot, &taken);
    let wanted = project.wanted_by(owner, conditions);
    let is_wanted = wanted.among(&snapshot.set)?;
    let mut plans = plans_by_path(&snapshot.set);
    let unchecked = plans.values().map(|plan| count_unchecked(plan)).sum();
    let mut rounds = Vec::new();
    while rounds.len() < MAX_ROUNDS {
        let set = PlanSet::new(plans.clone());
        // Only statuses change from round to round, so a node has the same id in each.
        let mut ready = set.frontier(Scope::default()).ready_to_start;
        ready.retain(|&id| is_wanted(id) && availabilities.if_ready(id) == Availability::Free);
        let mut ready = by_urgency(&set, ready);
        ready.truncate(jobs.unwrap_or(usize::MAX));
        if ready.is_empty() {
            return Ok(DryRun {
                rounds,
                truncated: false,
                unchecked,
            });
        }
        rounds.push(Task::list(&set, ready.iter().copied()));
        ready.sort_unstable();
        plans.extend(
            with_status(&set, &ready, Status::Complete)?
                .into_iter()
                .map(|(path, plan)| (path, Arc::new(plan))),
        );
    }
    Ok(DryRun {
        rounds,
        truncated: true,
        unchecked,
    })
}

fn by_urgency(set: &PlanSet, ready: Vec<NodeId>) -> Vec<NodeId> {
    let urgencies = Urgency::of_each(set, &ready);
    let mut ranked: Vec<_> = urgencies.into_iter().zip(ready).collect();
    ranked.sort_by_key(|&(urgency, _)| urgency);
    ranked.into_iter().map(|(_, id)| id).collect()
}
