//! Following what a person asks, and keeping on record why the run is not simply at work.

use vined_engine::{Explain, some_of};

use super::Pool;
use crate::{
    Event,
    control::{Controls, Limit},
};

impl Pool<'_, '_> {
    pub(super) fn look_at_controls(&mut self) {
        let run = self.run;
        if run.project.cancellation().is_cancelled() {
            self.handle(Event::Interrupt);
        }
        let directions = run.controls.directions();
        if directions != self.directions {
            self.directions = directions.clone();
            self.handle(Event::Directed(directions));
        }
        let limit = run.controls.limit_reached(run.spending.total());
        if limit != self.limit {
            self.limit = limit;
            self.report.budget_spent = limit == Some(Limit::Budget);
            self.notify_of_budget();
            self.handle(Event::OverLimit(limit.is_some()));
        }
    }

    pub(super) fn note_state(&self) {
        let waiting = self.why_waiting();
        self.run.record.update(|record| {
            record.waiting = waiting;
            // A request may have come since the last look, and is on record already.
            record.draining = self.why_draining();
        });
    }

    /// This and the next complete "since …".
    pub(super) fn why_draining(&self) -> Option<String> {
        if let Some(error) = &self.failure {
            Some(format!("it has met an error: {}", error.explain().cause()))
        } else if self.run.controls.directions().is_stopping {
            Some(Controls::STOPPED.into())
        } else if self.run.project.cancellation().is_cancelled() {
            Some("it was interrupted".into())
        } else {
            self.limit.as_ref().map(Limit::to_string)
        }
    }

    fn why_waiting(&self) -> Option<String> {
        if self.tasks.keys().any(|task| self.scheduler.attends(task)) {
            return None;
        }
        if let Some(error) = &self.passing_failure {
            return Some(error.explain().cause().into());
        }
        let round = self.last_round.as_ref()?;
        let awaited: Vec<_> = round.awaited.iter().map(ToString::to_string).collect();
        Some(if !awaited.is_empty() {
            format!("other clones have {}", some_of(&awaited))
        } else if !self.tasks.is_empty() {
            "no task is ready, and what is queued cannot land yet".into()
        } else {
            "no task is ready".into()
        })
    }
}
