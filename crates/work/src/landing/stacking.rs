//! Tasks that stand on the pull requests of others, so that no worker waits for a reviewer.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    sync::Arc,
};

use vined_engine::{Claim, ClaimState, Context, Task, TaskRef, Trunk, current_claims};
use vined_format::{NodeId, PlanSet, Scope, Status};
use vined_store::{ClaimRecord, ClaimedTask, PullRequest};
use vined_vcs::{CommitId, write::merge_aside};

use crate::{
    Choice, Project, Rejection, Result, StepError, Wanted,
    remote::is_block,
    trunk::{integrate, plans_by_path, with_status},
};

/// A task's open pull request, from this clone or another.
#[derive(Clone)]
pub struct Submitted {
    pub task: ClaimedTask,
    pub pull: PullRequest,
    /// Whether nothing is known to be wrong with it, so that more work may be begun on top.
    is_sound: bool,
}

/// What a task's work goes on top of.
pub struct StackBase {
    /// The merge of `heads`.
    pub commit: CommitId,
    /// Those of `parents`, and the trunk's if they lack something of it that the work needs.
    pub heads: Vec<CommitId>,
    pub parents: Vec<Submitted>,
    /// How many of the tasks that it was stacked on have landed.
    pub landed_parents: usize,
}

/// A task that is ready on top of other tasks' pull requests.
pub(crate) struct Stackable {
    pub(crate) task: Task,
    pub(crate) start: CommitId,
    pub(crate) parents: Vec<ClaimedTask>,
}

pub fn submitted(context: &Context<'_>) -> Result<Vec<Submitted>> {
    let of = |claim: Claim| {
        Some(Submitted {
            task: claim.claimed_task(),
            is_sound: claim.state == ClaimState::Done,
            pull: claim
                .pull_request
                .filter(|pull| !pull.closed && !is_block(&pull.branch))?,
        })
    };
    Ok(current_claims(context)?
        .into_iter()
        .filter_map(of)
        .collect())
}

/// The first task that is `wanted` and `is_wanted`, and would be free if the open pull requests were merged.
pub(crate) fn first_stackable(
    project: &Project,
    wanted: &Wanted,
    trunk: CommitId,
    is_wanted: &dyn Fn(&TaskRef) -> bool,
) -> Result<Option<Stackable>> {
    let context = project.home.context();
    let snapshot = context.commits()?.snapshot_at(Some(trunk))?;
    let plans = &snapshot.set;
    let submitted = submitted(&context)?;
    let is_open = |&(id, _): &(NodeId, _)| !plans.status(id).is_some_and(Status::is_satisfied);
    let sound = submitted.iter().filter(|other| other.is_sound);
    let sound: HashMap<_, _> = sound
        .filter_map(|other| Some((other.task.locate(plans)?, other)))
        .filter(is_open)
        .collect();
    if sound.is_empty() {
        return Ok(None);
    }
    let claimed: HashSet<_> = current_claims(&context)?
        .iter()
        .filter_map(|claim| claim.locate(plans))
        .collect();
    let is_admitted = wanted.among(plans)?;
    for id in ready_after(plans, sound.keys().copied().collect())? {
        let task = TaskRef::of(plans, id);
        let needed = submitted_below(plans, id, &sound);
        let below = with_all_below(&needed, &submitted);
        if claimed.contains(&id)
            || !is_admitted(id)
            || !is_wanted(&task)
            || !(1..=project.upstream.forge.depth.into()).contains(&below.len())
        {
            continue;
        }
        let is_further_down = |pull: &PullRequest| {
            below
                .iter()
                .any(|other| other.pull.stacked_on.contains(&pull.number))
        };
        let parents: Vec<_> = needed
            .into_iter()
            .filter(|other| !is_further_down(&other.pull))
            .cloned()
            .collect();
        let below: Vec<_> = below.iter().map(|other| (&other.task).into()).collect();
        if let Some(stackable) = try_on(project, &task, &below, &parents, trunk)? {
            return Ok(Some(stackable));
        }
    }
    Ok(None)
}

