//! Changing a repository. [`Backend`] has the steps that git and jj take differently, so no caller asks which it is.
//!
//! New commits are built away from any working copy, and a workspace or the trunk then moves to one in a single step.
//! So a crash leaves each either where it was or where it was going.

mod branches;
mod changes;
mod garbage;
mod git;
mod in_the_way;
mod jj;
mod merging;
mod own_commit;
mod pending;
mod remote;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

use vined_format::Markers;
use vined_sys::{Cancellation, Exit, Lock, file};

pub use self::garbage::collect_garbage_if_due;
pub use self::{
    branches::{BranchPush, Branches, LocalBranch, Restack, StackedBranch, Stuck},
    changes::{Changes, Parents},
    merging::{merge_aside, merge_by_line},
    own_commit::{commit_files, uncommitted_among},
    remote::{FetchedRef, PushRefusal, RefUpdate, Remote},
};
use crate::{Author, BranchName, CommitId, Objects, Program, Repository, Result, Vcs, Workspace};

/// Plans by path, with the bytes that they are to have, or none if they are to go.
pub type Plans = BTreeMap<String, Option<Vec<u8>>>;

/// What a workspace holds.
pub struct Inspection {
    /// Git's `HEAD`, or jj's `@` after a snapshot.
    pub commit: CommitId,
    /// The files that differ from `commit`.
    pub dirty: Vec<String>,
    /// The files that the user has yet to commit. In jj those are the changes of `@`.
    pub uncommitted: Vec<String>,
    /// The files with an open conflict.
    pub conflicts: Vec<String>,
    /// Whether a conflict is still open after a commit. To git, committing a conflict is resolving it.
    pub commits_keep_conflicts: bool,
    /// Whether git is in the middle of a merge.
    pub is_merging: bool,
}

/// A commit that was made in a workspace, and that the workspace has since left.
#[derive(Debug)]
pub struct LeftTip {
    pub commit: CommitId,
    /// The command that brings it into the workspace again.
    pub way_back: String,
    /// How to give it up for good. With none, nothing holds on to it as it is.
    pub way_to_drop: Option<String>,
}

/// A hook has said no.
#[derive(Debug)]
pub struct HookRefusal {
    pub hook: &'static str,
    pub output: String,
}

pub struct Built {
    pub commit: CommitId,
    /// The files that the parents conflict in, apart from the plans that were given.
    pub conflicts: Vec<String>,
}

/// A commit on `parents` with the files of `result`.
pub struct Squash<'a> {
    pub result: CommitId,
    pub parents: &'a [CommitId],
    pub message: &'a str,
    /// With none, the user.
    pub author: Option<&'a Author>,
    /// Files that `result` adds, and the commit is not to have.
    pub left_out: &'a [PathBuf],
}

/// A commit of a batch: what `work` has changed, on top of `parent`, with `plans` written over the result.
pub struct Layer<'a> {
    pub parent: CommitId,
    pub work: CommitId,
    pub plans: &'a Plans,
    pub message: &'a str,
    /// With none, the user.
    pub author: Option<&'a Author>,
}

/// A move of the local trunk.
#[derive(Clone, Copy)]
pub struct Advance<'a> {
    /// Where the branch is, if there is one.
    pub from: Option<CommitId>,
    pub to: CommitId,
    /// Whether the remote's trunk moves too.
    pub is_shared: bool,
    /// The workspaces of tasks. One that has checked out the trunk does not follow it, and does not hold it up.
    pub task_workspaces: &'a [PathBuf],
}

/// Why the trunk cannot move just now.
#[derive(Debug)]
pub enum TrunkBlocked {
    /// It is no longer where it was.
    TrunkMoved,
    /// `why` completes "the trunk is checked out in that folder, where …".
    Checkout { folder: PathBuf, why: String },
    /// jj would not push one of its commits.
    Unpushable { commit: String },
}

/// Who has moved the trunk, if it was someone in a task's workspace.
pub struct UngatedTrunkMove {
    /// Which of the workspaces that were asked about.
    pub workspace: usize,
    /// Where the trunk was before, if nobody else's move would be undone by putting it back there.
    pub before: Option<CommitId>,
}

pub trait Backend {
    /// Takes in what other programs have done, so that the repository's layout can be relied on.
    fn settle(&self) -> Result<()>;
    /// How conflicts look in this system.
    fn markers(&self) -> Markers;

    /// Makes the empty folder `root` a workspace. Only one may be added or forgotten at a time.
    fn add_workspace(&self, root: &Path, branch: &BranchName, from: CommitId) -> Result<()>;
    /// Writes the files of a workspace that has just been added. Many can be filled at once.
    fn fill_workspace(&self, workspace: &Workspace) -> Result<()>;
    /// Makes the empty folder `root` the queue's workspace, in place of one that has been deleted there.
    fn add_queue_workspace(&self, root: &Path, from: CommitId) -> Result<()>;
    /// Has the queue's workspace hold just `commit`, apart from its ignored files.
    fn reset_queue_workspace(&self, workspace: &Workspace, commit: CommitId) -> Result<()>;
    /// Makes the repository forget a workspace and its branch, and touches no file of it. The commits up to `bases`
    /// are not its own, and stay.
    fn forget_workspace(&self, root: &Path, branch: &BranchName, bases: &[CommitId]) -> Result<()>;
    /// Links the workspace that was made at `old_root`, and is now at `root`, with the repository again after either
    /// has moved. Does nothing if the folder is not that workspace, or still has a repository that is not this one.
    fn relink_workspace(&self, root: &Path, old_root: &Path) -> Result<()>;

