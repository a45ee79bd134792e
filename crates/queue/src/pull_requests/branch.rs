//! A task's branch on the remote. It gets what a landing would have put on the trunk, once that has passed the gates.
//!
//! The branch only grows, so no push is forced and reviewers can see what has changed. The exception is a project that
//! merges by rebase, which would lose whatever a merge commit has resolved.

use std::{path::PathBuf, time::Instant};

use jiff::Timestamp;
use vined_engine::{Trunk, current_claims};
use vined_forge::{MergeMethod, defuse};
use vined_store::{ClaimRecord, Pushed, Submission};
use vined_vcs::{
    CommitId,
    write::{Squash, merge_by_line},
};
use vined_work::{
    ApprovalReason, Error, LockedClaim, Rejection, Result, StepError,
    gate::{Passed, Proposed},
    landing::{StackBase, merge_all},
    remote::name_for_work,
    workspace::{Work, screen},
};

use super::{layers::Layers, view::View};
use crate::{
    approval,
    description::describe,
    entry::Entry,
    single::{SingleLanding, warn_of_left_out},
};

pub(super) struct Branch<'b, 'a> {
    view: &'b mut View<'a>,
    claim: &'b mut LockedClaim,
}

/// The task's work on top of its stack base, in its workspace.
pub(super) struct Gated {
    result: CommitId,
    trunk: CommitId,
    pub(super) passed: Passed,
    pub(super) left_out: Vec<PathBuf>,
    /// It completes "it needs an approval, since …".
    pub(super) needs_approval: Option<String>,
}

impl<'b, 'a> Branch<'b, 'a> {
    pub(super) fn new(view: &'b mut View<'a>, claim: &'b mut LockedClaim) -> Branch<'b, 'a> {
        Branch { view, claim }
    }

    /// Finds out what became of a push that was cut short, and whether the branch is still there.
    pub(super) fn settle_push(&mut self) -> Result<()> {
        let Some(submission) = self.claim.submission() else {
            return Ok(());
        };
        let tip = self.view.tips.get(&submission.branch).copied();
        let context = self.view.project.home().context();
        if tip.is_some_and(|tip| {
            context
                .objects()
                .is_ok_and(|objects| !objects.has_commit(tip))
        }) {
            self.view
                .project
                .task_branches()?
                .fetch(&[&submission.branch])?;
        }
        let has_arrived = match submission.pushing.as_ref().zip(tip) {
            Some((pushing, tip)) => context.commits()?.is_ancestor(pushing.head, tip)?,
            None => false,
        };
        self.view.amend(self.claim, |submission| {
            let pushing = submission.pushing.take();
            if has_arrived && let Some(pushed) = pushing {
                submission.pushed = Some(pushed);
            }
        })
    }

    /// What a reviewer has pushed goes into the workspace, where it meets the gates and outlasts the next update.
    pub(super) fn take_in_others_commits(&mut self) -> Result<(), StepError> {
        let Some((submission, pushed)) = self.pushed() else {
            return Ok(());
        };
        let Some(theirs) = self
            .view
            .tips
            .get(&submission.branch)
            .copied()
            .filter(|&tip| tip != pushed.head)
        else {
            return Ok(());
        };
        let name = submission.branch.clone();
        let pushed = pushed.clone();
        let project = self.view.project;
        let trunk = self.view.trunk.tip;
        self.in_workspace(|single, claim, work, commit| {
            single.check_unchanged(claim, work, commit)?;
            work.backend.import_work(theirs)?;
            // They may have merged the trunk in, or rebased onto it.
            let fork = work
                .commits
                .fork_point(theirs, trunk)?
                .unwrap_or(pushed.head);
            let has_newer_trunk = !work.commits.is_ancestor(fork, pushed.head)?;
            let parents: Vec<_> = [pushed.work]
                .into_iter()
                .chain(has_newer_trunk.then_some(fork))
                .collect();
            let message = project.messages().taking_in(claim.task());
            let stand_in = Squash {
                result: theirs,
                parents: &parents,
                message: &message,
                author: None,
                left_out: &[],
            };
            let stand_in = work.backend.squash(&work.place.workspace, &stand_in)?;
            work.backend.adopt()?;

            let brought_in = single.bring_in(claim, work, commit, stand_in, &name);
            if matches!(
                brought_in,
                Ok(_) | Err(StepError::Rejected(Rejection::Conflict { .. }))
            ) {
                project.store().amend(claim, |claim| {
                    if has_newer_trunk {
                        claim.note_base(fork);
                    }
                    if let Some(submission) = claim.submission_mut() {
                        submission.has_others_commits = true;
                        submission.pushed = Some(Pushed {
                            head: theirs,
                            work: stand_in,
                            pushed_at: Timestamp::now(),
                            ..pushed
                        });
                    }
                })?;
            }
            brought_in.map(drop)
        })
    }

