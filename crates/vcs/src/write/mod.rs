//! Changing a repository. [`Backend`] has the steps that git and jj take differently, so no caller asks which it is.
//!
//! New commits are built away from any working copy, and a workspace or the trunk then moves to one in a single step.
//! So a crash leaves each either where it was or where it was going.

mod backend;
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
mod submodules;

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use vined_sys::{Cancellation, Exit, Lock, file};

pub use self::garbage::collect_garbage_if_due;
pub use self::{
    backend::{
        Advance, Backend, BuildBatch, BuildCommits, Built, CheckoutBlocked, CommitWork,
        HookRefusal, Import, Inspect, Inspection, Layer, LeftTip, ManageWorkspaces, MoveTrunk,
        Plans, Squash, TrunkBlocked, UngatedTrunkMove,
    },
    branches::{BranchPush, Branches, LocalBranch, Rename, Restack, StackedBranch, Stuck},
    changes::{Changes, Parents},
    merging::{merge_aside, merge_by_line},
    own_commit::{commit_files, uncommitted_among},
    remote::{FetchedRef, PushRefusal, RefUpdate, Remote},
    submodules::{BrokenSubmodule, broken_submodule, unregistered_repository},
};
use crate::{BranchName, CommitId, Objects, Program, Repository, Result, Vcs, Workspace};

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
    pub hook_limits: &'a HookLimits,
}

/// What the user's git hooks do not get. A hook may be a tracked file, or call one, and so run a worker's code.
#[derive(Clone)]
pub struct HookLimits {
    /// The variables that are taken out of their environment.
    pub withheld: Vec<&'static str>,
    /// Whether nobody is there to answer a question, so that they get no terminal.
    pub is_unattended: bool,
}

impl HookLimits {
    /// For the user's own branches, which hold no worker's code.
    pub fn none() -> &'static HookLimits {
        static NONE: HookLimits = HookLimits {
            withheld: Vec::new(),
            is_unattended: false,
        };
        &NONE
    }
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
    if !paths.iter().any(|path| has_attributes(workspace, path)) {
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

/// Whether a `.gitattributes` in the workspace may apply to `path`.
fn has_attributes(workspace: &Workspace, path: &Path) -> bool {
    let mut folders = path.ancestors().skip(1);
    folders.any(|folder| workspace.root.join(folder).join(".gitattributes").exists())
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

/// The paths of a listing that git has printed with `-z`.
fn paths_from(listing: &[u8]) -> impl Iterator<Item = PathBuf> {
    let entries = listing.split(|&byte| byte == 0);
    entries.filter(|entry| !entry.is_empty()).map(path_from)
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
