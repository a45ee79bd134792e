//! Taking one claim as far as the forge allows.

use vined_forge::{Awaited, Merging, Pull, PullState, Review};
use vined_store::{AgentReview, ClaimRecord, Phase, PullRequest, Resume, Submission};
use vined_vcs::CommitId;
use vined_work::{
    LockedClaim, Rejection, StepError,
    landing::StackBase,
    remote::{name_for_work, stored_form},
    trunk::{Approved, Attempt},
};

use super::{
    branch::{Branch, Gated},
    merged, publishing, reviews,
    view::View,
};
use crate::entry::{Entry, Trigger};

/// How often to start over for a trunk that others keep moving.
const ATTEMPTS: usize = 8;

pub(super) struct ClaimLanding<'t, 'a> {
    view: &'t mut View<'a>,
    claim: &'t mut LockedClaim,
    trigger: Trigger,
    /// The last work to have passed the gates in this landing.
    gated: Option<Gated>,
    /// Whether the forge, or its way of merging, needs the branch to have all of the trunk.
    needs_update: bool,
}

/// How one pass has ended.
enum Pass {
    Waits(Awaited),
    /// The claim has landed, or stays held.
    Over,
    Again,
}

impl<'t, 'a> ClaimLanding<'t, 'a> {
    pub(super) fn new(
        view: &'t mut View<'a>,
        claim: &'t mut LockedClaim,
        trigger: Trigger,
    ) -> ClaimLanding<'t, 'a> {
        ClaimLanding {
            view,
            claim,
            trigger,
            gated: None,
            needs_update: false,
        }
    }

    /// Returns what its open pull request waits for. With `None`, the claim has landed or stays held.
    pub(super) fn run(mut self) -> Result<Option<Awaited>, StepError> {
        let lander = self.view.lander;
        lander
            .settle(self.claim, &self.view.trunk)
            .map_err(StepError::in_workspace)?;
        for _ in 0..ATTEMPTS {
            match self.pass()? {
                Pass::Waits(awaited) => {
                    self.amend(|submission| {
                        if let Some(pull) = &mut submission.pull {
                            pull.waits_for = Some(awaited.to_string());
                        }
                    })?;
                    return Ok(Some(awaited));
                }
                Pass::Over => return Ok(None),
                Pass::Again => {}
            }
        }
        Err(Rejection::TrunkKeepsMoving {
            trunk: self.view.trunk.name.clone(),
        }
        .into())
    }

    fn pass(&mut self) -> Result<Pass, StepError> {
        let project = self.view.project;
        let Some(work) = self.claim.phase().queued_work() else {
            return Ok(Pass::Over);
        };
        Branch::new(self.view, self.claim).settle_push()?;
        let pull = self
            .claim
            .submission()
            .map(|submission| self.view.pull_of(submission))
            .transpose()?
            .flatten();
        match &pull {
            Some(pull) if pull.state == PullState::Merged => return self.after_merge(pull),
            Some(pull) if pull.state == PullState::Closed => self.after_closing(pull)?,
            _ => {}
        }
        if !self.is_due(pull.as_ref())? {
            return Ok(Pass::Over);
        }

        let stack_base = StackBase::of(project, self.claim, work.commit, &self.view.trunk)?;
        let mut branch = Branch::new(self.view, self.claim);
        branch.take_in_others_commits()?;
        if self.needs_update || branch.is_outdated(&stack_base)? {
            let Some(gated) = branch.gate(&stack_base, self.gated.take())? else {
                return self.have_nothing_to_add(&stack_base);
            };
            let had_pull = pull.as_ref().filter(|pull| pull.is_open());
            reviews::spend_approvals(self.view, self.claim, had_pull)?;
            Branch::new(self.view, self.claim).push(&stack_base, &gated)?;
            self.gated = Some(gated);
        }
        project.store().change(self.claim, ClaimRecord::resume)?;
        let Some(mut pull) = publishing::publish(self.view, self.claim, &stack_base)? else {
            return Ok(Pass::Again);
        };

        let Some(head) = self.pushed_head() else {
            return Ok(Pass::Again);
        };
        let review = match stack_base.parents.is_empty() && self.view.forge.settings.merge.is_some()
        {
            true => self.view.forge.settled_review(&mut pull, head)?,
            false => self.view.forge.review_of(&pull, head)?,
        };
        if !pull.is_open() {
            self.view.pulls.remove(&pull.branch);
            return Ok(Pass::Again);
        }
        reviews::heed(self.view, self.claim, &pull, &review)?;
        match self.awaited(&review, &stack_base) {
            Some(awaited) => Ok(self.wait_or_update(awaited)),
            None => self.merge(&pull, &stack_base),
        }
    }

    /// A held claim goes on by itself once the forge no longer has anything against it.
    fn is_due(&self, pull: Option<&Pull>) -> Result<bool, StepError> {
        let open = pull.filter(|pull| pull.is_open());
        let was_closed = self.claim.pull_request().is_some_and(|known| known.closed);
        Ok(match (self.claim.phase(), open) {
            (
                Phase::Held {
                    until: Resume::Feedback,
                    ..
                },
                Some(open),
            ) if self.trigger == Trigger::InOrder => !matches!(
                self.view.forge.review(open)?.awaited(),
                Some(Awaited::Fixes | Awaited::Changes)
            ),
            _ if self.claim.agent_review() == Some(AgentReview::Due) => {
                self.trigger == Trigger::Approved
            }
            // Approval is asked for on the forge, whatever an earlier landing by push has held it for.
            (
                Phase::Held {
                    until: Resume::Approval,
                    ..
                },
                _,
            ) => open.is_some() || !was_closed,
            _ => Entry::own(self.claim).is_some_and(|entry| entry.is_due(self.trigger)),
        })
    }

