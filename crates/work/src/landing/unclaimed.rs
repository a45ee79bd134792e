//! Landing a change that a person asks for, and that belongs to no claim.

use jiff::Timestamp;
use serde::Serialize;
use vined_engine::{Explain, Trunk};
use vined_store::Block;
use vined_vcs::{BranchName, CommitId};

use super::{
    lander::Lander,
    plan_pull_request::{Build, PlanPullRequest, Pursued},
};
use crate::{Error, Project, Result, StepError, remote::WhenBusy};

pub(crate) struct UnclaimedChange<'a> {
    pub(crate) build: Build<'a>,
    pub(crate) message: String,
    /// For a protected trunk. Nothing here keeps the pull request, so the same change has to give the same name.
    pub(crate) branch: BranchName,
}

/// What has become of such a change.
#[derive(Debug, Default, Serialize)]
pub struct TrunkUpdate {
    /// Whether the trunk has it now.
    pub landed: bool,
    /// Null if the trunk needed no commit for it, or if the forge makes that.
    pub commit: Option<CommitId>,
    /// On a protected trunk, the address of its pull request.
    pub pull_request: Option<String>,
}

impl UnclaimedChange<'_> {
    pub(crate) fn land(&self, project: &Project) -> Result<TrunkUpdate> {
        let land = |lander: &Lander<'_>| {
            let update = match project.upstream.lands_by_pull_request() {
                true => self.submit(lander),
                false => self.push(lander),
            };
            lander.backend()?.drop_stack()?;
            update
        };
        let update = Lander::in_turn(project, WhenBusy::Wait, |_| Ok(true), land)?;
        match update.ok_or_else(Error::cancelled)? {
            Ok(update) => Ok(update),
            Err(StepError::Failed(error)) => Err(error),
            Err(StepError::Rejected(rejection)) => Err(Error::NotLanded {
                subject: self.message.lines().next().unwrap_or_default().into(),
                rejection: rejection.explain(),
                log: rejection.log().cloned(),
            }),
        }
    }

    fn push(&self, lander: &Lander<'_>) -> Result<TrunkUpdate, StepError> {
        let build = |trunk: &Trunk| (self.build)(lander, trunk, &self.message);
        Ok(TrunkUpdate {
            landed: true,
            commit: lander.push_built(build, |_, _| Ok(()))?,
            pull_request: None,
        })
    }

    fn submit(&self, lander: &Lander<'_>) -> Result<TrunkUpdate, StepError> {
        let project = lander.project;
        let (_, body) = self.message.split_once('\n').unwrap_or_default();
        let mut block = Block::new(body.trim().into(), self.branch.clone(), Timestamp::now());
        let branches = project.task_branches()?;
        if let Some(&head) = branches.tips()?.get(&self.branch) {
            block.heads.push(head);
            branches.fetch(&[&self.branch])?;
        }
        let mut request = PlanPullRequest {
            forge: &project.forge()?,
            lander,
            build: self.build,
            message: self.message.clone(),
            block,
            claim: None,
        };
        Ok(TrunkUpdate {
            landed: matches!(request.pursue()?, Pursued::Merged),
            commit: None,
            pull_request: request.block.pull.map(|pull| pull.url),
        })
    }
}
