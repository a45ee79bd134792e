//! Running checks in one workspace, many at once, and finding those that fail.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    path::Path,
};

use vined_engine::{CheckRunner, CheckRunners};
use vined_format::Check;
use vined_sys::file;
use vined_vcs::Objects;

use crate::{
    Result,
    workspace::{ClaimWorkspace, Commands, Ended, Exclusion, RunTarget, Versions},
};

/// Far enough below the 1 MiB that macOS allows for the arguments and the environment together.
const MOST_BYTES_OF_ARGUMENTS: usize = 200_000;

#[derive(Clone, Copy)]
pub(crate) struct CheckRuns<'a> {
    pub(super) commands: &'a Commands,
    pub(super) exclusion: &'a Exclusion,
    pub(super) objects: &'a Objects<'a>,
    pub(super) runners: &'a CheckRunners,
    pub(super) place: &'a ClaimWorkspace,
    pub(super) target: RunTarget<'a>,
}

/// A run that has failed, and the checks that were in it.
pub(crate) struct Failed {
    pub(crate) checks: Vec<Check>,
    pub(crate) ended: Ended,
}

impl CheckRuns<'_> {
    /// Has the workspace hold `versions` while `work` runs.
    pub(crate) fn on<T>(&self, versions: &Versions, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let cancellation = &self.exclusion.cancellation;
        self.place
            .swap()
            .during(self.objects, versions, cancellation, work)
    }

    /// Those of `checks` that the workspace has just now.
    pub(crate) fn present<'c>(
        &self,
        checks: impl IntoIterator<Item = &'c Check>,
    ) -> Vec<&'c Check> {
        let checks = checks.into_iter();
        checks
            .filter(|check| is_on_disk(self.place.root(), check))
            .collect()
    }

    /// Runs them with as few commands as possible, until one of those fails.
    pub(super) fn failure(&self, checks: &[&Check]) -> Result<Option<Failed>> {
        for (runner, group) in self.groups(checks) {
            if let Some(failed) = self.run(runner, &group, runner.retries)? {
                return Ok(Some(failed));
            }
        }
        Ok(None)
    }

    /// None is tried again.
    pub(super) fn does_any_fail(&self, checks: &[&Check]) -> Result<bool> {
        for (runner, group) in self.groups(checks) {
            if self.run(runner, &group, 0)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first `most` that fail on their own, each in a run of its own.
    ///
    /// It halves a group that fails. So a group that only takes too long as a whole has no failure.
    pub(crate) fn single_failures(&self, checks: &[&Check], most: usize) -> Result<Vec<Failed>> {
        let mut failures = Vec::new();
        let mut pending = self.groups(checks);
        pending.reverse();
        while failures.len() < most
            && let Some((runner, mut group)) = pending.pop()
        {
            match self.run(runner, &group, runner.retries)? {
                Some(failed) if group.len() == 1 => failures.push(failed),
                Some(_) => {
                    let second_half = group.split_off(group.len() / 2);
                    pending.extend([(runner, second_half), (runner, group)]);
                }
                None => {}
            }
        }
        Ok(failures)
    }

    fn groups<'c>(&self, checks: &[&'c Check]) -> Vec<(&CheckRunner, Vec<&'c Check>)> {
        let mut by_runner = BTreeMap::<_, (_, BTreeSet<_>)>::new();
        for &check in checks {
            if let Some((place, runner)) = self.runners.of(check) {
                by_runner
                    .entry(place)
                    .or_insert((runner, BTreeSet::new()))
                    .1
                    .insert(check);
            }
        }
        let mut groups = Vec::new();
        for (runner, checks) in by_runner.into_values() {
            let mut group = Vec::new();
            let mut bytes = 0;
            for check in checks {
                bytes += check.as_str().len() + size_of::<usize>() + 1;
                group.push(check);
                if bytes > MOST_BYTES_OF_ARGUMENTS {
                    groups.push((runner, std::mem::take(&mut group)));
                    bytes = 0;
                }
            }
            groups.extend((!group.is_empty()).then_some((runner, group)));
        }
        groups
    }

    fn run(&self, runner: &CheckRunner, checks: &[&Check], retries: u8) -> Result<Option<Failed>> {
        // Given both a file and one of its tests, some runners run only that test.
        let whole_files = checks.iter().filter(|check| check.test_name().is_none());
        let whole_files: HashSet<_> = whole_files.map(|check| check.path()).collect();
        let is_needed =
            |check: &&&Check| check.test_name().is_none() || !whole_files.contains(check.path());

        let _turn = self
            .exclusion
            .wait_for_turn(&runner.run, runner.exclusive)?;
        let mut failed = None;
        for _ in 0..=retries {
            let arguments = checks.iter().filter(is_needed).map(|check| check.as_str());
            // The shell takes the first argument for the script's name.
            let shell = self
                .target
                .shell(&runner.run)
                .args(["check"])
                .args(arguments);
            let ended =
                self.commands
                    .run(self.target, shell.timeout(Some(runner.timeout)), "check")?;
            if ended.exit.is_success() {
                return Ok(None);
            }
            failed = Some(ended);
        }
        Ok(failed.map(|ended| Failed {
            checks: checks.iter().copied().cloned().collect(),
            ended,
        }))
    }
}

/// A symlink does not count, since the file behind it could change unseen.
pub(super) fn is_on_disk(root: &Path, check: &Check) -> bool {
    let path = root.join(check.path());
    check.fault().is_none()
        && path
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_file())
        && (check.test_name().is_none() || file::read(&path).is_ok_and(|bytes| check.is_in(&bytes)))
}
