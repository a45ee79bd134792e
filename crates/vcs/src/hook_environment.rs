//! What git tells a hook of the commit that is being made.
//!
//! Git starts a hook at the top of the work tree, and the paths that it passes may be relative to that. The hook may
//! have entered a subfolder before it calls vine.

use std::{
    env,
    path::{Path, PathBuf},
};

use crate::{Error, Result, Workspace};

/// The index that is being committed, relative to the workspace's root.
pub fn index_file() -> Option<PathBuf> {
    path_in("GIT_INDEX_FILE")
}

/// The workspace that `GIT_DIR` names, unless that is `found`, the one around `cwd`.
pub fn other_workspace(cwd: &Path, found: Option<&Workspace>) -> Result<Option<Workspace>> {
    let Some(git_dir) = path_in("GIT_DIR") else {
        return Ok(None);
    };
    let real = |path: PathBuf| path.canonicalize().map_err(Error::io(&path));
    let start = cwd
        .ancestors()
        .find(|folder| folder.join(&git_dir).join("HEAD").exists());
    let start = start.unwrap_or(cwd);
    let git_dir = real(start.join(git_dir))?;
    if found.is_some_and(|found| is_served_by(found, &git_dir)) {
        return Ok(None);
    }
    let root = real(start.join(path_in("GIT_WORK_TREE").unwrap_or_default()))?;
    Workspace::named(root, git_dir).map(Some)
}

fn is_served_by(workspace: &Workspace, git_dir: &Path) -> bool {
    match &workspace.git_dir {
        Some(own) => own == git_dir,
        // A jj workspace with no `.git` has git run on its store, or on the view that vine keeps for gates.
        None => workspace.common_dir == git_dir || git_dir.ends_with(Workspace::GIT_VIEW),
    }
}

fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable)
        .filter(|path| !path.is_empty())
        .map(Into::into)
}
