//! Marking a released task `blocked` on the trunk, at once or by a pull request.

use vined_edit::Operation;
use vined_engine::{Claim, Explain};
use vined_format::Node;
use vined_store::{ClaimNumber, ClaimRecord, ClaimedTask};

use super::closing::close;
use crate::{
    Error, LockedClaim, Project, Result, StepError,
    landing::{Lander, pursue_block},
    remote::WhenBusy,
    trunk::PlanChange,
    workspace::ClaimWorkspace,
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

/// Takes the reasons for a task's earlier blocks out of its decisions, where an unblocking by hand has left them.
/// They would be in the brief of every task that builds on it.
pub(super) fn drop_former_reasons(
    project: &Project,
    place: &ClaimWorkspace,
    task: &ClaimedTask,
) -> Result<()> {
    let claims = project.store.on_id(&task.id)?;
    let on_task = claims.iter().filter(|claim| claim.task().file == task.file);
    let reasons: Vec<_> = on_task
        .filter_map(|claim| claim.phase().ending()?.blocked.as_deref())
        .collect();
    if reasons.is_empty() {
        return Ok(());
    }
    place.plan(task).apply_step(|plan| {
        let decisions = plan.get(&task.id).into_iter().flat_map(Node::decisions);
        let kept = decisions.filter(|decision| !reasons.contains(decision));
        Ok(vec![Operation::Update {
            id: task.id.clone(),
            name: None,
            description: None,
            decisions: Some(kept.map(String::from).collect()),
            attachments: None,
            annotations: None,
        }])
    })?;
    Ok(())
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
