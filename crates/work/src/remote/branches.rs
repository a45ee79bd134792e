//! The branches on the remote from which tasks' pull requests are opened.

use std::collections::HashMap;

use vined_engine::Listener;
use vined_forge::{Awaited, Connection, Pull};
use vined_store::{ClaimedTask, PullRequest};
use vined_sys::Token;
use vined_vcs::{
    BranchName, CommitId,
    write::{RefUpdate, Remote},
};

use super::team::unreachable;
use crate::{Rejection, Result, StepError, names::slug};

const BLOCK_PREFIX: &str = "vine/block/";

/// The remote that those branches are pushed to.
pub struct TaskBranches<'a> {
    pub(crate) remote: Remote<'a>,
    pub(crate) listener: &'a dyn Listener,
}

impl TaskBranches<'_> {
    /// Where the remote has each branch.
    pub fn tips(&self) -> Result<HashMap<BranchName, CommitId>> {
        self.remote.branches().map_err(unreachable(&self.remote))
    }

    pub fn fetch(&self, names: &[&BranchName]) -> Result<()> {
        self.remote
            .fetch_commits(names)
            .map_err(unreachable(&self.remote))
    }

    /// It is refused unless the remote has the branch at `from`.
    pub fn push(
        &self,
        name: &BranchName,
        from: Option<CommitId>,
        to: CommitId,
    ) -> Result<(), StepError> {
        let remote = &self.remote;
        let update = RefUpdate {
            name: name.to_ref(),
            old: from,
            new: Some(to),
        };
        match remote
            .push_branches(&[update])
            .map_err(unreachable(remote))?
            .pop()
        {
            Some(refusal) => Err(Rejection::BranchRefused(refusal).into()),
            None => Ok(()),
        }
    }

    /// For a pull request that is over. A branch that has moved on from it stays. `tip` is where the remote has it.
    pub fn clear_away(
        &self,
        forge: &Connection,
        pull: &Pull,
        tip: Option<CommitId>,
        trunk: &BranchName,
    ) -> Result<()> {
        let remote = &self.remote;
        let Some(tip) = tip else {
            return Ok(remote.forget_branch(&pull.branch)?);
        };
        if forge.settings.deletes_branch && pull.head == Some(tip) {
            forge.retarget_children(pull, trunk)?;
            if let Some(refusal) = remote
                .delete_branch(&pull.branch, tip)
                .map_err(unreachable(remote))?
            {
                self.listener.warn(&refusal.to_string());
            }
        }
        Ok(())
    }
}

/// The random end keeps it from the branches of other clones, and of earlier pull requests for the same task.
pub fn name_for_work(task: &ClaimedTask) -> Result<BranchName> {
    name_for("vine/task/", task)
}

pub(crate) fn name_for_block(task: &ClaimedTask) -> Result<BranchName> {
    name_for(BLOCK_PREFIX, task)
}

/// The same `content` gives the same name, in any clone.
pub(crate) fn name_for_change(kind: &str, content: &str) -> BranchName {
    let hash = xxhash_rust::xxh3::xxh3_64(content.as_bytes());
    BranchName::new(format!("vine/{kind}/{hash:016x}"))
}

pub(crate) fn is_block(name: &BranchName) -> bool {
    name.as_str().starts_with(BLOCK_PREFIX)
}

fn name_for(prefix: &str, task: &ClaimedTask) -> Result<BranchName> {
    Ok(BranchName::new(format!(
        "{prefix}{}-{:.6}",
        slug(task),
        Token::random()?.as_str()
    )))
}

/// What a claim keeps of an open pull request that is in no stack.
pub fn stored_form(pull: &Pull, head: CommitId, awaited: Option<&Awaited>) -> PullRequest {
    PullRequest {
        number: pull.number,
        url: pull.url.clone(),
        branch: pull.branch.clone(),
        base: pull.base.clone(),
        head,
        stacked_on: Vec::new(),
        closed: false,
        waits_for: awaited.map(Awaited::to_string),
    }
}
