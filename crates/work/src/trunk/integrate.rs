//! What the plans of a landing are to be. This only reads.

use std::{collections::BTreeMap, sync::Arc};

use vined_engine::{Commits, Config, Context, Explain, Problem};
use vined_format::{Draft, Markers, MergeOutcome, NodeId, Plan, PlanSet, Scope, Status, merge};
use vined_vcs::{Blob, CommitId, write::Plans};

use super::moves::merge_after_moves;
use crate::Result;

#[derive(Default)]
pub struct Integration {
    /// The plans that differ from what merging the two commits by file would give.
    pub plans: Plans,
    /// Those of them that need a person, each with the reason.
    pub conflicts: Vec<String>,
}

/// Merges the plans of `work` and `trunk`, and marks complete whatever is then ready to be.
pub fn integrate(
    context: &Context<'_>,
    markers: Markers,
    work: CommitId,
    trunk: CommitId,
) -> Result<Integration> {
    let fork = context.commits()?.fork_point(work, trunk)?;
    integrate_from(context, markers, fork, work, trunk)
}

/// The same, with `fork` as the commit that both have changed.
pub(super) fn integrate_from(
    context: &Context<'_>,
    markers: Markers,
    fork: Option<CommitId>,
    work: CommitId,
    trunk: CommitId,
) -> Result<Integration> {
    let objects = context.objects()?;
    let fork = objects.tree_of(fork)?;
    let on_trunk = context.commits()?.snapshot_at(Some(trunk))?;
    let trunk_tree = objects.tree_of(Some(trunk))?;
    let mut result = plans_by_path(&on_trunk.set);
    let mut written = BTreeMap::new();
    let mut conflicts = Vec::new();
    let mut moved = Vec::new();
    let read = |blob: Option<Blob>| {
        if let Some(Blob::Plain(id)) = blob {
            objects.blob(id)
        } else {
            Ok(Vec::new())
        }
    };

    let work_tree = objects.tree_of(Some(work))?;
    let our_renames = context.comparisons()?.renames(&fork, &work_tree)?;
    let their_renames = context.comparisons()?.renames(&fork, &trunk_tree)?;
    for change in objects
        .changed_plans(&fork, &work_tree)?
        .into_iter()
        .filter(|change| !on_trunk.config.excludes(&change.path, false))
    {
        if change.new.is_none() {
            result.remove(&change.path);
            continue;
        }
        // What the plan was called at the fork, what the trunk calls it, and what it is to be called.
        let origin = our_renames
            .iter()
            .find(|(_, new)| *new == change.path)
            .map_or(&change.path, |(old, _)| old);
        let on_their_side = their_renames
            .iter()
            .find(|(old, _)| old == origin)
            .map_or(origin, |(_, new)| new);
        let path = if *origin == change.path {
            on_their_side
        } else {
            &change.path
        };
        let base = objects.file(&fork, origin)?;
        let theirs = objects.file(&trunk_tree, on_their_side)?;
        if theirs == base && on_their_side == origin {
            result.insert(path.clone(), Arc::new(Plan::parse(read(change.new)?)));
        } else if theirs.is_some() {
            let sides = [&read(base)?[..], &read(change.new)?, &read(theirs)?];
            let mut merged = merge(sides[0], sides[1], sides[2], markers);
            if !matches!(merged.outcome, MergeOutcome::Clean)
                && let Some((again, statuses)) =
                    merge_after_moves(sides, on_their_side, &on_trunk.set, markers)
                && matches!(again.outcome, MergeOutcome::Clean)
            {
                merged = again;
                moved.extend(statuses);
            }
            match &merged.outcome {
                MergeOutcome::Clean => {}
                MergeOutcome::Conflicts(_) => conflicts.push(path.clone()),
                MergeOutcome::Invalid(errors) => conflicts.extend(
                    errors
                        .first()
                        .map(|error| format!("{path} ({})", error.cause())),
                ),
            }
            for old_name in [&change.path, on_their_side]
                .into_iter()
                .filter(|name| *name != path)
            {
                result.remove(old_name);
                written.insert(old_name.clone(), None);
            }
            result.insert(path.clone(), Arc::new(Plan::parse(merged.bytes.clone())));
            written.insert(path.clone(), Some(merged.bytes));
        }
        // Otherwise the trunk has removed the plan, which git or jj reports as a conflict.
    }
    for (task, status) in moved {
        let set = PlanSet::new(result.clone());
        for (path, plan) in with_status(&set, task.locate(&set).as_slice(), status)? {
            written.insert(path.clone(), Some(plan.to_bytes().into_owned()));
            result.insert(path, Arc::new(plan));
        }
    }
    if conflicts.is_empty() {
        let set = PlanSet::new(result);
        let completed = with_status(
            &set,
            &set.frontier(Scope::default()).ready_to_complete,
            Status::Complete,
        )?;
        written.extend(
            completed
                .into_iter()
                .map(|(path, plan)| (path, Some(plan.to_bytes().into_owned()))),
        );
    }
    Ok(Integration {
        plans: written,
        conflicts,
    })
}

pub fn plans_by_path(set: &PlanSet) -> BTreeMap<String, Arc<Plan>> {
    let entry = |plan| (set.path(plan).to_owned(), Arc::clone(set.plan(plan)));
    set.indices().map(entry).collect()
}

/// The plans that `tasks`, which are sorted by plan, are in, with those tasks in `status`.
pub fn with_status(set: &PlanSet, tasks: &[NodeId], status: Status) -> Result<Vec<(String, Plan)>> {
    let edited = |tasks: &[NodeId]| {
        let path = set.path(tasks[0].plan);
        let plan = Draft::of(set.plan(tasks[0].plan)).and_then(|mut draft| {
            tasks
                .iter()
                .try_for_each(|&id| draft.set_status(set.node(id).id(), status).map(drop))?;
            draft.finish()
        });
        Ok((
            path.to_owned(),
            plan.map_err(|cause| vined_engine::Error::refused(path, &cause))?,
        ))
    };
    tasks
        .chunk_by(|a, b| a.plan == b.plan)
        .map(edited)
        .collect()
}

/// The first error that `result` has and the trunk does not.
pub fn new_problem(
    commits: Commits<'_>,
    result: CommitId,
    trunk: CommitId,
) -> Result<Option<String>> {
    match commits
        .config_at(result)
        .and_then(Config::with_all_its_gates)
    {
        Err(error @ vined_engine::Error::Config(_)) => {
            return Ok(Some(error.explain().cause().into()));
        }
        config => drop(config?),
    }
    let new = &commits.snapshot_at(Some(result))?.set;
    let old = &commits.snapshot_at(Some(trunk))?.set;
    let was_as_broken = |plan: usize| {
        let before = old.find(new.path(plan));
        before.is_some_and(|before| {
            !old.is_valid(before) && old.plan(before).text() == new.plan(plan).text()
        })
    };
    let problems = Problem::errors(new, new.indices().filter(|&plan| !was_as_broken(plan)));
    Ok(problems.first().map(place_and_cause))
}

pub(super) fn place_and_cause(
    Problem {
        file, diagnostic, ..
    }: &Problem,
) -> String {
    format!("{file}:{}: {}", diagnostic.line, diagnostic.cause())
}
