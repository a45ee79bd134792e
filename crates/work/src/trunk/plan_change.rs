//! What a plan commit changes. This only reads.

use vined_engine::{Context, Trunk};
use vined_format::{Draft, EditError, Markers, NodeId, PlanSet, Status};
use vined_store::{ClaimedTask, SharedWork};
use vined_vcs::{Blob, write::Plans};

use super::integrate::{integrate_from, with_status};
use crate::{Error, Rejection, Result, StepError};

/// A change to the trunk's plans, and to nothing else.
#[derive(Clone, Copy)]
pub enum PlanChange<'a> {
    /// Marks a task `blocked`, with `reason` as a decision.
    Block {
        task: &'a ClaimedTask,
        reason: &'a str,
    },
    /// Sets a task `notstarted` if it is blocked, with `answer` as a decision in place of `reason`.
    Unblock {
        task: &'a ClaimedTask,
        reason: Option<&'a str>,
        answer: &'a str,
    },
    /// Sets those of the tasks that are finished `notstarted`.
    Reopen(&'a [ClaimedTask]),
    /// What some work has done to the plans, merged task by task.
    Edits(SharedWork),
}

impl PlanChange<'_> {
    /// The plans that have to be written over the trunk's. There are none if it has the change already.
    pub(crate) fn plans(self, context: &Context<'_>, trunk: &Trunk) -> Result<Plans, StepError> {
        match self {
            PlanChange::Block { task, reason } => Ok(block(context, trunk, task, reason)?),
            PlanChange::Unblock {
                task,
                reason,
                answer,
            } => Ok(unblock(context, trunk, task, reason, answer)?),
            PlanChange::Reopen(tasks) => Ok(reopen(context, trunk, tasks)?),
            PlanChange::Edits(work) => edits(context, trunk, work),
        }
    }
}

fn block(context: &Context<'_>, trunk: &Trunk, task: &ClaimedTask, reason: &str) -> Result<Plans> {
    let plans = &context.commits()?.snapshot_at(Some(trunk.tip))?.set;
    let absent = || Error::NothingToBlock {
        task: task.to_string(),
        trunk: trunk.name.clone(),
    };
    let id = task.locate(plans).ok_or_else(absent)?;
    let node = plans.node(id);
    if node.status() == Some(Status::Blocked) && node.decisions().any(|decision| decision == reason)
    {
        return Ok(Plans::new());
    }
    edited(plans, id.plan, |draft| {
        draft.set_status(node.id(), Status::Blocked)?;
        draft.add_decision(node.id(), reason)
    })
}

fn unblock(
    context: &Context<'_>,
    trunk: &Trunk,
    task: &ClaimedTask,
    reason: Option<&str>,
    answer: &str,
) -> Result<Plans> {
    let plans = &context.commits()?.snapshot_at(Some(trunk.tip))?.set;
    let is_blocked = |&id: &NodeId| plans.status(id) == Some(Status::Blocked);
    let id = task.locate(plans).filter(is_blocked);
    // Someone else may have answered first, and this answer would be lost in silence.
    let id = id.ok_or_else(|| Error::NotBlocked {
        task: task.to_string(),
        trunk: trunk.name.clone(),
    })?;
    let node = plans.node(id);
    let kept = node
        .decisions()
        .filter(|&decision| Some(decision) != reason);
    let decisions: Vec<_> = kept.chain([answer]).map(String::from).collect();
    edited(plans, id.plan, |draft| {
        draft.set_status(node.id(), Status::NotStarted)?;
        draft.set_decisions(node.id(), &decisions)
    })
}

fn edited(
    plans: &PlanSet,
    plan: usize,
    edit: impl FnOnce(&mut Draft<'_>) -> Result<(), EditError>,
) -> Result<Plans> {
    let path = plans.path(plan);
    let result = Draft::of(plans.plan(plan)).and_then(|mut draft| {
        edit(&mut draft)?;
        draft.finish()
    });
    let plan = result.map_err(|cause| vined_engine::Error::refused(path, &cause))?;
    Ok([(path.into(), Some(plan.to_bytes().into_owned()))].into())
}

fn reopen(context: &Context<'_>, trunk: &Trunk, tasks: &[ClaimedTask]) -> Result<Plans> {
    let plans = &context.commits()?.snapshot_at(Some(trunk.tip))?.set;
    let mut finished: Vec<_> = tasks.iter().filter_map(|task| task.locate(plans)).collect();
    finished.retain(|&id| plans.status(id).is_some_and(Status::is_satisfied));
    finished.sort_unstable();
    let reopened = with_status(plans, &finished, Status::NotStarted)?.into_iter();
    Ok(reopened
        .map(|(path, plan)| (path, Some(plan.to_bytes().into_owned())))
        .collect())
}

fn edits(context: &Context<'_>, trunk: &Trunk, work: SharedWork) -> Result<Plans, StepError> {
    let objects = context.objects()?;
    let config = &context.commits()?.snapshot_at(Some(trunk.tip))?.config;
    let base = objects.tree_of(Some(work.base))?;
    let on_trunk = objects.tree_of(Some(trunk.tip))?;
    let read = |blob| match blob {
        Some(Blob::Plain(id)) => objects.blob(id).map(Some),
        Some(Blob::Conflicted) | None => Ok(None),
    };

    let mut merged = integrate_from(
        context,
        Markers::default(),
        Some(work.base),
        work.commit,
        trunk.tip,
    )?;
    for change in objects.changed_plans(&base, &objects.tree_of(Some(work.commit))?)? {
        if merged.plans.contains_key(&change.path) || config.excludes(&change.path, false) {
            continue;
        }
        let theirs = objects.file(&on_trunk, &change.path)?;
        if theirs == change.old || theirs == change.new {
            merged.plans.insert(change.path, read(change.new)?);
        } else {
            merged.conflicts.push(change.path);
        }
    }
    if let Some(plan) = merged.conflicts.first() {
        let problem = format!("{plan}: the edits conflict with those on `{}`", trunk.name);
        return Err(Rejection::InvalidResult { problem }.into());
    }

    let mut plans = Plans::new();
    for (path, bytes) in merged.plans {
        if read(objects.file(&on_trunk, &path)?)? != bytes {
            plans.insert(path, bytes);
        }
    }
    Ok(plans)
}
