//! The task that the caller is working on.

use std::path::Path;

use serde::{Deserialize, Serialize};
use vined_format::{PlanSet, Status};
use vined_store::ClaimedTask;
use vined_vcs::{CommitId, Vcs};

use super::Query;
use crate::{Claim, Context, Result, Task, TaskRef, Trunk, current_claims::live_records};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Current {}

#[derive(Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
pub struct CurrentAnswer {
    /// Null if there is none or there are several, and while the plans on disk lack the task.
    pub task: Option<Task>,
    /// Null for a task that `vine done` has finished on this branch.
    pub claim: Option<Claim>,
    /// The tasks that are all equally current, if there are several.
    pub several: Vec<TaskRef>,
}

/// How well a current claim accounts for the work in its workspace. The greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Relevance {
    StartedOnTrunk,
    /// Its `started` is stashed, or has been put back.
    NotStarted,
    StartedSinceTrunk,
}

impl CurrentAnswer {
    pub fn name(&self) -> Option<TaskRef> {
        let of_claim = || self.claim.as_ref().map(Claim::task);
        self.task.as_ref().map(Task::to_ref).or_else(of_claim)
    }
}

impl Query for Current {
    const METHOD: &'static str = "current";
    type Answer = CurrentAnswer;

    fn run(&self, context: &Context<'_>) -> Result<CurrentAnswer> {
        if context.engine()?.existing_state()?.is_none() {
            return Ok(CurrentAnswer::default());
        }
        let plans = &context.snapshot_despite_config()?.set;
        let mut claims = claims_current_here(context)?;
        if claims.len() > 1 {
            claims = most_relevant(context, plans, claims)?;
        }
        Ok(match &claims[..] {
            [] => CurrentAnswer {
                task: finished_on_this_branch(context, plans)?,
                ..CurrentAnswer::default()
            },
            [claim] => CurrentAnswer {
                task: claim.locate(plans).map(|id| Task::of(plans, id)),
                claim: Some(claim.clone()),
                several: Vec::new(),
            },
            several => CurrentAnswer {
                several: several.iter().map(Claim::task).collect(),
                ..CurrentAnswer::default()
            },
        })
    }
}

fn claims_current_here(context: &Context<'_>) -> Result<Vec<Claim>> {
    let reader = context.claim_reader()?;
    let workspace = context.workspace()?;
    let mut claims = Vec::new();
    live_records(context, |record, claim| {
        if workspace.root == Path::new(&claim.workspace)
            && reader.left_behind(record, workspace)?.is_none()
        {
            claims.push(claim);
        }
        Ok(())
    })?;
    Ok(claims)
}

fn most_relevant(context: &Context<'_>, plans: &PlanSet, claims: Vec<Claim>) -> Result<Vec<Claim>> {
    let at_fork = context.commits()?.snapshot_at(fork_from_trunk(context)?)?;
    let relevance = |claim: &Claim| {
        let task = claim.claimed_task();
        Relevance::of(status_in(&at_fork.set, &task), status_in(plans, &task))
    };
    let best = claims.iter().map(relevance).max();
    let is_best = |claim: &Claim| Some(relevance(claim)) == best;
    Ok(claims.into_iter().filter(is_best).collect())
}

impl Relevance {
    fn of(at_fork: Option<Status>, here: Option<Status>) -> Relevance {
        match (at_fork, here) {
            (Some(Status::Started), _) => Relevance::StartedOnTrunk,
            (_, Some(Status::Started)) => Relevance::StartedSinceTrunk,
            _ => Relevance::NotStarted,
        }
    }
}

/// Without a trunk, that is the last commit.
fn fork_from_trunk(context: &Context<'_>) -> Result<Option<CommitId>> {
    let head = context.checkout()?.bases.first().copied();
    match head.zip(trunk(context)?) {
        Some((head, trunk)) => context.commits()?.fork_point(head, trunk.tip),
        None => Ok(head),
    }
}

/// The fixes that a review asks for are commits of the task too.
fn finished_on_this_branch(context: &Context<'_>, plans: &PlanSet) -> Result<Option<Task>> {
    let finished = context.claim_reader()?.finished_on_branches()?;
    if finished.is_empty() || context.workspace()?.vcs() != Vcs::Git {
        return Ok(None);
    }
    let Some(branch) = &context.checkout()?.branch else {
        return Ok(None);
    };
    let Some(task) = finished.get(branch) else {
        return Ok(None);
    };
    if status_in(plans, task) != Some(Status::Reviewing) {
        return Ok(None);
    }
    if let Some(trunk) = trunk(context)? {
        let on_trunk = context.commits()?.snapshot_at(Some(trunk.tip))?;
        let is_merged = status_in(&on_trunk.set, task).is_some_and(Status::is_satisfied);
        if trunk.name == *branch || is_merged {
            return Ok(None);
        }
    }
    Ok(task.locate(plans).map(|id| Task::of(plans, id)))
}

fn trunk(context: &Context<'_>) -> Result<Option<Trunk>> {
    context.trunk(&context.snapshot_despite_config()?.config.upstream())
}

fn status_in(plans: &PlanSet, task: &ClaimedTask) -> Option<Status> {
    plans.status(task.locate(plans)?)
}
