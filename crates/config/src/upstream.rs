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

    /// What holds in a checkout that says `self`, and that left the trunk when that said `at_fork`.
    ///
    /// A key that the trunk sets holds on any branch. One that it does not set is the checkout's, unless the checkout
    /// only has it from before the trunk dropped it.
    pub fn under(&self, trunk: &Upstream, at_fork: &Upstream) -> Upstream {
        let unset = Upstream::default();
        macro_rules! key {
($($name:ident).+) => {
if trunk.$($name).+ != unset.$($name).+ || self.$($name).+ == at_fork.$($name).+ {
trunk.$($name).+.to_owned()
} else {
self.$($name).+.to_owned()
}
};
}
        Upstream {
            trunk: key!(trunk),
            claims_remote: key!(claims_remote),
            via: key!(via),
            forge: ForgeConfig {
                kind: key!(forge.kind),
                remote: key!(forge.remote),
                upstream: key!(forge.upstream),
                draft: key!(forge.draft),
                reviewers: key!(forge.reviewers),
                assign_self: key!(forge.assign_self),
                delete_branch: key!(forge.delete_branch),
                merge: key!(forge.merge),
                title: key!(forge.title),
                body: key!(forge.body),
                diagram: key!(forge.diagram),
                depth: key!(forge.depth),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_trunks_keys_hold_on_any_branch() {
        let team = "claims.remote = 'origin'\n";
        let other = "claims.remote = 'mirror'\n";
        let pulls = "land.via = 'pull-request'\nforge.depth = 1\n";
        let both = &format!("{team}{pulls}");
        for (checkout, trunk, at_fork, expected) in [
            ("", team, "", team),
            ("", team, team, team),
            (other, team, team, team),
            (team, "", team, ""),
            (team, "", "", team),
            (team, pulls, "", both),
            ("", "trunk = 'develop'", "", "trunk = 'develop'"),
        ] {
            let parse = |text: &str| crate::Config::parse(text.into()).unwrap().upstream();
            let found = parse(checkout).under(&parse(trunk), &parse(at_fork));
            assert_eq!(found, parse(expected), "{checkout:?} under {trunk:?}");
        }
    }
}
