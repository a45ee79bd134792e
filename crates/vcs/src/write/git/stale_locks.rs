//! The lock files that a killed git has left in a worktree of ours.

use std::time::Duration;

use vined_sys::{Stamp, file, is_running_in};

use super::{index_lock::wait_until, run::Runner};
use crate::{Result, Workspace};

/// An editor that has git built in is no `git` process, and holds a lock for less than this.
const LONGEST_BRIEF_LOCK: Duration = Duration::from_secs(1);

/// Removes them unless a git process is at work there. The user's own worktrees are left alone.
pub(super) fn remove(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    if !workspace.claim_mark().exists() && !workspace.queue_mark().exists() {
        return Ok(());
    }
    let own = ["index.lock", "HEAD.lock", "ORIG_HEAD.lock"];
    let mut paths = own.map(|name| workspace.metadata_dir().join(name)).to_vec();
    if let Some(branch) = git.branch(workspace)?
        && branch != git.tools.trunk
    {
        let lock = format!("{}.lock", branch.to_ref());
        paths.push(workspace.common_dir.join(lock));
    }
    paths.retain(|path| path.exists());
    let stamps: Vec<_> = paths.iter().map(|path| Stamp::take(path)).collect();
    let are_gone = || Ok(!paths.iter().any(|path| path.exists()));
    // A git process that is just ending, anywhere, no longer shows its folder. So one look is not enough.
    let is_idle = || Ok(!is_running_in("git", &workspace.root));
    if wait_until(git, LONGEST_BRIEF_LOCK, are_gone)?
        || !wait_until(git, LONGEST_BRIEF_LOCK, is_idle)?
    {
        return Ok(());
    }
    for (path, stamp) in paths.iter().zip(stamps) {
        if stamp.looks_like(&Stamp::take(path)) {
            file::remove(path)?;
        }
    }
    Ok(())
}
