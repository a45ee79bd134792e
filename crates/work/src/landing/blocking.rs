//! Marking a task `blocked` on a trunk that takes only pull requests.

use vined_engine::Trunk;
use vined_forge::{Awaited, Connection, Merging, Pull, PullState, Wording, defuse};
use vined_store::{Block, ClaimRecord, Phase, Receipt, ReceiptKind};
use vined_vcs::CommitId;

use super::lander::Lander;
use crate::{
    Error, LockedClaim, Project, Result, StepError,
    remote::stored_form,
    trunk::{Approved, Attempt},
};

struct Blocking<'a> {
    project: &'a Project,
    forge: &'a Connection,
    lander: &'a Lander<'a>,
    claim: &'a mut ClaimRecord,
    block: Block,
}

/// Opens the claim's small pull request, and merges it if the forge allows. Returns what that still waits for.
/// Otherwise the claim is closing.
pub fn pursue_block(
    lander: &Lander<'_>,
    forge: &Connection,
    claim: &mut LockedClaim,
) -> Result<Option<Awaited>, StepError> {
    let Phase::Blocking { block, .. } = claim.phase().clone() else {
        return Ok(None);
    };
    let mut blocking = Blocking {
        project: lander.project,
        forge,
        lander,
        claim,
        block: *block,
    };
    lander.until_settled(|trunk| blocking.attempt(trunk))
}

impl Blocking<'_> {
    fn attempt(&mut self, trunk: &Trunk) -> Result<Attempt<Option<Awaited>>, StepError> {
        let Blocking { project, forge, .. } = *self;
        let pull = match &self.block.pull {
            Some(known) => Some(forge.pull(known.number)?),
            None if self.block.heads.is_empty() => None,
            None => forge.last_pulls(&[&self.block.branch])?.pop(),
        };
        if let Some(pull) = pull.as_ref().filter(|pull| !pull.is_open()) {
            return self.finish(Some(pull), pull.state == PullState::Merged, trunk);
        }

        let context = project.home.context();
        let backend = self.lander.backend()?;
        let task = self.claim.task();
        let message = defuse(&project.messages.blocking(task, &self.block.reason));
        let wanted = match Approved::blocking(
            &*backend,
            context.commits()?,
            trunk,
            task,
            &self.block.reason,
            &message,
        ) {
            Ok(Some(wanted)) => wanted,
            Ok(None) => return self.withdraw(pull, true, trunk),
            Err(Error::NothingToBlock { .. }) => return self.withdraw(pull, false, trunk),
            Err(error) => return Err(error.into()),
        };
        backend.adopt()?;
        let pushed = self.push(&wanted);
        backend.import_trunk()?;
        backend.discard(wanted.commit());
        let (head, approved) = pushed?;

        let mut pull = self.publish(pull, &message, trunk)?;
        self.note(&pull, head, None)?;
        let review = forge.settled_review(&mut pull, head)?;
        let awaited = match (review.awaited(), forge.settings.merge.zip(approved)) {
            (Some(awaited), _) => awaited,
            (None, None) => Awaited::Person,
            (None, Some((method, approved))) => match self
                .lander
                .merge(forge, &pull, &approved, method, &message)?
            {
                Attempt::TrunkMoved => return Ok(Attempt::TrunkMoved),
                Attempt::Over(Merging::Merged(merged)) => {
                    return self.finish(Some(&merged), true, trunk);
                }
                Attempt::Over(Merging::Waits(awaited)) => awaited,
            },
        };
        self.note(&pull, head, Some(&awaited))?;
        Ok(Attempt::Over(Some(awaited)))
    }

    /// Pushes `wanted`, unless merging the branch as it is gives the same. Returns the head, and its approval. One
    /// that someone else has pushed is theirs to merge.
    fn push(&mut self, wanted: &Approved) -> Result<(CommitId, Option<Approved>), StepError> {
        let project = self.project;
        let context = project.home.context();
        let by_way_of = |head| wanted.by_way_of(context.workspace()?, context.commits()?, head);
        let tip = self.remote_tip()?;
        match tip {
            Some(tip) if !self.block.heads.contains(&tip) => return Ok((tip, None)),
            Some(tip) if let Some(approved) = by_way_of(tip)? => return Ok((tip, Some(approved))),
            _ => {}
        }
        self.block.heads = tip.into_iter().chain([wanted.commit()]).collect();
        self.store()?;
        project
            .task_branches()?
            .push(&self.block.branch, tip, wanted.commit())?;
        Ok((wanted.commit(), by_way_of(wanted.commit())?))
    }

    fn publish(&self, pull: Option<Pull>, message: &str, trunk: &Trunk) -> Result<Pull, StepError> {
        let wording = Wording {
            title: message.lines().next().unwrap_or_default().into(),
            body: defuse(&self.block.reason),
        };
        let notes = self.project.messages.trailer(self.claim.task());
        let warn = |warning: &str| self.project.warn(warning);
        match pull {
            Some(pull) => Ok(pull),
            None => {
                Ok(self
                    .forge
                    .open_alone(&self.block.branch, &trunk.name, wording, notes, &warn)?)
            }
        }
    }

    fn note(&mut self, pull: &Pull, head: CommitId, awaited: Option<&Awaited>) -> Result<()> {
        let is_new = self
            .block
            .pull
            .replace(stored_form(pull, head, awaited))
            .is_none();
        self.store()?;
        if is_new {
            let receipt = Receipt {
                commit: Some(head),
                reason: Some(pull.url.clone()),
                ..Receipt::of(self.claim, ReceiptKind::Submitted)
            };
            self.project
                .store
                .change_with_receipt(self.claim, &receipt, Ok)?;
        }
        Ok(())
    }

    fn store(&mut self) -> Result<()> {
        self.project.store.amend(self.claim, |claim| {
            if let Some(block) = claim.block_mut() {
                block.clone_from(&self.block);
            }
        })
    }

    /// The trunk has the block by some other way, or no longer has the task.
    fn withdraw(
        &mut self,
        pull: Option<Pull>,
        is_blocked: bool,
        trunk: &Trunk,
    ) -> Result<Attempt<Option<Awaited>>, StepError> {
        pull.iter().try_for_each(|pull| self.forge.close(pull))?;
        self.finish(pull.as_ref(), is_blocked, trunk)
    }

    /// The trunk is fetched first, so that the task is never free and ready in between.
    fn finish(
        &mut self,
        pull: Option<&Pull>,
        is_blocked: bool,
        trunk: &Trunk,
    ) -> Result<Attempt<Option<Awaited>>, StepError> {
        let project = self.project;
        if let Some(pull) = pull {
            project.task_branches()?.clear_away(
                self.forge,
                pull,
                self.remote_tip()?,
                &trunk.name,
            )?;
        }
        project.trunk.fetch()?;
        self.lander.catch_up(&project.trunk.to_land_on()?)?;
        project
            .store
            .change(self.claim, |claim| claim.finish_block(is_blocked))?;
        Ok(Attempt::Over(None))
    }

    fn remote_tip(&self) -> Result<Option<CommitId>> {
        let tips = self.project.task_branches()?.tips()?;
        Ok(tips.get(&self.block.branch).copied())
    }
}
