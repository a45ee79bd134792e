//! Folders out of which no symlink is followed.
//!
//! Someone with fewer rights than this process writes in such a folder, and could otherwise have it read or write any
//! file for them. This is kept for the whole process, so that no caller of [`file`](crate::file) can forget it.

use std::{
    collections::BTreeSet,
    io,
    path::{Path, PathBuf},
    sync::{PoisonError, RwLock},
};

static ROOTS: RwLock<BTreeSet<PathBuf>> = RwLock::new(BTreeSet::new());

/// `root` must be free of symlinks.
pub fn follow_no_link_out_of(root: &Path) {
    ROOTS
        .write()
        .unwrap_or_else(PoisonError::into_inner)
        .insert(root.into());
}

/// Whether `path` is in such a folder.
pub fn is_bounded(path: &Path) -> bool {
    let roots = ROOTS.read().unwrap_or_else(PoisonError::into_inner);
    path.ancestors().any(|folder| roots.contains(folder))
}

pub(crate) fn check(path: &Path) -> io::Result<()> {
    let roots = ROOTS.read().unwrap_or_else(PoisonError::into_inner);
    let Some(root) = path.ancestors().find(|folder| roots.contains(*folder)) else {
        return Ok(());
    };
    // The file and its folders may have yet to be made.
    match path
        .ancestors()
        .find_map(|existing| existing.canonicalize().ok())
    {
        Some(real) if !real.starts_with(root) && root.exists() => Err(io::Error::new(
            io::ErrorKind::PermissionDenied,
            "it leads out of a workspace that is in the sandbox",
        )),
        _ => Ok(()),
    }
}
