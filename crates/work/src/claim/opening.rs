//! Setting up a claim that has been won, and handing it to its owner.

use jiff::Timestamp;
use vined_engine::some_of;
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask, Cleanup, Outcome, Receipt, ReceiptKind, Submission};
use vined_vcs::{CommitId, write::HookRefusal};

use super::{closing::undo, lookup::follow_renames};
use crate::{
    Project, Result,
    locks::{LockName, ParkedUpkeepLock, UpkeepLock},
    remote::ClaimRef,
    workspace::RunTarget,
};

/// A claim that is on record and holds its task. It may go to another thread, so that many are set up at once.
pub struct Opening {
    pub claim: ClaimRecord,
    /// What it was won on, if it is to get a workspace.
    pub trunk: Option<CommitId>,
    /// What that starts from in the trunk's place, if it is stacked.
    pub(crate) start: Option<CommitId>,
    pub(crate) kept_on_remote: Option<ClaimRef>,
    pub(crate) lock: ParkedUpkeepLock,
}

pub struct Opened {
    pub claim: ClaimRecord,
    /// Whether its workspace has just the trunk's files: no kept work, and nothing from `setup`.
    pub is_pristine: bool,
}

/// What a workspace was given besides the trunk's files.
#[derive(Clone, Copy, Default)]
struct Extras {
    has_kept_work: bool,
    has_setup: bool,
}

/// What an earlier claim on a task left.
struct KeptWork {
    commit: CommitId,
    bases: Vec<CommitId>,
    stacked_on: Vec<ClaimedTask>,
    /// A pull request stays open when its claim is released, and the next claim goes on with it.
    submission: Option<Box<Submission>>,
    claimed_at: Timestamp,
}

impl Opening {
    /// If anything fails, the claim is undone.
    pub fn hand_over(self, project: &Project) -> Result<Opened> {
        let Opening {
            mut claim,
            trunk,
            start,
            kept_on_remote,
            lock,
        } = self;
        let lock = lock.resume();
        let number = claim.number();
        let set_up = || {
            let extras = match trunk {
                Some(trunk) => make_workspace(
                    project,
                    &mut claim,
                    trunk,
                    start,
                    kept_on_remote.as_ref(),
                    &lock,
                )?,
                None => Extras::default(),
            };
            set_started(project, &claim, extras.has_kept_work)?;
            activate(project, &mut claim).map(|()| extras)
        };
        match project.leases.keep(number, set_up) {
            Ok(extras) => Ok(Opened {
                claim,
                is_pristine: !extras.has_kept_work && !extras.has_setup,
            }),
            Err(error) => undo(project, &mut claim, lock).and(Err(error)),
        }
    }

    /// For a caller that has set the status itself.
    pub(crate) fn activate(mut self, project: &Project) -> Result<()> {
        activate(project, &mut self.claim)
    }

    pub fn undo(mut self, project: &Project) -> Result<()> {
        // No status has been changed yet, so there is none to put back.
        self.claim.previous_status = None;
        undo(project, &mut self.claim, self.lock.resume())
    }
}

fn activate(project: &Project, claim: &mut ClaimRecord) -> Result<()> {
    let receipt = Receipt::of(claim, ReceiptKind::Claimed);
    project
        .store
        .change_with_receipt(claim, &receipt, |mut claim| {
            if let Some(branch) = claim.branch_mut() {
                branch.is_marked = true;
            }
            claim.activate()
        })
}

fn set_started(project: &Project, claim: &ClaimRecord, has_kept_work: bool) -> Result<()> {
    let place = project.workspaces.find(claim)?;
    let id = &claim.task().id;
    let plan = place.plan(claim.task());
    match plan.edit(|session| session.draft.set_status(id, Status::Started).map(drop)) {
        // Kept work may hold a conflict in the plan, which is the new owner's to resolve.
        Err(error) if has_kept_work => project.warn(&format!("the status is not set: {error}")),
        started => drop(started?),
    }
    Ok(())
}

