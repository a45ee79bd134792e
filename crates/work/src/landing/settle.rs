//! Finding out how far a landing came, and finishing or undoing its last step.

use std::time::Instant;

use vined_engine::Trunk;
use vined_store::{ClaimRecord, Step};
use vined_sys::Lock;
use vined_vcs::{CommitId, write::has_unfinished_checkout};

use crate::{Error, Project, Result};

pub fn finish_checkout(project: &Project, lock: &Lock) -> Result<()> {
    if has_unfinished_checkout(project.home.workspace()?) {
        project.backends.open(lock)?.finish_checkout()?;
    }
    Ok(())
}

/// Afterwards the claim has landed, or has no step in hand.
pub fn settle(
    project: &Project,
    claim: &mut ClaimRecord,
    trunk: &Trunk,
    lock: &Lock,
) -> Result<()> {
    match claim.phase().step() {
        Some(Step::MovingTrunk(commit)) => settle_trunk(project, claim, commit, trunk, lock),
        Some(Step::MovingWorkspace(commit)) => settle_workspace(project, claim, commit, lock),
        None => Ok(()),
    }
}

/// Puts on record that the trunk has the commit that it was being moved to. The claim is then closing.
pub fn finish_landing(
    project: &Project,
    claim: &mut ClaimRecord,
    started: Option<Instant>,
) -> Result<()> {
    let Some(Step::MovingTrunk(commit)) = claim.phase().step() else {
        return Ok(());
    };
    let context = project.home.context();
    project
        .store
        .record_landing(&context, claim, commit, started, ClaimRecord::land)
}

fn settle_trunk(
    project: &Project,
    claim: &mut ClaimRecord,
    commit: CommitId,
    trunk: &Trunk,
    lock: &Lock,
) -> Result<()> {
    let mut trunk = trunk.clone();
    // Completing the checkout also completes the move of the trunk that it belongs to.
    if has_unfinished_checkout(project.home.workspace()?) {
        finish_checkout(project, lock)?;
        trunk = project.trunk.current()?;
    }
    let context = project.home.context();
    let commits = context.commits()?;
    let backend = project.backends.open(lock)?;
    if commits.objects.has_commit(commit) && commits.is_ancestor(commit, trunk.tip)? {
        project.trunk.catch_up(&*backend, &trunk)?;
        return finish_landing(project, claim, None);
    }
    backend.discard(commit);
    project.store.change(claim, ClaimRecord::abandon_step)
}

fn settle_workspace(
    project: &Project,
    claim: &mut ClaimRecord,
    commit: CommitId,
    lock: &Lock,
) -> Result<()> {
    let context = project.home.context();
    let commits = context.commits()?;
    let backend = project.backends.open(lock)?;
    let has_arrived = || -> Result<bool> {
        let place = project.workspaces.find(claim)?;
        let found = backend.inspect(&place.workspace)?;
        // The move may have been cut short before the submodules followed.
        if found.commit == commit && !found.dirty.is_empty() {
            backend.check_out(&place.workspace, commit)?;
        }
        Ok(commits.objects.has_commit(commit) && commits.is_ancestor(commit, found.commit)?)
    };
    match has_arrived() {
        Ok(true) => project
            .store
            .change(claim, ClaimRecord::finish_workspace_move),
        // A workspace that is broken must not keep its claim from being released.
        Err(error) if !Error::is_about_one_task(&error) => Err(error),
        Ok(false) | Err(_) => {
            backend.discard(commit);
            project.store.change(claim, ClaimRecord::abandon_step)
        }
    }
}
