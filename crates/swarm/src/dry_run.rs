//! `run --dry-run`: the order of the work if every task succeeds. It changes nothing.

use std::sync::Arc;

use serde::Serialize;
use vined_client::Client;
use vined_engine::{Task, TaskRef, query::hand_out_order};
use vined_format::{PlanSet, Scope, Status};
use vined_work::{
    Project, Result,
    trunk::{plans_by_path, with_status},
};

use crate::preflight::warn_of_unknown_roles;

/// Each round reads every plan, so a very long chain is cut off.
const MAX_ROUNDS: usize = 200;

#[derive(Debug, Serialize)]
pub struct DryRun {
    /// Each round has the tasks that are ready once the rounds before it have landed.
    pub rounds: Vec<Vec<Task>>,
    pub truncated: bool,
}

/// With `jobs`, no round has more tasks than that.
pub fn dry_run(client: &Client, conditions: &[String], jobs: Option<usize>) -> Result<DryRun> {
    let project = Project::open(client)?;
    let context = client.context();
    let trunk = context.required_trunk(project.upstream())?;
    warn_of_unknown_roles(&project)?;
    let snapshot = context.commits()?.snapshot_at(Some(trunk.tip))?;
    let claims = vined_engine::current_claims(&context)?;
    let mut plans = plans_by_path(&snapshot.set);
    let mut rounds = Vec::new();
    while rounds.len() < MAX_ROUNDS {
        let set = PlanSet::new(plans.clone());
        let mut ready = hand_out_order(
            &set,
            set.frontier(Scope::default()).ready_to_start,
            conditions,
        )?;
        ready.retain(|&id| {
            claims
                .iter()
                .all(|claim| claim.task() != TaskRef::of(&set, id))
        });
        ready.truncate(jobs.unwrap_or(usize::MAX));
        if ready.is_empty() {
            return Ok(DryRun {
                rounds,
                truncated: false,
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
    })
}
