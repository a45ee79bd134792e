use std::cmp::Reverse;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use vined_format::{Kind, NodeId, PlanSet, Scope};
use vined_symbols::Footprint;
use vined_vcs::{BranchName, CommitId};

use super::{Query, filter::Filter, next::takers};
use crate::{
    Claim, Context, Error, Result, Selection, Task, TaskRef,
    chains::OpenChains,
    current_claims::current_claims,
    other_work::{Side, Sides},
};

/// The task that a claim would take now, or why there is none. It claims nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pick {
    pub task: Option<String>,
    #[serde(rename = "where")]
    pub conditions: Vec<String>,
    /// Judges by the plans of this commit, the trunk's, and not by the caller's.
    pub trunk: Option<CommitId>,
    /// Asks only whether someone else has the task, for a caller that is about to change the plan.
    pub ignore_plan: bool,
    /// Overlooks the claim on `task`, which is the caller's own.
    pub is_own: bool,
    /// Within a priority, prefers the task that the most work waits on.
    pub longest_chain_first: bool,
    /// Tasks to pass over.
    pub except: Vec<TaskRef>,
    /// Tasks whose work `trunk` has, so that their claims are in nobody's way.
    pub stacked_on: Vec<TaskRef>,
}

impl Query for Pick {
    const METHOD: &'static str = "pick";
    type Answer = Task;

    fn run(&self, context: &Context<'_>) -> Result<Task> {
        let filter = Filter::new(&self.conditions)?;
        let (selection, head) = self.plans(context)?;
        let set = selection.set();
        let mut claims = current_claims(context)?;
        claims.retain(|claim| !(self.is_own && self.task == Some(claim.task().to_string())));
        claims.retain(|claim| !self.stacked_on.contains(&claim.task()));
        let others = self.other_work(context, head)?;
        let takers = takers(set, &claims, &others);
        let overlapping = |id: NodeId| overlapping_claim(set, id, &claims);
        let frontier = selection.snapshot.frontier(Scope::default());

        let Some(task) = &self.task else {
            let mut free = frontier.ready_to_start.iter().copied().filter(|&id| {
                let is_excepted = || self.except.contains(&TaskRef::of(set, id));
                !takers.contains_key(&id)
                    && filter.admits(set.node(id))
                    && overlapping(id).is_none()
                    && !is_excepted()
            });
            let first = if self.longest_chain_first {
                hand_out_order(set, free.collect(), &[])?.first().copied()
            } else {
                free.next()
            };
            return first.map(|id| Task::of(set, id)).ok_or_else(|| {
                let count = |is_so: &dyn Fn(NodeId) -> bool| {
                    frontier
                        .ready_to_start
                        .iter()
                        .filter(|&&id| is_so(id))
                        .count()
                };
                Error::NothingReady {
                    taken: count(&|id| takers.contains_key(&id)),
                    overlapping: count(&|id| {
                        !takers.contains_key(&id) && overlapping(id).is_some()
                    }),
                    filtered: count(&|id| !filter.admits(set.node(id))),
                }
            });
        };

        let id = self.find(context, &selection, task)?;
        let name = TaskRef::of(set, id);
        let node = set.node(id);
        if let Some(Claim { owner, state, .. }) =
            claims.iter().find(|claim| claim.locate(set) == Some(id))
        {
            return Err(Error::AlreadyClaimed {
                task: name,
                owner: owner.clone(),
                is_stale: *state == crate::ClaimState::Stale,
            });
        }
        let needs = [id]
            .into_iter()
            .chain(set.refs_to(id.plan))
            .flat_map(|id| set.waiting_on(id));
        let waiting: Vec<_> = needs.map(|needed| set.node(needed).id()).collect();
        let is_ready = self.ignore_plan || frontier.ready_to_start.contains(&id);
        let why = match (node.status(), takers.get(&id), overlapping(id)) {
            (None, ..) => {
                format!(
                    "it is a {}, not a task",
                    if node.kind() == Kind::Ref {
                        "ref"
                    } else {
                        "connective"
                    }
                )
            }
            (Some(status), ..) if !is_ready && !status.is_pending() => format!("it is {status}"),
            _ if !is_ready && !waiting.is_empty() => format!("it waits on {}", waiting.join(", ")),
            _ if !is_ready => "the ref that leads to its plan is still waiting".into(),
            (_, Some(by), _) => format!("it has been begun or finished in `{by}`"),
            (_, _, Some(claim)) => {
                format!(
                    "its footprint overlaps that of {}, claimed by {}",
                    claim.task(),
                    claim.owner
                )
            }
            _ if !filter.admits(node) => "it does not match `--where`".into(),
            _ => return Ok(Task::of(set, id)),
        };

        Err(Error::NotReady {
            task: name,
            is_on_trunk: self.trunk.is_some(),
            why,
        })
    }
}

impl Pick {
    /// `None` if there is no such task to be had.
    pub fn if_free(&self, context: &Context<'_>) -> Result<Option<Task>> {
        match self.run(context) {
            Err(error)
                if error.is_about_readiness()
                    || error.is_unknown_name()
                    || error.is_invalid_plan() =>
            {
                Ok(None)
            }
            Err(Error::AlreadyClaimed { .. } | Error::NotOnTrunk { .. }) => Ok(None),
            picked => picked.map(Some),
        }
    }

