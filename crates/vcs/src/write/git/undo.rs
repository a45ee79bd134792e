//! Putting back what a checkout has written, whole or in part.

use std::{
    collections::HashSet,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use vined_sys::file;

use super::{run::Runner, status};
use crate::{
    ChangedFile, CommitId, FileEntry, FileKind, Program, Result, Workspace,
    write::{nul_separated, paths_from},
};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Move {
    pub(super) from: CommitId,
    pub(super) to: CommitId,
}

/// An undo whose first half is done. That half only removes files, and so makes room on the disk for the second.
#[must_use]
pub(super) struct Undo {
    /// From the worktree's head to the commit that was being checked out.
    step: Move,
    changed: Vec<PathBuf>,
    to_restore: Vec<PathBuf>,
}

/// What is at a path that a checkout was to change.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnDisk {
    Old,
    New,
    /// Nothing, or the start of either version.
    Incomplete,
    /// Someone has edited it since.
    Other,
}

impl Undo {
    /// The files go back to what the head has now, which may be a commit that was made meanwhile. A file that has been
    /// edited since stays, as do those that are `spared`.
    pub(super) fn begin(
        git: &Runner<'_>,
        workspace: &Workspace,
        unfinished: Move,
        spared: &[PathBuf],
    ) -> Result<Undo> {
        let step = Move {
            from: git.head(workspace)?,
            to: unfinished.to,
        };
        let incoming = git.objects.changed_files(unfinished.from, unfinished.to)?;
        let mut written: HashSet<_> = incoming.into_iter().map(|change| change.path).collect();
        for left_out in status::marked_files(git, workspace, status::Mark::SkipWorktree)? {
            written.remove(&left_out);
        }
        let mut changes = git.objects.changed_files(step.from, step.to)?;
        changes.retain(|change| written.contains(&change.path));
        // An added file may be where an old folder belongs, or the other way round.
        changes.sort_by_key(|change| change.old.is_some());

        let mut to_restore = Vec::new();
        for change in &changes {
            if spared.contains(&change.path) {
                continue;
            }
            let found = on_disk(git, workspace, change, step);
            if matches!(found, OnDisk::Old | OnDisk::Other) {
                continue;
            }
            // A whole file stays until git writes the old one in its place.
            if change.old.is_none() || found == OnDisk::Incomplete {
                remove(&workspace.root, change)?;
            }
            if change.old.is_some() {
                to_restore.push(change.path.clone());
            }
        }
        Ok(Undo {
            step,
            changed: changes.into_iter().map(|change| change.path).collect(),
            to_restore,
        })
    }

    /// `git` runs in the worktree. Returns the paths that were staged as the new commit has them, and no longer are.
    pub(super) fn finish(self, git: &dyn Fn() -> Program) -> Result<Vec<PathBuf>> {
        let differing = git()
            .args(["diff-index", "--cached", "--name-only", "-z"])
            .args([&self.step.to.to_string(), "--"])
            .bytes()?;
        let differing: HashSet<_> = paths_from(&differing).collect();
        let mut unstaged = self.changed;
        unstaged.retain(|path| !differing.contains(path));
        if !unstaged.is_empty() {
            git()
                .args(["--literal-pathspecs", "reset", "--quiet"])
                .args(["--pathspec-from-file=-", "--pathspec-file-nul"])
                .arg(self.step.from.to_string())
                .input(nul_separated(&unstaged))
                .run()?;
        }
        // A file whose removal someone has staged since is no longer in the index, and git would fail on it.
        let tracked = git().args(["ls-files", "-z"]).bytes()?;
        let tracked: HashSet<_> = paths_from(&tracked).collect();
        let mut to_restore = self.to_restore;
        to_restore.retain(|path| tracked.contains(path));
        git()
            .args(["checkout-index", "--force", "--index", "-z", "--stdin"])
            .input(nul_separated(&to_restore))
            .run()?;
        Ok(unstaged)
    }
}

/// The folders that an added file leaves empty go with it, as they do in git.
fn remove(root: &Path, change: &ChangedFile) -> Result<()> {
    let path = root.join(&change.path);
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    file::remove(&path)?;
    if change.old.is_none() {
        let folders = path.ancestors().skip(1);
        for folder in folders.take_while(|folder| *folder != root) {
            if fs::remove_dir(folder).is_err() {
                break;
            }
        }
    }
    Ok(())
}

fn on_disk(git: &Runner<'_>, workspace: &Workspace, change: &ChangedFile, step: Move) -> OnDisk {
    let path = workspace.root.join(&change.path);
    let mut folders = change.path.ancestors().skip(1);
    let is_behind_link = folders.any(|folder| workspace.root.join(folder).is_symlink());
    let content = match path.symlink_metadata() {
        _ if is_behind_link => return OnDisk::Other,
        // `git checkout-index --force` would delete a file that is where a folder belongs.
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return OnDisk::Other,
        Err(_) => return OnDisk::Incomplete,
        Ok(found) if found.is_symlink() => path
            .read_link()
            .map(|target| target.into_os_string().into_encoded_bytes()),
        // It would also delete a folder with all that is in it.
        Ok(found) if found.is_dir() => match fs::remove_dir(&path) {
            Ok(()) => return OnDisk::Incomplete,
            Err(_) => return OnDisk::Other,
        },
        Ok(_) => fs::read(&path),
    };
    let Ok(content) = content else {
        return OnDisk::Other;
    };
    let stored = |entry: Option<FileEntry>| match entry {
        Some(entry) if entry.kind != FileKind::Submodule => git.objects.blob(entry.id).ok(),
        _ => None,
    };
    let old = stored(change.old);
    let new = stored(change.new);
    match compare(&content, old.as_deref(), new.as_deref()) {
        whole @ (OnDisk::Old | OnDisk::New) => whole,
        unfiltered => {
            let old = old.and_then(|_| as_checked_out(workspace, step.from, &change.path));
            let new = new.and_then(|_| as_checked_out(workspace, step.to, &change.path));
            match compare(&content, old.as_deref(), new.as_deref()) {
                OnDisk::Other => unfiltered,
                filtered => filtered,
            }
        }
    }
}

/// Where both versions have the same content, the mode differs, and has to be restored too.
fn compare(content: &[u8], old: Option<&[u8]>, new: Option<&[u8]>) -> OnDisk {
    let mut versions = old.iter().chain(&new);
    if new == Some(content) {
        OnDisk::New
    } else if old == Some(content) {
        OnDisk::Old
    } else if versions.any(|version| version.starts_with(content)) {
        OnDisk::Incomplete
    } else {
        OnDisk::Other
    }
}

fn as_checked_out(workspace: &Workspace, commit: CommitId, path: &Path) -> Option<Vec<u8>> {
    let mut name = OsString::from(format!("{commit}:"));
    name.push(path);
    let show = workspace.git().args(["cat-file", "--filters"]).arg(name);
    show.bytes().ok()
}
