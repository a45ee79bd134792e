//! Which turns of a run a person is told of, and in what words.

use vined_engine::TaskRef;

use super::Pool;
use crate::{Step, notify::Kind};

impl Pool<'_, '_> {
    /// `kind` is one of those that a task can give rise to.
    pub(super) fn notify_about(&self, task: &TaskRef, kind: Kind, reason: &str) {
        let notifier = self.run.notifier;
        match kind {
            // Every task that waits for the trunk would say the same.
            Kind::RedTrunk => {
                notifier.send(kind, None, &format!("Work waits for the trunk: {reason}"))
            }
            Kind::Blocked => {
                notifier.send(kind, Some(task), &format!("{task} is blocked: {reason}"))
            }
            Kind::NeedsApproval => notifier.send(
                kind,
                Some(task),
                &format!("{task} needs approval: {reason}"),
            ),
            _ => notifier.send(kind, Some(task), &format!("{task} is held: {reason}")),
        }
    }

    pub(super) fn notify_of_step(&self, task: &TaskRef, step: &Step) {
        match step {
            Step::Blocked(reason) => self.notify_about(task, Kind::Blocked, reason),
            Step::Landed => self.run.notifier.forget(Kind::RedTrunk),
            _ => {}
        }
    }

    pub(super) fn notify_of_outage(&self, error: Option<&str>) {
        let notifier = self.run.notifier;
        match error {
            Some(error) => notifier.send(
                Kind::Outage,
                None,
                &format!("Workers fail before they change anything: {error}"),
            ),
            None => notifier.forget(Kind::Outage),
        }
    }

    pub(super) fn notify_of_budget(&self) {
        let notifier = self.run.notifier;
        if !self.report.budget_spent {
            return notifier.forget(Kind::BudgetSpent);
        }
        let spent = self.run.spending.total();
        let figure = match spent.cost > 0.0 {
            true => format!("${:.2}", spent.cost),
            false => format!("{} tokens", spent.tokens),
        };
        let message = format!("The budget is spent, at {figure}, so no more workers start");
        notifier.send(Kind::BudgetSpent, None, &message);
    }
}
