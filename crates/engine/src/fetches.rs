//! When this clone last heard from its team and from its forge.

use std::{fs, path::PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_sys::sharing;
use vined_vcs::Workspace;

use crate::{Claim, Context, Result};

/// What is known here only as it was last fetched.
#[derive(Clone, Copy)]
pub enum Fetched {
    Claims,
    PullRequests,
}

/// How old that part of an answer is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
pub struct AsOf {
    /// The remote on which a team shares its claims, if one does.
    pub remote: Option<String>,
    /// Null if that has never been asked.
    #[schemars(with = "Option<String>")]
    pub claims: Option<Timestamp>,
    /// Null unless a claim has a pull request.
    #[schemars(with = "Option<String>")]
    pub pull_requests: Option<Timestamp>,
}

impl Fetched {
    /// Without this note, answers only seem older than they are.
    pub fn note_now(self, workspace: &Workspace) {
        let path = self.path(workspace);
        let draft = path.with_extension("new");
        if fs::write(&draft, Timestamp::now().to_string()).is_ok() {
            sharing::share(&draft);
            let _ = fs::rename(draft, path);
        }
    }

    /// `None` if it never has been.
    pub fn time(self, workspace: &Workspace) -> Option<Timestamp> {
        fs::read_to_string(self.path(workspace)).ok()?.parse().ok()
    }

    fn path(self, workspace: &Workspace) -> PathBuf {
        workspace.state_dir().join(match self {
            Fetched::Claims => "claims-fetched",
            Fetched::PullRequests => "pull-requests-fetched",
        })
    }
}

impl AsOf {
    /// `None` if nothing of `claims` comes from elsewhere, or could.
    pub fn of(context: &Context<'_>, claims: &[Claim]) -> Result<Option<AsOf>> {
        let workspace = context.workspace()?;
        let config = &context.snapshot_despite_config()?.config;
        // The caller's branch may be from before the team.
        let on_trunk = || {
            let trunk = context.trunk(&config.upstream()).ok()??;
            context
                .commits()
                .ok()?
                .config_at(trunk.tip)
                .ok()?
                .claims
                .remote
        };
        let remote = config.claims.remote.clone().or_else(on_trunk);
        let has_pulls = claims.iter().any(|claim| claim.pull_request.is_some());
        let as_of = AsOf {
            claims: remote
                .as_ref()
                .and_then(|_| Fetched::Claims.time(workspace)),
            pull_requests: has_pulls
                .then(|| Fetched::PullRequests.time(workspace))
                .flatten(),
            remote,
        };
        Ok((has_pulls || as_of.remote.is_some()).then_some(as_of))
    }
}
