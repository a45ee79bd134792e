//! Telling a task that fails from a cause that would fail any task: a quota, a login, the network.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use vined_sys::Backoff;

/// So many different tasks have to fail without a change, and with no success in between.
const TASKS_FOR_AN_OUTAGE: usize = 3;
/// A task that has failed like that before so many separate successes of others has only itself to blame.
const FAILURES_TO_BLAME: u8 = 2;
const BETWEEN_PROBES: Backoff = Backoff {
    first: Duration::from_secs(1),
    longest: Duration::from_secs(10 * 60),
};

pub(crate) struct OutageWatch<T> {
    /// The tasks that have failed without a change since the last success.
    streak: BTreeSet<T>,
    failures_before_a_success: BTreeMap<T, u8>,
    probes: usize,
    probe_at: Duration,
}

impl<T: Clone + Ord> OutageWatch<T> {
    pub(crate) fn new() -> OutageWatch<T> {
        OutageWatch {
            streak: BTreeSet::new(),
            failures_before_a_success: BTreeMap::new(),
            probes: 0,
            probe_at: Duration::ZERO,
        }
    }

    pub(crate) fn is_on(&self) -> bool {
        self.streak.len() >= TASKS_FOR_AN_OUTAGE
    }

    /// When it is worth trying one worker again.
    pub(crate) fn probe_at(&self) -> Duration {
        self.probe_at
    }

    /// A worker has failed without a change. Returns whether the cause may lie outside its task.
    pub(crate) fn note_failure(&mut self, task: &T, now: Duration) -> bool {
        if self
            .failures_before_a_success
            .get(task)
            .is_some_and(|&count| count >= FAILURES_TO_BLAME)
        {
            return false;
        }
        self.streak.insert(task.clone());
        self.probe_at = now + BETWEEN_PROBES.after(self.probes);
        true
    }

    pub(crate) fn note_probe(&mut self) {
        self.probes += 1;
    }

    /// A worker has changed something, so its task is not one that can never begin.
    pub(crate) fn note_progress(&mut self, task: &T) {
        self.failures_before_a_success.remove(task);
    }

    pub(crate) fn note_success(&mut self, task: &T) {
        for failed in std::mem::take(&mut self.streak) {
            *self.failures_before_a_success.entry(failed).or_default() += 1;
        }
        self.note_progress(task);
        self.probes = 0;
    }
}
