//! Running jj while a git command holds the index of a colocated repository.
//!
//! jj writes git's index at the end of each operation, and tries its lock just once. The operation is then not
//! recorded, so the command can be run again.

use std::{
    fs,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant, SystemTime},
};

use parking_lot::Mutex;
use vined_sys::{Output, Process};

use crate::{Error, Result};

/// How long to wait for a lock file of another git command.
pub(crate) const PATIENCE: Duration = Duration::from_secs(5);
pub(crate) const POLL: Duration = Duration::from_millis(10);
/// jj has one exit code for all its errors, so this one is known by its words alone.
const COMPLAINT: &str = "Could not acquire lock for index file";
/// What jj writes in git's reflog.
const REFLOG_MESSAGE: &str = "export from jj";

/// Runs `jj`, and again whenever the lock that it failed on has gone. `git` is for the same folder.
pub(crate) fn capture_jj(jj: Process, git: impl Fn() -> Process) -> Result<Output> {
    let git_dir = jj.folder().join(".git");
    if !git_dir.is_dir() {
        return Ok(jj.capture()?);
    }
    let mut deadline = None;
    loop {
        let head = read_head(&git_dir);
        let output = jj.try_clone()?.capture()?;
        if output.exit.is_success() || !output.stderr.contains(COMPLAINT) {
            return Ok(output);
        }
        if let (Some(before), Some(now)) = (head, read_head(&git_dir))
            && before != now
        {
            restore_head(&git, &before, &now)?;
        }
        let deadline = *deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
        wait_for_removal(git_dir.join("index.lock"), deadline)?;
    }
}

fn read_head(git_dir: &Path) -> Option<String> {
    let head = fs::read_to_string(git_dir.join("HEAD")).ok()?;
    Some(head.trim_end().to_owned())
}

/// jj moves `HEAD` before it writes the index. Its next command would take that for a checkout by git, and record the
/// files, which have not moved, as a change that undoes the new parent's.
fn restore_head(git: impl Fn() -> Process, before: &str, now: &str) -> Result<()> {
    let last_move = ["log", "--walk-reflogs", "-1", "--format=%gs", "HEAD", "--"];
    let message = git().args(last_move).capture()?.stdout;
    let message = message.trim_ascii();
    // The command that holds the lock may be the one that has moved it.
    if !message.is_empty() && message != REFLOG_MESSAGE.as_bytes() {
        return Ok(());
    }
    let restore = match before.strip_prefix("ref: ") {
        Some(branch) => git().args(["symbolic-ref", "HEAD", branch]),
        None => git().args(["update-ref", "--no-deref", "HEAD", before, now]),
    };
    let output = restore.capture()?;
    if output.exit.is_success() {
        return Ok(());
    }
    Err(Error::Failed {
        command: "git update-ref".into(),
        cause: output.stderr,
    })
}

/// A lock file gives no event to wait for.
fn wait_for_removal(lock: PathBuf, deadline: Instant) -> Result<()> {
    /// A landing runs jj many times, and would otherwise wait anew each time for the same lock.
    static GIVEN_UP_ON: Mutex<Option<(PathBuf, SystemTime)>> = Mutex::new(None);
    let identify = || Some((lock.clone(), lock.metadata().ok()?.modified().ok()?));
    while Instant::now() < deadline {
        thread::sleep(POLL);
        let found = identify();
        if found.is_none() {
            return Ok(());
        }
        if found == *GIVEN_UP_ON.lock() {
            break;
        }
    }
    *GIVEN_UP_ON.lock() = identify();
    Err(Error::IndexLocked(lock))
}
