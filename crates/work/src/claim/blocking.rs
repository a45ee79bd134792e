//! Marking a released task `blocked` on the trunk, at once or by a pull request.

use vined_engine::{Claim, Explain};
use vined_store::{ClaimNumber, ClaimRecord};

use super::closing::close;
use crate::{
    Error, LockedClaim, Project, Result, StepError,
    landing::{Lander, pursue_block},
    remote::WhenBusy,
    trunk::PlanChange,
};

pub(super) fn blocks_by_pull_request(project: &Project, claim: &ClaimRecord) -> bool {
    claim.branch().is_some() && project.upstream.lands_by_pull_request()
}

pub(super) fn block_on_trunk(lander: &Lander<'_>, claim: &LockedClaim, reason: &str) -> Result<()> {
    let project = lander.project();
    let message = project.messages.blocking(claim.task(), reason);
    let task = claim.task();
    let blocked = lander.commit_plans(PlanChange::Block { task, reason }, &message, |_, _| Ok(()));
    blocked.map_err(|cause| match cause {
        StepError::Failed(error) => error,
        StepError::Rejected(rejection) => Error::CannotBlock(rejection.explain()),
    })
}

/// Returns the claim if it still holds. The block is on record, so any landing makes up for what fails here.
pub(super) fn submit_block(project: &Project, number: ClaimNumber) -> Result<Option<Claim>> {
    let pursue = |lander: &Lander<'_>| -> Result<_, StepError> {
        let mut claim = LockedClaim::wait_for(project, number)?;
        pursue_block(lander, &project.forge()?, &mut claim)
    };
    let failure = match Lander::in_turn(project, WhenBusy::Wait, |_| Ok(true), pursue) {
        Ok(None | Some(Ok(_))) => None,
        Ok(Some(Err(StepError::Rejected(rejection)))) => Some(rejection.explain()),
        Ok(Some(Err(StepError::Failed(error)))) | Err(error) => Some(error.explain()),
    };
    if let Some(failure) = failure {
        project.warn(&format!(
            "the block has yet to be submitted, which `vine land` does: {failure}"
        ));
    }
    let claim = project.store.get(number)?;
    if claim.phase().is_live() {
        project.team.announce(&claim);
        return Ok(Some(Claim::from(&claim)));
    }
    close(project, &claim).map(|()| None)
}
