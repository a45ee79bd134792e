//! `vine revert`: taking a finished task's work back, through the gates.

use std::{collections::BTreeSet, slice};

use serde::Serialize;
use vined_engine::{Commits, TaskRef, Trunk, is_finished, needed_by, some_of};
use vined_format::{NodeId, PlanSet};
use vined_store::ClaimedTask;
use vined_vcs::{
    Blob, CommitId,
    write::{Layer, Plans, revert_aside, with_plans_aside},
};

use super::history::work_of;
use crate::{
    Error, Project, Rejection, Result, StepError,
    check::is_in_commit,
    checks_of,
    claim::{add_note_once, find_on_trunk, recover},
    gate::Passed,
    landing::{Lander, QueueWorkspace, TrunkUpdate, UnclaimedChange},
    remote::name_for_change,
    require_person,
    trunk::{Approved, PlanChange, new_problem},
};

#[derive(Debug, Serialize)]
pub struct Reverted {
    #[serde(flatten)]
    pub task: TaskRef,
    /// The trunk's commits that are undone, newest first.
    pub reverts: Vec<CommitId>,
    /// The finished tasks that depend on it, directly or not. They stay finished.
    pub dependants: Vec<TaskRef>,
    #[serde(flatten)]
    pub update: TrunkUpdate,
}

struct Revert<'a> {
    task: &'a ClaimedTask,
    work: &'a [CommitId],
}

/// Lands the inverse of TASK's work, and sets it `notstarted`. Its next worker is told `why`.
pub fn revert(project: &Project, name: &str, why: Option<&str>) -> Result<Reverted> {
    require_person("revert")?;
    recover(project)?;
    let trunk = project.trunk.newest()?;
    let task = &find_on_trunk(project, name, &trunk)?;
    let context = project.home.context();
    let commits = context.commits()?;
    let work = &work_of(commits, &trunk, task, &project.settings.trailer)?;
    let why = why.map(str::trim).filter(|why| !why.is_empty());

    let revert = Revert { task, work };
    let change = UnclaimedChange {
        build: &|lander, trunk, message| revert.build(lander, trunk, message).map(Some),
        message: project.messages.reverting(task, work, why),
        branch: name_for_change("revert", &format!("{task} {work:?}")),
    };
    let update = change.land(project)?;

    let ids = Vec::from_iter(work.iter().map(|commit| commit.short().to_string()));
    let mut note = match ids.is_empty() {
        true => "It was finished once, and has been opened again.".into(),
        false => format!(
            "Its work has landed once, as {}, and was reverted.",
            some_of(&ids)
        ),
    };
    note.extend(why.map(|why| format!(" The reason: {why}")));
    add_note_once(project, task, &note)?;

    let plans = &project.trunk.plans_at(&trunk)?.set;
    let above = task.locate(plans).map(|id| dependants(plans, id));
    let finished = above
        .into_iter()
        .flatten()
        .filter(|&id| is_finished(plans, id));
    Ok(Reverted {
        task: task.into(),
        reverts: work.clone(),
        dependants: finished.map(|id| TaskRef::of(plans, id)).collect(),
        update,
    })
}

impl Revert<'_> {
    fn build(
        &self,
        lander: &Lander<'_>,
        trunk: &Trunk,
        message: &str,
    ) -> Result<Approved, StepError> {
        let project = lander.project();
        let context = project.home.context();
        let commits = context.commits()?;
        let plans = &PlanChange::Reopen(slice::from_ref(self.task)).plans(&context, trunk)?;
        if plans.is_empty() {
            return Err(Error::NotFinished {
                task: self.task.to_string(),
                trunk: trunk.name.clone(),
            }
            .into());
        }
        let backend = lander.backend()?;
        let layer = Layer {
            parent: trunk.tip,
            work: self.inverse(project, commits, trunk)?,
            plans,
            message,
            author: None,
        };
        let built = backend.stack(&layer)?.commit;
        if let Some(problem) = new_problem(commits, built, trunk.tip)? {
            return Err(Rejection::InvalidResult { problem }.into());
        }
        self.require_other_checks(commits, trunk, built)?;
        let commit = backend.seal_stack(&[built])?.pop().unwrap_or(built);

        let passed = match Passed::for_lack_of_gates(commits, commit, trunk.tip)? {
            Some(passed) => passed,
            None => {
                // Judged from a trunk that has the task open, its own checks no longer count.
                let reopened = with_plans_aside(commits.objects, trunk.tip, plans)?;
                QueueWorkspace::open(lander, trunk)?.certify_on(reopened, &[], commit, trunk)?
            }
        };
        Ok(Approved::batch(commits, &passed)?)
    }

    /// A commit on the trunk without the work. The plans stay, with the tasks and decisions that the work has added.
    fn inverse(&self, project: &Project, commits: Commits<'_>, trunk: &Trunk) -> Result<CommitId> {
        let objects = commits.objects;
        let on_trunk = objects.tree_of(Some(trunk.tip))?;
        let config = &project.trunk.plans_at(trunk)?.config;
        let mut inverse = trunk.tip;
        for &id in self.work {
            let commit = objects.commit(id)?;
            let Some(&parent) = commit.parents.first() else {
                continue;
            };
            let mut plans = Plans::new();
            for change in objects.changed_plans(&objects.tree_of(Some(parent))?, &commit.tree)? {
                let bytes = match objects.file(&on_trunk, &change.path)? {
                    _ if config.excludes(&change.path, false) => continue,
                    Some(Blob::Plain(id)) => Some(objects.blob(id)?),
                    Some(Blob::Conflicted) | None => None,
                };
                plans.insert(change.path, bytes);
            }
            let built = revert_aside(
                project.home.workspace()?,
                objects,
                inverse,
                [parent, id],
                &plans,
            )?;
            if !built.conflicts.is_empty() {
                return Err(Error::RevertConflicts {
                    task: self.task.to_string(),
                    commit: id,
                    files: built.conflicts,
                });
            }
            inverse = built.commit;
        }
        Ok(inverse)
    }

    /// Only the checks that are there are run, so one that the revert removes would pass unseen.
    fn require_other_checks(
        &self,
        commits: Commits<'_>,
        trunk: &Trunk,
        result: CommitId,
    ) -> Result<()> {
        let plans = &commits.snapshot_at(Some(result))?.set;
        let changes = commits.objects.changed_files(trunk.tip, result)?;
        let changed: BTreeSet<_> = changes.iter().map(|change| change.name()).collect();
        let nodes = plans.indices().flat_map(|plan| plans.node_ids(plan));
        for id in nodes.filter(|&id| is_finished(plans, id)) {
            for check in checks_of(plans, id) {
                if changed.contains(check.path())
                    && is_in_commit(commits, trunk.tip, &check)?
                    && !is_in_commit(commits, result, &check)?
                {
                    return Err(Error::RevertRemovesCheck {
                        task: self.task.to_string(),
                        check: check.to_string(),
                        of_task: TaskRef::of(plans, id).to_string(),
                    });
                }
            }
        }
        Ok(())
    }
}

fn dependants(plans: &PlanSet, task: NodeId) -> BTreeSet<NodeId> {
    let mut found = BTreeSet::new();
    let mut pending = vec![task];
    while let Some(id) = pending.pop() {
        let above = needed_by(plans, id).into_iter();
        pending.extend(above.filter(|&other| found.insert(other)));
    }
    found
}
