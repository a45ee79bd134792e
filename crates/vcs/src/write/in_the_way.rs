//! The files that a checkout would replace, though no commit has them.
//!
//! Git takes ignored files for expendable, and jj would record them in place of the files that it was to write.
//! They may be the only copy of someone's data, so every checkout of ours asks here first.

use std::{collections::HashSet, fs, path::Path};

use vined_sys::platform;

use crate::{ChangedFile, FileKind};

/// `incoming` are the changes to be checked out. `against_tracked` compares what the workspace tracks with the same
/// target, and so tells which of the files that have to make room are tracked ones.
pub(super) fn untracked(
    root: &Path,
    incoming: &[ChangedFile],
    against_tracked: &[ChangedFile],
) -> Vec<String> {
    let with = |is_wanted: fn(&ChangedFile) -> bool| -> HashSet<&Path> {
        let wanted = against_tracked.iter().filter(|file| is_wanted(file));
        wanted.map(|file| file.path.as_path()).collect()
    };
    let tracked = with(|file| file.old.is_some());
    let absent = with(|file| file.old.is_none());
    let added = incoming
        .iter()
        .filter(|file| file.old.is_none() && absent.contains(file.path.as_path()));
    let mut found: Vec<_> = added
        .filter_map(|file| obstruction(root, file, &tracked))
        .collect();
    found.dedup();
    found
}

fn obstruction(root: &Path, file: &ChangedFile, tracked: &HashSet<&Path>) -> Option<String> {
    let mut way: Vec<_> = file.path.ancestors().collect();
    way.pop();
    for path in way.into_iter().rev() {
        let on_disk = root.join(path).symlink_metadata().ok()?;
        if !on_disk.is_dir() {
            // Where case is ignored, this may be a tracked file under its old spelling.
            let is_respelled = || {
                tracked
                    .iter()
                    .any(|old| is_same_file(&root.join(old), &on_disk))
            };
            return (!tracked.contains(path) && !is_respelled())
                .then(|| path.display().to_string());
        }
    }
    let is_submodule = file.new.is_some_and(|new| new.kind == FileKind::Submodule);
    (!is_submodule && holds_untracked(root, &file.path, tracked))
        .then(|| format!("{}/", file.name()))
}

fn is_same_file(path: &Path, other: &fs::Metadata) -> bool {
    path.symlink_metadata().is_ok_and(|one| {
        platform::file_id(&one) == platform::file_id(other) && platform::link_count(&one) == 1
    })
}

fn holds_untracked(root: &Path, folder: &Path, tracked: &HashSet<&Path>) -> bool {
    let Ok(entries) = fs::read_dir(root.join(folder)) else {
        return true;
    };
    entries.flatten().any(|entry| {
        let path = folder.join(entry.file_name());
        match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            true => holds_untracked(root, &path, tracked),
            false => !tracked.contains(path.as_path()),
        }
    })
}
