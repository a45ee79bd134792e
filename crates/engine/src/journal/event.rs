//! The entries of the journal, as subscribers get them.

use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::{Code, Field, Status};
use vined_store::{ClaimRecord, PullRequest, Receipt, ReceiptKind, State};
use vined_vcs::{BranchName, Cause, CommitId, Repository, Workspace};

use crate::{Engine, Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EventKind {
    #[default]
    Subscribed,
    Added,
    Removed,
    Status,
    Edited,
    Ready,
    Problem,
    Renamed,
    Claimed,
    Released,
    Submitted,
    Landed,
}

/// What a task's status was, or what a plan was called.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Before {
    Status(Status),
    File(String),
}

/// An entry of the journal. `seq` is put in front when it is read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    #[serde(skip_serializing)]
    pub seq: u64,
    pub kind: EventKind,
    pub time: Timestamp,
    pub workspace: String,
    /// The git branch of the workspace, or the branch of the claim.
    pub branch: Option<BranchName>,
    /// The step of a claim has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    pub file: String,
    pub id: Option<String>,
    pub from: Option<Before>,
    pub to: Option<Status>,
    pub fields: Vec<Field>,
    #[serde(rename = "shortName", skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commit: Option<CommitId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pull_request: Option<PullRequest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<Code>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

impl Event {
    pub(super) fn new(kind: EventKind, workspace: &Path, file: &str) -> Event {
        Event {
            kind,
            time: Timestamp::now(),
            workspace: workspace.to_string_lossy().into_owned(),
            file: file.into(),
            ..Event::default()
        }
    }

    /// Stores the receipt for a step of a claim, and tells subscribers if that step is one for them.
    pub fn record_step(state: &State, claim: &ClaimRecord, receipt: &Receipt) -> Result<()> {
        state.add_receipt(receipt)?;
        let kind = match receipt.kind {
            ReceiptKind::Claimed => EventKind::Claimed,
            ReceiptKind::Released | ReceiptKind::Ended => EventKind::Released,
            ReceiptKind::Submitted => EventKind::Submitted,
            ReceiptKind::Landed => EventKind::Landed,
            _ => return Ok(()),
        };
        let event = Event {
            id: Some(receipt.id.clone()),
            branch: branch_of(claim),
            owner: Some(receipt.owner.clone()),
            commit: if kind == EventKind::Landed {
                receipt.commit
            } else {
                None
            },
            pull_request: claim.pull_request().cloned(),
            ..Event::new(kind, &claim.workspace, &receipt.file)
        };
        event.append_to(state)
    }

    pub(super) fn append_to(&self, state: &State) -> Result<()> {
        let body = serde_json::to_string(self)?;
        Ok(state.append_event(&body)?)
    }
}

/// The claim's own branch, or for a claim in place the one that its workspace is on.
fn branch_of(claim: &ClaimRecord) -> Option<BranchName> {
    if let Some(branch) = claim.branch() {
        return Some(branch.name.clone());
    }
    let workspace = Workspace::at(&claim.workspace).ok()??;
    Repository::open(&workspace).git_branch(&workspace).ok()?
}

impl Engine {
    /// The number of the newest event.
    pub fn last_seq(&self) -> Result<u64> {
        Ok(self.state()?.journal_bounds()?.1)
    }

    /// The next events after `seq`, each with its number and as JSON. It is an error if some have been dropped.
    pub fn events_after(&self, seq: u64, limit: usize) -> Result<Vec<(u64, String)>> {
        let state = self.state()?;
        let events = state.events_after(seq.min(i64::MAX as u64), limit)?;
        let (oldest, newest) = state.journal_bounds()?;
        if !(oldest..=newest).contains(&seq) {
            return Err(Error::UnknownSeq {
                seq,
                oldest,
                newest,
            });
        }
        Ok(events
            .into_iter()
            .map(|(seq, body)| (seq, body.replacen('{', &format!("{{\"seq\":{seq},"), 1)))
            .collect())
    }
}
