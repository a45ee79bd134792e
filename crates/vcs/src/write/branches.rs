//! The user's own branches or bookmarks, as stacked pull requests need them.

use super::{PushRefusal, Remote};
use crate::{BranchName, CommitId, Result};

#[derive(Clone, Debug)]
pub struct LocalBranch {
    pub name: BranchName,
    pub tip: CommitId,
    /// Whether it is known to have been pushed to the remote, or fetched from there.
    pub is_tracked: bool,
    /// A bookmark in conflict points to other commits too.
    pub is_conflicted: bool,
}

/// A local branch that may have been pushed under another name.
pub struct Rename {
    pub from: BranchName,
    pub to: BranchName,
}

pub struct BranchPush<'a> {
    /// Its name on the remote. No local branch need have that.
    pub name: &'a BranchName,
    /// Where the remote has it. The push is refused if it has moved since.
    pub from: Option<CommitId>,
    pub to: CommitId,
}

/// Branches that are to leave merged work behind, and stand on the trunk that has it.
pub struct Restack<'a> {
    pub trunk: CommitId,
    /// The tips of the work that has been merged, as it was before that.
    pub merged: &'a [CommitId],
    /// The tips of branches that are not to be rewritten, though they may stand on merged work.
    pub kept: &'a [CommitId],
    /// Each comes after its parents.
    pub branches: &'a [StackedBranch],
}

pub struct StackedBranch {
    pub name: BranchName,
    pub tip: CommitId,
    /// Its unmerged parents, each with the commit of it that this branch stands on.
    pub parents: Vec<(BranchName, CommitId)>,
}

/// A branch that could not be brought up to date.
#[derive(Debug)]
pub struct Stuck {
    pub branch: BranchName,
    pub why: String,
    pub way_out: String,
}

pub trait Branches {
    fn list(&self) -> Result<Vec<LocalBranch>>;

    /// Of one branch's former names, the latest comes first.
    fn renames(&self) -> Result<Vec<Rename>>;

    /// The commits of a git revision or range, or of a jj revset.
    fn commits(&self, revision: &str) -> Result<Vec<CommitId>>;

    /// The commit with the user's current work, and the branch if git is on one.
    fn current(&self) -> Result<(CommitId, Option<BranchName>)>;

    /// Commits that the branch has been at here. The user has seen those, so a push may replace them.
    fn former_tips(&self, name: &BranchName) -> Result<Vec<CommitId>>;

    fn user_email(&self) -> Option<String>;

    /// What to call a new branch for a commit.
    fn name_for(&self, commit: CommitId) -> Result<BranchName>;

    fn create(&self, name: &BranchName, commit: CommitId) -> Result<()>;

    /// Pushes as many as the remote takes. jj may sign the commits on the way, which gives them new ids.
    fn push(&self, pushes: &[BranchPush<'_>]) -> Result<Vec<PushRefusal>>;

    /// Takes in where `remote` has a branch, and moves the local one there unless that has commits of its own.
    fn catch_up(&self, remote: &Remote<'_>, name: &BranchName) -> Result<Option<Stuck>>;

    fn restack(&self, restack: &Restack<'_>) -> Result<Vec<Stuck>>;

    /// Parts a branch from its namesake on the remote. jj would take the deletion of that for a conflict with this one.
    fn untrack(&self, name: &BranchName) -> Result<()>;

    /// Removes a branch whose work has been merged. Whoever is on it goes to `trunk`.
    fn remove(&self, name: &BranchName, trunk: CommitId) -> Result<()>;
}
