//! Giving a task back.

use jiff::Timestamp;
use serde::Serialize;
use vined_engine::{Claim, ClaimState, Explain, TaskName};
use vined_store::{
    ClaimNumber, ClaimRecord, ClaimedTask, Leaving, Phase, Receipt, ReceiptKind, TaskBranch,
};

use super::{
    at_rest::lock_at_rest,
    closing::{close, put_status_back},
    lookup::{Mine, names, names_task, own_claim},
    recovery::recover,
};
use crate::{
    Error, LockedClaim, Project, Result, StepError,
    landing::{Lander, pursue_block},
    remote::{WhenBusy, name_for_block},
    trunk::{Approved, Attempt, mark_blocked},
    workspace::{Recorded, Work},
};

#[derive(Clone, Debug, Default)]
pub struct Release {
    /// Marks the task `blocked`, with this as a decision.
    pub blocked: Option<String>,
    /// Deletes the claim's workspace and branch, with the work in them.
    pub discard: bool,
}

#[derive(Debug, Serialize)]
pub struct Released {
    pub claim: Claim,
    /// Whether the claim's workspace and branch still exist.
    pub kept: bool,
    /// Whether the claim holds on until the pull request that blocks its task is merged.
    pub pending: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Manner<'a> {
    Reaped,
    /// It cannot go on, for this reason, which is no fault of its work.
    Withdrawn(&'a str),
    Released {
        blocked: Option<&'a str>,
        discard: bool,
    },
}

pub fn release(project: &Project, mine: Mine<'_>, how: &Release) -> Result<Released> {
    match own_claim(project, mine) {
        Err(error) if how.discard && how.blocked.is_none() && error.is_for_lack_of_a_claim() => {
            discard_kept_work(project, mine)?.ok_or(error)
        }
        claim => release_claim(project, &claim?, how),
    }
}

/// For a task that nobody has claimed. Returns `None` if no work is kept for it, here or on the remote.
fn discard_kept_work(project: &Project, mine: Mine<'_>) -> Result<Option<Released>> {
    let here = project
        .store
        .of_workspace(&project.caller.workspace()?.root)?;
    let mut claims = match (mine.task, here) {
        (Some(task), _) => {
            let mut claims = project.store.on_id(TaskName::parse(task).id)?;
            claims.extend(project.workspaces.with_kept_work()?);
            claims.retain(|claim| names(&project.caller, task, claim));
            claims
        }
        (None, Some(claim)) => vec![claim],
        (None, None) => return Ok(None),
    };
    claims.sort_by_key(ClaimRecord::number);
    claims.dedup_by_key(|claim| claim.number());
    claims.retain(ClaimRecord::has_kept_work);

    // The remote comes first, so that a second try still finds the work here if that cannot be reached.
    let is_meant = |task: &ClaimedTask| match mine.task {
        Some(name) => names_task(&project.caller, name, &task.into()),
        None => claims.iter().any(|claim| claim.task() == task),
    };
    let mut discarded = project.team.discard_kept_work(is_meant)?;
    for mut claim in claims {
        discarded = Some(Claim::from(&claim));
        if !project.workspaces.is_passed_on(&claim)? {
            close_pull_request(project, &claim);
        }
        let receipt = Receipt {
            reason: Some("its kept work was discarded".into()),
            ..Receipt::of(&claim, ReceiptKind::Released)
        };
        project
            .store
            .change_with_receipt(&mut claim, &receipt, ClaimRecord::discard_kept_work)?;
        close(project, &claim)?;
    }
    Ok(discarded.map(|claim| Released {
        claim,
        kept: false,
        pending: false,
    }))
}

/// Releases the claims whose leases have run out, here and on the remote.
pub fn reap(project: &Project) -> Result<Vec<Claim>> {
    recover(project)?;
    let mut reaped = Vec::new();
    for number in project.store.live()?.iter().map(ClaimRecord::number) {
        // One that is being finished just now is not abandoned.
        let Some(mut claim) = LockedClaim::try_take(project, number)? else {
            continue;
        };
        if matches!(claim.phase(), Phase::Active { .. })
            && Claim::from(&*claim).state == ClaimState::Stale
        {
            reaped.push(end(project, &mut claim, Manner::Reaped)?.claim);
        }
    }
    reaped.extend(project.team.reap()?);
    Ok(reaped)
}

pub fn release_claim(project: &Project, claim: &ClaimRecord, how: &Release) -> Result<Released> {
    let blocked = how
        .blocked
        .as_ref()
        .map(|reason| reason.split_whitespace().collect::<Vec<_>>().join(" "));
    if blocked.as_deref() == Some("") {
        return Err(Error::NoReasonToBlock);
    }
    let mut claim = lock_at_rest(project, claim.number())?;
    if let Phase::Blocking { .. } = claim.phase() {
        return give_up_block(project, claim);
    }
    claim.check_at_rest()?;
    // The block comes first, so that the task is never free and ready in between.
    match &blocked {
        Some(_) if blocks_by_pull_request(project, &claim) => {}
        Some(reason) if claim.branch().is_some() => {
            let number = claim.number();
            drop(claim);
            let block = |lander: &Lander<'_>| -> Result<_> {
                let claim = LockedClaim::wait_for(project, number)?;
                claim.check_at_rest()?;
                block_on_trunk(lander, &claim, reason)?;
                Ok(claim)
            };
            let blocked = Lander::in_turn(project, WhenBusy::Wait, |_| Ok(true), block)?;
            claim = blocked.ok_or_else(Error::cancelled)??;
        }
        Some(reason) => {
            let place = project.workspaces.find(&claim)?;
            let plan = place.plan(claim.task());
            plan.edit(|session| mark_blocked(&mut session.draft, &claim.task().id, reason))?;
        }
        None => {}
    }
    let number = claim.number();
    let manner = Manner::Released {
        blocked: blocked.as_deref(),
        discard: how.discard,
    };
    let released = end(project, &mut claim, manner)?;
    drop(claim);
    if !released.pending {
        return Ok(released);
    }
    Ok(match submit_block(project, number)? {
        Some(claim) => Released { claim, ..released },
        None => Released {
            pending: false,
            ..released
        },
    })
}

