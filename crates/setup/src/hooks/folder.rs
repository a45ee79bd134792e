//! Where a repository's hooks are.

use std::path::PathBuf;

use vined_vcs::Workspace;

use super::scripts::is_executable;
use crate::Result;

pub(super) struct Folder {
    pub(super) path: PathBuf,
    /// Husky runs these with `sh`, whatever their mode and first line.
    pub(super) is_huskys: bool,
    /// Whether other repositories may use it.
    pub(super) is_shared: bool,
}

pub(super) fn folder(workspace: &Workspace) -> Result<Folder> {
    let path = PathBuf::from(
        workspace
            .git()
            .args(["rev-parse", "--path-format=absolute", "--git-path", "hooks"])
            .text()?,
    );
    let path = path.canonicalize().unwrap_or(path);
    let main_worktree = if workspace.common_dir.ends_with(".git") {
        workspace.common_dir.parent()
    } else {
        None
    };
    let is_shared = ![&workspace.root, &workspace.common_dir]
        .into_iter()
        .map(PathBuf::as_path)
        .chain(main_worktree)
        .any(|own| path.starts_with(own));
    // Husky writes `_` anew on every install, and runs the hooks beside it.
    let is_huskys = path.ends_with(".husky/_") || (path.ends_with("_") && path.join("h").is_file());
    Ok(Folder {
        path: if is_huskys {
            path.with_file_name("")
        } else {
            path
        },
        is_huskys,
        is_shared,
    })
}

impl Folder {
    /// Whether git gets as far as this folder's script for `hook`.
    pub(super) fn is_reached(&self, hook: &str) -> bool {
        if self.is_huskys {
            is_executable(&self.path.join("_").join(hook))
        } else {
            is_executable(&self.path.join(hook))
        }
    }
}
