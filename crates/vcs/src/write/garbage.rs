//! Git's own housekeeping. The commands that hold a lock turn it off, since a collection in the background would keep that lock.

use crate::{Result, Workspace, write::bare_git};

/// Does nothing unless git finds it due, and by default goes on in the background.
pub fn collect_garbage_if_due(home: &Workspace) -> Result<()> {
    bare_git(home)
        .args(["gc", "--auto", "--quiet"])
        .run()
        .map(drop)
}