    /// All the tasks that a claim could take now, with the plans that they are in. It goes by `trunk` and `where` alone.
    pub fn all_free(&self, context: &Context<'_>) -> Result<(Selection, Vec<NodeId>)> {
        let filter = Filter::new(&self.conditions)?;
        let (selection, head) = self.plans(context)?;
        let set = selection.set();
        let mut free = selection
            .snapshot
            .frontier(Scope::default())
            .ready_to_start
            .clone();
        free.retain(|&id| filter.admits(set.node(id)));
        let claims = current_claims(context)?;
        let claimed: HashSet<_> = claims
            .iter()
            .filter_map(|claim| claim.locate(set))
            .collect();
        free.retain(|id| !claimed.contains(id));
        // Looking into every workspace is the costly part, and a busy run mostly has nothing left to look for.
        if !free.is_empty() {
            let others = self.other_work(context, head)?;
            let takers = takers(set, &claims, &others);
            free.retain(|&id| {
                !takers.contains_key(&id) && overlapping_claim(set, id, &claims).is_none()
            });
        }
        Ok((selection, free))
    }

    /// What other workspaces have begun.
    fn other_work(&self, context: &Context<'_>, head: Option<CommitId>) -> Result<Vec<Side>> {
        let config = &context.snapshot_despite_config()?.config;
        Ok(Sides::find(context, head, self.trunk.is_some(), config)?.sides)
    }

    fn plans(&self, context: &Context<'_>) -> Result<(Selection, Option<CommitId>)> {
        let Some(tip) = self.trunk else {
            let disk = context.select(None, None)?;
            return Ok((disk.usable()?, context.checkout()?.head));
        };

        let snapshot = context.commits()?.snapshot_at(Some(tip))?;
        let disk = &context.snapshot_despite_config()?.set;
        if snapshot.set.indices().is_empty() && !disk.indices().is_empty() {
            return Err(not_on_trunk(
                disk.path(0),
                &context
                    .required_trunk(&context.snapshot()?.config.upstream())?
                    .name,
            ));
        }
        Ok((
            Selection {
                snapshot,
                plan: None,
                is_live: false,
            }
            .usable()?,
            Some(tip),
        ))
    }

    fn find(&self, context: &Context<'_>, plans: &Selection, task: &str) -> Result<NodeId> {
        let found = context.find_in(plans, task);
        found.or_else(|error| match context.select_task(task, None) {
            Ok((disk, id)) if self.trunk.is_some() && error.is_unknown_name() => Err(not_on_trunk(
                &TaskRef::of(disk.set(), id).to_string(),
                &context
                    .required_trunk(&context.snapshot()?.config.upstream())?
                    .name,
            )),
            _ => Err(error),
        })
    }
}

/// Of ready tasks, those that meet `conditions`: by priority, and within one, those first that the most work waits on.
pub fn hand_out_order(
    set: &PlanSet,
    mut ready: Vec<NodeId>,
    conditions: &[String],
) -> Result<Vec<NodeId>> {
    let filter = Filter::new(conditions)?;
    ready.retain(|&id| filter.admits(set.node(id)));
    let mut ranked: Vec<_> = Urgency::of_each(set, &ready)
        .into_iter()
        .zip(ready)
        .collect();
    ranked.sort_by_key(|&(urgency, _)| urgency);
    Ok(ranked.into_iter().map(|(_, id)| id).collect())
}

/// Orders tasks, the most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Urgency {
    /// The place of its priority among those that there are.
    rank: usize,
    chain_above: Reverse<usize>,
}

impl Urgency {
    /// `ready` is in the order of its priorities, as a frontier has it.
    pub fn of_each(set: &PlanSet, ready: &[NodeId]) -> Vec<Urgency> {
        let chains = &OpenChains::new(set);
        let ranks = ready.chunk_by(|&a, &b| set.node(a).priority() == set.node(b).priority());
        let of_rank = |(rank, equals): (usize, &[NodeId])| -> Vec<_> {
            let urgency = |&id| Urgency {
                rank,
                chain_above: Reverse(chains.length_above(id)),
            };
            equals.iter().map(urgency).collect()
        };
        ranks.enumerate().flat_map(of_rank).collect()
    }
}

fn overlapping_claim<'c>(set: &PlanSet, id: NodeId, claims: &'c [Claim]) -> Option<&'c Claim> {
    let mine = set.node(id).touches();
    claims
        .iter()
        .find(|claim| footprints_overlap(&mine, &claim.touches))
}

/// Whether two tasks with these `@touches` may change the same thing.
pub fn footprints_overlap(one: &[impl AsRef<str>], other: &[impl AsRef<str>]) -> bool {
    Footprint::new(one).overlaps(&Footprint::new(other))
}

fn not_on_trunk(what: &str, trunk: &BranchName) -> Error {
    Error::NotOnTrunk {
        what: what.into(),
        trunk: trunk.clone(),
    }
}
