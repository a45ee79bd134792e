//! Giving a task back.

use jiff::Timestamp;
use serde::Serialize;
use vined_edit::Operation;
use vined_engine::{Claim, ClaimReader, ClaimState, Explain};
use vined_format::Status;
use vined_store::{
    Block, ClaimRecord, Leaving, Phase, Receipt, ReceiptKind, SharedWork, TaskBranch,
};

use super::{
    at_rest::lock_at_rest,
    blocking::{block_on_trunk, blocks_by_pull_request, submit_block},
    closing::{close, put_status_back},
    discarding::{close_pull_request, discard_kept_work, warn_of_stacked_claims},
    lookup::{Mine, acts_for, own_claim},
    recovery::recover,
    splitting::{reason_for_split, take_out_edits},
};
use crate::{
    Error, LockedClaim, Project, Result,
    landing::Lander,
    owner_name,
    remote::{WhenBusy, name_for_block},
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
    /// Its worker has split its task by these edits to the plans.
    Split(SharedWork),
    Released {
        blocked: Option<&'a str>,
        discard: bool,
    },
}

pub fn release(project: &Project, mine: Mine<'_>, how: &Release) -> Result<Released> {
    match own_claim(project, mine) {
        Err(error) if how.discard && how.blocked.is_none() && error.is_for_lack_of_a_claim() => {
            let claim = discard_kept_work(project, mine)?.ok_or(error)?;
            Ok(Released {
                claim,
                kept: false,
                pending: false,
            })
        }
        claim => release_claim(project, &claim?, how),
    }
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
            let id = &claim.task().id;
            let block = [
                Operation::set_status(id, Status::Blocked),
                Operation::add_decision(id, reason),
            ];
            plan.apply_step(|_| Ok(block.to_vec()))?;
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

/// Releases a claim whose `edits` to the plans have landed, or are to be a pull request. The rest of its work is kept.
pub fn release_split(project: &Project, claim: &mut LockedClaim, edits: SharedWork) -> Result<()> {
    claim.check_at_rest()?;
    match claim.look(project, |work| take_out_edits(work, edits)) {
        // Keeping the work meets the same trouble, and tells of it.
        Err(error) if error.is_about_one_task() => {}
        taken_out => taken_out?,
    }
    end(project, claim, Manner::Split(edits)).map(drop)
}

/// Who has released a run's claim, if that was neither the run nor the claim's worker.
pub fn released_by(project: &Project, claim: &ClaimRecord) -> Result<Option<String>> {
    if claim.phase().is_live() && !matches!(claim.phase(), Phase::Blocking { .. }) {
        return Ok(None);
    }
    let mut receipts = project.store.receipts(claim)?.into_iter();
    let release = receipts.rfind(|receipt| receipt.kind == ReceiptKind::Released);
    Ok(release.and_then(|receipt| receipt.by))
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

fn end(project: &Project, claim: &mut LockedClaim, manner: Manner<'_>) -> Result<Released> {
    // The workspace may go with the claim, and with it the proof of who has moved the trunk.
    if claim.branch().is_some()
        && let Err(error @ Error::WorkerMovedTrunk { .. }) = project.trunk.current()
    {
        return Err(error);
    }
    let before = Claim::from(&**claim);
    let (blocked, discard) = match manner {
        Manner::Reaped | Manner::Withdrawn(_) | Manner::Split(_) => (None, false),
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
    let split = match manner {
        Manner::Split(edits) if blocks_by_pull_request(project, claim) => Some(Block {
            edits: Some(edits),
            ..Block::new(
                reason_for_split(claim),
                name_for_block(claim.task())?,
                Timestamp::now(),
            )
        }),
        _ => None,
    };
    let mut recorded = None;
    let mut changes = Vec::new();
    let mut work = None;
    match claim.branch().cloned() {
        None => {
            let reader = ClaimReader::new(project.home.engine()?);
            changes = reader.changes_under(claim).unwrap_or_default();
            put_status_back(project, claim);
        }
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
            Manner::Split(_) => Some(reason_for_split(claim)),
            Manner::Released { .. } => blocked.clone(),
        },
        duration: Some(
            Timestamp::now()
                .duration_since(claim.terms.claimed_at)
                .as_secs_f64(),
        ),
        commit: if has_changed_nothing { None } else { work },
        files: recorded.as_ref().map_or(Vec::new(), Recorded::files),
        by: (claim.terms.by_run && !acts_for(project, claim)).then(|| owner_name(None)),
        ..Receipt::of(claim, ReceiptKind::Released)
    };
    project
        .store
        .change_with_receipt(claim, &receipt, |mut claim| {
            if let Some(recorded) = &recorded {
                recorded.note_in(&mut claim);
            }
            if let Some(branch) = claim.branch_mut() {
                branch.is_withdrawn = matches!(manner, Manner::Withdrawn(_) | Manner::Split(_));
            }
            claim.note_end(Timestamp::now(), changes);
            let released = claim.release(leaving, blocked)?;
            match (block_branch, split) {
                (Some(branch), _) => released.await_block(branch, Timestamp::now()),
                (None, Some(block)) => released.await_split(block),
                (None, None) => Ok(released),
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
    if !found.commits_keep_conflicts
        && let Some(first) = found.conflicts.first()
    {
        project.warn(&format!(
            "{first} is in conflict, so the next claim starts from the last commit; later edits stay in {}",
            claim.workspace.display()
        ));
        // In a rebase the head is only part of the way, and the branch still has all of the work.
        let on_branch = context.layout()?.branch(&branch.name)?;
        let commit = match on_branch {
            Some(tip) if place.workspace.is_rebasing() => tip,
            _ => found.commit,
        };
        return work.record(&project.team, claim, commit, &trunk);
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
