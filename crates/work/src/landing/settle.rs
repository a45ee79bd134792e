//! Finding out how far a landing came, and finishing or undoing its last step.

use std::time::Instant;

use vined_engine::Trunk;
use vined_store::{ClaimRecord, Step};
use vined_vcs::{CommitId, write::has_unfinished_checkout};

use super::lander::Lander;
use crate::{Error, LockedClaim, Result};
impl Lander<'_> {
    /// Afterwards the claim has landed, or has no step in hand.
    pub fn settle(&self, claim: &mut LockedClaim, trunk: &Trunk) -> Result<()> {
        match claim.phase().step() {
            Some(Step::MovingTrunk(commit)) => self.settle_trunk(claim, commit, trunk),
            Some(Step::MovingWorkspace(commit)) => self.settle_workspace(claim, commit),
            None => Ok(()),
        }
    }

    /// Completes a move of the user's checkout that was cut short, if there is one.
    pub fn finish_checkout(&self) -> Result<()> {
        if has_unfinished_checkout(self.project.home.workspace()?) {
            self.backend()?.finish_checkout()?;
        }
        Ok(())
    }

    /// Puts on record that the trunk has the commit that it was being moved to. The claim is then closing.
    pub fn finish_landing(&self, claim: &mut ClaimRecord, started: Option<Instant>) -> Result<()> {
        let Some(Step::MovingTrunk(commit)) = claim.phase().step() else {
            return Ok(());
        };
        let context = self.project.home.context();
        self.project
            .store
            .record_landing(&context, claim, commit, started, ClaimRecord::land)
    }

    fn settle_trunk(&self, claim: &mut ClaimRecord, commit: CommitId, trunk: &Trunk) -> Result<()> {
        let mut trunk = trunk.clone();
        // Completing the checkout also completes the move of the trunk that it belongs to.
        if has_unfinished_checkout(self.project.home.workspace()?) {
            self.finish_checkout()?;
            trunk = self.project.trunk.current()?;
        }
        let context = self.project.home.context();
        let commits = context.commits()?;
        let backend = self.backend()?;
        if commits.objects.has_commit(commit) && commits.is_ancestor(commit, trunk.tip)? {
            self.catch_up(&trunk)?;
            return self.finish_landing(claim, None);
        }
        backend.discard(commit);
        self.project.store.change(claim, ClaimRecord::abandon_step)
    }

    fn settle_workspace(&self, claim: &mut ClaimRecord, commit: CommitId) -> Result<()> {
        let context = self.project.home.context();
        let commits = context.commits()?;
        let backend = self.backend()?;
        let has_arrived = || -> Result<bool> {
            let place = self.project.workspaces.find(claim)?;
            let found = backend.inspect(&place.workspace)?;
            // The move may have been cut short before the submodules followed.
            if found.commit == commit && !found.dirty.is_empty() {
                backend.check_out(&place.workspace, commit)?;
            }
            Ok(commits.objects.has_commit(commit) && commits.is_ancestor(commit, found.commit)?)
        };
        match has_arrived() {
            Ok(true) => self
                .project
                .store
                .change(claim, ClaimRecord::finish_workspace_move),
            // A workspace that is broken must not keep its claim from being released.
            Err(error) if !Error::is_about_one_task(&error) => Err(error),
            Ok(false) | Err(_) => {
                backend.discard(commit);
                self.project.store.change(claim, ClaimRecord::abandon_step)
            }
        }
    }
}
