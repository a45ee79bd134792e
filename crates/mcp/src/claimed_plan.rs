//! The plan in a claim's workspace. The server stays in the folder where it was started, so a relative path does not
//! lead there.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use vined_client::Client;
use vined_engine::{Claim, ClaimState, current_claims};

/// Those for whom this session has claimed a task. A client that claims `as` someone seldom repeats that in a write.
#[derive(Clone, Default)]
pub(crate) struct Owners(Arc<Mutex<HashSet<String>>>);

impl Owners {
    pub(crate) fn add(&self, owner: &str) {
        let mut owners = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        owners.insert(owner.into());
    }

    /// Whether `owner` is the caller, who may have `stated` a name in this call.
    pub(crate) fn is_caller(&self, owner: &str, stated: Option<&str>) -> bool {
        owner == vined_work::owner_name(stated) || (stated.is_none() && self.contains(owner))
    }

    fn contains(&self, owner: &str) -> bool {
        let owners = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        owners.contains(owner)
    }
}

pub(crate) fn path_of(claim: &Claim) -> PathBuf {
    Path::new(&claim.workspace).join(&claim.file)
}

/// For the answer to a write through `client`, if the writer is at work in other workspaces and not in that one.
pub(crate) fn note_on_write(
    client: &Client,
    file: &str,
    stated_owner: Option<&str>,
    session: &Owners,
) -> Option<String> {
    let root = &client.workspace().ok()?.root;
    let is_writers = |claim: &Claim| session.is_caller(&claim.owner, stated_owner);
    let mut claims = current_claims(&client.context()).ok()?;
    claims.retain(|claim| !claim.remote && claim.state != ClaimState::Done && is_writers(claim));
    let is_here = |claim: &Claim| Path::new(&claim.workspace) == root;
    if claims.is_empty() || claims.iter().any(is_here) {
        return None;
    }
    let advice =
        |claim: &Claim| format!("For `{}`, write to {}.", claim.id, path_of(claim).display());
    let advice: Vec<_> = claims.iter().map(advice).collect();
    Some(format!(
        "This has changed {file}, which is outside your claim's workspace and does not land with your work. {}",
        advice.join(" ")
    ))
}
