//! The remote: refs that change only by compare-and-swap, and a trunk that knows what has landed on it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jiff::Timestamp;
use vined_store::{RemoteClaim, RemotePhase};
use vined_vcs::CommitId;
use vined_work::remote::LanderLease;

pub(crate) type Task = usize;
/// Stands for the commit that a ref points to. 0 is no ref.
pub(crate) type Version = u64;

#[derive(Default)]
pub(crate) struct Remote {
    pub(crate) claims: BTreeMap<Task, (Version, RemoteClaim)>,
    /// The claims that are queued or returned, oldest first.
    pub(crate) queued: BTreeSet<(Timestamp, Task)>,
    /// The tasks that are ready on the trunk, and have no claim.
    pub(crate) free: BTreeSet<Task>,
    pub(crate) lander: (Version, Option<LanderLease>),
    pub(crate) trunk: Version,
    pub(crate) landed: BTreeSet<Task>,
    /// The trailers of the trunk's commits.
    pub(crate) landed_work: HashMap<CommitId, CommitId>,
    pub(crate) last_version: Version,
    pub(crate) needs: Vec<Vec<Task>>,
    pub(crate) needed_by: Vec<Vec<Task>>,
}

impl Remote {
    pub(crate) fn version(&self, task: Task) -> Version {
        self.claims.get(&task).map_or(0, |&(version, _)| version)
    }

    pub(crate) fn claim(&self, task: Task) -> Option<&RemoteClaim> {
        self.claims.get(&task).map(|(_, claim)| claim)
    }

    pub(crate) fn swap(&mut self, task: Task, old: Version, new: Option<RemoteClaim>) -> bool {
        if self.version(task) != old {
            return false;
        }
        if let Some(since) = self
            .claims
            .remove(&task)
            .and_then(|(_, claim)| claim.queued_at)
        {
            self.queued.remove(&(since, task));
        }
        self.last_version += 1;
        if let Some(claim) = new {
            let is_waiting = claim.phase == RemotePhase::Queued || claim.is_returned;
            if is_waiting {
                self.queued
                    .extend(claim.queued_at.map(|since| (since, task)));
            }
            self.claims.insert(task, (self.last_version, claim));
        }
        self.update_free(task);
        true
    }

    pub(crate) fn swap_lander(&mut self, old: Version, new: Option<LanderLease>) -> bool {
        let is_current = self.lander.0 == old;
        if is_current {
            self.last_version += 1;
            self.lander = (new.as_ref().map_or(0, |_| self.last_version), new);
        }
        is_current
    }

    pub(crate) fn land(&mut self, task: Task, work: CommitId) {
        assert!(self.landed.insert(task), "task {task} has landed twice");
        assert!(
            self.needs[task]
                .iter()
                .all(|needed| self.landed.contains(needed))
        );
        self.landed_work.insert(work, work);
        self.trunk += 1;
        for other in [self.needed_by[task].clone(), vec![task]].concat() {
            self.update_free(other);
        }
    }

    pub(crate) fn update_free(&mut self, task: Task) {
        let is_ready = self.needs[task]
            .iter()
            .all(|needed| self.landed.contains(needed));
        match is_ready && !self.landed.contains(&task) && !self.claims.contains_key(&task) {
            true => self.free.insert(task),
            false => self.free.remove(&task),
        };
    }
}