    fn awaited(&self, review: &Review, stack_base: &StackBase) -> Option<Awaited> {
        let is_stacked = !stack_base.parents.is_empty();
        let own = match review.awaited() {
            // The forge's doubts about merging it are of no account until it is at the bottom.
            Some(Awaited::Forge | Awaited::Update | Awaited::Resolution) if is_stacked => None,
            awaited => awaited,
        };
        let approval = reviews::lacks_approval(self.claim, review).then_some(Awaited::Approval);
        let person = self
            .view
            .forge
            .settings
            .merge
            .is_none()
            .then_some(Awaited::Person);
        own.or(is_stacked.then_some(Awaited::Stack))
            .or(approval)
            .or(person)
    }

    fn wait_or_update(&mut self, awaited: Awaited) -> Pass {
        let is_ours_to_mend =
            matches!(awaited, Awaited::Update | Awaited::Resolution) && !self.needs_update;
        self.needs_update |= is_ours_to_mend;
        if is_ours_to_mend {
            Pass::Again
        } else {
            Pass::Waits(awaited)
        }
    }

    /// The gates judge what the merge would give, on the trunk as it is now.
    fn merge(&mut self, pull: &Pull, stack_base: &StackBase) -> Result<Pass, StepError> {
        let project = self.view.project;
        let context = project.home().context();
        let Some(gated) = Branch::new(self.view, self.claim).gate(stack_base, self.gated.take())?
        else {
            return self.have_nothing_to_add(stack_base);
        };
        let gated = self.gated.insert(gated);
        let (Some(method), Some(pushed)) = (
            self.view.forge.settings.merge,
            self.claim.submission().and_then(|it| it.pushed.as_ref()),
        ) else {
            return Ok(Pass::Waits(Awaited::Person));
        };
        if pushed.needs_approval.is_none() && gated.needs_approval.is_some() {
            let why = gated.needs_approval.clone();
            self.amend(|submission| {
                submission
                    .pushed
                    .iter_mut()
                    .for_each(|pushed| pushed.needs_approval.clone_from(&why))
            })?;
            return Ok(Pass::Again);
        }
        let Some(approved) = Approved::merged_by_line(
            context.workspace()?,
            context.commits()?,
            &gated.passed,
            pushed.head,
            &gated.left_out,
        )?
        else {
            return Ok(self.wait_or_update(Awaited::Update));
        };
        let message = context.objects()?.commit(pushed.summary)?.message;
        match self
            .view
            .lander
            .merge(&self.view.forge, pull, &approved, method, &message)?
        {
            Attempt::TrunkMoved => {
                self.view.fetch_trunk()?;
                self.needs_update = false;
                Ok(Pass::Again)
            }
            Attempt::Over(Merging::Merged(merged)) => self.after_merge(&merged),
            Attempt::Over(Merging::Waits(awaited)) => Ok(self.wait_or_update(awaited)),
        }
    }

    fn after_merge(&mut self, pull: &Pull) -> Result<Pass, StepError> {
        self.view.pulls.remove(&pull.branch);
        Ok(match merged::take_in(self.view, self.claim, pull)? {
            merged::Found::Landed => Pass::Over,
            merged::Found::NotFetchedYet => Pass::Waits(Awaited::Forge),
            merged::Found::WorkLeft => Pass::Again,
        })
    }

    /// Fails unless another pull request is wanted, or it was not a person who closed this one.
    fn after_closing(&mut self, pull: &Pull) -> Result<(), StepError> {
        let has_lost_its_base =
            pull.base != self.view.trunk.name && !self.view.tips.contains_key(&pull.base);
        let was_noticed = self.claim.pull_request().is_some_and(|known| known.closed);
        let is_queued_anew = was_noticed && matches!(self.claim.phase(), Phase::Queued { .. });
        if has_lost_its_base || is_queued_anew || (was_noticed && self.trigger == Trigger::Approved)
        {
            // A branch of its own keeps the closed one from being found again.
            let branch = name_for_work(self.claim.task())?;
            Branch::new(self.view, self.claim).take_in_others_commits()?;
            return Ok(self.amend(|submission| *submission = Submission::new(branch))?);
        }
        let head = self.pushed_head().or(pull.head);
        let known = head.map(|head| stored_form(pull, head, None));
        self.amend(|submission| {
            submission.pull = known.map(|known| PullRequest {
                closed: true,
                ..known
            })
        })?;
        if let Phase::Conflicted { .. } = self.claim.phase() {
            return Ok(());
        }
        Err(Rejection::PullRequestClosed {
            id: self.claim.task().id.clone(),
            url: pull.url.clone(),
        }
        .into())
    }

    /// What it stands on has all of its work already.
    fn have_nothing_to_add(&mut self, stack_base: &StackBase) -> Result<Pass, StepError> {
        if !stack_base.parents.is_empty() {
            return Ok(Pass::Waits(Awaited::Stack));
        }
        let submission = self.claim.submission();
        if let Some(pull) =
            submission.and_then(|submission| self.view.pulls.remove(&submission.branch))
        {
            self.view.forge.close(&pull)?;
        }
        let commit = submission
            .and_then(|submission| submission.follows)
            .unwrap_or(self.view.trunk.tip);
        merged::land(self.view.lander, self.claim, commit)?;
        Ok(Pass::Over)
    }

    fn pushed_head(&self) -> Option<CommitId> {
        Some(self.claim.submission()?.pushed.as_ref()?.head)
    }

    fn amend(&mut self, change: impl FnOnce(&mut Submission)) -> vined_work::Result<()> {
        self.view.amend(self.claim, change)
    }
}
