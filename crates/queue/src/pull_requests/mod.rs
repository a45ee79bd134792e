//! Landing by pull request. The tasks are taken up one by one, each after those that it is stacked on.
//!
//! A `claim_landing` takes one claim as far as the forge allows. Its `branch` gets what a direct landing would have put
//! on the trunk, `publishing` opens and describes the pull request, `reviews` reads the reviews, and `merged` ends the claim.

mod branch;
mod claim_landing;
mod layers;
mod merged;
mod publishing;
mod reviews;
mod view;

use std::time::Instant;

use vined_engine::{Claim, Fetched, Stage};
use vined_store::{ClaimNumber, ClaimRecord, Phase};
use vined_work::{
    Error, LockedClaim, Rejection, Result, StepError,
    landing::{Lander, pursue_block},
};

use self::{claim_landing::ClaimLanding, view::View};
use crate::{
    Activity, EntryId, LandOutcome, Landed, Landing,
    holding::{hold, release_unwanted},
    selection::Selection,
};

struct Driver<'a> {
    view: View<'a>,
    selection: &'a Selection<'a>,
}

pub(crate) fn land(
    lander: &Lander<'_>,
    selection: &Selection<'_>,
    claims: &[ClaimRecord],
    landing: &mut Landing,
) -> Result<()> {
    if claims.is_empty() {
        return Ok(());
    }
    let project = lander.project();
    let view = View::take(lander)?;
    let mut driver = Driver { view, selection };
    for number in in_stack_order(claims) {
        project.cancellation().check()?;
        match driver.take_up(number) {
            Ok(outcome) => landing.outcomes.extend(outcome),
            // Another command has ended it meanwhile.
            Err(Error::WrongPhase(_)) => {}
            Err(error) if error.is_about_one_task() || error.is_about_one_pull_request() => {
                _ = landing.error.get_or_insert(error)
            }
            Err(error) => return Err(error),
        }
    }
    publishing::refresh_all(&mut driver.view)?;
    Fetched::PullRequests.note_now(project.home().workspace()?);
    lander.catch_up(&driver.view.trunk)
}

/// Oldest first, but each after the claims that it is stacked on.
fn in_stack_order(claims: &[ClaimRecord]) -> Vec<ClaimNumber> {
    let mut waiting: Vec<_> = claims.iter().collect();
    waiting.sort_by_key(|claim| claim.phase().queued_work().map(|work| work.since));
    let mut ordered = Vec::new();
    while !waiting.is_empty() {
        let is_on = |claim: &ClaimRecord, other: &ClaimRecord| {
            claim
                .stacked_on()
                .iter()
                .any(|task| task.id == other.task().id && task.file == other.task().file)
        };
        let first = waiting
            .iter()
            .position(|claim| !waiting.iter().any(|other| is_on(claim, other)));
        ordered.push(waiting.remove(first.unwrap_or(0)).number());
    }
    ordered
}

impl Driver<'_> {
    fn take_up(&mut self, number: ClaimNumber) -> Result<Option<(EntryId, LandOutcome)>> {
        let View {
            project, lander, ..
        } = self.view;
        let mut claim = LockedClaim::wait_for(project, number)?;
        let Some(entry_id) = EntryId::of(&claim).filter(|_| !claim.is_queued_split()) else {
            return Ok(None);
        };
        (self.selection.request.on_activity)(Activity::Landing(claim.task().into()));
        let started = Instant::now();
        let is_block = matches!(claim.phase(), Phase::Blocking { .. });
        let outcome = match is_block {
            true => pursue_block(lander, &self.view.forge, &mut claim),
            false => ClaimLanding::new(&mut self.view, &mut claim, self.selection.trigger).run(),
        };
        if is_block {
            self.view.trunk = project.trunk().to_land_on()?;
        }
        let outcome = match outcome {
            Ok(Some(awaited)) => Some(LandOutcome::Submitted(Claim::from(&*claim), awaited)),
            Ok(None) if claim.phase().is_live() => Some(LandOutcome::Stopped(Claim::from(&*claim))),
            Ok(None) => Landed::of(project, &claim)?.map(LandOutcome::Landed),
            // Ctrl-C also reaches a program that has the terminal, whose failure is then no task's fault.
            Err(_) if project.cancellation().is_cancelled() => return Err(Error::cancelled()),
            Err(StepError::Failed(error)) => return Err(error),
            Err(StepError::Rejected(rejection)) if is_block => Some(LandOutcome::Stopped(Claim {
                reason: Some(rejection.reason()),
                ..Claim::from(&*claim)
            })),
            Err(StepError::Rejected(rejection)) => {
                Some(self.stop(&mut claim, &rejection, started)?)
            }
        };
        Ok(outcome.map(|outcome| (entry_id, outcome)))
    }

    /// Whether the trunk alone has the same trouble with the gates.
    fn trunks_fault(
        &self,
        claim: &LockedClaim,
        rejection: &Rejection,
    ) -> Result<Option<Rejection>> {
        let View { lander, trunk, .. } = &self.view;
        let announce = || (self.selection.request.on_activity)(Activity::GatingTrunk);
        match rejection {
            Rejection::GateFailed { .. } => {
                announce();
                lander.red_trunk(trunk, Stage::Land, Instant::now())
            }
            Rejection::ChangedByGates { .. } => {
                announce();
                lander.gates_write_files(Some(claim), trunk, Stage::Land)
            }
            _ => Ok(None),
        }
    }

    fn stop(
        &mut self,
        claim: &mut LockedClaim,
        rejection: &Rejection,
        started: Instant,
    ) -> Result<LandOutcome> {
        if rejection.ends_the_claim() {
            return release_unwanted(self.view.project, claim, rejection);
        }
        let trunks_fault = self.trunks_fault(claim, rejection)?;
        let cause = trunks_fault.as_ref().unwrap_or(rejection);
        if cause.waits_for_trunk() {
            return Ok(LandOutcome::waiting(Claim::from(&**claim), cause));
        }
        // A landing that only finds it as it was adds no receipt.
        if claim.phase().reason() != Some(&rejection.reason())
            || matches!(rejection, Rejection::Conflict { .. })
        {
            hold(self.view.lander, claim, rejection, started)?;
        }
        Ok(LandOutcome::Stopped(Claim::from(&**claim)))
    }
}
