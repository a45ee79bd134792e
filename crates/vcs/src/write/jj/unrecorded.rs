//! The files of a workspace that are not ignored, and that a snapshot still passes over.

use std::path::Path;

use ignore::WalkBuilder;

use crate::{Result, Workspace, jj_files::working_copy::TreeState};

/// Describes each such file.
pub(super) fn files(workspace: &Workspace) -> Result<Vec<String>> {
    let state = TreeState::read(&workspace.root)?;
    let is_outside_sparse = |path: &Path| state.as_ref().is_some_and(|state| !state.includes(path));
    let walk = WalkBuilder::new(&workspace.root)
        .standard_filters(false)
        .git_ignore(true)
        .git_global(true)
        .require_git(false)
        .filter_entry(|entry| entry.file_name() != ".jj" && entry.file_name() != ".git")
        .build();
    let files = walk
        .flatten()
        .filter(|entry| entry.file_type().is_some_and(|kind| !kind.is_dir()));
    let described = files.filter_map(|entry| {
        let path = entry.path().strip_prefix(&workspace.root).ok()?;
        match path.to_str() {
            None => Some(format!("{}, whose name is not UTF-8", path.display())),
            Some(name) if is_outside_sparse(path) => {
                Some(format!("{name}, which is outside `jj sparse list`"))
            }
            Some(_) => None,
        }
    });
    Ok(described.collect())
}
