use vined_vcs::{BranchName, CommitId, Layout};

use crate::{Commits, Result, Upstream};

const USUAL_NAMES: [&str; 2] = ["main", "master"];

/// The branch that work lands on.
#[derive(Clone, Debug)]
pub struct Trunk {
    pub name: BranchName,
    pub local: Option<CommitId>,
    /// The branch on the remote, as last fetched.
    pub remote: Option<CommitId>,
    /// The remote's if it has commits that the local branch lacks, or if work lands by pull request.
    pub tip: CommitId,
}

impl Trunk {
    /// The branch that `upstream` names, or else `main`, `master` or the remote's head.
    pub(crate) fn find(
        layout: &Layout,
        commits: Commits<'_>,
        upstream: &Upstream,
    ) -> Result<Option<Trunk>> {
        let remote = upstream.trunk_remote();
        for name in Trunk::candidates(upstream) {
            if let Some(trunk) = Trunk::named(name, upstream, layout, commits)? {
                return Ok(Some(trunk));
            }
        }
        match layout.remote_head(remote.unwrap_or("origin"))? {
            Some(name) if upstream.trunk.is_none() => Trunk::named(name, upstream, layout, commits),
            _ => Ok(None),
        }
    }

    /// The names that are tried first, in order.
    pub fn candidates(upstream: &Upstream) -> Vec<BranchName> {
        match &upstream.trunk {
            Some(name) => vec![name.clone()],
            None => USUAL_NAMES.map(BranchName::new).into(),
        }
    }

    fn named(
        name: BranchName,
        upstream: &Upstream,
        layout: &Layout,
        commits: Commits<'_>,
    ) -> Result<Option<Trunk>> {
        let local = layout.branch(&name)?;
        let remote = match upstream
            .trunk_remote()
            .or(local.is_none().then_some("origin"))
        {
            Some(remote) => layout.remote_branch(remote, &name)?,
            None => None,
        };
        let tip = match (local, remote) {
            // What is only on the local branch would otherwise go into every task's pull request.
            (_, Some(remote)) if upstream.lands_by_pull_request() => Some(remote),
            (Some(local), Some(remote)) if !commits.is_ancestor(remote, local)? => Some(remote),
            _ => local.or(remote),
        };
        Ok(tip.map(|tip| Trunk {
            name,
            local,
            remote,
            tip,
        }))
    }
}
