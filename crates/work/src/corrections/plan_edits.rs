//! `vine land --plans`: the caller's edits to the plans, and nothing else of their checkout.

use std::cell::RefCell;

use serde::Serialize;
use vined_engine::{
    Change, Commits, TaskRef, Trunk, changed_plans, is_finished, some_of, way_to_catch_up,
};
use vined_format::{Check, NodeId, Plan, PlanSet, Status, diff};
use vined_store::{ClaimedTask, SharedWork};
use vined_vcs::{
    CommitId,
    write::{Plans, with_plans_aside},
};

use super::landed_edits::LandedEdits;
use crate::{
    Error, Project, Rejection, Result, StepError, checks_of,
    claim::recover,
    landing::{Lander, QueueWorkspace, TrunkUpdate, UnclaimedChange},
    remote::name_for_change,
    require_person,
    trunk::{Approved, PlanChange, plans_by_path, with_status},
    workspace::is_plan,
};

#[derive(Debug, Serialize)]
pub struct LandedPlans {
    /// What this does to the trunk's tasks.
    pub changes: Vec<Change>,
    /// The tasks that the edits finish, and that stay open.
    pub left_open: Vec<LeftOpen>,
    #[serde(flatten)]
    pub update: TrunkUpdate,
}

#[derive(Debug, Serialize)]
pub struct LeftOpen {
    #[serde(flatten)]
    pub task: TaskRef,
    /// It fails on the trunk, or is not there.
    pub check: String,
}

/// What the last commit that was built has in it.
struct Built {
    work: SharedWork,
    changes: Vec<Change>,
    left_open: Vec<LeftOpen>,
}

/// Puts the caller's plan edits since its merge base, committed or not, on the trunk.
pub fn land_plans(project: &Project) -> Result<LandedPlans> {
    require_person("land --plans")?;
    recover(project)?;
    let trunk = project.trunk.newest()?;
    let context = project.caller.context();
    let commits = context.commits()?;
    let checkout = context.checkout()?;
    let refused = |problem: &str| Error::PlanEditsRefused {
        problem: problem.into(),
        catch_up: way_to_catch_up(checkout, &trunk, project.upstream.trunk_remote()),
    };
    let fork = match checkout.head {
        Some(head) => commits.fork_point(head, trunk.tip)?,
        None => None,
    };
    let fork =
        fork.ok_or_else(|| refused("this checkout has no commit in common with the trunk"))?;
    let here = context.snapshot()?;
    let edited = context.comparisons()?.edited_plans(checkout, fork, here)?;
    for (path, _) in edited.iter().filter(|(_, bytes)| bytes.is_some()) {
        context
            .select(
                Some(&checkout.workspace.root.join(path).to_string_lossy()),
                None,
            )?
            .usable()?;
    }
    let files = Vec::from_iter(edited.keys().cloned());
    let branch = name_for_change("plans", &format!("{edited:?}"));
    let landed_before = LandedEdits::of(commits, checkout, fork);
    let edits = landed_before.leave_out(edited)?;
    if edits.lacks_landed {
        project.warn("edits that have landed from here stay on the trunk, though this checkout has dropped them; to undo those, bring the trunk in first");
    }

    let last_built = RefCell::new(None);
    let build = |lander: &Lander<'_>, trunk: &Trunk, message: &str| {
        let (approved, built) = match build(lander, trunk, edits.work, message) {
            Err(StepError::Rejected(Rejection::InvalidResult { problem })) => {
                Err(refused(&problem).into())
            }
            built => built,
        }?;
        last_built.replace(Some(built));
        Ok(approved)
    };
    let change = UnclaimedChange {
        build: &build,
        message: project.messages.editing_plans(&some_of(&files)),
        branch,
    };
    let update = change.land(project)?;
    let built = last_built.into_inner().unwrap_or(Built {
        work: edits.work,
        changes: Vec::new(),
        left_open: Vec::new(),
    });
    if update.landed {
        landed_before.note(built.work.commit)?;
    }
    Ok(LandedPlans {
        changes: built.changes,
        left_open: built.left_open,
        update,
    })
}

fn build(
    lander: &Lander<'_>,
    trunk: &Trunk,
    mut work: SharedWork,
    message: &str,
) -> Result<(Option<Approved>, Built), StepError> {
    let project = lander.project();
    let context = project.home.context();
    let commits = context.commits()?;
    let published = last_pushed(project, commits, trunk)?;
    let left_open = failing_tasks(lander, commits, trunk, work)?;
    if !left_open.is_empty() {
        work.commit = with_plans_aside(
            commits.objects,
            work.commit,
            &reopened(commits, work, &left_open)?,
        )?;
    }
    let approved = lander.build_plan_commit(trunk, PlanChange::Edits(work), message)?;
    let approved =
        approved.or_else(|| (published != Some(trunk.tip)).then(|| Approved::as_it_is(trunk)));

    let before = &commits.snapshot_at(published)?.set;
    let after = &commits
        .snapshot_at(Some(approved.as_ref().map_or(trunk.tip, Approved::commit)))?
        .set;
    let built = Built {
        work,
        changes: changes_between(before, after),
        left_open,
    };
    Ok((approved, built))
}

