//! The end of a claim: removing its workspace and its ref on the remote.

use vined_edit::Operation;
use vined_format::{EditError, Status};
use vined_store::{ClaimRecord, Cleanup, Outcome, Phase};

use super::removal::clear_workspace;
use crate::{
    Error, Project, Result,
    locks::{LockName, UpkeepLock},
};

/// Undoes the claims that are opening and closes those that are closing, unless someone is seeing to them.
pub fn finish_all(project: &Project) -> Result<()> {
    /// Each takes a file descriptor.
    const LOCKS_AT_ONCE: usize = 100;
    for claims in project.store.unfinished()?.chunks(LOCKS_AT_ONCE) {
        let mut closing = Vec::new();
        for claim in claims {
            let Some(lock) = project.locks.try_upkeep(&claim.terms.token)? else {
                continue;
            };
            let mut claim = project.store.get(claim.number())?;
            if let Phase::Opening { .. } = claim.phase() {
                mark_undone(project, &mut claim)?;
            }
            closing.push((claim, lock));
        }
        close_together(project, closing)?;
    }
    Ok(())
}

/// Takes back a claim that was never handed to its owner.
pub(crate) fn undo(project: &Project, claim: &mut ClaimRecord, lock: UpkeepLock) -> Result<()> {
    let project = &project.winding_up()?;
    mark_undone(project, claim)?;
    close_together(project, vec![(claim.clone(), lock)])
}

fn mark_undone(project: &Project, claim: &mut ClaimRecord) -> Result<()> {
    if claim.branch().is_none() {
        put_status_back(project, claim);
    }
    project.store.change(claim, ClaimRecord::undo)
}

/// Finishes closing one claim, or waits for whoever is doing so. After Ctrl-C too, this is the step in hand.
pub fn close(project: &Project, claim: &ClaimRecord) -> Result<()> {
    let project = &project.winding_up()?;
    let lock = project.locks.upkeep(&claim.terms.token)?;
    close_together(project, vec![(project.store.get(claim.number())?, lock)])
}

/// Removes the workspaces whose kept work has landed with a claim.
fn close_earlier_claims(project: &Project, landed: &ClaimRecord) -> Result<()> {
    for mut other in project.store.on_id(&landed.task().id)? {
        let is_kept = matches!(other.phase(), Phase::Ended { ending } if ending.cleanup == Cleanup::KeepUntilLanded);
        if is_kept && builds_on(project, landed, &other) {
            project
                .store
                .change(&mut other, ClaimRecord::reconsider_workspace)?;
            close(project, &other)?;
        }
    }
    Ok(())
}

/// A status that someone has since set on purpose stays. A plan that is broken or gone has none to put back.
pub(crate) fn put_status_back(project: &Project, claim: &ClaimRecord) {
    let (Some(previous), Ok(place)) = (claim.previous_status, project.workspaces.find(claim))
    else {
        return;
    };
    let id = &claim.task().id;
    let put_back = place.plan(claim.task()).apply_step(|plan| {
        let node = plan.get(id);
        if let Some(uri) = node.and_then(|node| node.uri()) {
            return Err(EditError::not_applicable(
                format!("the task has moved to {uri}"),
                "set its status there",
            ));
        }
        match node.and_then(|node| node.status()) {
            Some(Status::Started) => Ok(vec![Operation::set_status(id, previous)]),
            Some(Status::Reviewing) if claim.branch().is_some() => {
                Ok(vec![Operation::set_status(id, previous)])
            }
            _ => Ok(Vec::new()),
        }
    });
    if let Err(error) = put_back {
        project.warn(&format!(
            "the status of {} is not put back: {error}",
            claim.task()
        ));
    }
}

/// What fails here is tried again by the next call, and is no reason to fail this one.
fn close_together(project: &Project, claims: Vec<(ClaimRecord, UpkeepLock)>) -> Result<()> {
    let warn = |claim: &ClaimRecord, error: &Error| {
        project.warn(&format!(
            "cannot yet clear up after {}: {error}",
            claim.task()
        ))
    };
    let (claims, locks): (Vec<_>, Vec<_>) = claims.into_iter().unzip();
    let mut cleared = Vec::new();
    for (mut claim, lock) in claims.into_iter().zip(&locks) {
        match claim.phase() {
            Phase::Closing { .. } => match clear_up(project, &mut claim, lock) {
                Ok(()) => cleared.push(claim),
                Err(error) => warn(&claim, &error),
            },
            Phase::Ended { .. } => project.locks.forget(LockName::Upkeep(&claim.terms.token)),
            _ => {}
        }
    }
    let freed = project.team.confirm(&cleared);
    for mut claim in cleared {
        match &freed {
            Err(error) if claim.terms.remote.is_some() => warn(&claim, error),
            _ => {
                project.store.change(&mut claim, ClaimRecord::end)?;
                project.locks.forget(LockName::Claim(claim.number()));
                project.locks.forget(LockName::Upkeep(&claim.terms.token));
            }
        }
    }
    Ok(())
}

fn clear_up(project: &Project, claim: &mut ClaimRecord, lock: &UpkeepLock) -> Result<()> {
    // A copy of a repository has the original's claims, and the refs of those are the original's to free.
    if project.workspaces.is_originals(claim) {
        project
            .store
            .amend(claim, |claim| claim.terms.remote = None)?;
    }
    clear_workspace(project, claim, lock)?;
    if has_landed(claim) {
        close_earlier_claims(project, claim)?;
    }
    Ok(())
}

pub(super) fn has_landed(claim: &ClaimRecord) -> bool {
    let outcome = claim.phase().ending().map(|ending| ending.outcome);
    matches!(outcome, Some(Outcome::Landed { .. }))
}

/// Whether one claim's work includes another's.
pub(super) fn builds_on(project: &Project, later: &ClaimRecord, earlier: &ClaimRecord) -> bool {
    let Some((old, new)) = earlier
        .phase()
        .recorded_work()
        .zip(later.phase().recorded_work())
    else {
        return false;
    };
    let context = project.home.context();
    context
        .commits()
        .and_then(|commits| commits.includes_change(old, new))
        .unwrap_or(false)
}
