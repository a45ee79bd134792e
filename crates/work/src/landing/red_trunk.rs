//! Whether the trunk fails the gates by itself, in which case no task is blamed for failing them.

use std::time::{Duration, Instant};

use vined_engine::{Explain, Stage, Trunk};
use vined_vcs::Workspace;

use super::{lander::Lander, queue_workspace::QueueWorkspace};
use crate::{Result, gate::TrunkResult};

/// A gate may depend on more than the trunk's files, so that it fails on them does not hold for long.
const FAILURE_LIFE: Duration = Duration::from_secs(30);

impl Lander<'_> {
    /// Why the trunk alone fails the gates of `stage`, which a task has failed by `failed_at`. `None` if it is green.
    ///
    /// When the trunk is red, many tasks fail at once. The first finds out, and the others get its answer. That it is
    /// green gets a task blamed, and so is never taken from before that task's failure.
    pub fn why_trunk_is_red(
        &self,
        trunk: &Trunk,
        stage: Stage,
        failed_at: Instant,
    ) -> Result<Option<String>> {
        let holds = |last: &TrunkResult| match last.failure {
            _ if last.trunk != trunk.tip || last.stage != stage => false,
            Some(_) => last.reached_at.elapsed() < FAILURE_LIFE,
            None => last.reached_at >= failed_at,
        };
        let last = self.project.last_trunk_result.lock().clone();
        if let Some(last) = last.filter(holds) {
            return Ok(last.failure);
        }

        let workspace = QueueWorkspace::open(self, trunk);
        let failure = workspace.and_then(|mut workspace| workspace.trunk_failure(trunk, stage));
        let failure = self.unless_ungated(failure)?;
        *self.project.last_trunk_result.lock() = Some(TrunkResult {
            trunk: trunk.tip,
            stage,
            reached_at: Instant::now(),
            failure: failure.clone(),
        });
        Ok(failure)
    }

    /// With no way to gate the trunk, a task's own failure stands.
    fn unless_ungated<T: Default>(&self, found: Result<T>) -> Result<T> {
        match found {
            Err(error) if error.is_about_one_task() => {
                self.project.warn(&format!(
                    "the trunk may be red, but cannot be gated alone: {}; if the workspace `{}` is broken, delete it",
                    error.explain().cause(),
                    Workspace::QUEUE_NAME
                ));
                Ok(T::default())
            }
            found => found,
        }
    }
}