impl StackBase {
    /// For a claim whose work is `work`.
    pub fn of(
        project: &Project,
        claim: &ClaimRecord,
        work: CommitId,
        trunk: &Trunk,
    ) -> Result<StackBase, StepError> {
        let context = project.home.context();
        let commits = context.commits()?;
        let plans = &commits.snapshot_at(Some(trunk.tip))?.set;
        let mut unlanded = claim.stacked_on().to_vec();
        unlanded.retain(|task| {
            !task
                .locate(plans)
                .and_then(|id| plans.status(id))
                .is_some_and(Status::is_satisfied)
        });
        let submitted = if unlanded.is_empty() {
            Vec::new()
        } else {
            submitted(&context)?
        };
        let mut parents = Vec::new();
        for task in &unlanded {
            let is_it = |other: &&Submitted| {
                other.task.locate(plans).is_some() && other.task.locate(plans) == task.locate(plans)
            };
            let parent = submitted.iter().find(is_it);
            parents.push(
                parent
                    .cloned()
                    .ok_or_else(|| Rejection::ParentNotSubmitted {
                        parent: task.to_string(),
                    })?,
            );
        }
        let landed_parents = claim.stacked_on().len() - unlanded.len();

        let mut heads = fetched_heads(project, &parents)?;
        let taken_in = commits.fork_point(work, trunk.tip)?.unwrap_or(trunk.tip);
        let has_it = |&head: &CommitId| commits.is_ancestor(taken_in, head).unwrap_or(false);
        if landed_parents > 0 || !heads.iter().any(has_it) {
            heads.push(trunk.tip);
        }
        let heads = without_ancestors(project, &heads)?;
        let commit = merge_all(project, &heads)?.ok_or_else(|| Rejection::ParentsConflict {
            parents: unlanded.iter().map(ToString::to_string).collect(),
        })?;
        Ok(StackBase {
            commit,
            heads,
            parents,
            landed_parents,
        })
    }
}

/// Merges commits with their plans merged by task. `None` if they conflict.
pub fn merge_all(project: &Project, heads: &[CommitId]) -> Result<Option<CommitId>> {
    let context = project.home.context();
    let Some((&(mut merged), others)) = heads.split_first() else {
        return Ok(None);
    };
    for &other in others {
        let integration = integrate(&context, Default::default(), merged, other)?;
        let message = project.messages.joining();
        let built = merge_aside(
            context.workspace()?,
            context.objects()?,
            [merged, other],
            &integration.plans,
            &message,
        )?;
        if !integration.conflicts.is_empty() || !built.conflicts.is_empty() {
            return Ok(None);
        }
        merged = built.commit;
    }
    Ok(Some(merged))
}

/// The trunk comes in only if the task is not ready without it, since the pull request would show what it adds.
fn try_on(
    project: &Project,
    task: &TaskRef,
    below: &[TaskRef],
    parents: &[Submitted],
    trunk: CommitId,
) -> Result<Option<Stackable>> {
    let heads = fetched_heads(project, parents)?;
    for heads in [heads.clone(), [heads, vec![trunk]].concat()] {
        let Some(start) = merge_all(project, &without_ancestors(project, &heads)?)? else {
            break;
        };
        if let Some(task) = if_free(project, task, below, start)? {
            let parents = parents.iter().map(|parent| parent.task.clone()).collect();
            return Ok(Some(Stackable {
                task,
                start,
                parents,
            }));
        }
    }
    Ok(None)
}

