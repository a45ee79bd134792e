//! The claims that are kept between queries.

use std::sync::Arc;

use parking_lot::Mutex;
use vined_store::{ClaimRecord, RemoteClaim};

/// The claims that hold, as `state.db` has them.
#[derive(Default)]
pub(crate) struct LiveClaims {
    pub(crate) edition: (u64, i64),
    pub(crate) own: Vec<ClaimRecord>,
    /// Those of other clones, as last fetched.
    pub(crate) remote: Vec<RemoteClaim>,
}

/// Nearly every query needs the claims, and few find them changed.
#[derive(Default)]
pub(crate) struct LiveClaimsCache(pub(crate) Mutex<Option<Arc<LiveClaims>>>);