    /// Whether the branch has to be pushed before its pull request can be judged.
    pub(super) fn is_outdated(&self, stack_base: &StackBase) -> Result<bool> {
        let Some((submission, pushed)) = self.pushed() else {
            return Ok(true);
        };
        if !self.view.tips.contains_key(&submission.branch) || self.has_new_work() {
            return Ok(true);
        }
        let context = self.view.project.home().context();
        let commits = context.commits()?;
        // After a squash or a rebase, the branch shows its parent's changes as its own until it has taken in the trunk.
        if stack_base.landed_parents != pushed.landed_parents {
            let base = commits.base_of(self.claim.bases(), pushed.work, stack_base.commit)?;
            if !commits.is_ancestor(base, stack_base.commit)? {
                return Ok(true);
            }
        }
        if !stack_base.parents.is_empty() || commits.is_ancestor(stack_base.commit, pushed.head)? {
            return Ok(false);
        }
        // A person may merge it at any time, and the forge then merges plans by line.
        let by_line = merge_by_line(
            context.workspace()?,
            commits.objects,
            stack_base.commit,
            pushed.head,
        )?;
        let by_task = merge_all(self.view.project, &[pushed.head, stack_base.commit])?;
        Ok(match by_line.zip(by_task) {
            Some((by_line, by_task)) => {
                !commits.objects.changed_files(by_line, by_task)?.is_empty()
            }
            None => true,
        })
    }

    /// Brings the stack base into the workspace, and runs the gates unless they have just passed on the same.
    /// `None` if the work adds nothing.
    pub(super) fn gate(
        &mut self,
        stack_base: &StackBase,
        last: Option<Gated>,
    ) -> Result<Option<Gated>, StepError> {
        let project = self.view.project;
        let trunk = self.view.trunk.clone();
        let onto = Trunk {
            name: stack_base
                .parents
                .first()
                .map_or(trunk.name.clone(), |parent| parent.pull.branch.clone()),
            tip: stack_base.commit,
            ..trunk.clone()
        };
        self.in_workspace(|single, claim, work, commit| {
            if onto.tip != trunk.tip {
                work.backend.import_work(onto.tip)?;
            }
            let result = single.bring_together(claim, work, commit, &onto)?;
            if let Some(last) = last.filter(|last| last.result == result && last.trunk == trunk.tip)
            {
                return Ok(Some(last));
            }
            let changes = work.commits.objects.changed_files(onto.tip, result)?;
            let left_out = screen(
                work.commits.objects,
                &work.place.workspace,
                &project.home().workspace()?.root,
                &changes,
            )?;
            if changes.len() == left_out.len() {
                return Ok(None);
            }
            let needs_approval =
                why_approval_is_needed(single, claim, work, result, &onto, &trunk)?;
            let proposed = Proposed {
                commit: result,
                base: onto.tip,
                trunk: trunk.tip,
            };
            let passed = single.lander.certify(claim, work, proposed)?;
            Ok(Some(Gated {
                result,
                trunk: trunk.tip,
                passed,
                left_out,
                needs_approval,
            }))
        })
    }