/// Releases a claim that cannot go on for a cause outside its work, and keeps the work.
pub fn withdraw(project: &Project, claim: &mut LockedClaim, why: &str) -> Result<()> {
    claim.check_at_rest()?;
    end(project, claim, Manner::Withdrawn(why)).map(drop)
}

fn blocks_by_pull_request(project: &Project, claim: &ClaimRecord) -> bool {
    claim.branch().is_some() && project.upstream.lands_by_pull_request()
}

/// Returns the claim if it still holds. The block is on record, so any landing makes up for what fails here.
fn submit_block(project: &Project, number: ClaimNumber) -> Result<Option<Claim>> {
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

/// A second release frees the task without waiting for the block.
fn give_up_block(project: &Project, mut claim: LockedClaim) -> Result<Released> {
    let before = Claim::from(&*claim);
    close_pull_request(project, &claim);
    project
        .store
        .change(&mut claim, |claim| claim.finish_block(false))?;
    close(project, &claim)?;
    Ok(Released {
        claim: before,
        kept: project.workspaces.find(&claim).is_ok(),
        pending: false,
    })
}

/// A forge that cannot be reached must not keep a claim from being released.
fn close_pull_request(project: &Project, claim: &ClaimRecord) {
    let Some(known) = claim.pull_request().filter(|pull| !pull.closed) else {
        return;
    };
    let close_if_open = || -> Result<()> {
        let forge = project.forge()?;
        let pull = forge.pull(known.number)?;
        if pull.is_open() {
            forge.close(&pull)?;
        }
        Ok(())
    };
    project.warn(&match close_if_open() {
        Ok(()) => format!(
            "{} is closed, and its branch stays on the remote",
            known.url
        ),
        Err(error) => format!("{} stays open: {error}", known.url),
    });
}

/// They have the discarded work, and keep its task from being claimed again.
fn warn_of_stacked_claims(project: &Project, discarded: &ClaimRecord) -> Result<()> {
    let own = discarded.task();
    for claim in project.store.live()? {
        let mut below = claim.stacked_on().iter();
        if below.any(|task| task.id == own.id && task.file == own.file) {
            project.warn(&format!(
                "`{id}` is stacked on the discarded work, and cannot land; `vine release {id} --discard` gives it up too",
                id = claim.task().id
            ));
        }
    }
    Ok(())
}

fn end(project: &Project, claim: &mut LockedClaim, manner: Manner<'_>) -> Result<Released> {
    // The workspace may go with the claim, and with it the proof of who has moved the trunk.
    if claim.branch().is_some()
        && let Err(error @ Error::WorkerMovedTrunk { .. }) = project.trunk.current()
    {
        return Err(error);
    }
    let before = Claim::from(&**claim);
    let (blocked, discard) = match manner {
        Manner::Reaped | Manner::Withdrawn(_) => (None, false),
        Manner::Released { blocked, discard } => (blocked.map(String::from), discard),
    };
    match claim.pull_request().filter(|pull| !pull.closed) {
        Some(_) if discard => {
            close_pull_request(project, claim);
            warn_of_stacked_claims(project, claim)?;
        }
        Some(pull) => project.warn(&format!(
            "{} stays open, and the next claim in this clone goes on with it",
            pull.url
        )),
        None => {}
    }
    let is_blocking = blocked.is_some() && blocks_by_pull_request(project, claim);
    let block_branch = is_blocking
        .then(|| name_for_block(claim.task()))
        .transpose()?;
    let mut recorded = None;
    let mut work = None;
    match claim.branch().cloned() {
        None => put_status_back(project, claim),
        Some(_) if discard => {}
        Some(branch) => match keep_work(project, claim, &branch) {
            Ok(kept) => work = Some(recorded.insert(kept).commit),
            Err(error) => {
                work = project.home.context().layout()?.branch(&branch.name)?;
                project.warn(&format!(
                    "only what is committed on {} is kept: {}",
                    branch.name,
                    error.explain().cause()
                ));
            }
        },
    }
    let has_changed_nothing = recorded
        .as_ref()
        .is_some_and(|kept: &Recorded| kept.changes.is_empty());
    let leaving = match manner {
        Manner::Reaped => Leaving::Reaped { work },
        _ if discard => Leaving::Discarded,
        _ if has_changed_nothing => Leaving::Nothing { work },
        _ => Leaving::Kept { work },
    };
    let receipt = Receipt {
        reason: match manner {
            Manner::Reaped => Some("the lease ran out".into()),
            Manner::Withdrawn(why) => Some(why.into()),
            Manner::Released { .. } => blocked.clone(),
        },
        duration: Some(
            Timestamp::now()
                .duration_since(claim.terms.claimed_at)
                .as_secs_f64(),
        ),
        commit: work.filter(|_| !has_changed_nothing),
        files: recorded.as_ref().map_or(Vec::new(), Recorded::files),
        ..Receipt::of(claim, ReceiptKind::Released)
    };
    project
        .store
        .change_with_receipt(claim, &receipt, |mut claim| {
            if let Some(recorded) = &recorded {
                recorded.note_in(&mut claim);
            }
            if let Some(branch) = claim.branch_mut() {
                branch.is_withdrawn = matches!(manner, Manner::Withdrawn(_));
            }
            let released = claim.release(leaving, blocked)?;
            match block_branch {
                Some(branch) => released.await_block(branch, Timestamp::now()),
                None => Ok(released),
            }
        })?;
    close(project, claim)?;
    Ok(Released {
        claim: before,
        pending: is_blocking,
        kept: !(is_blocking && discard)
            && claim.branch().is_some()
            && project.workspaces.find(claim).is_ok(),
    })
}

/// Commits what is in the workspace, for the next claim to start from.
fn keep_work(project: &Project, claim: &mut LockedClaim, branch: &TaskBranch) -> Result<Recorded> {
    let LockedClaim {
        lock,
        record: claim,
    } = claim;
    let place = project.workspaces.find(claim)?;
    let trunk = project.trunk.current()?;
    let context = project.home.context();
    let backend = project.backends.open(lock)?;
    let work = Work {
        backend: &*backend,
        commits: context.commits()?,
        place: &place,
    };
    let found = work.inspect()?;
    if let Some(left) = work.left_behind(claim, &[], &found, trunk.tip)? {
        project.warn(&format!(
            "{}; the next `vine done` asks for it",
            left.explain().cause()
        ));
        project.store.amend(claim, |claim| {
            if let Some(branch) = claim.branch_mut() {
                branch.has_left_work = true;
            }
        })?;
    }
    if let Some(first) = found
        .conflicts
        .first()
        .filter(|_| !found.commits_keep_conflicts)
    {
        project.warn(&format!(
            "{first} is in conflict, so the next claim starts from the last commit; later edits stay in {}",
            claim.workspace.display()
        ));
        // In a rebase the head is only part of the way, and the branch still has all of the work.
        let on_branch = context
            .layout()?
            .branch(&branch.name)?
            .filter(|_| place.workspace.is_rebasing());
        return work.record(
            &project.team,
            claim,
            on_branch.unwrap_or(found.commit),
            &trunk,
        );
    }
    put_status_back(project, claim);
    let message = project.messages.keeping(claim.task());
    let commit = backend.commit_all(
        &place.workspace,
        &branch.name,
        &message,
        &project.messages.trailer(claim.task()),
    )?;
    work.record(&project.team, claim, commit, &trunk)
}

fn block_on_trunk(lander: &Lander<'_>, claim: &LockedClaim, reason: &str) -> Result<()> {
    let project = lander.project();
    let message = project.messages.blocking(claim.task(), reason);
    let blocked = lander.until_settled(|trunk| {
        let context = project.home.context();
        let backend = lander.backend()?;
        let Some(approved) = Approved::blocking(
            &*backend,
            context.commits()?,
            trunk,
            claim.task(),
            reason,
            &message,
        )?
        else {
            return Ok(Attempt::Over(()));
        };
        backend.adopt()?;
        let commit = approved.commit();
        let attempt = lander.advance(trunk, approved);
        if !matches!(attempt, Ok(Attempt::Over(()))) {
            backend.discard(commit);
        }
        attempt
    });
    blocked.map_err(|cause| match cause {
        StepError::Failed(error) => error,
        StepError::Rejected(rejection) => Error::CannotBlock(rejection.explain()),
    })
}
