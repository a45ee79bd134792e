//! What the clones of a team share. It is all refs on their remote, and git's compare-and-swap push decides every
//! race, so there is no server of ours.
//!
//! Nothing sends single changes. A [`RemoteSync`] fetches once, compares the refs with the claims on record, and pushes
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
    round::{RemoteSync, Synced},
    turn::{Clock, LanderLease, TurnWatch},
};
use crate::{
    Error, Result,
    backends::Backends,
    locks::{LockName, Locks},
    store::ClaimStore,
};

/// Where there is no remote, all of this does nothing.
#[derive(Clone)]
pub struct Team {
    home: Client,
    config: Arc<Config>,
    store: ClaimStore,
    locks: Locks,
    backends: Backends,
    /// A run tells of all its claims in its own rounds, so no one claim needs a round.
    is_run: bool,
    turns: Arc<Mutex<TurnWatch>>,
    started: Instant,
}

/// Where a claim's ref is. A claim stays with the remote that it was made with.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct ClaimRemote {
    pub(crate) remote: String,
    pub(crate) namespace: Namespace,
}

impl ClaimRemote {
    fn of(claim: &ClaimRecord) -> Option<ClaimRemote> {
        Some(ClaimRemote {
            remote: claim.terms.remote.clone()?,
            namespace: claim.terms.namespace.clone(),
        })
    }
}

impl Team {
    pub(crate) fn new(
        home: Client,
        config: Arc<Config>,
        store: ClaimStore,
        locks: Locks,
        backends: Backends,
        is_run: bool,
    ) -> Team {
        Team {
            home,
            config,
            store,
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
    pub fn begin(&self) -> Result<Option<RemoteSync<'_>>> {
        let Some(claim_remote) = self.claim_remote() else {
            return Ok(None);
        };
        let round = RemoteSync::begin(self, claim_remote.clone())?;
        // The trunk that has just come may name another namespace.
        match self.claim_remote().filter(|named| *named != claim_remote) {
            Some(named) => {
                drop(round);
                RemoteSync::begin(self, named).map(Some)
            }
            None => Ok(Some(round)),
        }
    }

    /// A whole round.
    pub fn sync(&self) -> Result<Synced> {
        self.begin()?
            .map_or(Ok(Synced::default()), RemoteSync::push)
    }

    /// Brings the refs of `claims` up to date. That a live claim's is still there is the proof that it is still ours.
    pub(crate) fn confirm(&self, claims: &[ClaimRecord]) -> Result<()> {
        let mut remotes: Vec<_> = claims.iter().filter_map(ClaimRemote::of).collect();
        remotes.dedup();
        remotes.retain(|claim_remote| {
            !self.is_run || self.claim_remote().as_ref() != Some(claim_remote)
        });
        for claim_remote in remotes {
            let mut synced = RemoteSync::begin(self, claim_remote.clone())?.push()?;
            // Another clone may have changed a ref between the fetch and the push.
            if claims
                .iter()
                .any(|claim| synced.refusal_of(claim).is_some())
            {
                synced = RemoteSync::begin(self, claim_remote)?.push()?;
            }
            claims.iter().try_for_each(|claim| synced.check(claim))?;
        }
        Ok(())
    }

    /// Lets others see a claim's new phase. It holds all the same if they cannot.
    pub(crate) fn announce(&self, claim: &ClaimRecord) {
        if let Err(error) = self.confirm(std::slice::from_ref(claim)) {
            let task = claim.task();
            self.store.warn(&format!(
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

    pub(crate) fn claim_remote(&self) -> Option<ClaimRemote> {
        Some(ClaimRemote {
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
