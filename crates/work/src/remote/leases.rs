//! Keeping a claim from going stale.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use jiff::Timestamp;
use vined_store::{ClaimNumber, ClaimRecord};
use vined_sys::Cancellation;

use super::team::Team;
use crate::{ClaimStore, Result};

#[derive(Clone)]
pub(crate) struct Leases {
    store: ClaimStore,
    team: Team,
    length: Duration,
    /// A run renews all its leases at once.
    is_run: bool,
    cancellation: Cancellation,
}

impl Leases {
    pub(crate) fn new(
        store: ClaimStore,
        team: Team,
        length: Duration,
        is_run: bool,
        cancellation: Cancellation,
    ) -> Leases {
        Leases {
            store,
            team,
            length,
            is_run,
            cancellation,
        }
    }

    /// When a lease that starts now runs out.
    pub(crate) fn end(&self) -> Timestamp {
        Timestamp::now()
            .checked_add(self.length)
            .unwrap_or(Timestamp::MAX)
    }

    pub(crate) fn renew(&self, number: ClaimNumber) -> Result<ClaimRecord> {
        let end = self.end();
        let mut claim = self.store.get(number)?;
        self.store.change(&mut claim, |claim| claim.renew(end))?;
        self.team.confirm(std::slice::from_ref(&claim))?;
        Ok(claim)
    }

    /// Runs `work`, and renews the lease meanwhile.
    pub(crate) fn keep<T>(&self, number: ClaimNumber, work: impl FnOnce() -> T) -> T {
        if self.is_run {
            return work();
        }
        let renew = |cancellation: &Cancellation| {
            let renewer = Leases {
                team: self.team.cancelled_by(cancellation),
                ..self.clone()
            };
            // If the claim is lost, the next step that needs it says so.
            let _ = renewer.renew(number);
        };
        repeat_during(self.length / 3, &self.cancellation, renew, work)
    }
}

/// Runs `work`, and `chore` after each `interval` meanwhile. That happens on another thread, and is cut short when
/// `work` ends, so a slow remote holds up neither a deadline nor the caller.
pub(crate) fn repeat_during<T>(
    interval: Duration,
    cancellation: &Cancellation,
    chore: impl Fn(&Cancellation) + Send,
    work: impl FnOnce() -> T,
) -> T {
    let cancellation = &cancellation.child();
    let (sender, finished) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                chore(cancellation);
            }
        });
        let _stop = scopeguard::guard(sender, |_| cancellation.cancel());
        work()
    })
}
