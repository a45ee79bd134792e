//! Running finished tasks' checks on the trunk, and bisecting those that fail.

use std::collections::BTreeMap;

use vined_engine::{CheckRunners, Commits, Trunk};
use vined_format::Check;

use super::history::{Age, History, Proof};
use crate::{
    Result,
    check::is_in_commit,
    landing::QueueWorkspace,
    workspace::{Ended, Versions},
};

pub(super) struct Search<'a> {
    pub(super) workspace: QueueWorkspace<'a>,
    pub(super) commits: Commits<'a>,
    pub(super) runners: &'a CheckRunners,
    pub(super) trunk: &'a Trunk,
    pub(super) history: &'a History,
    /// One commit often breaks many tasks, so these are tried first.
    pub(super) culprits: Vec<Age>,
}

/// Checks that can share one run.
struct Group<'p> {
    versions: Versions,
    proofs: Vec<&'p Proof>,
}

impl Search<'_> {
    /// How each of the checks that fail has ended, with the trunk's own files.
    pub(super) fn failures(&mut self, proofs: &[&Proof]) -> Result<BTreeMap<Check, Ended>> {
        self.failures_with(&Versions::new(), proofs)
    }

    /// The same, with each check's files as they were when they proved its task.
    pub(super) fn failures_as_proved<'p>(
        &mut self,
        proofs: &[&'p Proof],
    ) -> Result<Vec<(&'p Proof, Ended)>> {
        let mut found = Vec::new();
        for Group { versions, proofs } in groups(proofs) {
            let failures = self.failures_with(&versions, &proofs)?;
            let failed = |proof: &'p Proof| Some((proof, failures.get(&proof.check)?.clone()));
            found.extend(proofs.into_iter().filter_map(failed));
        }
        Ok(found)
    }

    /// The commit with which a check that fails on the tip began to fail. `None` if it is not known to have passed.
    pub(super) fn culprit(&mut self, proof: &Proof, versions: &Versions) -> Result<Option<Age>> {
        let mut good = None;
        for start in [Some(proof.since), proof.last_meant].into_iter().flatten() {
            if good.is_none() && start > 0 && self.passes(start, proof, versions)? {
                good = Some(start);
            }
        }
        let Some(mut good) = good else {
            return Ok(None);
        };
        let mut bad = 0;
        let mut guesses: Vec<_> = self
            .culprits
            .iter()
            .rev()
            .take(2)
            .flat_map(|&age| [age, age + 1])
            .collect();
        while good - bad > 1 {
            guesses.retain(|&age| bad < age && age < good);
            let age = guesses.first().copied().unwrap_or(bad.midpoint(good));
            if self.passes(age, proof, versions)? {
                good = age;
            } else {
                bad = age;
            }
        }
        self.culprits.push(bad);
        Ok(Some(bad))
    }

    fn passes(&mut self, age: Age, proof: &Proof, versions: &Versions) -> Result<bool> {
        let commit = self.history.commits[age];
        if !versions.contains_key(proof.check.path())
            && !is_in_commit(self.commits, commit, &proof.check)?
        {
            return Ok(false);
        }
        self.workspace
            .with_checks(commit, self.trunk, self.runners, |runs| {
                runs.on(versions, || {
                    Ok(runs.single_failures(&[&proof.check], 1)?.is_empty())
                })
            })
    }

    fn failures_with(
        &mut self,
        versions: &Versions,
        proofs: &[&Proof],
    ) -> Result<BTreeMap<Check, Ended>> {
        let failures =
            self.workspace
                .with_checks(self.trunk.tip, self.trunk, self.runners, |runs| {
                    runs.on(versions, || {
                        let checks = runs.present(proofs.iter().map(|proof| &proof.check));
                        runs.single_failures(&checks, usize::MAX)
                    })
                })?;
        let by_check = failures
            .into_iter()
            .filter_map(|mut failed| Some((failed.checks.pop()?, failed.ended)));
        Ok(by_check.collect())
    }
}

/// Checks go together if they need the same support files, and no two need different versions of one file.
fn groups<'p>(proofs: &[&'p Proof]) -> Vec<Group<'p>> {
    let support = |proof: &'p Proof| {
        proof
            .versions
            .iter()
            .filter(move |(file, _)| *file != proof.check.path())
    };
    let mut groups = Vec::<Group<'p>>::new();
    for &proof in proofs {
        let path = proof.check.path();
        let fits = |group: &&mut Group<'p>| {
            let mut same_file = group
                .proofs
                .iter()
                .filter(|other| other.check.path() == path);
            support(group.proofs[0]).eq(support(proof))
                && same_file.all(|other| other.versions.get(path) == proof.versions.get(path))
        };
        match groups.iter_mut().find(fits) {
            Some(group) => {
                group.versions.extend(proof.versions.clone());
                group.proofs.push(proof);
            }
            None => groups.push(Group {
                versions: proof.versions.clone(),
                proofs: vec![proof],
            }),
        }
    }
    groups
}
