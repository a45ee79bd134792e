//! Deleting the workspace of a claim that has ended, if it may go.

use vined_store::{ClaimRecord, Ending, Removal, TaskBranch};
use vined_vcs::{CommitId, write::Backend};

use crate::{
    Error, Project, Result,
    locks::{LockName, UpkeepLock},
    workspace::{Findings, RunTarget, Work, has_stray_commits},
};

pub(super) fn clear_workspace(
    project: &Project,
    claim: &mut ClaimRecord,
    lock: &UpkeepLock,
) -> Result<()> {
    let Some(branch) = claim.branch().cloned() else {
        return Ok(());
    };
    if project.workspaces.is_passed_on(claim)? {
        return Ok(());
    }
    end_jobs(project, claim)?;
    let backend = project.backends.open(lock)?;
    let (stand_ins, bases) = stand_ins_and_bases(project, &branch)?;

    match claim
        .phase()
        .ending()
        .map_or(Removal::Never, Ending::removal)
    {
        Removal::Never => return Ok(()),
        Removal::Always => {
            tear_down(project, claim)?;
            project
                .workspaces
                .discard(&project.backends, claim, &bases)?;
        }
        Removal::IfClean => {
            if project.workspaces.is_lost(claim) {
                follow_move(project, claim)?;
            }
            // The first look spares a workspace that stays its `teardown`, and the last is the one that counts.
            let look =
                || findings(project, &*backend, claim, &branch).map(|found| found.into_clean(lock));
            let mut clean = look()?;
            if clean.is_ok() && tear_down(project, claim)? {
                clean = look()?;
            }
            match clean {
                Ok(proof) => project
                    .workspaces
                    .remove(&project.backends, claim, &bases, proof)?,
                Err(unlanded) => {
                    let folder = claim.workspace.display();
                    project.warn(&format!(
                        "{folder} stays, for what has not landed: {unlanded}"
                    ));
                    return project
                        .store
                        .change(claim, |claim| claim.decide_cleanup(false));
                }
            }
            project
                .store
                .change(claim, |claim| claim.decide_cleanup(true))?;
        }
    }
    // Its slot is free from here on.
    end_jobs(project, claim)?;
    RunTarget::Claim(claim).end_services();
    for unused in stand_ins {
        backend.discard(unused);
    }
    Ok(())
}

/// What would be lost with a claim's workspace and branch.
pub(super) fn findings(
    project: &Project,
    backend: &dyn Backend,
    claim: &ClaimRecord,
    branch: &TaskBranch,
) -> Result<Findings> {
    let look = || -> Result<Findings> {
        let context = project.home.context();
        let commits = context.commits()?;
        let place = match project.workspaces.find(claim) {
            Err(Error::WorkspaceGone { .. }) => None,
            found => Some(found?),
        };
        let mut findings = match &place {
            Some(place) => Work {
                backend,
                commits,
                place,
            }
            .findings(claim, branch)?,
            None => Findings::default(),
        };
        let there = place.as_ref().map_or(&project.home, |place| &place.client);
        if has_stray_commits(commits, there.context().branches()?, claim, branch)? {
            findings.stray_branch = Some(branch.name.clone());
        }
        Ok(findings)
    };
    match look() {
        Err(error) if error.is_about_one_task() => Ok(Findings {
            failure: Some(error.to_string()),
            ..Findings::default()
        }),
        found => found,
    }
}

pub(super) fn follow_move(project: &Project, claim: &mut ClaimRecord) -> Result<()> {
    let lock = project.locks.take(LockName::Workspaces)?;
    project
        .workspaces
        .follow_move(&*project.backends.open(&lock)?, claim)
}

/// A worker that is still at work may be the one that is ending the claim. Its run ends the rest after it.
fn end_jobs(project: &Project, claim: &ClaimRecord) -> Result<()> {
    if !project.locks.is_taken(LockName::Worker(claim.number()))? {
        RunTarget::Claim(claim).end_jobs();
    }
    Ok(())
}

/// Returns whether there was a command to run.
fn tear_down(project: &Project, claim: &ClaimRecord) -> Result<bool> {
    if project.workspaces.is_lost(claim) {
        return Ok(false);
    }
    match project.home.context().trunk(&project.upstream)? {
        Some(trunk) => project
            .workspace_setup(trunk.tip)?
            .tear_down(RunTarget::Claim(claim)),
        None => Ok(false),
    }
}

/// The commits that were made only for the branch to stand on, and those that have to outlast it.
fn stand_ins_and_bases(
    project: &Project,
    branch: &TaskBranch,
) -> Result<(Vec<CommitId>, Vec<CommitId>)> {
    let context = project.home.context();
    let objects = context.objects()?;
    let is_stand_in = |&base: &_| {
        objects
            .commit(base)
            .is_ok_and(|base| project.messages.is_stand_in(&base))
    };
    let (stand_ins, mut bases): (Vec<_>, Vec<_>) =
        branch.bases.iter().rev().copied().partition(is_stand_in);
    // The pull requests that it stood on are spared for as long as their branches are on the remote.
    if !branch.stacked_on.is_empty() || branch.submission.is_some() {
        bases.clear();
    }
    Ok((stand_ins, bases))
}
