//! The three rules: a task's checks pass, they fail without its work, and those of finished tasks go on passing.

use std::{collections::BTreeSet, slice, sync::Arc};

use vined_engine::{CheckRunners, Snapshot, TaskRef};
use vined_format::Check;
use vined_store::ClaimedTask;
use vined_symbols::Footprint;
use vined_vcs::Objects;

use super::{
    candidate::{Candidate, Side},
    demands::{Demand, Source, demands, may_pass_already},
    failing_on_trunk::FailingOnTrunk,
    runs::{CheckRuns, Failed},
};
use crate::{
    Rejection, Result, StepError,
    rejection::{CheckFailure, CheckProblem},
    workspace::{ClaimWorkspace, Commands, Ended, Exclusion, RunTarget, Versions},
};

#[derive(Clone)]
pub(crate) struct Checks {
    pub(crate) commands: Commands,
    pub(crate) exclusion: Exclusion,
    pub(crate) failing_on_trunk: FailingOnTrunk,
}

/// What has passed.
#[derive(Default)]
pub(crate) struct Proof {
    pub(crate) own: Vec<String>,
    /// Whether those pass without the work too, which some tasks are allowed.
    pub(crate) passed_already: bool,
    pub(crate) has_run_any: bool,
    /// The checks of finished tasks that were left out, since they fail in this workspace without the work too.
    pub(crate) excused: BTreeSet<Check>,
}

struct Judge<'a> {
    candidate: &'a Candidate<'a>,
    runs: CheckRuns<'a>,
    failing_on_trunk: &'a FailingOnTrunk,
    /// Those that have been found to fail there in this very workspace.
    excused: BTreeSet<Check>,
}

/// One task's part of a candidate.
struct Layer<'a> {
    task: &'a ClaimedTask,
    before: Side,
    after: Side,
    plans: Arc<Snapshot>,
    changed: BTreeSet<String>,
    /// Those of `changed` that it may replace.
    superseded: BTreeSet<String>,
    demands: Vec<Demand>,
    may_pass_already: bool,
}

impl Checks {
    pub(crate) fn runs<'a>(
        &'a self,
        runners: &'a CheckRunners,
        objects: &'a Objects<'a>,
        place: &'a ClaimWorkspace,
        target: RunTarget<'a>,
    ) -> CheckRuns<'a> {
        CheckRuns {
            commands: &self.commands,
            exclusion: &self.exclusion,
            objects,
            runners,
            place,
            target,
        }
    }

    /// `has_gates` says whether any gate has run on the candidate, and so may have run the checks that are `gated`.
    pub(crate) fn judge(
        &self,
        candidate: &Candidate<'_>,
        runners: &CheckRunners,
        target: RunTarget<'_>,
        has_gates: bool,
    ) -> Result<Proof, StepError> {
        if runners.is_empty() {
            return Ok(Proof::default());
        }
        let mut judge = Judge {
            candidate,
            runs: self.runs(runners, candidate.commits.objects, candidate.place, target),
            failing_on_trunk: &self.failing_on_trunk,
            excused: BTreeSet::new(),
        };
        let layers = judge.layers()?;
        for layer in &layers {
            judge.require_present(layer)?;
        }
        let trunk = candidate
            .commits
            .snapshot_at(candidate.bases.first().copied())?;
        let all = demands(&trunk.set, &candidate.plans.set, candidate.tasks);
        let (own, others): (Vec<_>, Vec<_>) =
            all.iter().partition(|demand| demand.source == Source::Own);
        let others = if has_gates {
            judge.without_gated(others)?
        } else {
            others
        };
        let have_all_passed = judge.pass_together(&own, &others)?;
        if !have_all_passed {
            judge.require_own_to_pass(&own)?;
        }
        let mut passed_already = false;
        for layer in &layers {
            passed_already = judge.require_failure_before(layer)?;
        }
        if !have_all_passed {
            let (versions, from_trunk) = (Versions::new(), BTreeSet::new());
            judge.require_to_pass(&others, &candidate.plans, &versions, &from_trunk)?;
        }
        for layer in &layers {
            judge.require_trunks_versions_to_pass(layer)?;
        }
        Ok(Proof {
            own: own.iter().map(|demand| demand.check.to_string()).collect(),
            passed_already,
            has_run_any: !all.is_empty(),
            excused: judge.excused,
        })
    }
}

