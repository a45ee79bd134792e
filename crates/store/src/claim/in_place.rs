//! What is on record of a claim in one of the user's own workspaces.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_vcs::{BranchName, ChangeId, CommitId};

/// Claims of earlier releases have only the first field.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct InPlace {
    pub is_main_workspace: bool,
    /// Where the workspace was when the claim was made: git's `HEAD`, or jj's `@` and its parents.
    pub start: Vec<CommitId>,
    /// The tips of the other branches that had begun or finished the task by then. None of that is this claim's work.
    pub earlier_work: Vec<CommitId>,
    /// The name by which jj's operations know the workspace.
    pub jj_workspace: Option<String>,
    pub ended_at: Option<Timestamp>,
    /// The jj changes that were made under it, once it has ended.
    pub changes: Vec<ChangeId>,
    /// The git branch on which `vine done` has finished it.
    pub finished_on: Option<BranchName>,
}