    fn inspect(&self, workspace: &Workspace) -> Result<Inspection>;
    /// The paths at which the files on disk may differ from the workspace's commit without `inspect` saying so.
    fn unwatched_paths(&self, workspace: &Workspace) -> Result<Vec<String>>;
    /// Describes what would be lost with a workspace, though `inspect` shows nothing of it.
    fn hidden_work(
        &self,
        workspace: &Workspace,
        nested_repositories: &dyn Fn() -> Vec<String>,
    ) -> Result<Vec<String>>;
    fn left_tips(&self, workspace: &Workspace, branch: &BranchName) -> Result<Vec<LeftTip>>;

    /// False only if there certainly is no hook to judge anything.
    fn has_hooks(&self, workspace: &Workspace) -> bool;
    /// Has the pre-commit hook judge all that the workspace has changed since `base`, committed or not.
    fn judge_changes(&self, workspace: &Workspace, base: CommitId) -> Result<Option<HookRefusal>>;
    /// Has the commit-msg hook judge a message, which it may also change.
    fn judge_message(
        &self,
        workspace: &Workspace,
        message: &mut String,
    ) -> Result<Option<HookRefusal>>;
    /// Commits everything that is not ignored, never on the trunk, and returns the commit with the work.
    /// No hook judges it.
    fn commit_all(
        &self,
        workspace: &Workspace,
        branch: &BranchName,
        message: &str,
        trailer: &str,
    ) -> Result<CommitId>;

