//! Putting right what a crash or a move of the repository has left.

use vined_store::{ClaimRecord, Phase};
use vined_vcs::write::has_unfinished_checkout;

use super::{closing::finish_all, removal::follow_move};
use crate::{Error, Project, Result, landing::Lander, workspace::Swap};

/// Every command that works on claims begins with this.
pub fn recover(project: &Project) -> Result<()> {
    let swap = Swap {
        workspace: project.caller.workspace()?,
        listener: project.caller.listener(),
    };
    swap.finish()?;
    vined_edit::end_finished_claims(project.home.engine()?)?;
    // If a landing has the lock, the checkout is not unfinished but in hand.
    if has_unfinished_checkout(project.home.workspace()?)
        && let Some(lander) = Lander::try_take(project)?
        && let Err(error) = lander.finish_checkout()
    {
        project.warn(&error.to_string());
    }
    let is_lost = |claim: &ClaimRecord| {
        !matches!(claim.phase(), Phase::Opening { .. }) && project.workspaces.is_lost(claim)
    };
    for mut claim in project.store.live()?.into_iter().filter(is_lost) {
        match follow_move(project, &mut claim) {
            // This runs in a hook of a command that is adding or removing a workspace.
            Err(Error::Engine(vined_engine::Error::System(vined_sys::Error::LockedByParent {
                ..
            }))) => break,
            followed => followed?,
        }
    }
    finish_all(project)
}

/// How many steps have been cut short.
pub fn unfinished_steps(project: &Project) -> Result<usize> {
    let checkouts = usize::from(has_unfinished_checkout(project.home.workspace()?));
    Ok(project.store.unfinished()?.len() + checkouts)
}

/// As [`recover`], but it fails if a claim cannot be cleared up after.
pub fn finish_steps(project: &Project) -> Result<()> {
    recover(project)?;
    match project
        .store
        .unfinished()?
        .iter()
        .find(|claim| !claim.phase().is_live())
    {
        Some(claim) if project.locks.try_upkeep(&claim.terms.token)?.is_some() => {
            Err(Error::NotClearedUp {
                task: claim.task().to_string(),
            })
        }
        _ => Ok(()),
    }
}
