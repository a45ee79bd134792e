//! The forge and the remote, as one landing has seen them and then changed them.

use std::collections::HashMap;

use vined_engine::Trunk;
use vined_forge::{Connection, Pull};
use vined_store::{ClaimRecord, Submission};
use vined_vcs::{BranchName, CommitId};
use vined_work::{Project, Result, landing::Lander, remote::Synced};

pub(super) struct View<'a> {
    pub(super) project: &'a Project,
    pub(super) lander: &'a Lander<'a>,
    pub(super) forge: Connection,
    pub(super) synced: Synced,
    pub(super) trunk: Trunk,
    /// Where the remote has each branch.
    pub(super) tips: HashMap<BranchName, CommitId>,
    /// The open pull requests of this clone's claims, by their branches.
    pub(super) pulls: HashMap<BranchName, Pull>,
}

impl<'a> View<'a> {
    pub(super) fn take(lander: &'a Lander<'a>) -> Result<View<'a>> {
        let project = lander.project();
        let forge = project.forge()?;
        // The pull requests come first, so that the trunk has every merge that they tell of.
        let live = project.store().live()?;
        let submitted: Vec<_> = live
            .iter()
            .filter_map(ClaimRecord::submission)
            .map(|submission| &submission.branch)
            .collect();
        let open = forge
            .open_pulls(&submitted)?
            .into_iter()
            .filter(|pull| pull.is_of(&pull.branch));
        let pulls = open.map(|pull| (pull.branch.clone(), pull)).collect();
        let tips = project.task_branches()?.tips()?;
        project.trunk().fetch()?;
        let synced = project.team().sync()?;
        let trunk = project.trunk().to_land_on()?;
        project.trunk().policy_at(&trunk)?;
        Ok(View {
            project,
            lander,
            forge,
            synced,
            trunk,
            tips,
            pulls,
        })
    }

    pub(super) fn fetch_trunk(&mut self) -> Result<()> {
        self.project.trunk().fetch()?;
        self.trunk = self.project.trunk().to_land_on()?;
        self.project.trunk().policy_at(&self.trunk).map(drop)
    }

    pub(super) fn amend(
        &self,
        claim: &mut ClaimRecord,
        change: impl FnOnce(&mut Submission),
    ) -> Result<()> {
        self.project.store().amend(claim, |claim| {
            if let Some(submission) = claim.submission_mut() {
                change(submission);
            }
        })
    }

    /// In any state. After a crash there may be one that is not on record.
    pub(super) fn pull_of(&self, submission: &Submission) -> Result<Option<Pull>> {
        let open = self.pulls.get(&submission.branch);
        Ok(match (&submission.pull, open) {
            (_, Some(open)) => Some(open.clone()),
            (Some(known), None) => self.forge.pull_if_any(known.number)?,
            (None, None) if submission.pushed.is_some() => {
                self.forge.last_pulls(&[&submission.branch])?.pop()
            }
            (None, None) => None,
        })
    }
}
