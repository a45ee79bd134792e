//! Putting a plan commit on a trunk that takes pushes.

use vined_engine::Trunk;
use vined_vcs::CommitId;

use super::lander::Lander;
use crate::{
    StepError,
    trunk::{Approved, Attempt, PlanChange},
};

impl Lander<'_> {
    /// `judge` gets the trunk and the commit before that lands, and may turn it down.
    pub fn commit_plans(
        &self,
        change: PlanChange<'_>,
        message: &str,
        mut judge: impl FnMut(&Trunk, CommitId) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        self.until_settled(|trunk| {
            let context = self.project.home.context();
            let backend = self.backend()?;
            let Some(approved) =
                Approved::plan_commit(&*backend, &context, trunk, change, message)?
            else {
                return Ok(Attempt::Over(()));
            };
            backend.adopt()?;
            let commit = approved.commit();
            let attempt = judge(trunk, commit).and_then(|()| self.advance(trunk, approved));
            if !matches!(attempt, Ok(Attempt::Over(()))) {
                backend.discard(commit);
            }
            attempt
        })
    }

    /// Has `judge` look at the commit that a change would be, which is then dropped.
    pub fn preview_plans(
        &self,
        change: PlanChange<'_>,
        message: &str,
        judge: impl FnOnce(&Trunk, CommitId) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        let trunk = self.project.trunk.newest()?;
        let context = self.project.home.context();
        let backend = self.backend()?;
        let Some(approved) = Approved::plan_commit(&*backend, &context, &trunk, change, message)?
        else {
            return Ok(());
        };
        let judged = judge(&trunk, approved.commit());
        backend.discard(approved.commit());
        judged
    }
}
