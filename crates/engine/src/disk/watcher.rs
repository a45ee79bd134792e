//! What a watcher does for the engine, and how far its word is taken.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

/// Tells an [`Engine`](crate::Engine) where files have changed.
pub trait Watcher: Send + Sync {
    /// Reports changes to the entries of `folder` from now on, on behalf of the tree at `root`.
    fn watch(&self, root: &Path, folder: &Path);
    /// The same, unless watches are getting scarce. Returns whether the folder has one.
    fn watch_if_spare(&self, root: &Path, folder: &Path, demand: Demand) -> bool;
    fn unwatch(&self, root: &Path, folder: &Path);
    fn unwatch_all(&self, root: &Path);
    /// What changed between the last call and the start of this one; `None` if that is not known.
    fn changes(&self) -> Option<Changes>;
}

/// How much a watch would help.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// It would tell of a new plan there.
    Low,
    /// It would also spare the queries that keep coming from this workspace a look at the folder.
    High,
    /// The folder is on the way to a plan, or in the main workspace.
    Essential,
}

#[derive(Debug, Default)]
pub struct Changes {
    /// Of plans, of the files that decide what is one, and of what may be folders.
    pub paths: foldhash::HashSet<PathBuf>,
    /// Whether a ref, a head or the list of workspaces may have changed.
    pub has_metadata: bool,
}

/// How far to go beyond the watcher's word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    /// As `Files`, for the workspace that a query comes from. A check that has begun since it asked will do.
    Caller {
        asked: Instant,
    },
    /// Also `stat` every known plan and rule file, and the folders that have no watch.
    Files,
    Events,
}