/// The task, if it is free in the plans of `start`. That commit has the work of the tasks `below`.
fn if_free(
    project: &Project,
    task: &TaskRef,
    below: &[TaskRef],
    start: CommitId,
) -> Result<Option<Task>> {
    use vined_engine::Error::{AlreadyClaimed, NotOnTrunk};
    let choice = Choice::new(&project.home, Some(start));
    match choice.and_then(|choice| choice.overlooking(below).named(&task.to_string(), &[])) {
        Ok(task) => Ok(Some(task)),
        Err(AlreadyClaimed { .. } | NotOnTrunk { .. }) => Ok(None),
        Err(error) if error.is_about_readiness() => Ok(None),
        Err(error) if error.is_unknown_name() || error.is_invalid_plan() => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Another clone's have to be fetched.
fn fetched_heads(project: &Project, parents: &[Submitted]) -> Result<Vec<CommitId>> {
    let context = project.home.context();
    let objects = context.objects()?;
    let lacking = parents
        .iter()
        .filter(|parent| !objects.has_commit(parent.pull.head));
    let names: Vec<_> = lacking.map(|parent| &parent.pull.branch).collect();
    project.task_branches()?.fetch(&names)?;
    Ok(parents.iter().map(|parent| parent.pull.head).collect())
}

fn without_ancestors(project: &Project, heads: &[CommitId]) -> Result<Vec<CommitId>> {
    let context = project.home.context();
    let commits = context.commits()?;
    let mut kept = Vec::new();
    for &head in heads {
        let mut is_implied = kept.contains(&head);
        for &other in heads.iter().filter(|&&other| other != head) {
            is_implied |= commits.is_ancestor(head, other)?;
        }
        kept.extend((!is_implied).then_some(head));
    }
    Ok(kept)
}

/// What would be ready once `finished` were in review. The plans keep their nodes, so the ids hold for `plans` too.
fn ready_after(plans: &PlanSet, finished: BTreeSet<NodeId>) -> Result<Vec<NodeId>> {
    let mut edited = plans_by_path(plans);
    let changed = with_status(plans, &Vec::from_iter(finished), Status::Reviewing)?;
    edited.extend(
        changed
            .into_iter()
            .map(|(path, plan)| (path, Arc::new(plan))),
    );
    Ok(PlanSet::new(edited)
        .frontier(Scope::default())
        .ready_to_start)
}

/// The submitted tasks that a task waits on, seen through connectives and refs, in the order of the plans.
fn submitted_below<'s>(
    plans: &PlanSet,
    task: NodeId,
    submitted: &HashMap<NodeId, &'s Submitted>,
) -> Vec<&'s Submitted> {
    // A task also waits on whatever the refs that lead to its plan wait on.
    let mut waiters = vec![task];
    let mut next = 0;
    while let Some(&waiter) = waiters.get(next) {
        let refs: Vec<_> = plans
            .refs_to(waiter.plan)
            .filter(|id| !waiters.contains(id))
            .collect();
        waiters.extend(refs);
        next += 1;
    }
    let mut pending: Vec<_> = waiters
        .iter()
        .flat_map(|&waiter| plans.waiting_on(waiter))
        .collect();
    let mut reached = BTreeSet::new();
    while let Some(id) = pending.pop().map(|id| plans.behind_refs(id)) {
        if reached.insert(id) && plans.node(id).kind().is_connective() {
            pending.extend(plans.waiting_on(id));
        }
    }
    reached
        .iter()
        .filter_map(|id| submitted.get(id).copied())
        .collect()
}

fn with_all_below<'s>(parents: &[&'s Submitted], all: &'s [Submitted]) -> Vec<&'s Submitted> {
    let mut found = parents.to_vec();
    let is_found =
        |found: &[&Submitted], number| found.iter().any(|known| known.pull.number == number);
    let is_next = |found: &[&Submitted], number| {
        !is_found(found, number)
            && found
                .iter()
                .any(|known| known.pull.stacked_on.contains(&number))
    };
    while let Some(next) = all.iter().find(|other| is_next(&found, other.pull.number)) {
        found.push(next);
    }
    found
}
