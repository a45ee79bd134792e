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
        judge: impl FnMut(&Trunk, CommitId) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        let build = |trunk: &Trunk| self.build_plan_commit(trunk, change, message);
        self.push_built(build, judge).map(drop)
    }

    /// `None` if the trunk has the change already. Whoever does not land the commit has to discard it.
    pub(crate) fn build_plan_commit(
        &self,
        trunk: &Trunk,
        change: PlanChange<'_>,
        message: &str,
    ) -> Result<Option<Approved>, StepError> {
        let context = self.project.home.context();
        let backend = self.backend()?;
        let approved = Approved::plan_commit(&*backend, &context, trunk, change, message)?;
        if approved.is_some() {
            backend.adopt()?;
        }
        Ok(approved)
    }

    /// Returns the commit that has landed, unless `build` has found none to be needed.
    pub(super) fn push_built(
        &self,
        build: impl Fn(&Trunk) -> Result<Option<Approved>, StepError>,
        mut judge: impl FnMut(&Trunk, CommitId) -> Result<(), StepError>,
    ) -> Result<Option<CommitId>, StepError> {
        self.until_settled(|trunk| {
            let Some(approved) = build(trunk)? else {
                return Ok(Attempt::Over(None));
            };
            let commit = approved.commit();
            let attempt = judge(trunk, commit).and_then(|()| self.advance(trunk, approved));
            if let Ok(Attempt::Over(())) = attempt {
                return Ok(Attempt::Over(Some(commit)));
            }
            self.backend()?.discard(commit);
            attempt.map(|_| Attempt::TrunkMoved)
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
