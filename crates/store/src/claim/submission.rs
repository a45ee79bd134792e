//! How far a claim has come on its way through a pull request.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_vcs::{BranchName, CommitId};

/// A pull request as it was when a landing last looked. It is also an object of the answers, and of claims on a remote.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct PullRequest {
    pub number: u64,
    pub url: String,
    pub branch: BranchName,
    pub base: BranchName,
    /// The commit that its branch is at.
    pub head: CommitId,
    /// The numbers of the unmerged pull requests right below it.
    pub stacked_on: Vec<u64>,
    /// Whether it was closed without a merge.
    pub closed: bool,
    /// It completes "it waits for …".
    pub waits_for: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submission {
    /// On the remote. It has what a landing would have put on the trunk, and never the workspace's own commits.
    pub branch: BranchName,
    /// What the branch has.
    pub pushed: Option<Pushed>,
    /// A push that is about to be made, or whose outcome is not known.
    pub pushing: Option<Pushed>,
    pub pull: Option<PullRequest>,
    /// Whether someone else has pushed to the branch, which is then never rewritten.
    pub has_others_commits: bool,
    /// The keys of the requests for changes that a worker has been given, and of the approvals of earlier work.
    pub spent_verdicts: Vec<String>,
    /// What the checks and the reviewers last asked for, for the next brief.
    pub feedback: Vec<String>,
    /// How often in a row its checks have failed.
    pub failed_rounds: usize,
    /// The commit of the trunk that an earlier pull request was merged as, without all of the work.
    pub follows: Option<CommitId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pushed {
    pub head: CommitId,
    /// The commit of the workspace with the same files.
    pub work: CommitId,
    /// The commit of the branch whose message a landing would have had.
    pub summary: CommitId,
    /// When that work was queued, which tells it from that of a later `done`.
    pub queued_at: Timestamp,
    pub pushed_at: Timestamp,
    /// The names of the gates that it has passed.
    pub gates: Vec<String>,
    /// How many of the tasks that it is stacked on had landed.
    pub landed_parents: usize,
    /// Why a person has to approve it, if so. It completes "it needs an approval, since …".
    pub needs_approval: Option<String>,
}

/// A pull request with a plan commit, which marks a task `blocked` unless it has `edits`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub reason: String,
    pub since: Timestamp,
    pub branch: BranchName,
    /// The commits that have been pushed to the branch, or were about to be.
    pub heads: Vec<CommitId>,
    pub pull: Option<PullRequest>,
    /// The work whose changes to the plans it has, by which a worker has split its task.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edits: Option<SharedWork>,
}

/// Work that any clone can land or go on with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SharedWork {
    pub commit: CommitId,
    /// The commit of the remote's trunk that it stands on.
    pub base: CommitId,
}

impl Block {
    pub fn new(reason: String, branch: BranchName, since: Timestamp) -> Block {
        Block {
            reason,
            since,
            branch,
            heads: Vec::new(),
            pull: None,
            edits: None,
        }
    }
}

impl Submission {
    pub fn new(branch: BranchName) -> Submission {
        Submission {
            branch,
            pushed: None,
            pushing: None,
            pull: None,
            has_others_commits: false,
            spent_verdicts: Vec::new(),
            feedback: Vec::new(),
            failed_rounds: 0,
            follows: None,
        }
    }
}
