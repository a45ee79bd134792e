//! `vine verify`: whether finished tasks still work.
//!
//! `history` finds the files with which each check has proved its task. `search` runs the checks in the queue's
//! workspace, and bisects. `reopening` gives the broken tasks back to the plan.

mod history;
mod reopening;
mod report;
mod search;

use std::collections::BTreeSet;

use vined_engine::{CheckRunners, Commits, TaskRef, Trunk, finished_between, is_finished, some_of};
use vined_format::{Check, NodeId, PlanSet};
use vined_vcs::{ChangedFile, CommitId};

use self::{
    history::{History, Proof, Walk},
    search::Search,
};
pub use self::{
    reopening::{Reopened, reopen},
    report::{BrokenTask, Culprit, Verification, VerifiedTask},
};
use crate::{
    Error, Project, Result,
    check::{checks_of, is_in_commit},
    landing::{Lander, QueueWorkspace},
    workspace::{Ended, Versions},
};

struct Verifier<'a> {
    project: &'a Project,
    commits: Commits<'a>,
    trunk: &'a Trunk,
    plans: &'a PlanSet,
    runners: &'a CheckRunners,
}

struct Failure<'p> {
    proof: &'p Proof,
    /// It completes "the check …".
    how: String,
    ended: Option<Ended>,
    is_as_proved: bool,
}

/// Verifies the tasks that are `named`, or else all that are finished.
pub fn verify(project: &Project, named: &[String]) -> Result<Verification> {
    let fetched = project
        .trunk
        .fetch_unless_shared()
        .and_then(|()| project.team.sync());
    match fetched {
        Err(error) if error.is_about_the_connection() => {
            project.warn(&format!(
                "this is the trunk as it was last fetched: {error}"
            ));
        }
        fetched => drop(fetched?),
    }
    with_verifier(project, |verifier| {
        let tasks = match named {
            [] => verifier.finished_tasks()?,
            _ => verifier.find(named)?,
        };
        let proofs = verifier.history(&tasks, None)?;
        let failed = verifier.broken_tasks(&proofs)?;
        Ok(verifier.sum_up(&tasks, &proofs, failed))
    })
}

/// The broken ones among the tasks whose checks others have changed since the trunk was at `start`, or that a landing
/// has found to fail on the trunk.
pub fn verify_changed(project: &Project, start: CommitId) -> Result<Vec<BrokenTask>> {
    with_verifier(project, |verifier| {
        if verifier.runners.is_empty() {
            return Ok(Vec::new());
        }
        let changes = verifier
            .commits
            .objects
            .changed_files(start, verifier.trunk.tip)?;
        let changed: BTreeSet<_> = changes.iter().map(ChangedFile::name).collect();
        let suspects = project.gates.checks.failing_on_trunk.get();
        let runners = verifier.runners.iter();
        let has_new_support: Vec<_> = runners
            .map(|runner| changed.iter().any(|file| runner.support.matches(file)))
            .collect();
        let is_affected = |check: &Check| {
            let runner = verifier.runners.of(check);
            suspects.contains(check)
                || changed.contains(check.path())
                || runner.is_some_and(|(place, _)| has_new_support[place])
        };
        let mut tasks = verifier.all_finished();
        tasks.retain(|&id| checks_of(verifier.plans, id).iter().any(is_affected));

        let mut history = verifier.history(&tasks, Some(start))?;
        history
            .proofs
            .retain(|proof| !proof.versions.is_empty() || suspects.contains(&proof.check));
        verifier.broken_tasks(&history)
    })
}

