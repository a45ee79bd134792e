//! What earlier claims on a task have left, for the next to go on with.

use std::fs;

use jiff::Timestamp;
use vined_store::{
    ClaimNumber, ClaimRecord, ClaimedTask, Cleanup, Inherited, Outcome, Phase, Submission,
};
use vined_vcs::CommitId;

use crate::{
    Project, Result,
    locks::{LockName, UpkeepLock},
    remote::ClaimRef,
    workspace::Work,
};

/// What an earlier claim on a task left.
pub(super) struct KeptWork {
    pub(super) commit: CommitId,
    pub(super) bases: Vec<CommitId>,
    pub(super) stacked_on: Vec<ClaimedTask>,
    /// A pull request stays open when its claim is released, and the next claim goes on with it.
    pub(super) submission: Option<Box<Submission>>,
    claimed_at: Timestamp,
    /// The claim that has kept it, if that was made in this clone.
    left_by: Option<ClaimNumber>,
}

/// The work of the last claim on this task that did any, unless that has landed or is gone.
pub(super) fn kept_work(
    project: &Project,
    task: &ClaimedTask,
    trunk: CommitId,
) -> Result<Option<KeptWork>> {
    let context = project.home.context();
    let commits = context.commits()?;
    let plans = &commits.snapshot_at(Some(trunk))?.set;
    let Some(id) = plans.lookup(&task.file, &task.id) else {
        return Ok(None);
    };
    let mut earlier = context.claim_reader()?.on_task(plans, id)?;
    if earlier.iter().all(|claim| claim.phase().is_live()) {
        // Its id may have been renamed since.
        earlier = project.workspaces.with_kept_work()?;
        earlier.retain(|claim| claim.task().locate(plans) == Some(id));
    }
    for last in earlier.iter().rev() {
        let Some((branch, ending)) = last.branch().zip(last.phase().ending()) else {
            continue;
        };
        let recorded = match (ending.outcome, ending.cleanup) {
            (Outcome::Undone | Outcome::Finished | Outcome::Released { work: None }, _) => continue,
            (Outcome::Released { work: Some(work) }, Cleanup::Keep | Cleanup::KeepUntilLanded) => {
                work
            }
            _ => return Ok(None),
        };
        let layout = context.layout()?;
        let on_branch = layout.branch(&branch.name)?;
        let head = layout
            .checkout(&last.workspace)
            .and_then(|checkout| checkout.head);
        // Its owner may have gone on with another branch, or with none.
        let has_it = |tip: Option<_>| {
            tip.is_some_and(|tip| commits.is_ancestor(recorded, tip).unwrap_or(false))
        };
        // jj rebases the work with a trunk that is rewritten, and the backend undoes that in the new workspace.
        let change = |commit| Some(commits.objects.commit(commit).ok()?.lasting_id());
        let is_rebased = on_branch.is_some_and(|tip| change(tip) == change(recorded));
        let commit = if is_rebased || (has_it(head) && !has_it(on_branch)) {
            Some(recorded)
        } else {
            on_branch
        };
        return Ok(commit.map(|commit| KeptWork {
            commit,
            bases: branch.bases.clone(),
            stacked_on: branch.stacked_on.clone(),
            submission: branch.submission.clone(),
            claimed_at: last.terms.claimed_at,
            left_by: Some(last.number()),
        }));
    }
    Ok(None)
}

/// The work that another clone has shared, unless this one has kept some that is newer.
pub(super) fn newer_work(
    project: &Project,
    here: Option<KeptWork>,
    on_remote: &ClaimRef,
) -> Result<Option<KeptWork>> {
    let context = project.home.context();
    let commits = context.commits()?;
    let theirs = &on_remote.claim;
    let Some(work) = theirs
        .work
        .filter(|work| commits.objects.has_commit(work.commit))
    else {
        return Ok(here);
    };
    if let Some(ours) = &here {
        let is_built_on =
            ours.commit != work.commit && commits.is_ancestor(ours.commit, work.commit)?;
        if !is_built_on && ours.claimed_at >= theirs.claimed_at {
            return Ok(here);
        }
    }
    project
        .store
        .import_receipts(on_remote.receipts(commits.objects))?;
    import_commit(project, work.commit)?;
    Ok(Some(KeptWork {
        commit: work.commit,
        bases: vec![work.base],
        stacked_on: Vec::new(),
        submission: None,
        claimed_at: theirs.claimed_at,
        left_by: None,
    }))
}

pub(super) fn import_commit(project: &Project, commit: CommitId) -> Result<()> {
    let lock = project.locks.take(LockName::Workspaces)?;
    Ok(project.backends.open(&lock)?.import_work(commit)?)
}

/// Has `claim` take over the workspace that holds `kept`, with its build and its set-up. Returns false if someone may
/// still be at work there, or if it holds anything else.
pub(super) fn inherit_workspace(
    project: &Project,
    claim: &mut ClaimRecord,
    kept: &KeptWork,
    lock: &UpkeepLock,
) -> Result<bool> {
    let Some(number) = kept.left_by else {
        return Ok(false);
    };
    let token = project.store.get(number)?.terms.token;
    let Some(_earlier_lock) = project.locks.try_upkeep(&token)? else {
        return Ok(false);
    };
    let earlier = project.store.get(number)?;
    let is_inherited = is_fit_to_inherit(project, &earlier, kept.commit, lock)?;
    if let (true, Some(left)) = (is_inherited, earlier.branch()) {
        // This removes no more than the empty folder that was reserved.
        let _ = fs::remove_dir(&claim.workspace);
        project.store.amend(claim, |claim| {
            claim.workspace.clone_from(&earlier.workspace);
            if let Some(branch) = claim.branch_mut() {
                branch.name = left.name.clone();
                branch.setup.clone_from(&left.setup);
                branch.own_commits.clone_from(&left.own_commits);
                branch.inherited = Some(Inherited {
                    mark: earlier.mark().clone(),
                    work: kept.commit,
                });
            }
        })?;
        // The first release did not mark its workspaces.
        project.workspaces.mark(claim)?;
    }
    project.locks.forget(LockName::Upkeep(&token));
    Ok(is_inherited)
}

fn is_fit_to_inherit(
    project: &Project,
    earlier: &ClaimRecord,
    commit: CommitId,
    lock: &UpkeepLock,
) -> Result<bool> {
    // A reaped claim's owner was not asked, and its workspace is kept for good.
    let was_given_back = matches!(earlier.phase(), Phase::Ended { ending } if ending.cleanup == Cleanup::KeepUntilLanded);
    if !was_given_back
        || earlier.branch().is_none_or(|branch| branch.has_left_work)
        || project.workspaces.is_passed_on(earlier)?
        || project.locks.is_taken(LockName::Worker(earlier.number()))?
    {
        return Ok(false);
    }
    let Ok(place) = project.workspaces.find(earlier) else {
        return Ok(false);
    };
    let context = project.home.context();
    let work = Work {
        backend: &*project.backends.open(lock)?,
        commits: context.commits()?,
        place: &place,
    };
    let is_unchanged = work
        .differences_from(commit)
        .is_ok_and(|files| files.is_empty());
    Ok(is_unchanged && !place.workspace.is_rebasing())
}
