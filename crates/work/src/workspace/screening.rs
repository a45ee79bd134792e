//! Files that must not reach the trunk as they are, whatever the gates say.

use std::path::{Component, Path, PathBuf};

use vined_sys::platform::path_of;
use vined_vcs::{ChangedFile, FileKind, Objects, Workspace, write::lfs_paths};

use super::copies::copied;
use crate::{Rejection, Result, StepError};

const LFS_POINTER_START: &[u8] = b"version https://git-lfs.github.com/spec/";
/// By Git LFS's own specification.
const LONGEST_LFS_POINTER: u64 = 1024;

/// Looks at a task's `changes`, which were made in `workspace`. Returns the copied files and the symlinks that are to be
/// left out, as an ignored file would be. `home` is the root of the user's own workspace.
pub fn screen(
    objects: &Objects<'_>,
    workspace: &Workspace,
    home: &Path,
    changes: &[ChangedFile],
) -> Result<Vec<PathBuf>, StepError> {
    refuse_raw_lfs_content(objects, workspace, changes)?;
    let copies = copied(workspace);
    let mut left_out = Vec::new();
    for change in changes {
        if change.old.is_none() && copies.contains(&change.path) {
            left_out.push(change.path.clone());
            continue;
        }
        let Some(link) = change.new.filter(|new| new.kind == FileKind::Symlink) else {
            continue;
        };
        let target = path_of(objects.blob(link.id)?);
        let replaces_files = changes
            .iter()
            .any(|other| other.old.is_some() && other.path.starts_with(&change.path));
        let is_users_folder = home
            .join(&change.path)
            .symlink_metadata()
            .is_ok_and(|found| found.is_dir());
        if leads_into_a_workspace(&workspace.root, home, &change.path, &target) {
            if replaces_files {
                return Err(Rejection::LinkReplacesFiles {
                    link: change.name(),
                }
                .into());
            }
            left_out.push(change.path.clone());
        } else if is_users_folder && !replaces_files {
            // A pattern such as `data/` ignores the user's folder, and does not match a link of that name.
            left_out.push(change.path.clone());
        }
    }
    Ok(left_out)
}

fn refuse_raw_lfs_content(
    objects: &Objects<'_>,
    workspace: &Workspace,
    changes: &[ChangedFile],
) -> Result<(), StepError> {
    let written = || {
        changes.iter().filter_map(|change| {
            Some((change, change.new.filter(|new| new.kind == FileKind::File)?))
        })
    };
    let paths: Vec<_> = written().map(|(change, _)| change.path.as_path()).collect();
    let of_lfs = lfs_paths(workspace, &paths).map_err(StepError::in_workspace)?;
    let is_pointer = |id| match objects.blob_size(id) {
        Some(0) => true,
        Some(..=LONGEST_LFS_POINTER) => objects
            .blob(id)
            .is_ok_and(|bytes| bytes.starts_with(LFS_POINTER_START)),
        _ => false,
    };
    let raw =
        written().filter(|(change, new)| of_lfs.contains(&change.path) && !is_pointer(new.id));
    let files: Vec<_> = raw.map(|(change, _)| change.name()).collect();
    if files.is_empty() {
        Ok(())
    } else {
        Err(Rejection::RawLfsContent { files }.into())
    }
}

/// Whether a link at `path` leaves the task's workspace for the user's, or names either by its absolute path.
/// On the trunk it would point at itself, or at nothing.
fn leads_into_a_workspace(root: &Path, home: &Path, path: &Path, target: &Path) -> bool {
    let mut reached = root.join(path.parent().unwrap_or(Path::new("")));
    let mut has_left = target.is_absolute();
    for part in target.components() {
        match part {
            Component::ParentDir => _ = reached.pop(),
            part => reached.push(part),
        }
        has_left |= !reached.starts_with(root);
    }
    let is_in_one = |place: &Path| place.starts_with(home) || place.starts_with(root);
    has_left && (is_in_one(&reached) || reached.canonicalize().is_ok_and(|real| is_in_one(&real)))
}

#[test]
fn only_a_link_by_way_of_a_workspaces_own_path_is_stray() {
    let is_stray = |path: &str, target: &str| {
        leads_into_a_workspace(
            "/w/shop-tasks/a".as_ref(),
            "/w/shop".as_ref(),
            path.as_ref(),
            target.as_ref(),
        )
    };
    assert!(is_stray("data", "/w/shop/data"));
    assert!(is_stray(
        "web/node_modules",
        "../../../shop/web/node_modules"
    ));
    assert!(is_stray("current", "/w/shop-tasks/a/v2"));
    assert!(!is_stray("docs/README.md", "../README.md"));
    assert!(!is_stray("localtime", "/w/elsewhere/UTC"));
}