impl<'a> Judge<'a> {
    fn layers(&self) -> Result<Vec<Layer<'a>>> {
        let candidate = self.candidate;
        let base = |place: usize| candidate.bases.get(place).copied();
        let side = |place| base(place).map_or(Side::Disk, Side::Commit);
        let mut layers = Vec::new();
        for (place, task) in candidate.tasks.iter().enumerate() {
            let (before, after) = (side(place), side(place + 1));
            let earlier = &candidate.commits.snapshot_at(base(place))?.set;
            let plans = candidate.plans_at(after)?;
            let changed = candidate.changed(before, after)?;
            let own = task.locate(&plans.set);
            let globs = own.map_or(Vec::new(), |id| plans.set.node(id).supersedes());
            let supersedes = Footprint::new(&globs);
            layers.push(Layer {
                task,
                before,
                after,
                superseded: changed
                    .iter()
                    .filter(|file| supersedes.covers(file))
                    .cloned()
                    .collect(),
                demands: demands(earlier, &plans.set, slice::from_ref(task)),
                may_pass_already: before == after
                    || may_pass_already(earlier, &plans.set, task, !changed.is_empty()),
                changed,
                plans,
            });
        }
        Ok(layers)
    }

    /// A finished task's check that was missing before is no fault of this work.
    fn require_present(&self, layer: &Layer<'_>) -> Result<(), StepError> {
        for demand in &layer.demands {
            let check = &demand.check;
            let is_at_stake = demand.source != Source::Finished
                || (layer.may_not_replace(check.path())
                    && self.runs.runners.of(check).is_some()
                    && self.candidate.has(layer.before, check)?);
            let problem = if !is_at_stake {
                continue;
            } else if let Some(fault) = check.fault() {
                CheckProblem::Faulty(fault)
            } else if self.runs.runners.of(check).is_none() {
                CheckProblem::NoRunner
            } else if self.candidate.has(layer.after, check)? {
                continue;
            } else if demand.source == Source::Finished {
                CheckProblem::Removed
            } else {
                CheckProblem::Missing
            };
            return Err(self.failure(demand, &layer.plans, vec![check.clone()], problem));
        }
        Ok(())
    }

    /// Mostly they do, and a test runner is slow to start. Otherwise they are run apart, to find the one to blame.
    fn pass_together(&self, own: &[&Demand], others: &[&Demand]) -> Result<bool> {
        let suspects = self.failing_on_trunk.get();
        let is_suspect = |demand: &&Demand| suspects.contains(&demand.check);
        if own.is_empty() || others.is_empty() || others.iter().any(is_suspect) {
            return Ok(false);
        }
        let checks = own.iter().chain(others).map(|demand| &demand.check);
        Ok(!self.runs.does_any_fail(&self.runs.present(checks))?)
    }

    fn require_own_to_pass(&self, own: &[&Demand]) -> Result<(), StepError> {
        // A later task of a batch may have superseded one.
        let checks = self.runs.present(own.iter().map(|demand| &demand.check));
        match (self.runs.failure(&checks)?, own.last()) {
            (Some(Failed { checks, ended }), Some(demand)) => Err(self.failure(
                demand,
                &self.candidate.plans,
                checks,
                failed(ended, Vec::new()),
            )),
            _ => Ok(()),
        }
    }

    /// Returns whether the task's checks pass without its work, if it is one that is allowed that.
    fn require_failure_before(&self, layer: &Layer<'_>) -> Result<bool, StepError> {
        let own = layer
            .demands
            .iter()
            .filter(|demand| demand.source == Source::Own);
        let own: Vec<_> = own.map(|demand| &demand.check).collect();
        if own.is_empty() {
            return Ok(false);
        }
        let files = self.files_of(&own, &layer.changed);
        let versions = self.candidate.versions(layer.before, &files, layer.after)?;
        // If the work is nothing but its checks, they have just passed without it.
        let has_other_work = files.len() < layer.changed.len();
        if has_other_work && self.runs.on(&versions, || self.runs.does_any_fail(&own))? {
            return Ok(false);
        }
        if layer.may_pass_already {
            return Ok(true);
        }
        Err(Rejection::CheckProvesNothing {
            id: layer.task.id.clone(),
            checks: own.iter().map(ToString::to_string).collect(),
        }
        .into())
    }

    /// A gate leaves out the file of an open check, so the other checks in that file are run after all.
    fn without_gated<'d>(&self, mut demands: Vec<&'d Demand>) -> Result<Vec<&'d Demand>> {
        if !self.runs.runners.iter().any(|runner| runner.gated) {
            return Ok(demands);
        }
        let open: Vec<_> = self
            .candidate
            .open_checks()?
            .lines()
            .map(Check::parse)
            .collect();
        let left_out: BTreeSet<_> = open.iter().map(Check::path).collect();
        demands.retain(|Demand { check, .. }| {
            let is_gated = self
                .runs
                .runners
                .of(check)
                .is_some_and(|(_, runner)| runner.gated);
            !is_gated || left_out.contains(check.path())
        });
        Ok(demands)
    }

    /// Otherwise a worker could get past a check by changing it.
    fn require_trunks_versions_to_pass(&mut self, layer: &Layer<'_>) -> Result<(), StepError> {
        let protected: BTreeSet<_> = layer
            .changed
            .difference(&layer.superseded)
            .cloned()
            .collect();
        let runners = self.runs.runners.iter();
        let has_new_support: Vec<_> = runners
            .map(|runner| protected.iter().any(|file| runner.support.matches(file)))
            .collect();
        let mut affected = Vec::new();
        for demand in &layer.demands {
            let check = &demand.check;
            let is_affected = if layer.changed.contains(check.path()) {
                protected.contains(check.path()) && self.candidate.has(layer.before, check)?
            } else {
                has_new_support.contains(&true)
                    && self
                        .runs
                        .runners
                        .of(check)
                        .is_some_and(|(place, _)| has_new_support[place])
            };
            affected.extend(is_affected.then_some(demand));
        }
        if affected.is_empty() {
            return Ok(());
        }
        let checks: Vec<_> = affected.iter().map(|demand| &demand.check).collect();
        let files = self.files_of(&checks, &protected);
        let versions = self.candidate.versions(layer.after, &files, layer.before)?;
        self.require_to_pass(&affected, &layer.plans, &versions, &files)
    }

    /// `versions` are put in place, among which are those of the files `from_trunk`.
    fn require_to_pass(
        &mut self,
        demands: &[&Demand],
        plans: &Snapshot,
        versions: &Versions,
        from_trunk: &BTreeSet<String>,
    ) -> Result<(), StepError> {
        let finished = demands
            .iter()
            .filter(|demand| demand.source == Source::Finished);
        let finished: Vec<_> = finished.map(|demand| &demand.check).collect();
        let suspects = self.failing_on_trunk.get();
        let mut to_ask = finished.clone();
        to_ask.retain(|check| suspects.contains(check) && !self.excused.contains(check));
        self.excuse_failures_on_trunk(&to_ask, 1)?;

        let mut has_searched_trunk = false;
        loop {
            let mut counting = demands.to_vec();
            counting.retain(|demand| {
                demand.source != Source::Finished || !self.excused.contains(&demand.check)
            });
            if counting.is_empty() {
                return Ok(());
            }
            let failure = self.runs.on(versions, || {
                let checks = self
                    .runs
                    .present(counting.iter().map(|demand| &demand.check));
                Ok(self.runs.single_failures(&checks, 1)?.pop())
            })?;
            let Some(Failed { checks, ended }) = failure else {
                return Ok(());
            };
            let failing = counting
                .iter()
                .filter(|demand| checks.contains(&demand.check));
            let Some(demand) = failing.min_by_key(|demand| demand.source == Source::Finished)
            else {
                return Ok(());
            };
            if demand.source == Source::Finished
                && !has_searched_trunk
                && self.excuse_failures_on_trunk(&[&demand.check], 1)?
            {
                // Where one fails on the trunk, more may.
                let mut rest = finished.clone();
                rest.retain(|check| !self.excused.contains(check));
                self.excuse_failures_on_trunk(&rest, usize::MAX)?;
                has_searched_trunk = true;
                continue;
            }
            let files = self.files_of(&[&demand.check], from_trunk);
            return Err(self.failure(demand, plans, checks, failed(ended, Vec::from_iter(files))));
        }
    }

    /// Runs `checks` on the trunk, `at_once` at a time, and returns whether any fails there.
    fn excuse_failures_on_trunk(&mut self, checks: &[&Check], at_once: usize) -> Result<bool> {
        let Some(&trunk) = self.candidate.bases.first().filter(|_| !checks.is_empty()) else {
            return Ok(false);
        };
        let versions =
            self.candidate
                .versions(Side::Commit(trunk), &BTreeSet::new(), Side::Disk)?;
        let mut failing = BTreeSet::new();
        self.runs.on(&versions, || {
            for group in self.runs.present(checks.iter().copied()).chunks(at_once) {
                let failures = self.runs.single_failures(group, usize::MAX)?;
                failing.extend(failures.into_iter().flat_map(|failed| failed.checks));
            }
            Ok(())
        })?;
        for check in failing.difference(&self.failing_on_trunk.get()) {
            let warning = format!(
                "the check {check} fails on the trunk already, and is left out; `vine verify` finds what broke it"
            );
            self.candidate.place.client.listener().warn(&warning);
        }
        self.failing_on_trunk.note(checks, &failing);
        let has_found_any = !failing.is_empty();
        self.excused.extend(failing);
        Ok(has_found_any)
    }

    /// Those of `files` that are the files of `checks`, or their support.
    fn files_of(&self, checks: &[&Check], files: &BTreeSet<String>) -> BTreeSet<String> {
        let paths: BTreeSet<_> = checks.iter().map(|check| check.path()).collect();
        let mut runners: Vec<_> = checks
            .iter()
            .filter_map(|check| self.runs.runners.of(check))
            .collect();
        runners.sort_by_key(|&(place, _)| place);
        runners.dedup_by_key(|&mut (place, _)| place);
        let is_theirs = |file: &&String| {
            paths.contains(file.as_str())
                || runners
                    .iter()
                    .any(|(_, runner)| runner.support.matches(file))
        };
        files.iter().filter(is_theirs).cloned().collect()
    }

    fn failure(
        &self,
        demand: &Demand,
        plans: &Snapshot,
        checks: Vec<Check>,
        problem: CheckProblem,
    ) -> StepError {
        let is_anothers = demand.source != Source::Own;
        let failure = CheckFailure {
            id: self
                .candidate
                .tasks
                .last()
                .map_or(String::new(), |task| task.id.clone()),
            checks,
            of_task: is_anothers.then(|| TaskRef::of(&plans.set, demand.task).to_string()),
            problem,
        };
        Rejection::CheckFailed(Box::new(failure)).into()
    }
}

fn failed(ended: Ended, from_trunk: Vec<String>) -> CheckProblem {
    CheckProblem::Failed {
        exit: ended.exit,
        last_lines: ended.last_lines(),
        log: ended.log,
        from_trunk,
    }
}

impl Layer<'_> {
    fn may_not_replace(&self, changed_file: &str) -> bool {
        self.changed.contains(changed_file) && !self.superseded.contains(changed_file)
    }
}
