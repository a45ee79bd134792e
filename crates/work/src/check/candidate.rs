//! The work that is in a workspace to be judged, and the versions of its files.

use std::{collections::BTreeSet, sync::Arc};

use vined_engine::{Commits, Snapshot};
use vined_format::Check;
use vined_store::ClaimedTask;
use vined_vcs::{ChangedFile, CommitId, FileKind};

use super::{demands::open_checks, runs::is_on_disk};
use crate::{
    Result,
    workspace::{ClaimWorkspace, Versions, is_plan},
};

/// Linux allows one variable no more than 128 KiB.
const MOST_BYTES_IN_A_VARIABLE: usize = 100_000;

/// One task's work, or a batch of them, as the workspace has it on disk.
pub(crate) struct Candidate<'a> {
    pub(crate) commits: Commits<'a>,
    pub(crate) place: &'a ClaimWorkspace,
    pub(crate) tasks: &'a [ClaimedTask],
    /// What the work of each task stands on. The first is the trunk, and there is none before a repository's first commit.
    pub(crate) bases: Vec<CommitId>,
    pub(crate) head: Option<CommitId>,
    /// The files that differ from `head`.
    pub(crate) dirty: &'a [String],
    pub(crate) plans: Arc<Snapshot>,
}

/// The files at one point of a candidate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Commit(CommitId),
    Disk,
}

impl<'a> Candidate<'a> {
    /// For a workspace that holds just `head`. In a batch, that has one commit for each task.
    pub(crate) fn committed(
        commits: Commits<'a>,
        place: &'a ClaimWorkspace,
        tasks: &'a [ClaimedTask],
        base: CommitId,
        head: CommitId,
    ) -> Result<Candidate<'a>> {
        let mut bases = Vec::new();
        let mut commit = head;
        for _ in 1..tasks.len() {
            commit = commits
                .objects
                .commit(commit)?
                .parents
                .first()
                .copied()
                .unwrap_or(base);
            bases.push(commit);
        }
        bases.push(base);
        bases.reverse();
        Ok(Candidate {
            commits,
            place,
            tasks,
            bases,
            head: Some(head),
            dirty: &[],
            plans: commits.snapshot_at(Some(head))?,
        })
    }

    /// The value of `VINE_OPEN_CHECKS`.
    pub(crate) fn open_checks(&self) -> Result<String> {
        let trunk = self.bases.first().copied();
        let before = self.commits.snapshot_at(trunk)?;
        let is_new_test = |check: &Check| {
            trunk.is_none_or(|trunk| {
                matches!(self.commits.objects.entry(trunk, check.path()), Ok(None))
            })
        };
        let mut open = open_checks(&before.set, &self.plans.set, self.tasks, is_new_test);
        let bytes = |checks: &[Check]| {
            checks
                .iter()
                .map(|check| check.as_str().len() + 1)
                .sum::<usize>()
        };
        if bytes(&open) > MOST_BYTES_IN_A_VARIABLE {
            open.retain(|check| is_on_disk(self.place.root(), check));
        }
        while bytes(&open) > MOST_BYTES_IN_A_VARIABLE {
            open.truncate(open.len() * 9 / 10);
        }
        Ok(Vec::from_iter(open.iter().map(Check::as_str)).join("\n"))
    }

    pub(super) fn plans_at(&self, side: Side) -> Result<Arc<Snapshot>> {
        Ok(match side {
            Side::Commit(commit) => self.commits.snapshot_at(Some(commit))?,
            Side::Disk => Arc::clone(&self.plans),
        })
    }

    /// The files that differ, but for the plans. Those stay as they are, since others watch them.
    pub(super) fn changed(&self, from: Side, to: Side) -> Result<BTreeSet<String>> {
        let Side::Commit(from) = from else {
            return Ok(BTreeSet::new());
        };
        let (to, dirty) = match to {
            Side::Commit(to) => (to, &[][..]),
            Side::Disk => (self.head.unwrap_or(from), self.dirty),
        };
        let committed = self.commits.objects.changed_files(from, to)?;
        let files = committed
            .iter()
            .map(ChangedFile::name)
            .chain(dirty.iter().cloned());
        let is_watched = |file: &str| is_plan(file) && !self.plans.config.excludes(file, false);
        Ok(files.filter(|file| !is_watched(file)).collect())
    }

    /// What has to be put in place for the workspace to have `files` as they are on `their_side`, and the rest as on `side`.
    pub(super) fn versions(
        &self,
        side: Side,
        files: &BTreeSet<String>,
        their_side: Side,
    ) -> Result<Versions> {
        let rest = self.changed(side, Side::Disk)?;
        let rest = rest.difference(files).map(|file| (file, side));
        let mut versions = Versions::new();
        for (file, side) in rest.chain(files.iter().map(|file| (file, their_side))) {
            if let Side::Commit(commit) = side {
                versions.insert(file.clone(), self.commits.objects.entry(commit, file)?);
            }
        }
        Ok(versions)
    }

    /// An ignored file does not count, since it would not land.
    pub(super) fn has(&self, side: Side, check: &Check) -> Result<bool> {
        let commit = match (side, self.head) {
            (Side::Commit(commit), _) => commit,
            (Side::Disk, Some(head)) if !self.dirty.iter().any(|file| file == check.path()) => head,
            (Side::Disk, _) => return Ok(is_on_disk(self.place.root(), check)),
        };
        is_in_commit(self.commits, commit, check)
    }
}

pub(crate) fn is_in_commit(commits: Commits<'_>, commit: CommitId, check: &Check) -> Result<bool> {
    let objects = commits.objects;
    Ok(match objects.entry(commit, check.path())? {
        Some(entry) if entry.kind == FileKind::File => {
            check.test_name().is_none() || check.is_in(&objects.blob(entry.id)?)
        }
        _ => false,
    })
}
