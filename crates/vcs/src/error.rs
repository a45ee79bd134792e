use std::{io, path::PathBuf};

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, Serialize, Deserialize, strum::VariantNames, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    System(#[from] vined_sys::Error),
    /// `cause` is what the program said, on one line.
    #[error("`{command}` failed: {cause}")]
    Failed { command: String, cause: String },
    #[error("`{command}` {how}")]
    TimedOut { command: String, how: String },
    #[error("jj {found} is too old; vine needs {needed} or newer")]
    JjTooOld { found: String, needed: String },
    #[error("the jj workspace {} is stale, since its commit was rewritten from elsewhere", .0.display())]
    StaleWorkspace(PathBuf),
    #[error("jj has no workspace at {}, since it was forgotten", .0.display())]
    UnknownWorkspace(PathBuf),
    #[error("this workspace has lost its repository: {} points to {}, which is not there", link.display(), target.display())]
    BrokenLink { link: PathBuf, target: PathBuf },
    #[error("the workspace {} is on a branch that has no commit", .0.display())]
    NoCommit(PathBuf),
    #[error("the commit {} holds a jj conflict", .0.short())]
    ConflictedCommit(crate::CommitId),
    #[error("the checkout in {} could not be completed: {cause}", folder.display())]
    UnfinishedCheckout { folder: PathBuf, cause: String },
    /// With the lock file, which has kept jj from recording an operation.
    #[error("another git command holds {}", .0.display())]
    IndexLocked(PathBuf),
    #[error("`{revision}` is not one revision: {reason}")]
    UnknownRevision { revision: String, reason: String },
    #[error("`{range}` cannot be used as a range: {reason}")]
    UnusableRange { range: String, reason: String },
    /// With its id in hex.
    #[error("the object {0} is not in this clone")]
    MissingObject(String),
    #[error("the repository cannot be read: {0}")]
    Unreadable(String),
}

impl Error {
    pub(crate) fn io(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Error {
        |cause| vined_sys::Error::io("read", path.into())(cause).into()
    }

    pub(crate) fn unreadable(cause: impl std::fmt::Display) -> Error {
        Error::Unreadable(cause.to_string())
    }
}