fn make_workspace(
    project: &Project,
    claim: &mut ClaimRecord,
    trunk: CommitId,
    start: Option<CommitId>,
    on_remote: Option<&ClaimRef>,
    lock: &UpkeepLock,
) -> Result<Extras> {
    let mut kept = kept_work(project, claim.task(), trunk)?;
    if let Some(on_remote) = on_remote {
        kept = newer_work(project, kept, on_remote)?;
    }
    let has_kept_work = kept.is_some();
    if let Some(start) = start.filter(|_| !has_kept_work) {
        import(project, start)?;
    }
    let start = start.unwrap_or(trunk);
    let commit = kept.as_ref().map_or(start, |kept| kept.commit);
    project.store.amend(claim, |claim| {
        let Some(branch) = claim.branch_mut() else {
            return;
        };
        let Some(kept) = kept else {
            return branch.bases = vec![start];
        };
        branch.bases = kept.bases;
        branch.submission = kept.submission;
        let inherited = kept
            .stacked_on
            .into_iter()
            .filter(|task| !branch.stacked_on.contains(task));
        branch.stacked_on.extend(inherited.collect::<Vec<_>>());
    })?;
    project
        .workspaces
        .fill(&project.backends, claim, commit, lock)?;
    if has_kept_work {
        follow_renames(project, claim)?;
    }
    let setup = project.workspace_setup(trunk)?;
    let workspace = project.workspaces.find(claim)?.workspace;
    let backend = project.backends.open(lock)?;
    setup.copy_into(&workspace)?;
    // The hook may need what `setup` installs, and `setup` may need what the hook does.
    let mut hook_failure = backend.post_checkout(&workspace)?;
    setup.set_up(RunTarget::Claim(claim))?;
    let has_setup = setup.setup_command().is_some();
    if has_setup {
        if hook_failure.is_some() {
            hook_failure = backend.post_checkout(&workspace)?;
        }
        warn_of_unignored_files(project, claim, lock)?;
    }
    if let Some(HookRefusal { hook, output }) = hook_failure {
        let last_line = output.lines().last().unwrap_or("it printed nothing");
        let folder = workspace.root.display();
        project.warn(&format!(
            "your {hook} hook has failed in {folder}: {last_line}"
        ));
    }
    Ok(Extras {
        has_kept_work,
        has_setup,
    })
}

/// What `setup` has written would otherwise pass for the worker's.
fn warn_of_unignored_files(
    project: &Project,
    claim: &ClaimRecord,
    lock: &UpkeepLock,
) -> Result<()> {
    let workspace = project.workspaces.find(claim)?.workspace;
    let files = project
        .backends
        .open(lock)?
        .inspect(&workspace)?
        .uncommitted;
    if !files.is_empty() {
        project.warn(&format!(
            "`setup` has changed files that are not ignored, and that would land with {}: {}",
            claim.task(),
            some_of(&files)
        ));
    }
    Ok(())
}

/// The work that another clone has shared, unless this one has kept some that is newer.
fn newer_work(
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
    import(project, work.commit)?;
    Ok(Some(KeptWork {
        commit: work.commit,
        bases: vec![work.base],
        stacked_on: Vec::new(),
        submission: None,
        claimed_at: theirs.claimed_at,
    }))
}

fn import(project: &Project, commit: CommitId) -> Result<()> {
    let lock = project.locks.take(LockName::Workspaces)?;
    Ok(project.backends.open(&lock)?.import_work(commit)?)
}

/// The work of the last claim on this task that did any, unless that has landed or is gone.
fn kept_work(project: &Project, task: &ClaimedTask, trunk: CommitId) -> Result<Option<KeptWork>> {
    let context = project.home.context();
    let commits = context.commits()?;
    let plans = &commits.snapshot_at(Some(trunk))?.set;
    let Some(id) = plans.lookup(&task.file, &task.id) else {
        return Ok(None);
    };
    for last in context.claim_reader()?.on_task(plans, id)?.iter().rev() {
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
        }));
    }
    Ok(None)
}
