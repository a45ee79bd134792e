//! What the clones of a team share. It is all refs on their remote, and git's compare-and-swap push decides every
//! race, so there is no server of ours.
//!
//! Nothing sends single changes. A [`Round`] fetches once, compares the refs with the claims on record, and pushes
//! all the differences at once. So whatever a crash or a lost reply has left undone, the next round does.

mod decision;
mod landed;
mod notes;
mod refs;
mod round;
mod turn;
mod view;

use std::{sync::Arc, time::Instant};

use parking_lot::Mutex;
use vined_client::Client;
use vined_engine::{Claim, Config};
use vined_store::ClaimRecord;
use vined_sys::{Cancellation, Token, file};
use vined_vcs::{Namespace, write::Remote};

pub(crate) use self::landed::WORK_TRAILER;
#[cfg(fuzzing)]
pub use self::refs::check_remote_refs;
pub use self::{
    decision::{Decision, Found, decide, is_spent},
    refs::ClaimRef,
    round::{Round, Synced},
    turn::{Clock, LanderLease, TurnWatch},
};
use crate::{
    Error, Result,
    backends::Backends,
    ledger::Ledger,
    locks::{LockName, Locks},
};

/// Where there is no remote, all of this does nothing.
#[derive(Clone)]
pub struct Team {
    home: Client,
    config: Arc<Config>,
    ledger: Ledger,
    locks: Locks,
    backends: Backends,
    /// A run tells of all its claims in its own rounds, so no one claim needs a round.
    is_run: bool,
    turns: Arc<Mutex<TurnWatch>>,
    started: Instant,
}

/// Where a claim's ref is. A claim stays with the hub that it was made with.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Hub {
    pub(crate) remote: String,
    pub(crate) namespace: Namespace,
}

impl Hub {
    fn of(claim: &ClaimRecord) -> Option<Hub> {
        Some(Hub {
            remote: claim.terms.remote.clone()?,
            namespace: claim.terms.namespace.clone(),
        })
    }
}

impl Team {
    pub(crate) fn new(
        home: Client,
        config: Arc<Config>,
        ledger: Ledger,
        locks: Locks,
        backends: Backends,
        is_run: bool,
    ) -> Team {
        Team {
            home,
            config,
            ledger,
            locks,
            backends,
            is_run,
            turns: Arc::default(),
            started: Instant::now(),
        }
    }

    pub(crate) fn cancelled_by(&self, cancellation: &Cancellation) -> Team {
        Team {
            locks: self.locks.clone().cancelled_by(cancellation.clone()),
            backends: self.backends.clone().cancelled_by(cancellation.clone()),
            ..self.clone()
        }
    }

    /// Fetches, and takes in what other clones have done to the claims made here. `None` without a remote.
    pub fn begin(&self) -> Result<Option<Round<'_>>> {
        let Some(hub) = self.hub() else {
            return Ok(None);
        };
        let round = Round::begin(self, hub.clone())?;
        // The trunk that has just come may name another namespace.
        match self.hub().filter(|named| *named != hub) {
            Some(named) => {
                drop(round);
                Round::begin(self, named).map(Some)
            }
            None => Ok(Some(round)),
        }
    }

    /// A whole round.
    pub fn sync(&self) -> Result<Synced> {
        self.begin()?.map_or(Ok(Synced::default()), Round::push)
    }

    /// Brings the refs of `claims` up to date. That a live claim's is still there is the proof that it is still ours.
    pub(crate) fn confirm(&self, claims: &[ClaimRecord]) -> Result<()> {
        let mut hubs: Vec<_> = claims.iter().filter_map(Hub::of).collect();
        hubs.dedup();
        hubs.retain(|hub| !self.is_run || self.hub().as_ref() != Some(hub));
        for hub in hubs {
            let mut synced = Round::begin(self, hub.clone())?.push()?;
            // Another clone may have changed a ref between the fetch and the push.
            if claims
                .iter()
                .any(|claim| synced.refusal_of(claim).is_some())
            {
                synced = Round::begin(self, hub)?.push()?;
            }
            claims.iter().try_for_each(|claim| synced.check(claim))?;
        }
        Ok(())
    }

    /// Lets others see a claim's new phase. It holds all the same if they cannot.
    pub(crate) fn announce(&self, claim: &ClaimRecord) {
        if let Err(error) = self.confirm(std::slice::from_ref(claim)) {
            let task = claim.task();
            self.ledger.warn(&format!(
                "other clones do not see the state of {task}: {error}"
            ));
        }
    }

    /// Frees the stale claims of other clones. One that is renewed just then stays.
    pub(crate) fn reap(&self) -> Result<Vec<Claim>> {
        let Some(mut round) = self.begin()? else {
            return Ok(Vec::new());
        };
        round.reap(|_| true);
        Ok(round.push()?.reaped)
    }

    pub fn shares_work(&self) -> bool {
        self.config.claims.remote.is_some() && self.trunks_config().claims.share_work
    }

    /// Tells this clone from the others.
    pub fn clone_id(&self) -> Result<String> {
        let path = self.home.workspace()?.state_dir().join("clone-id");
        if !path.exists() {
            file::create_new(&path, Token::random()?.as_str().as_bytes(), 0o666)?;
        }
        let id = file::read(&path).map_err(vined_sys::Error::io("read", &path))?;
        Ok(String::from_utf8_lossy(&id).into_owned())
    }

    pub(crate) fn hub(&self) -> Option<Hub> {
        Some(Hub {
            remote: self.config.claims.remote.clone()?,
            namespace: self.trunks_config().claims.namespace,
        })
    }

    /// All clones have to agree on these settings. Until the trunk has any that can be read, the user's own count.
    fn trunks_config(&self) -> Config {
        let context = self.home.context();
        let trunk = context.trunk(&self.config).ok().flatten();
        let on_trunk = trunk.and_then(|trunk| context.commits().ok()?.config_at(trunk.tip).ok());
        on_trunk.unwrap_or_else(|| Config::clone(&self.config))
    }
}

/// A fetch looks at every worktree, and fails on one that is half added or half removed.
pub(crate) fn fetch_beside_workspaces<T>(
    locks: &Locks,
    fetch: impl Fn() -> vined_vcs::Result<T>,
) -> Result<vined_vcs::Result<T>> {
    Ok(match fetch() {
        Err(vined_vcs::Error::Failed { .. }) => {
            let _lock = locks.take(LockName::Workspaces)?;
            fetch()
        }
        fetched => fetched,
    })
}

/// For `map_err` on a fetch or a push.
pub fn unreachable(remote: &Remote<'_>) -> impl FnOnce(vined_vcs::Error) -> Error {
    let remote = remote.name.to_owned();
    |error| match error {
        vined_vcs::Error::Failed { cause, .. } => Error::RemoteUnreachable { remote, cause },
        vined_vcs::Error::TimedOut { .. } => Error::RemoteSilent {
            remote,
            cause: error.to_string(),
        },
        error => error.into(),
    }
}
