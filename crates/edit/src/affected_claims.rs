//! The claims on the tasks that an edit changes. The edit stands, but whoever made it has to hear of them.

use std::{collections::HashSet, fmt};

use serde::Serialize;
use vined_client::{Client, Mode};
use vined_engine::{Change, Claim, query::Claims};
use vined_format::ChangeKind;
use vined_store::State;

/// A claim whose task an edit has removed, renamed or given another status.
#[derive(Debug, Serialize)]
pub struct AffectedClaim {
    /// As it was before the edit.
    #[serde(flatten)]
    pub claim: Claim,
    /// Whether the edit has ended it.
    pub ended: bool,
}

impl fmt::Display for AffectedClaim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let owner = &self.claim.owner;
        let task = self.claim.task();
        if self.ended {
            write!(f, "this has ended the claim of {owner} on {task}")
        } else {
            write!(
                f,
                "this has changed {task}, which {owner} has claimed and still holds"
            )
        }
    }
}

/// To be called before `changes` are written.
pub(crate) fn claims_on(client: &Client, changes: &[Change]) -> Vec<Claim> {
    let affected: HashSet<_> = changes
        .iter()
        .filter(|change| matches!(change.what.kind, ChangeKind::Status | ChangeKind::Removed))
        .map(|change| (&change.file, &change.what.id))
        .collect();
    if affected.is_empty() {
        return Vec::new();
    }
    let mut claims = all_claims(client).unwrap_or_default();
    claims.retain(|claim| affected.contains(&(&claim.file, &claim.id)));
    claims
}

/// What has become of those claims, once the edit is written.
pub(crate) fn after_edit(client: &Client, before: Vec<Claim>) -> Vec<AffectedClaim> {
    if before.is_empty() {
        return Vec::new();
    }
    let now = all_claims(client);
    let affected = |claim: Claim| {
        // The edit may have renamed the task, so the claim is not looked for by its id.
        let is_same =
            |other: &Claim| other.owner == claim.owner && other.claimed_at == claim.claimed_at;
        let ended = now.as_ref().is_some_and(|now| !now.iter().any(is_same));
        AffectedClaim { claim, ended }
    };
    before.into_iter().map(affected).collect()
}

/// `None`, with a warning, if they cannot be read.
fn all_claims(client: &Client) -> Option<Vec<Claim>> {
    let has_state = client
        .workspace()
        .is_ok_and(|workspace| State::path(&workspace.state_dir()).exists());
    if !has_state {
        return Some(Vec::new());
    }
    match client.with_mode(Mode::IfRunning).ask(&Claims {}) {
        Ok(answer) => Some(answer.claims),
        Err(error) => {
            let warning = format!("cannot tell whose claims this affects: {error}");
            client.listener().warn(&warning);
            None
        }
    }
}
