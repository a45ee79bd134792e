//! What all three commands work with.

use std::collections::HashMap;

use vined_engine::{Context, Trunk};
use vined_forge::Connection;
use vined_sys::Lock;
use vined_vcs::{
    BranchName, CommitId,
    write::{Branches, HookLimits, Remote, Tools},
};
use vined_work::{Project, remote::unreachable};

use crate::{Error, Result};

pub(crate) struct Environment<'a> {
    pub(crate) project: &'a Project,
    pub(crate) context: Context<'a>,
    pub(crate) forge: Connection,
    pub(crate) trunk: BranchName,
    lock: Lock,
}

/// The remotes' branches at one moment.
pub(crate) struct Remotes {
    pub(crate) trunk: CommitId,
    /// Those of the remote that is pushed to.
    pub(crate) branches: HashMap<BranchName, CommitId>,
}

impl<'a> Environment<'a> {
    pub(crate) fn open(project: &'a Project) -> Result<Environment<'a>> {
        for warning in &project.settings().warnings {
            project.warn(warning);
        }
        let forge = project.forge_of_branches()?;
        let settings = &forge.settings;
        let context = project.caller().context();
        let named = project.upstream().trunk.clone().or(settings.trunk.clone());
        let trunk = match named.or(context.branches()?.remote_head(&settings.upstream)?) {
            Some(name) => name,
            None => match context.trunk(project.upstream())? {
                Some(trunk) => trunk.name,
                None => Trunk::candidates(project.upstream()).remove(0),
            },
        };
        Ok(Environment {
            project,
            context,
            forge,
            trunk,
            lock: project.locks().stacks()?,
        })
    }

    pub(crate) fn branches(&self) -> Result<Box<dyn Branches + '_>> {
        let tools = Tools {
            repository: &self.project.caller().engine()?.repository,
            home: self.project.caller().workspace()?,
            trunk: self.trunk.clone(),
            lock: &self.lock,
            timeout: self.project.settings().timeout,
            cancellation: self.project.cancellation(),
            hook_limits: HookLimits::none(),
        };
        Ok(tools.into_branches(self.remote()?)?)
    }

    pub(crate) fn remote(&self) -> Result<Remote<'_>> {
        Ok(self.project.remote(&self.forge.settings.remote)?)
    }

    pub(crate) fn upstream(&self) -> Result<Remote<'_>> {
        Ok(self.project.remote(&self.forge.settings.upstream)?)
    }

    /// Also fetches the commits that the trunk and `wanted` have there, unless this clone has them.
    pub(crate) fn look_at_remotes(&self, wanted: &[&BranchName]) -> Result<Remotes> {
        let objects = self.context.objects()?;
        let look = |remote: Remote<'_>, wanted: &[&BranchName]| -> Result<_> {
            let branches = remote.branches().map_err(unreachable(&remote))?;
            let mut lacking = wanted.to_vec();
            lacking.retain(|&name| {
                branches
                    .get(name)
                    .is_some_and(|&tip| !objects.has_commit(tip))
            });
            remote
                .fetch_commits(&lacking)
                .map_err(unreachable(&remote))?;
            Ok(branches)
        };
        let settings = &self.forge.settings;
        let branches = look(self.remote()?, &[wanted, &[&self.trunk]].concat())?;
        let trunk = match settings.upstream == settings.remote {
            true => branches.get(&self.trunk).copied(),
            false => look(self.upstream()?, &[&self.trunk])?
                .get(&self.trunk)
                .copied(),
        };
        let trunk = trunk.ok_or_else(|| Error::NoTrunkOnRemote {
            remote: settings.upstream.clone(),
            trunk: self.trunk.clone(),
        })?;
        Ok(Remotes { trunk, branches })
    }

    /// The commits that a branch has been at here. git knows them by its `local` name, and jj by its `remote` one.
    pub(crate) fn former_tips(
        &self,
        local: &BranchName,
        remote: &BranchName,
    ) -> Result<Vec<CommitId>> {
        let branches = self.branches()?;
        let mut tips = branches.former_tips(local)?;
        if remote != local {
            tips.extend(branches.former_tips(remote)?);
        }
        Ok(tips)
    }

    /// False also if this clone lacks either.
    pub(crate) fn is_ancestor(&self, ancestor: CommitId, of: CommitId) -> Result<bool> {
        let commits = self.context.commits()?;
        let has_both = commits.objects.has_commit(ancestor) && commits.objects.has_commit(of);
        Ok(ancestor == of || (has_both && commits.is_ancestor(ancestor, of)?))
    }
}