    pub(super) fn push(&mut self, stack_base: &StackBase, gated: &Gated) -> Result<(), StepError> {
        let project = self.view.project;
        let context = project.home().context();
        if self.claim.submission().is_none() {
            let submission = Submission::new(name_for_work(self.claim.task())?);
            project.store().amend(self.claim, |claim| {
                if let Some(branch) = claim.branch_mut() {
                    branch.submission = Some(Box::new(submission));
                }
            })?;
        }
        let (Some(entry), Some(submission)) = (Entry::own(self.claim), self.claim.submission())
        else {
            return Ok(());
        };
        let name = submission.branch.clone();
        let tip = self.view.tips.get(&name).copied();
        let is_rewritten = self.view.forge.settings.merge == Some(MergeMethod::Rebase)
            && !submission.has_others_commits;
        let previous = if tip.is_some() && !is_rewritten {
            submission.pushed.clone()
        } else {
            None
        };

        let mut description = describe(
            project,
            context.commits()?,
            &entry,
            gated.result,
            stack_base.commit,
        )?;
        // Nobody has chosen the task's name as a commit's words.
        description.message = description
            .message
            .replace(&description.task.name, &defuse(&description.task.name));
        let backend = self.view.lander.backend()?;
        let workspace = &project.workspaces().find(self.claim)?.workspace;
        let layers = Layers {
            project,
            backend: &*backend,
            workspace,
            stack_base,
            result: gated.result,
            left_out: &gated.left_out,
            description: &description,
        };
        let (head, summary) = match previous {
            Some(previous) if self.has_new_work() => layers.update_with_work(&previous)?,
            Some(previous) => (layers.update(previous.head)?, previous.summary),
            None => layers.begin().map(|head| (head, head))?,
        };

        let policy = project.trunk().policy_at(&self.view.trunk)?;
        let pushing = Pushed {
            head,
            work: gated.result,
            summary,
            queued_at: self
                .claim
                .phase()
                .queued_work()
                .map_or(Timestamp::now(), |work| work.since),
            pushed_at: Timestamp::now(),
            gates: policy.gates.iter().map(|gate| gate.name().into()).collect(),
            landed_parents: stack_base.landed_parents,
            needs_approval: gated.needs_approval.clone(),
        };
        self.view
            .amend(self.claim, |submission| submission.pushing = Some(pushing))?;
        if tip != Some(head) {
            project.task_branches()?.push(&name, tip, head)?;
            backend.import_trunk()?;
            warn_of_left_out(
                project,
                &project.workspaces().find(self.claim)?,
                &description.task,
                &gated.left_out,
            );
        }
        self.view.tips.insert(name, head);
        Ok(self.settle_push()?)
    }

    /// Whether `done` has been run since the last push.
    pub(super) fn has_new_work(&self) -> bool {
        let since = self.claim.phase().queued_work().map(|work| work.since);
        self.pushed().map(|(_, pushed)| pushed.queued_at) != since
    }

    fn pushed(&self) -> Option<(&Submission, &Pushed)> {
        let submission = self.claim.submission()?;
        Some((submission, submission.pushed.as_ref()?))
    }

    /// `step` also gets the commit that is queued.
    fn in_workspace<T>(
        &mut self,
        step: impl FnOnce(
            &SingleLanding<'_>,
            &mut LockedClaim,
            Work<'_>,
            CommitId,
        ) -> Result<T, StepError>,
    ) -> Result<T, StepError> {
        let View {
            project,
            lander,
            ref synced,
            ..
        } = *self.view;
        let context = project.home().context();
        let work = Work {
            backend: &*lander.backend()?,
            commits: context.commits()?,
            place: &project
                .workspaces()
                .find(self.claim)
                .map_err(StepError::in_workspace)?,
        };
        let queued = self
            .claim
            .phase()
            .queued_work()
            .ok_or_else(|| Error::NotQueued {
                task: self.claim.task().to_string(),
            })?;
        let single = SingleLanding {
            project,
            lander,
            approver: None,
            synced,
            started: Instant::now(),
        };
        step(&single, self.claim, work, queued.commit)
    }
}

fn why_approval_is_needed(
    single: &SingleLanding<'_>,
    claim: &ClaimRecord,
    work: Work<'_>,
    result: CommitId,
    onto: &Trunk,
    trunk: &Trunk,
) -> Result<Option<String>, StepError> {
    let Some(entry) = Entry::own(claim) else {
        return Ok(None);
    };
    if approval::awaited_review(work.commits, &entry, result, trunk)?.is_some() {
        return Ok(Some("it has `@review(human)`".into()));
    }
    let claims = current_claims(&single.project.home().context())?;
    let reasons = approval::reasons(work.commits, &entry, &claims, onto, result)?;
    Ok((!reasons.is_empty()).then(|| format!("its work {}", ApprovalReason::list(&reasons))))
}
