//! Setting a task up, running its worker, and finishing it.

use vined_agents::{Worker, WorkerOutcome};
use vined_engine::{Explain, some_of};
use vined_format::Status;
use vined_queue::Landed;
use vined_store::{ClaimRecord, Phase, Receipt, ReceiptKind};
use vined_vcs::write::Inspection;
use vined_work::{
    Done, Error, LockedClaim, Project, Rejection, Release, Result,
    added_tasks::is_split,
    claim::{close, finish, follow_renames, lock_at_rest, release_claim, released_by},
    landing::take_in_trunk,
    workspace::{Fingerprint, RunTarget, Work},
};

use super::order::{Cause, Failure, Order, Outcome};
use crate::{
    Options, Step,
    control::Controls,
    notes::calls_for_restart,
    rate_limits::RateLimits,
    roles::{with_fallbacks, worker_for},
    spending::{Spending, spent_budget},
    worker_run::{Ended, WorkerRun},
};

pub(crate) struct Job<'a> {
    pub(crate) project: &'a Project,
    pub(crate) options: &'a Options,
    pub(crate) spending: &'a Spending,
    pub(crate) rate_limits: &'a RateLimits,
    pub(crate) controls: &'a Controls,
    pub(crate) tell: &'a dyn Fn(Step),
    pub(crate) claim: ClaimRecord,
}

