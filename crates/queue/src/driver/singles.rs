//! Trying one task on its own, and blaming it.

use std::time::Instant;

use vined_engine::{Claim, ClaimState, Stage};
use vined_store::{ClaimNumber, Resume};
use vined_work::{Error, LockedClaim, Rejection, Result, StepError, trunk::Attempt};

use super::{Batch, Driver, Task};
use crate::{
    Activity, LandOutcome, Landed,
    entry::{Entry, Source},
    holding::{give_back, hold, release_unwanted},
    machine::Event,
    report::with_reason,
    single::{Reached, SingleLanding},
    stack::Builder,
};

impl Driver<'_> {
    pub(super) fn try_alone(&mut self, task: Task, is_suspect: bool) -> Result<Event<Task>> {
        let Some(entry) = self.reload(task)? else {
            return Ok(Event::Settled);
        };
        self.tell(Activity::Landing((&entry.task).into()));
        let tried = match &entry.source {
            Source::Own(claim) => self.try_own(task, claim.number()),
            Source::Remote(_) => self.try_remote(task, &entry),
        };
        match tried {
            Ok(Event::Landed) if is_suspect => {
                self.workspace()?.note_false_alarm()?;
                Ok(Event::Landed)
            }
            // Another clone has landed it meanwhile.
            Err(Error::WrongPhase(_)) => Ok(Event::Settled),
            // What git or jj has refused may have to do with this task alone, and must not keep the others waiting.
            Err(error) if error.is_about_one_task() => {
                self.landing.error.get_or_insert(error);
                Ok(Event::Settled)
            }
            tried => tried,
        }
    }

    fn try_own(&mut self, task: Task, number: ClaimNumber) -> Result<Event<Task>> {
        let project = self.project;
        let trigger = self.selection.trigger;
        let mut claim = LockedClaim::wait_for(project, number)?;
        let Some(entry) =
            Entry::own(&claim).filter(|entry| entry.is_due(trigger) && !entry.is_split())
        else {
            return Ok(Event::Settled);
        };
        self.entries[task] = entry.clone();
        let started = Instant::now();
        let single = SingleLanding {
            project,
            lander: self.lander,
            approver: self.selection.approver.get(),
            synced: &self.synced,
            started,
        };
        let attempt = self
            .lander
            .settle(&mut claim, &self.trunk)
            .map_err(StepError::in_workspace)
            .and_then(|()| single.attempt(&mut claim, &entry, &self.trunk, self.selection.request));
        let attempt = match attempt {
            Err(_) if self.is_trunk_rewritten() => Ok(Attempt::TrunkMoved),
            attempt => attempt,
        };
        match attempt {
            Ok(Attempt::TrunkMoved) => {
                self.lander.settle(&mut claim, &self.trunk)?;
                Ok(Event::TrunkMoved)
            }
            Ok(Attempt::Over(Reached::Trunk(approval))) => {
                self.landing.approvals.extend(approval);
                self.landing.outcomes.extend(
                    Landed::of(project, &claim)?
                        .map(|landed| (entry.entry_id, LandOutcome::Landed(landed))),
                );
                Ok(Event::Landed)
            }
            Ok(Attempt::Over(Reached::Gates)) => Ok(Event::Settled),
            Ok(Attempt::Over(Reached::Review(claim))) => {
                self.record(&entry, LandOutcome::AwaitsReview(*claim));
                Ok(Event::Settled)
            }
            // Ctrl-C also reaches a program that has the terminal, whose failure is then no task's fault.
            Err(_) if project.cancellation().is_cancelled() => Err(Error::cancelled()),
            Err(StepError::Failed(error)) => Err(error),
            Err(StepError::Rejected(failure @ Rejection::GateFailed { .. })) => {
                self.failure = Some((failure, started));
                Ok(Event::Failed)
            }
            Err(StepError::Rejected(rejection)) if rejection.ends_the_claim() => {
                let outcome = release_unwanted(project, &mut claim, &rejection)?;
                self.record(&entry, outcome);
                Ok(Event::Settled)
            }
            Err(StepError::Rejected(rejection)) => {
                match self.true_cause(rejection, Some(&claim))? {
                    cause if cause.waits_for_trunk() => Ok(self.wait_for_trunk(task, cause)),
                    cause => self.hold_own(&entry, &mut claim, &cause, started),
                }
            }
        }
    }

    /// Another clone's work has no workspace here, so it is a batch of one.
    fn try_remote(&mut self, task: Task, entry: &Entry) -> Result<Event<Task>> {
        let started = Instant::now();
        let mut builder = Builder::new(self.lander, self.selection.approver.get(), &self.trunk)?;
        if let Err(cause) = builder.add(entry) {
            return match self.as_rejection(cause)? {
                cause if cause.waits_for_trunk() => Ok(self.wait_for_trunk(task, cause)),
                cause => self.give_back(entry, &cause, started),
            };
        }
        self.batch = Some(Batch {
            tasks: vec![task],
            stack: builder.seal()?,
            passed: None,
        });
        match self.certify(1).and_then(|()| self.move_trunk(1)) {
            Ok(Event::Withdrawn(_)) => Ok(Event::Settled),
            Ok(event) => Ok(event),
            Err(StepError::Rejected(failure @ Rejection::GateFailed { .. })) => {
                self.failure = Some((failure, started));
                Ok(Event::Failed)
            }
            Err(cause) => match self.true_cause(self.as_rejection(cause)?, None)? {
                cause if cause.waits_for_trunk() => Ok(self.wait_for_trunk(task, cause)),
                // That lies in this clone, so the work stays queued for any other.
                rejection
                    if rejection.resume() == Resume::NextLanding
                        || matches!(rejection, Rejection::Failed(_)) =>
                {
                    let claim = Claim {
                        state: ClaimState::Held,
                        ..with_reason(entry.to_claim(), &rejection)
                    };
                    self.record(entry, LandOutcome::Stopped(claim));
                    Ok(Event::Settled)
                }
                rejection => self.give_back(entry, &rejection, started),
            },
        }
    }

    /// That a workspace has changed while the gates ran may be the doing of the gates.
    fn true_cause(&self, rejection: Rejection, claim: Option<&LockedClaim>) -> Result<Rejection> {
        let Rejection::ChangedByGates { .. } = rejection else {
            return Ok(rejection);
        };
        self.tell(Activity::GatingTrunk);
        let written = self
            .lander
            .gates_write_files(claim, &self.trunk, Stage::Land)?;
        Ok(written.unwrap_or(rejection))
    }

    fn wait_for_trunk(&mut self, task: Task, why: Rejection) -> Event<Task> {
        self.waiting.push((task, why));
        Event::Settled
    }

    pub(super) fn blame(&mut self, task: Task) -> Result<Event<Task>> {
        let entry = self.entries[task].clone();
        let Some((failure, started)) = self.failure.take() else {
            return Ok(Event::Settled);
        };
        let Source::Own(claim) = &entry.source else {
            return self.give_back(&entry, &failure, started);
        };
        let mut claim = LockedClaim::wait_for(self.project, claim.number())?;
        // Its owner may have mended it while the trunk was gated.
        if Entry::own(&claim).is_none_or(|now| now.entry_id != entry.entry_id) {
            return Ok(Event::Settled);
        }
        self.hold_own(&entry, &mut claim, &failure, started)
    }

    fn hold_own(
        &mut self,
        entry: &Entry,
        claim: &mut LockedClaim,
        rejection: &Rejection,
        started: Instant,
    ) -> Result<Event<Task>> {
        hold(self.lander, claim, rejection, started)?;
        if claim.phase().is_live() {
            self.record(entry, LandOutcome::Stopped(Claim::from(&**claim)));
        }
        Ok(Event::Settled)
    }

    fn give_back(
        &mut self,
        entry: &Entry,
        rejection: &Rejection,
        started: Instant,
    ) -> Result<Event<Task>> {
        if let Source::Remote(remote) = &entry.source {
            let claim = give_back(self.project, entry, &remote.claim, rejection, started)?;
            self.record(entry, LandOutcome::Stopped(claim));
        }
        Ok(Event::Settled)
    }
}
