//! Holding git's own lock on the index of a user's worktree, across several git commands.
//!
//! Git takes `index.lock` for one command at a time, so the user's commit could come between two of ours. Here the
//! lock is taken once, and our commands work on a copy of the index.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use serde::Serialize;
use vined_sys::{Lock, file};

use super::run::Runner;
use crate::{
    Program, Result, Workspace,
    locked_index::{PATIENCE, POLL},
    write::pending::Record,
};

/// By this, a lock that a killed `vine` has left is told from one of git's.
const CONTENT: &[u8] =
    b"vine is moving this checkout. If it was killed, `vine land` puts that right.\n";

/// While this lives, no other git command changes the worktree's index or checks out its files.
pub(super) struct IndexLock<'a> {
    git: &'a Runner<'a>,
    workspace: &'a Workspace,
    checkouts: &'a CheckoutsLock,
    /// It exists for as long as `index.lock` is ours, which makes the next command look for that after a kill.
    record: Record,
    has_step: bool,
}

/// Only one process at a time takes an [`IndexLock`] in a repository. Its git commands hold this too, so whoever has
/// it knows that an `index.lock` of ours is stale.
pub(super) struct CheckoutsLock(Lock);

/// A lock file of another git command, which was still there after the wait.
pub(super) struct StillLocked(pub(super) PathBuf);

impl CheckoutsLock {
    pub(super) fn acquire(git: &Runner<'_>) -> Result<CheckoutsLock> {
        let path = git.tools.home.state_dir().join("checkouts.lock");
        Ok(CheckoutsLock(Lock::acquire(&path, git.tools.cancellation)?))
    }

    /// Removes what a killed process has left of an [`IndexLock`].
    pub(super) fn remove_stale(&self, workspace: &Workspace) -> Result<()> {
        let copy = copy_path(workspace);
        file::remove(&copy)?;
        file::remove(&copy.with_extension("lock"))?;
        let lock = lock_path(workspace);
        if file::read(&lock).is_ok_and(|content| content == CONTENT) {
            file::remove(&lock)?;
        }
        Ok(())
    }
}

impl<'a> IndexLock<'a> {
    pub(super) fn acquire(
        git: &'a Runner<'a>,
        checkouts: &'a CheckoutsLock,
        workspace: &'a Workspace,
    ) -> Result<Result<IndexLock<'a>, StillLocked>> {
        let record = Record::of_trunk(git.tools.home);
        let has_step = record.exists();
        checkouts.remove_stale(workspace)?;
        let index = IndexLock {
            git,
            workspace,
            checkouts,
            record,
            has_step,
        };
        if !has_step {
            index.record.write(&())?;
        }
        let path = lock_path(workspace);
        let try_lock = || Ok(!path.exists() && file::create_new(&path, CONTENT, 0o666)?);
        if !wait_until(git, PATIENCE, try_lock)? {
            return Ok(Err(StillLocked(path)));
        }
        Ok(Ok(index))
    }

    pub(super) fn workspace(&self) -> &'a Workspace {
        self.workspace
    }

    /// `git`, on the copy of the index.
    pub(super) fn git(&self) -> Program {
        self.git
            .checking_out_under(self.workspace, &self.checkouts.0)
            .env("GIT_INDEX_FILE", copy_path(self.workspace))
    }

    /// `git`, for a command that needs no index.
    pub(super) fn git_for_refs(&self) -> Program {
        self.git.changing_under(self.workspace, &self.checkouts.0)
    }

    /// Makes the copy that [`git`](IndexLock::git) works on, in place of any earlier one.
    pub(super) fn copy_index(&self) -> Result<()> {
        let copy = copy_path(self.workspace);
        file::remove(&copy)?;
        match copy_with_time(&index_path(self.workspace), &copy) {
            // To git, a missing index is an empty one.
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
            copied => Ok(copied.map_err(vined_sys::Error::io("write", copy))?),
        }
    }

    /// Makes the copy the index. The lock stays.
    pub(super) fn replace_index(&self) -> Result<()> {
        let index = index_path(self.workspace);
        let renamed = fs::rename(copy_path(self.workspace), &index);
        Ok(renamed.map_err(vined_sys::Error::io("write", index))?)
    }

    /// Records a step. Unless it is ended, the record outlasts the lock.
    pub(super) fn begin_step(&mut self, step: &impl Serialize) -> Result<()> {
        self.record.write(step)?;
        self.has_step = true;
        Ok(())
    }

    pub(super) fn end_step(&mut self) {
        self.has_step = false;
    }
}

impl Drop for IndexLock<'_> {
    /// Whatever fails here leaves the record, and so is tried again by the next command.
    fn drop(&mut self) {
        if self.checkouts.remove_stale(self.workspace).is_ok() && !self.has_step {
            let _ = self.record.clear();
        }
    }
}

pub(super) fn lock_path(workspace: &Workspace) -> PathBuf {
    index_path(workspace).with_extension("lock")
}

/// Returns whether the condition came true in time. A lock file gives no event to wait for.
pub(super) fn wait_until(
    git: &Runner<'_>,
    patience: Duration,
    mut condition: impl FnMut() -> Result<bool>,
) -> Result<bool> {
    let started = Instant::now();
    while !condition()? {
        if started.elapsed() > patience {
            return Ok(false);
        }
        git.tools.cancellation.sleep(POLL)?;
    }
    Ok(true)
}

fn index_path(workspace: &Workspace) -> PathBuf {
    let git_dir = workspace.git_dir.as_ref();
    git_dir.unwrap_or(&workspace.common_dir).join("index")
}

fn copy_path(workspace: &Workspace) -> PathBuf {
    index_path(workspace).with_file_name("vine-index")
}

/// Git compares the content of a file that is as new as the index. With a later time, it would overlook such an edit.
fn copy_with_time(from: &Path, to: &Path) -> io::Result<()> {
    let modified = from.metadata()?.modified()?;
    fs::copy(from, to)?;
    File::options().write(true).open(to)?.set_modified(modified)
}
