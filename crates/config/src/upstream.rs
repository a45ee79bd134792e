//! The keys that say where work goes: to which branch, on which remote, and by which way.

use serde::Deserialize;
use vined_vcs::BranchName;

use crate::forge::ForgeConfig;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Upstream {
    pub trunk: Option<BranchName>,
    pub claims_remote: Option<String>,
    pub via: Route,
    pub forge: ForgeConfig,
}

/// How work gets onto the trunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Route {
    #[default]
    Push,
    PullRequest,
}

impl Upstream {
    pub fn lands_by_pull_request(&self) -> bool {
        self.via == Route::PullRequest
    }

    /// The remote that the branches of tasks' pull requests are pushed to.
    pub fn branch_remote(&self) -> &str {
        let named = self.forge.remote.as_ref().or(self.claims_remote.as_ref());
        named.map_or("origin", String::as_str)
    }

    /// The remote whose trunk work lands on, unless it lands only here.
    pub fn trunk_remote(&self) -> Option<&str> {
        match self.via {
            Route::Push => self.claims_remote.as_deref(),
            Route::PullRequest => self
                .forge
                .upstream
                .as_deref()
                .or(Some(self.branch_remote())),
        }
    }
}