/// The trunk's last commit that others have too. Fails if those after it, which a push takes along, change more than plans.
fn last_pushed(project: &Project, commits: Commits<'_>, trunk: &Trunk) -> Result<Option<CommitId>> {
    if project.upstream.trunk_remote().is_none() {
        return Ok(Some(trunk.tip));
    }
    let objects = commits.objects;
    for commit in objects.commits_beyond(trunk.remote.as_slice(), trunk.tip)? {
        let changes_only_plans = match commit.parents.first() {
            Some(&parent) => objects
                .changed_files(parent, commit.id)?
                .iter()
                .all(|file| is_plan(&file.name())),
            None => false,
        };
        if !changes_only_plans {
            return Err(Error::UnpushedOnTrunk {
                trunk: trunk.name.clone(),
                commit: commit.id,
            });
        }
    }
    Ok(trunk.remote)
}

/// Those that `work` finishes, and that have a check which does not pass on the trunk.
fn failing_tasks(
    lander: &Lander<'_>,
    commits: Commits<'_>,
    trunk: &Trunk,
    work: SharedWork,
) -> Result<Vec<LeftOpen>> {
    let runners = &lander.project().trunk.policy_at(trunk)?.check_runners;
    let [base, ours, on_trunk] =
        [work.base, work.commit, trunk.tip].map(|commit| commits.snapshot_at(Some(commit)));
    let (base, ours, on_trunk) = (&base?.set, &ours?.set, &on_trunk?.set);
    let is_finished_in = |others: &PlanSet, id| {
        ClaimedTask::counterpart(ours, id, others).is_some_and(|other| is_finished(others, other))
    };
    let mut checks: Vec<(NodeId, Check)> = Vec::new();
    for id in changed_plans(ours, base).flat_map(|plan| ours.node_ids(plan)) {
        if is_finished(ours, id) && !is_finished_in(base, id) && !is_finished_in(on_trunk, id) {
            // The trunk may have given it a check since.
            let theirs = ClaimedTask::counterpart(ours, id, on_trunk)
                .map(|other| checks_of(on_trunk, other));
            let all = checks_of(ours, id)
                .into_iter()
                .chain(theirs.into_iter().flatten());
            checks.extend(all.map(|check| (id, check)));
        }
    }
    if checks.is_empty() || runners.is_empty() {
        return Ok(Vec::new());
    }

    let mut workspace = QueueWorkspace::open(lander, trunk)?;
    workspace.with_checks(trunk.tip, trunk, runners, |runs| {
        let mut runnable = runs.present(checks.iter().map(|(_, check)| check));
        runnable.retain(|check| runners.of(check).is_some());
        let failures = runs.single_failures(&runnable, usize::MAX)?;
        runnable.retain(|check| failures.iter().all(|failed| !failed.checks.contains(check)));
        let mut failing: Vec<_> = checks
            .iter()
            .filter(|(_, check)| !runnable.contains(&check))
            .collect();
        failing.dedup_by_key(|(id, _)| *id);
        let left_open = |(id, check): &(NodeId, Check)| LeftOpen {
            task: TaskRef::of(ours, *id),
            check: check.to_string(),
        };
        Ok(failing.into_iter().map(left_open).collect())
    })
}

/// The plans of `work` in which `tasks` have the statuses that they had before it.
fn reopened(commits: Commits<'_>, work: SharedWork, tasks: &[LeftOpen]) -> Result<Plans> {
    let base = &commits.snapshot_at(Some(work.base))?.set;
    let mut all = plans_by_path(&commits.snapshot_at(Some(work.commit))?.set);
    let mut edited = Plans::new();
    for LeftOpen { task, .. } in tasks {
        let ours = PlanSet::new(all.clone());
        let id = ours.lookup(&task.file, &task.id);
        let earlier = id.and_then(|id| ClaimedTask::counterpart(&ours, id, base));
        let status = earlier.and_then(|earlier| base.status(earlier));
        for (path, plan) in with_status(&ours, id.as_slice(), status.unwrap_or(Status::NotStarted))?
        {
            edited.insert(path.clone(), Some(plan.to_bytes().into_owned()));
            all.insert(path, plan.into());
        }
    }
    Ok(edited)
}

fn changes_between(before: &PlanSet, after: &PlanSet) -> Vec<Change> {
    let none = Plan::default();
    let mut paths: Vec<_> = changed_plans(after, before)
        .map(|plan| after.path(plan))
        .collect();
    paths.extend(changed_plans(before, after).map(|plan| before.path(plan)));
    paths.sort_unstable();
    paths.dedup();
    let mut changes = Vec::new();
    for path in paths {
        let [old, new] =
            [before, after].map(|set| set.find(path).map_or(&none, |plan| set.plan(plan)));
        changes.extend(diff(old, new).into_iter().map(|what| Change {
            file: path.into(),
            what,
        }));
    }
    changes
}
