//! Whether the trunk fails the gates of `vine done` by itself, in which case no task is blocked for failing them.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use vined_vcs::CommitId;
use vined_work::{Project, Result};

/// A gate may depend on more than the trunk's files, so that it fails on them does not hold for long.
const RESULT_LIFE: Duration = Duration::from_secs(30);

/// When the trunk is red, many jobs ask at once. The first finds out, and the others wait for its answer.
#[derive(Default)]
pub(crate) struct RedTrunk(Mutex<Option<GateResult>>);

struct GateResult {
    trunk: CommitId,
    reached_at: Instant,
    failure: Option<String>,
}

impl RedTrunk {
    /// `None` if it is green. That gets a task blocked, and so is never taken from before the question.
    pub(crate) fn why(&self, project: &Project) -> Result<Option<String>> {
        let asked_at = Instant::now();
        let mut known = self.0.lock();
        let trunk = project.trunk.current()?.tip;
        let holds = |result: &&GateResult| match result.failure {
            Some(_) => result.trunk == trunk && result.reached_at.elapsed() < RESULT_LIFE,
            None => result.reached_at >= asked_at,
        };
        if let Some(result) = known.as_ref().filter(holds) {
            return Ok(result.failure.clone());
        }
        let failure = vined_queue::trunk_failure(project)?;
        *known = Some(GateResult {
            trunk,
            reached_at: Instant::now(),
            failure: failure.clone(),
        });
        Ok(failure)
    }
}
