//! The claims that are kept between queries.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use vined_store::{ClaimRecord, ClaimedTask, RemoteClaim};
use vined_vcs::BranchName;

/// The claims that hold, as `state.db` has them.
#[derive(Default)]
pub(crate) struct LiveClaims {
    pub(crate) edition: (u64, i64),
    pub(crate) own: Vec<ClaimRecord>,
    /// Those of other clones, as last fetched.
    pub(crate) remote: Vec<RemoteClaim>,
    /// It is read at its first use, since few queries need it.
    pub(crate) finished: OnceLock<Arc<FinishedOnBranches>>,
}

/// For each branch, the task that `vine done` has last finished on it.
pub(crate) type FinishedOnBranches = HashMap<BranchName, ClaimedTask>;

/// Nearly every query needs the claims, and few find them changed.
#[derive(Default)]
pub(crate) struct LiveClaimsCache(pub(crate) Mutex<Option<Arc<LiveClaims>>>);
