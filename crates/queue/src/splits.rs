//! Landing only the plans of work whose worker has made its task depend on another that is open.

use std::time::Instant;

use vined_engine::{Claim, Trunk, current_claims};
use vined_store::{ClaimNumber, SharedWork};
use vined_work::{
    ApprovalReason, Error, LockedClaim, Rejection, Result, StepError,
    claim::{reason_for_split, release_split},
    landing::Lander,
    trunk::{PlanChange, check_still_planned},
    workspace::Work,
};

use crate::{
    Activity, Approval, LandOutcome, Landing, approval,
    entry::Entry,
    holding::{hold, release_unwanted},
    selection::Selection,
    single::SingleLanding,
};

struct Split<'a> {
    lander: &'a Lander<'a>,
    selection: &'a Selection<'a>,
    entry: Entry,
    started: Instant,
}

pub(crate) fn land(
    lander: &Lander<'_>,
    selection: &Selection<'_>,
    claims: &[ClaimNumber],
    landing: &mut Landing,
) -> Result<()> {
    let project = lander.project();
    for &number in claims {
        project.cancellation().check()?;
        let mut claim = LockedClaim::wait_for(project, number)?;
        let Some(entry) = Entry::own(&claim).filter(|_| claim.is_queued_split()) else {
            continue;
        };
        (selection.request.on_activity)(Activity::Landing(claim.task().into()));
        let split = Split {
            lander,
            selection,
            entry,
            started: Instant::now(),
        };
        let outcome = match split.attempt(&mut claim) {
            Ok(approval) => {
                landing.approvals.extend(approval);
                LandOutcome::Split(Claim {
                    reason: Some(reason_for_split(&claim)),
                    ..split.entry.to_claim()
                })
            }
            // Ctrl-C also reaches a program that has the terminal, whose failure is then no task's fault.
            Err(_) if project.cancellation().is_cancelled() => return Err(Error::cancelled()),
            Err(StepError::Failed(error)) => {
                split.stop(&mut claim, &Rejection::from_error(error)?)?
            }
            Err(StepError::Rejected(rejection)) => split.stop(&mut claim, &rejection)?,
        };
        landing.outcomes.push((split.entry.entry_id, outcome));
    }
    Ok(())
}

impl Split<'_> {
    /// Each step can be taken again after a crash, since edits that the trunk has already make no commit.
    fn attempt(&self, claim: &mut LockedClaim) -> Result<Option<Approval>, StepError> {
        let Split { lander, entry, .. } = self;
        let project = lander.project();
        let context = project.home().context();
        let commits = context.commits()?;
        let trunk = project.trunk().to_land_on()?;
        lander.settle(claim, &trunk)?;
        check_still_planned(commits, &entry.task, &entry.bases, &trunk)?;

        let edits = SharedWork {
            commit: entry.work,
            base: commits.base_of(&entry.bases, entry.work, trunk.tip)?,
        };
        let mut approval = None;
        let judge = |trunk: &Trunk, commit| {
            let mut reasons =
                approval::reasons(commits, entry, &current_claims(&context)?, trunk, commit)?;
            // That is for the work itself, which lands later.
            reasons.retain(|reason| *reason != ApprovalReason::Review);
            approval = approval::require(project, entry, reasons, self.selection.approver.get())?;
            Ok(())
        };
        let message = project
            .messages()
            .splitting(&entry.task, &reason_for_split(claim));
        let landed = match project.upstream().lands_by_pull_request() {
            true => lander.preview_plans(PlanChange::Edits(edits), &message, judge),
            false => lander.commit_plans(PlanChange::Edits(edits), &message, judge),
        };
        if let Err(StepError::Rejected(Rejection::InvalidResult { .. })) = landed {
            self.bring_in_trunk(claim)?;
        }
        landed?;
        if let Some(approval) = &approval {
            approval.record(project.store(), entry)?;
        }
        release_split(project, claim, edits)?;
        Ok(approval)
    }

    /// The worker can resolve a conflict only in its own workspace.
    fn bring_in_trunk(&self, claim: &mut LockedClaim) -> Result<(), StepError> {
        let project = self.lander.project();
        let context = project.home().context();
        let single = SingleLanding {
            project,
            lander: self.lander,
            approver: None,
            synced: &project.team().sync()?,
            started: self.started,
        };
        let work = Work {
            backend: &*self.lander.backend()?,
            commits: context.commits()?,
            place: &project.workspaces().find(claim)?,
        };
        single
            .bring_together(claim, work, self.entry.work, &project.trunk().to_land_on()?)
            .map(drop)
    }

    fn stop(&self, claim: &mut LockedClaim, rejection: &Rejection) -> Result<LandOutcome> {
        if rejection.ends_the_claim() {
            return release_unwanted(self.lander.project(), claim, rejection);
        }
        if rejection.waits_for_trunk() {
            return Ok(LandOutcome::waiting(Claim::from(&**claim), rejection));
        }
        hold(self.lander, claim, rejection, self.started)?;
        Ok(LandOutcome::Stopped(Claim::from(&**claim)))
    }
}
