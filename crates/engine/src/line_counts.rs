//! How many lines a commit adds and removes.

use std::time::Duration;

use similar::{DiffTag, TextDiff};
use vined_vcs::{ChangedFile, FileEntry, FileKind, Objects};

const LARGEST_FILE: u64 = 8 << 20;
/// After this, a difference is still right, but may not be the shortest.
const PATIENCE: Duration = Duration::from_millis(200);

/// A file that is only moved counts for nothing, and nor does one that is no text.
pub(crate) fn lines_added_and_removed(
    objects: &Objects<'_>,
    changes: &[ChangedFile],
) -> (usize, usize) {
    let lone = |side: fn(&ChangedFile) -> Option<FileEntry>| -> foldhash::HashSet<_> {
        let lone = changes
            .iter()
            .filter(|change| change.old.is_none() || change.new.is_none());
        lone.filter_map(|change| Some(side(change)?.id)).collect()
    };
    let (gone, come) = (lone(|change| change.old), lone(|change| change.new));
    let (mut added, mut removed) = (0, 0);
    for change in changes {
        let is_moved = match (change.old, change.new) {
            (Some(old), None) => come.contains(&old.id),
            (None, Some(new)) => gone.contains(&new.id),
            _ => false,
        };
        if is_moved {
            continue;
        }
        let (Some(old), Some(new)) = (text_of(objects, change.old), text_of(objects, change.new))
        else {
            continue;
        };
        for operation in diff_lines(&old, &new)
            .ops()
            .iter()
            .filter(|operation| operation.tag() != DiffTag::Equal)
        {
            added += operation.new_range().len();
            removed += operation.old_range().len();
        }
    }
    (added, removed)
}

pub(crate) fn diff_lines<'t>(old: &'t str, new: &'t str) -> TextDiff<'t, 't, 't, str> {
    TextDiff::configure().timeout(PATIENCE).diff_lines(old, new)
}

/// Empty for a file that is absent.
pub(crate) fn text_of(objects: &Objects<'_>, entry: Option<FileEntry>) -> Option<String> {
    let Some(entry) = entry else {
        return Some(String::new());
    };
    if entry.kind == FileKind::Submodule || objects.blob_size(entry.id)? > LARGEST_FILE {
        return None;
    }
    let bytes = objects
        .blob(entry.id)
        .ok()
        .filter(|bytes| !bytes.contains(&0))?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