fn with_verifier<T>(project: &Project, work: impl FnOnce(Verifier<'_>) -> Result<T>) -> Result<T> {
    let trunk = &project.trunk.current()?;
    let context = project.home.context();
    let commits = context.commits()?;
    work(Verifier {
        project,
        commits,
        trunk,
        plans: &commits.snapshot_at(Some(trunk.tip))?.set,
        runners: &project.trunk.policy_at(trunk)?.check_runners,
    })
}

impl Verifier<'_> {
    /// Fails if a plan is invalid, since its tasks would be left out unseen.
    fn finished_tasks(&self) -> Result<Vec<NodeId>> {
        let context = self.project.home.context();
        let at = self.trunk.tip.to_string();
        for plan in self
            .plans
            .indices()
            .filter(|&plan| !self.plans.is_valid(plan))
        {
            context
                .select(Some(self.plans.path(plan)), Some(&at))?
                .usable()?;
        }
        Ok(self.all_finished())
    }

    fn all_finished(&self) -> Vec<NodeId> {
        let valid = self
            .plans
            .indices()
            .filter(|&plan| self.plans.is_valid(plan));
        let nodes = valid.flat_map(|plan| self.plans.node_ids(plan));
        nodes.filter(|&id| is_finished(self.plans, id)).collect()
    }

    fn find(&self, named: &[String]) -> Result<Vec<NodeId>> {
        let context = self.project.caller.context();
        let mut tasks = BTreeSet::new();
        for name in named {
            let (selection, id) = context.select_task(name, Some(&self.trunk.tip.to_string()))?;
            let task = TaskRef::of(selection.set(), id);
            let found = self
                .plans
                .lookup(&task.file, &task.id)
                .map(|id| self.plans.behind_refs(id));
            tasks.insert(
                found
                    .filter(|&id| is_finished(self.plans, id))
                    .ok_or_else(|| Error::NotFinished {
                        task: task.to_string(),
                        trunk: self.trunk.name.clone(),
                    })?,
            );
        }
        Ok(Vec::from_iter(tasks))
    }

    /// Without the checks that were removed on purpose.
    fn history(&self, tasks: &[NodeId], support_since: Option<CommitId>) -> Result<History> {
        if self.runners.is_empty() {
            return Ok(History::default());
        }
        let walk = Walk::new(self.commits, self.runners, self.plans, tasks);
        let mut history = walk.back_from(self.trunk.tip, support_since)?;
        for mut proof in std::mem::take(&mut history.proofs) {
            let objects = self.commits.objects;
            proof
                .versions
                .retain(|file, version| objects.entry(self.trunk.tip, file).ok() != Some(*version));
            let has_it =
                |age: usize| is_in_commit(self.commits, history.commits[age], &proof.check);
            let was_removed = match proof.replaced_at {
                Some(age) => has_it(proof.since)? && !has_it(age)? && !has_it(0)?,
                None => false,
            };
            if !was_removed {
                history.proofs.push(proof);
            }
        }
        Ok(history)
    }

    fn broken_tasks(&self, history: &History) -> Result<Vec<BrokenTask>> {
        if history.proofs.is_empty() {
            return Ok(Vec::new());
        }
        let lander = Lander::wait_for(self.project)?;
        let mut search = Search {
            workspace: QueueWorkspace::open(&lander, self.trunk)?,
            commits: self.commits,
            runners: self.runners,
            trunk: self.trunk,
            history,
            culprits: Vec::new(),
        };
        let mut failures = self.failures(&mut search, &history.proofs)?;
        failures.sort_by_key(|failure| (failure.proof.task, failure.is_as_proved));
        failures.dedup_by_key(|failure| failure.proof.task);

        let mut broken = Vec::new();
        for failure in failures {
            let Failure {
                proof,
                is_as_proved,
                ..
            } = failure;
            let versions = if is_as_proved {
                &proof.versions
            } else {
                &Versions::new()
            };
            let culprit = match self.runners.of(&proof.check) {
                Some(_) => search.culprit(proof, versions)?,
                None => None,
            };
            let culprit =
                culprit.map(|age| self.culprit(history.commits[age], history.commits[age + 1]));
            broken.push(self.broken_task(failure, culprit.transpose()?));
        }
        Ok(broken)
    }

    fn failures<'p>(
        &self,
        search: &mut Search<'_>,
        proofs: &'p [Proof],
    ) -> Result<Vec<Failure<'p>>> {
        let mut failures = Vec::new();
        let mut runnable = Vec::new();
        for proof in proofs {
            match self.why_unrunnable(&proof.check)? {
                Some(how) => failures.push(Failure {
                    proof,
                    how,
                    ended: None,
                    is_as_proved: false,
                }),
                None => runnable.push(proof),
            }
        }
        let failed = |proof, ended: Ended, is_as_proved| Failure {
            proof,
            how: ended.exit.to_string(),
            ended: Some(ended),
            is_as_proved,
        };

        let failing = search.failures(&runnable)?;
        let tried: Vec<_> = proofs.iter().map(|proof| &proof.check).collect();
        let remembered = &self.project.gates.checks.failing_on_trunk;
        remembered.note(&tried, &failing.keys().cloned().collect());
        let mut changed = Vec::new();
        for proof in runnable {
            match failing.get(&proof.check) {
                Some(ended) => failures.push(failed(proof, ended.clone(), false)),
                None if proof.versions.is_empty() => {}
                None => changed.push(proof),
            }
        }
        for (proof, ended) in search.failures_as_proved(&changed)? {
            failures.push(failed(proof, ended, true));
        }
        Ok(failures)
    }

    fn why_unrunnable(&self, check: &Check) -> Result<Option<String>> {
        Ok(if let Some(fault) = check.fault() {
            Some(fault.to_string())
        } else if self.runners.of(check).is_none() {
            Some("is among the `files` of no `[[check]]`".into())
        } else if !is_in_commit(self.commits, self.trunk.tip, check)? {
            Some("does not exist".into())
        } else {
            None
        })
    }

    fn culprit(&self, commit: CommitId, parent: CommitId) -> Result<Culprit> {
        let before = &self.commits.snapshot_at(Some(parent))?.set;
        let after = &self.commits.snapshot_at(Some(commit))?.set;
        let finished = finished_between(before, after);
        Ok(Culprit {
            commit,
            subject: self.commits.objects.commit(commit)?.subject().into(),
            task: finished
                .first()
                .map(|&id| TaskRef::of(after, id).to_string()),
        })
    }

    fn broken_task(&self, failure: Failure<'_>, broken_by: Option<Culprit>) -> BrokenTask {
        let Failure {
            proof,
            how,
            ended,
            is_as_proved,
        } = failure;
        let mut reason = format!("its check {} {how}", proof.check);
        let mut changed_files = Vec::new();
        if is_as_proved {
            changed_files.extend(proof.versions.keys().cloned());
            reason += &format!(
                " with the version of {} that proved the task, and passes only as it was changed later",
                some_of(&changed_files)
            );
        }
        BrokenTask {
            task: TaskRef::of(self.plans, proof.task),
            name: self.plans.node(proof.task).name().into(),
            check: proof.check.to_string(),
            reason,
            changed_files,
            last_lines: ended.as_ref().map_or(String::new(), Ended::last_lines),
            log: ended.map(|ended| ended.log),
            broken_by,
        }
    }

    fn sum_up(&self, tasks: &[NodeId], history: &History, failed: Vec<BrokenTask>) -> Verification {
        let broken: BTreeSet<_> = failed.iter().map(|broken| &broken.task).collect();
        let verified = |&id: &NodeId| {
            let first = history.proofs.partition_point(|proof| proof.task < id);
            let proofs = history.proofs[first..]
                .iter()
                .take_while(|proof| proof.task == id);
            VerifiedTask {
                task: TaskRef::of(self.plans, id),
                name: self.plans.node(id).name().into(),
                checks: proofs.map(|proof| proof.check.to_string()).collect(),
            }
        };
        let sound = tasks
            .iter()
            .map(verified)
            .filter(|verified| !broken.contains(&verified.task));
        let (unchecked, passed) = sound.partition(|verified| verified.checks.is_empty());
        if self.runners.is_empty()
            && tasks
                .iter()
                .any(|&id| !self.plans.node(id).checks().is_empty())
        {
            self.project
                .warn("no check was run, since the trunk's vine.toml has no `[[check]]`");
        }
        Verification {
            commit: self.trunk.tip,
            passed,
            failed,
            unchecked,
        }
    }
}
