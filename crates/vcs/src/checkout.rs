//! Where one workspace is in the history.

use crate::{BranchName, CommitId, Workspace};

/// A workspace and the commit that it is at.
#[derive(Clone, Debug)]
pub struct Checkout {
    pub name: String,
    pub workspace: Workspace,
    /// Git's `HEAD` or jj's `@`. There is none before the first commit.
    pub head: Option<CommitId>,
    /// What uncommitted work is measured from: git's `HEAD` or jj's `@-`.
    pub bases: Vec<CommitId>,
    /// The git branch that is checked out.
    pub branch: Option<BranchName>,
    /// Whether the repository was made here.
    pub is_main: bool,
}