impl Job<'_> {
    pub(crate) fn run(mut self, order: Order) -> Outcome {
        let outcome = match self.carry_out(order) {
            Ok(Outcome::Queued) => self.review_if_due(),
            outcome => outcome,
        };
        outcome.unwrap_or_else(|error| self.give_up(error))
    }

    fn carry_out(&mut self, order: Order) -> Result<Outcome> {
        match order {
            Order::Begin(opening) => {
                (self.tell)(Step::SettingUp);
                let won_on = opening.trunk;
                let opened = match opening.hand_over(self.project) {
                    Err(error) if error.is_about_one_task() => {
                        return Ok(Outcome::NotSetUp(error.explain().on_one_line()));
                    }
                    handed_over => handed_over?,
                };
                self.claim = opened.claim;
                // Kept work may stand on a trunk that was red.
                if self.claim.bases().last().copied() != won_on {
                    self.take_in_trunk()?;
                }
                self.try_once(1, opened.is_pristine)
            }
            Order::Try(number, failure) => {
                if let Some(failure) = failure {
                    self.take_up_again(ReceiptKind::Retried, Some(failure.reason))?;
                }
                self.try_once(number, false)
            }
            Order::Restart(number) => {
                self.take_up_again(ReceiptKind::Restarted, None)?;
                self.try_once(number, false)
            }
            Order::Block(reason, cause) => {
                // The pool has the claim as it was won, before it may have taken an earlier workspace over.
                self.reload()?;
                self.block_if_at_fault(reason, &cause)
            }
            Order::Release(reason) => {
                let project = &self.project.winding_up()?;
                // A landing may have it in hand.
                if !lock_at_rest(project, self.claim.number())?
                    .phase()
                    .is_live()
                {
                    return self.outcome_on_record();
                }
                release_claim(project, &self.claim, &Release::default())?;
                Ok(Outcome::Left(reason, None))
            }
            Order::Close => self.outcome_on_record(),
        }
    }

    fn try_once(&mut self, number: usize, is_pristine: bool) -> Result<Outcome> {
        self.reload()?;
        if !matches!(self.claim.phase(), Phase::Active { .. }) {
            return self.outcome_on_record();
        }
        if let Some(outcome) = self.withdraw_if_unwanted()? {
            return Ok(outcome);
        }
        match self.work(number, is_pristine) {
            Err(error) if error.is_about_one_task() => {
                let failure = || failed(error.explain().cause().into(), Cause::Other);
                Ok(self.withdraw_if_unwanted()?.unwrap_or_else(failure))
            }
            outcome => outcome,
        }
    }

    /// Runs the worker, and then `done` unless it has seen to the claim itself.
    fn work(&mut self, number: usize, is_pristine: bool) -> Result<Outcome> {
        let project = self.project;
        let candidates = match self.candidates() {
            Ok(candidates) => candidates,
            // The trunk has changed its settings since the run began, or has none for this role.
            Err(error) if error.is_about_the_trunk() => return Err(error),
            Err(error) => return self.carry_out(Order::Release(error.explain().on_one_line())),
        };
        let worker = match self.rate_limits.choose(&candidates) {
            Ok(worker) => worker,
            Err(wait) => return self.wait_for_limit(wait),
        };
        let receipts = project.store().receipts_since_landing(self.claim.task())?;
        if let Some(reason) = spent_budget(&worker.settings, &receipts) {
            return self.block(reason);
        }

        if self.controls.defers_workers() {
            return Ok(Outcome::Deferred);
        }
        (self.tell)(Step::Working(number));
        let before = (!is_pristine).then(|| self.fingerprint()).transpose()?;
        let worker_run = WorkerRun {
            project,
            options: self.options,
            spending: self.spending,
            controls: self.controls,
            worker,
            claim: &self.claim,
            receipts: &receipts,
        };
        let ended = worker_run.work(|| self.files_in_hand().unwrap_or_default())?;
        let mut outcome = self.judge(worker, &candidates, &ended, before)?;
        if let Outcome::Failed(failure) = &mut outcome {
            failure.reason = ended.with_denials(project, std::mem::take(&mut failure.reason));
        }
        Ok(outcome)
    }

    /// `before` is what the workspace held when the worker began, unless that was nothing.
    fn judge(
        &mut self,
        worker: &Worker,
        candidates: &[Worker],
        ended: &Ended,
        before: Option<Fingerprint>,
    ) -> Result<Outcome> {
        let project = self.project;
        let idle = || Cause::Idle(ended.last_line());

        self.reload()?;
        if !self.claim.phase().is_live() {
            return self.outcome_on_record();
        }
        follow_renames(project, &mut self.claim)?;
        if let Some(outcome) = self.withdraw_if_unwanted()? {
            return Ok(outcome);
        }
        let is_active = matches!(self.claim.phase(), Phase::Active { .. });
        let place = project.workspaces().find(&self.claim)?;
        if is_active && place.status_of(self.claim.task()) == Some(Status::Blocked) {
            return self.block(
                self.last_own_note()?
                    .unwrap_or("The worker set it blocked.".into()),
            );
        }
        match ended.outcome.clone() {
            _ if !is_active => {}
            WorkerOutcome::Succeeded => self.rate_limits.note_success(worker),
            WorkerOutcome::ContextFull => return Ok(Outcome::HandedOver),
            WorkerOutcome::RateLimited { message, resets_at } => {
                return self.meet_limit(worker, candidates, message, resets_at);
            }
            WorkerOutcome::Failed(how) => {
                let is_unchanged = match before {
                    Some(before) => self.fingerprint()? == before,
                    None => self.is_empty()?,
                };
                let cause = if is_unchanged { idle() } else { Cause::Other };
                return Ok(failed(format!("the worker {how}"), cause));
            }
        }
        // The landing would find that too, but only after the gates.
        if calls_for_restart(project, &self.claim)? {
            return Ok(Outcome::Noted);
        }
        let requires_changes =
            self.options.require_changes || worker.settings.require_changes == Some(true);
        if requires_changes && self.lacks_changes()? {
            return Ok(failed("the worker changed nothing".into(), idle()));
        }
        (self.tell)(Step::Checking);
        if !is_active {
            return Ok(Outcome::Queued);
        }
        Ok(match finish(project, &self.claim, None)? {
            Done::Finished(finished) => {
                if !finished.outside_footprint.is_empty() {
                    project.warn(&format!(
                        "{} has changed what its `@touches` does not cover: {}",
                        self.claim.task(),
                        some_of(&finished.outside_footprint)
                    ));
                }
                Outcome::Queued
            }
            // The next brief has a failed gate's output, and needs no way out.
            Done::Stopped(gate @ Rejection::GateFailed { .. }) => {
                failed(gate.explain().cause().into(), Cause::Gate)
            }
            Done::Stopped(check) if check.is_failed_test() => {
                failed(check.explain().cause().into(), Cause::Other)
            }
            Done::Stopped(changed @ Rejection::ChangedByGates { .. }) => {
                match self.gates_write_files()? {
                    Some(why) => self.wait_for_trunk(&why)?,
                    None => failed(changed.reason(), Cause::Other),
                }
            }
            Done::Stopped(rejection) => failed(rejection.reason(), Cause::Other),
        })
    }

    /// That is mostly the worker's question.
    fn last_own_note(&self) -> Result<Option<String>> {
        let terms = &self.claim.terms;
        let mut notes = self
            .project
            .store()
            .notes_on(self.claim.task())?
            .into_iter();
        let own = notes.rfind(|note| note.from == terms.owner && note.time >= terms.claimed_at);
        Ok(own.map(|note| note.text))
    }

    /// The role is read from the trunk too, so a task cannot choose its own.
    fn candidates(&self) -> Result<Vec<Worker>> {
        let project = self.project;
        let trunk = project.trunk().current()?;
        let plans = &project.trunk().plans_at(&trunk)?.set;
        let task = self.claim.task().locate(plans);
        let role = task.and_then(|id| plans.node(id).role());
        let workers = &project.trunk().policy_at(&trunk)?.workers;
        let command = &self.options.command;
        let worker = worker_for(project, workers, role, command)?.ok_or(Error::NoWorker)?;
        with_fallbacks(project, workers, worker, command)
    }

    /// For a claim that someone else has queued or ended.
    pub(super) fn outcome_on_record(&mut self) -> Result<Outcome> {
        self.reload()?;
        let Some(ending) = self.claim.phase().ending() else {
            return Ok(Outcome::Queued);
        };
        close(&self.project.winding_up()?, &self.claim)?;
        // A worker that has ended the claim itself could not end these.
        RunTarget::Claim(&self.claim).end_jobs();
        Ok(
            match (Landed::of(self.project, &self.claim)?, &ending.blocked) {
                (Some(landed), _) => Outcome::Landed(landed),
                (None, Some(reason)) => Outcome::Blocked(reason.clone()),
                (None, None)
                    if self
                        .claim
                        .branch()
                        .is_some_and(|branch| branch.is_withdrawn) =>
                {
                    let receipts = self.project.store().receipts(&self.claim)?;
                    let release = receipts
                        .into_iter()
                        .rfind(|receipt| receipt.kind == ReceiptKind::Released);
                    let why = release.and_then(|receipt| receipt.reason);
                    Outcome::Withdrawn(why.unwrap_or_default() + "; the work is kept")
                }
                (None, None) => match released_by(self.project, &self.claim)? {
                    Some(name) => Outcome::Withdrawn(format!("{name} has released it")),
                    None => Outcome::Left("the claim was released".into(), None),
                },
            },
        )
    }

    fn take_up_again(&mut self, kind: ReceiptKind, reason: Option<String>) -> Result<()> {
        let mut claim = lock_at_rest(self.project, self.claim.number())?;
        if !claim.phase().is_live() {
            return Ok(());
        }
        let receipt = Receipt {
            reason,
            ..Receipt::of(&claim, kind)
        };
        let lease_end = self.project.lease_end();
        self.project
            .store()
            .change_with_receipt(&mut claim, &receipt, |claim| claim.retry(lease_end))
    }

    pub(super) fn take_in_trunk(&self) -> Result<bool> {
        match take_in_trunk(self.project, &self.claim) {
            // The task's landing meets the same trouble, and tells of it.
            Err(error) if error.is_about_one_task() => Ok(false),
            taken_in => taken_in,
        }
    }

    pub(super) fn block(&mut self, reason: String) -> Result<Outcome> {
        let how = Release {
            blocked: Some(reason),
            discard: false,
        };
        release_claim(self.project, &self.claim, &how)?;
        self.outcome_on_record()
    }

    /// What is queued stays queued. When the job is cancelled, what is in hand goes back, with its work kept.
    fn give_up(&mut self, error: Error) -> Outcome {
        let has_moved_trunk = matches!(error, Error::WorkerMovedTrunk { .. });
        if !has_moved_trunk
            && self.reload().is_ok()
            && let Ok(Some(_)) = released_by(self.project, &self.claim)
            && let Ok(outcome) = self.outcome_on_record()
        {
            return outcome;
        }
        let is_in_hand =
            self.reload().is_ok() && matches!(self.claim.phase(), Phase::Active { .. });
        let is_trunk_broken = is_in_hand && error.is_about_the_trunk();
        if is_trunk_broken
            || is_in_hand && (has_moved_trunk || self.project.cancellation().is_cancelled())
        {
            // If this fails too, the next run adopts the claim.
            let release = |project| release_claim(&project, &self.claim, &Release::default());
            let _ = self.project.winding_up().and_then(release);
        }
        match has_moved_trunk {
            true => Outcome::Left(error.explain().cause().into(), Some(error)),
            false if is_trunk_broken => Outcome::WaitsForTrunk(error.to_string()),
            false => Outcome::Left(error.to_string(), None),
        }
    }

    /// A root or a task that was split may only gather the work of what it depends on, and needs none of its own.
    fn lacks_changes(&self) -> Result<bool> {
        let plans = &self.project.trunk().current_plans()?.set;
        let only_gathers = self.claim.task().locate(plans).is_some_and(|id| {
            let is_root = id.node == 0 && plans.node(id).dependencies().next().is_some();
            is_root || is_split(plans, id)
        });
        Ok(!only_gathers && self.is_empty()?)
    }

    fn is_empty(&self) -> Result<bool> {
        let trunk = self.project.trunk().current()?.tip;
        self.look(|work, found| work.is_empty(&self.claim, &found, trunk))
    }

    fn files_in_hand(&self) -> Result<Vec<String>> {
        let trunk = self.project.trunk().current()?.tip;
        self.look(|work, found| work.files_in_hand(&self.claim, &found, trunk))
    }

    fn fingerprint(&self) -> Result<Fingerprint> {
        self.look(|work, found| Ok(work.fingerprint(&found)))
    }

    fn look<R>(&self, read: impl FnOnce(Work<'_>, Inspection) -> Result<R>) -> Result<R> {
        let claim = LockedClaim::wait_for(self.project, self.claim.number())?;
        claim.look(self.project, |work| read(work, work.inspect()?))
    }

    pub(super) fn reload(&mut self) -> Result<()> {
        self.claim = self.project.store().get(self.claim.number())?;
        Ok(())
    }
}

fn failed(reason: String, cause: Cause) -> Outcome {
    Outcome::Failed(Failure { reason, cause })
}
