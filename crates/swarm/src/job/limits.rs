//! What becomes of a task whose worker is rate limited.

use std::time::Duration;

use jiff::Timestamp;
use vined_agents::Worker;
use vined_work::Result;

use super::{
    order::{Outcome, Wait},
    steps::Job,
};
use crate::roles::all_workers;

impl Job<'_> {
    /// `worker` has met it, and is one of the `candidates` for what was to be done.
    pub(super) fn meet_limit(
        &self,
        worker: &Worker,
        candidates: &[Worker],
        message: String,
        resets_at: Option<Timestamp>,
    ) -> Result<Outcome> {
        self.rate_limits.note_limit(worker, resets_at);
        let wait = self
            .rate_limits
            .choose(candidates)
            .err()
            .unwrap_or_default();
        self.wait_out(message, wait)
    }

    pub(super) fn wait_for_limit(&self, wait: Duration) -> Result<Outcome> {
        self.wait_out("its worker has met the limit on another task".into(), wait)
    }

    fn wait_out(&self, message: String, wait: Duration) -> Result<Outcome> {
        let trunk = self.project.trunk();
        let workers = trunk.policy_at(&trunk.current()?)?.workers;
        // A role whose program has gone can take no task either.
        let all = all_workers(self.project, &workers, &self.options.command);
        let all: Vec<_> = all.into_iter().flatten().collect();
        let wait = match self.rate_limits.choose(&all) {
            Err(shortest) if !wait.is_zero() && !all.is_empty() => Wait::AllTasks(shortest),
            _ => Wait::ThisTask(wait),
        };
        Ok(Outcome::RateLimited { message, wait })
    }
}