    /// A merge of two commits, or a commit on one, with `plans` written over the result. It is for `workspace`.
    fn build(
        &self,
        workspace: &Workspace,
        parents: &[CommitId],
        plans: &Plans,
        message: &str,
    ) -> Result<Built>;
    /// A commit for the trunk, signed if the user's own would be. `workspace` is where the work was done.
    fn squash(&self, workspace: &Workspace, squash: &Squash<'_>) -> Result<CommitId>;
    /// A commit for the trunk on `parent`, which changes only `plans`.
    fn commit_plans(&self, parent: CommitId, plans: &Plans, message: &str) -> Result<CommitId>;
    /// Says that the commit just built is on record. Until then, the next build may drop it.
    fn adopt(&self) -> Result<()>;
    /// Drops a built commit that found no use.
    fn discard(&self, commit: CommitId);
    /// Moves a clean workspace to a built commit that descends from its own.
    fn check_out(&self, workspace: &Workspace, commit: CommitId) -> Result<()>;
    /// Leaves a merge that needs a person in the workspace, with `plans` as our own merge has them.
    fn leave_conflict(
        &self,
        workspace: &Workspace,
        theirs: CommitId,
        built: &Built,
        plans: &Plans,
    ) -> Result<()>;

    /// Builds the next commit of a batch, in the object store alone. If it has conflicts, it is of no use.
    fn stack(&self, layer: &Layer<'_>) -> Result<Built>;
    /// Makes the stacked commits, oldest first, fit for the trunk, which may give them new ids.
    fn seal_stack(&self, commits: &[CommitId]) -> Result<Vec<CommitId>>;
    /// Drops those commits of the last sealed stack that have not landed.
    fn drop_stack(&self) -> Result<()>;

    /// Whether the user's settings let `commit` and its ancestors leave this machine.
    fn may_push(&self, commit: CommitId) -> Result<bool>;
    /// Takes in the trunk that has been fetched.
    fn import_trunk(&self) -> Result<()>;
    /// Takes in fetched work, so that a workspace can start from it.
    fn import_work(&self, commit: CommitId) -> Result<()>;
    /// What would keep [`advance`](Backend::advance) from moving the trunk. It moves nothing.
    fn check_advance(&self, advance: &Advance<'_>) -> Result<Option<TrunkBlocked>>;
    /// Moves the trunk with the user's checkout, whose ignored files are never replaced.
    fn advance(&self, advance: &Advance<'_>) -> Result<Option<TrunkBlocked>>;
    /// Completes a move of the user's checkout that was cut short, as by a full disk.
    fn finish_checkout(&self) -> Result<()>;
    /// Finds out whether the trunk got from `seen` to `now` through one of `workspaces`.
    fn ungated_move(
        &self,
        workspaces: &[Workspace],
        seen: CommitId,
        now: Option<CommitId>,
    ) -> Result<Option<UngatedTrunkMove>>;
    /// Moves the trunk back, and keeps the commit that it leaves on the branch `rescue`.
    fn take_back(&self, advance: &Advance<'_>, rescue: &BranchName) -> Result<()>;
}

/// What every backend works with.
#[derive(Clone)]
pub struct Tools<'a> {
    pub repository: &'a Repository,
    /// The user's own workspace.
    pub home: &'a Workspace,
    pub trunk: BranchName,
    /// Every program that changes something holds this until it ends.
    pub lock: &'a Lock,
    /// How long a program may wait for a password or a signature.
    pub timeout: Duration,
    /// Ends hooks. A checkout is never ended half way.
    pub cancellation: &'a Cancellation,
}

impl<'a> Tools<'a> {
    pub fn into_backend(self) -> Result<Box<dyn Backend + 'a>> {
        let objects = self.repository.objects()?;
        Ok(match self.home.vcs() {
            Vcs::Git => Box::new(git::Git::new(self, objects)),
            Vcs::Jj => Box::new(jj::Jj::new(self, objects)),
        })
    }

    /// `remote` is where the branches are pushed.
    pub fn into_branches(self, remote: Remote<'a>) -> Result<Box<dyn Branches + 'a>> {
        let objects = self.repository.objects()?;
        Ok(match self.home.vcs() {
            Vcs::Git => Box::new(git::GitBranches::new(self, objects, remote)),
            Vcs::Jj => Box::new(jj::Bookmarks::new(self, objects, remote)),
        })
    }
}

/// Whether a move of the user's checkout was cut short. This costs one `stat`.
pub fn has_unfinished_checkout(workspace: &Workspace) -> bool {
    pending::Record::of_trunk(workspace).exists()
}

/// The ignored or untracked files that moving the workspace at `root` from one commit to another would replace.
pub fn files_in_the_way(
    objects: &Objects<'_>,
    root: &Path,
    from: CommitId,
    to: CommitId,
) -> Result<Vec<String>> {
    let changes = objects.changed_files(from, to)?;
    Ok(in_the_way::untracked(root, &changes, &changes))
}

/// Those of `paths` that the attributes in a workspace give to Git LFS.
pub fn lfs_paths(workspace: &Workspace, paths: &[&Path]) -> Result<Vec<PathBuf>> {
    let has_attributes = |path: &&Path| {
        let mut folders = path.ancestors().skip(1);
        folders.any(|folder| workspace.root.join(folder).join(".gitattributes").exists())
    };
    if !paths.iter().any(has_attributes) {
        return Ok(Vec::new());
    }
    let check = workspace
        .git()
        .args(["--work-tree=.", "check-attr", "-z", "--stdin", "filter"]);
    let listing = check.input(nul_separated(paths)).bytes()?;
    let fields: Vec<_> = listing.split(|&byte| byte == 0).collect();
    let of_lfs = fields.chunks_exact(3).filter(|entry| entry[2] == b"lfs");
    Ok(of_lfs.map(|entry| path_from(entry[0])).collect())
}

/// Those of `paths` that a workspace ignores, and does not track.
pub fn ignored_paths(workspace: &Workspace, paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let check = workspace
        .git()
        .args(["--work-tree=.", "check-ignore", "-z", "--stdin"]);
    // A name that starts with a colon would be taken for the magic of a pathspec.
    let plain: Vec<_> = paths.iter().map(|path| Path::new(".").join(path)).collect();
    let output = check.input(nul_separated(&plain)).output()?;
    if !matches!(output.exit, Exit::Code(0 | 1)) {
        return Err(output.failure());
    }
    let names = output.stdout.split(|&byte| byte == 0);
    Ok(names
        .filter_map(|name| name.strip_prefix(b"./"))
        .map(path_from)
        .collect())
}

/// Whether a file has the first and the last line of a conflict.
pub fn has_markers(bytes: &[u8]) -> bool {
    let is_marker = |line: &[u8], sign: u8| {
        line.starts_with(&[sign; 7]) && line.iter().find(|&&byte| byte != sign) == Some(&b' ')
    };
    let mut lines = bytes.split(|&byte| byte == b'\n');
    lines.any(|line| is_marker(line, b'<')) && lines.any(|line| is_marker(line, b'>'))
}

fn write_plans(root: &Path, plans: &Plans) -> Result<()> {
    for (path, bytes) in plans {
        let path = root.join(path);
        match bytes {
            Some(bytes) => file::write_atomically(&path, bytes)?,
            None => file::remove(&path)?,
        }
    }
    Ok(())
}

fn nul_separated(paths: &[impl AsRef<Path>]) -> Vec<u8> {
    let entries = paths
        .iter()
        .map(|path| [path.as_ref().as_os_str().as_encoded_bytes(), b"\0"].concat());
    entries.flatten().collect()
}

fn path_from(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

/// `git`, on the repository alone. It works even when the caller's own worktree has just been removed.
fn bare_git(workspace: &Workspace) -> Program {
    Program::git(&workspace.common_dir).arg("--git-dir=.")
}

#[test]
fn only_both_ends_of_a_conflict_in_order_are_markers() {
    assert!(has_markers(
        b"a\n<<<<<<< ours\nb\n=======\n>>>>>>>>>> theirs\n"
    ));
    assert!(!has_markers(b">>>>>>> theirs\n<<<<<<< ours\n"));
    assert!(!has_markers(b"<<<<<<<\n>>>>>>>\n"));
}
