//! A reviewing agent's answer, and what becomes of the claim by it.
//!
//! The reviewer works in a copy that is a repository of its own, and so cannot reach the claim. A mark in that copy
//! names the file that its answer goes to, and the run reads that afterwards.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vined_engine::{Commits, ReviewedTasks};
use vined_store::{
    Address, AgentReview, ClaimRecord, ClaimedTask, Receipt, ReceiptKind, Resume, TransitionError,
};
use vined_sys::{Token, file};
use vined_vcs::{CommitId, Workspace};

use super::{
    at_rest::lock_at_rest,
    notes::{add_note, text_of_note},
    splitting::with_refs,
};
use crate::{Project, Result, TeamPolicy};

const MARK: &str = "vine-review";
/// Who its notes are from.
const REVIEWER: &str = "reviewer";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReviewerAnswer {
    Approve,
    /// With this note.
    SendBack(String),
}

/// Where a reviewer's answer goes.
pub struct AnswerFile(PathBuf);

impl AnswerFile {
    /// The name is random, so that no file of the work can pass for an answer. It is not in the metadata folder, to
    /// which some agents may not write.
    pub fn create_in(copy: &Workspace) -> Result<AnswerFile> {
        let name = format!(".{MARK}-{}", Token::random()?);
        file::write_atomically(&copy.metadata_dir().join(MARK), name.as_bytes())?;
        Ok(AnswerFile(copy.root.join(name)))
    }

    /// `None` unless `workspace` is a reviewer's copy.
    pub fn of(workspace: &Workspace) -> Option<AnswerFile> {
        let name = file::read(&workspace.metadata_dir().join(MARK)).ok()?;
        Some(AnswerFile(workspace.root.join(str::from_utf8(&name).ok()?)))
    }

    /// The last answer counts.
    pub fn write(&self, answer: &ReviewerAnswer) -> Result<()> {
        if let ReviewerAnswer::SendBack(note) = answer {
            text_of_note(note)?;
        }
        Ok(file::write_atomically(
            &self.0,
            &serde_json::to_vec(answer)?,
        )?)
    }

    pub fn read(&self) -> Option<ReviewerAnswer> {
        match serde_json::from_slice(&file::read(&self.0).ok()?).ok()? {
            ReviewerAnswer::SendBack(note) if text_of_note(&note).is_err() => None,
            answer => Some(answer),
        }
    }
}

/// Whether a run's work on `task` needs the reviewer, by the plans of any of `versions`.
pub(super) fn needs_reviewer(
    commits: Commits<'_>,
    policy: &TeamPolicy,
    task: &ClaimedTask,
    versions: [CommitId; 2],
) -> Result<bool> {
    let Some(review) = policy.review else {
        return Ok(false);
    };
    let mut is_marked = false;
    for commit in versions {
        let plans = &commits.snapshot_at(Some(commit))?.set;
        if let Some(id) = task.locate(plans) {
            let mut nodes = with_refs(plans, id).into_iter();
            is_marked |= nodes.any(|id| plans.node(id).needs_agent_review());
        }
    }
    Ok(is_marked || review.tasks == ReviewedTasks::All)
}

/// Keeps queued work from every landing that no person has asked for.
pub(super) fn hold_for_reviewer(claim: ClaimRecord) -> Result<ClaimRecord, TransitionError> {
    let reason = "it waits for the reviewing agent of `vine run`".into();
    let claim = claim.with_agent_review(Some(AgentReview::Due));
    claim.hold(reason, None, Resume::Approval)
}

/// What has come of one round of review.
pub enum ReviewOutcome {
    Approved,
    /// The work goes back to its worker.
    SentBack(String),
    /// It was sent back in the last round.
    RoundsUsedUp(String),
    /// With what has become of the reviewer.
    NoAnswer(String),
}

/// Does nothing unless `reviewed` is still the work that waits for the reviewer.
pub fn conclude_review(
    project: &Project,
    claim: &ClaimRecord,
    reviewed: CommitId,
    outcome: &ReviewOutcome,
) -> Result<()> {
    let mut claim = lock_at_rest(project, claim.number())?;
    let queued = claim.phase().queued_work().map(|work| work.commit);
    if claim.agent_review() != Some(AgentReview::Due) || queued != Some(reviewed) {
        return Ok(());
    }
    if let ReviewOutcome::SentBack(note) | ReviewOutcome::RoundsUsedUp(note) = outcome {
        add_note(
            project,
            Some(REVIEWER),
            Address::Task(claim.task().clone()),
            note,
        )?;
    }
    let left_to_a_person = |why: &str| {
        format!(
            "{why}; a person has to decide, with `vine review {}`",
            claim.task().id
        )
    };
    let reason = match outcome {
        ReviewOutcome::Approved => {
            project
                .store
                .change(&mut claim, |claim| claim.with_agent_review(None).resume())?;
            project.team.announce(&claim);
            return Ok(());
        }
        ReviewOutcome::SentBack(_) => "the reviewer has sent it back with a note".into(),
        ReviewOutcome::RoundsUsedUp(_) => {
            left_to_a_person("the reviewer has sent it back in its last round")
        }
        ReviewOutcome::NoAnswer(how) => left_to_a_person(&format!("the reviewer {how}")),
    };
    let receipt = Receipt {
        reason: Some(reason.clone()),
        commit: Some(reviewed),
        ..Receipt::of(&claim, ReceiptKind::Held)
    };
    project
        .store
        .change_with_receipt(&mut claim, &receipt, |claim| {
            let claim = claim.with_agent_review(Some(AgentReview::Undecided));
            match outcome {
                ReviewOutcome::SentBack(_) => claim.retry(project.leases.end()),
                // There a person approves on the forge, and the pull request says that this is needed.
                _ if project.upstream.lands_by_pull_request() => claim.resume(),
                _ => claim.hold(reason, Some("needs-approval"), Resume::Approval),
            }
        })?;
    project.team.announce(&claim);
    Ok(())
}
