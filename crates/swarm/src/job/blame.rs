//! Keeping a task from being blamed for what the trunk, the gates or a person has done.

use std::time::Instant;

use vined_engine::{Explain, Stage};
use vined_work::{
    Done, Error, LockedClaim, Rejection, Release, Result, StepError,
    claim::{finish, lock_at_rest, release_claim, withdraw},
    landing::Lander,
    trunk::check_still_planned,
};

use super::{
    order::{Cause, Outcome},
    steps::Job,
};

const WORKSPACE_GONE: &str = "its workspace has been deleted";
/// Beyond that, it is most likely the task's own worker that deletes it.
const MOST_NEW_WORKSPACES: usize = 2;

impl Job<'_> {
    /// For a task whose tries are used up.
    pub(super) fn block_if_at_fault(&mut self, reason: String, cause: &Cause) -> Result<Outcome> {
        if let Some(outcome) = self.withdraw_if_unwanted()? {
            return Ok(outcome);
        }
        if let Some(invalid) = self.objection()? {
            return self.wait_for_trunk(&invalid);
        }
        if !matches!(cause, Cause::Gate) {
            return self.block(reason);
        }
        if let Some(red) = self.red_trunk()? {
            return self.wait_for_trunk(&red);
        }
        // It may have been red when the work began.
        if self.take_in_trunk()?
            && matches!(finish(self.project, &self.claim, None)?, Done::Finished(_))
        {
            return Ok(Outcome::Queued);
        }
        self.block(reason)
    }

    /// Gives the task back if the trunk has blocked or removed it, or if it needs a new workspace.
    pub(super) fn withdraw_if_unwanted(&mut self) -> Result<Option<Outcome>> {
        let why = match self.objection()?.filter(Rejection::ends_the_claim) {
            Some(objection) => objection.explain().cause().to_owned(),
            None if self.needs_new_workspace()? => WORKSPACE_GONE.into(),
            None => return Ok(None),
        };
        let mut claim = lock_at_rest(self.project, self.claim.number())?;
        if claim.phase().is_live() {
            withdraw(self.project, &mut claim, &why)?;
        }
        drop(claim);
        self.outcome_on_record().map(Some)
    }

    pub(super) fn gates_write_files(&self) -> Result<Option<Rejection>> {
        let lander = Lander::wait_for(self.project)?;
        let claim = LockedClaim::wait_for(self.project, self.claim.number())?;
        lander.gates_write_files(Some(&claim), &self.project.trunk().current()?, Stage::Done)
    }

    pub(super) fn wait_for_trunk(&self, why: &Rejection) -> Result<Outcome> {
        release_claim(self.project, &self.claim, &Release::default())?;
        let told = match why {
            Rejection::GatesWriteFiles { .. } => why.reason(),
            _ => why.explain().cause().into(),
        };
        Ok(Outcome::WaitsForTrunk(format!("{told}; the work is kept")))
    }

    fn red_trunk(&self) -> Result<Option<Rejection>> {
        let failed_at = Instant::now();
        let lander = Lander::wait_for(self.project)?;
        lander.red_trunk(&self.project.trunk().current()?, Stage::Done, failed_at)
    }

    fn objection(&self) -> Result<Option<Rejection>> {
        let trunk = self.project.trunk().current()?;
        let context = self.project.home().context();
        match check_still_planned(
            context.commits()?,
            self.claim.task(),
            self.claim.bases(),
            &trunk,
        ) {
            Ok(()) => Ok(None),
            Err(StepError::Rejected(objection)) => Ok(Some(objection)),
            Err(StepError::Failed(error)) => Err(error),
        }
    }

    fn needs_new_workspace(&self) -> Result<bool> {
        // A worker that goes on writing may have made the bare folder again.
        let found = self.project.workspaces().find(&self.claim);
        if !matches!(
            found,
            Err(Error::WorkspaceGone { .. } | Error::WorkspaceUnlinked { .. })
        ) {
            return Ok(false);
        }
        let receipts = self
            .project
            .store()
            .receipts_since_landing(self.claim.task())?;
        let losses = receipts
            .iter()
            .filter(|receipt| receipt.reason.as_deref() == Some(WORKSPACE_GONE));
        Ok(losses.count() < MOST_NEW_WORKSPACES)
    }
}
