//! How many lines a commit adds and removes.

use std::time::Duration;

use similar::{DiffTag, TextDiff};
use vined_vcs::{ChangedFile, FileEntry, FileKind, Objects};

const LARGEST_FILE: u64 = 8 << 20;
/// Between removed and added files. With more, only a file that is moved unchanged is found.
const MOST_COMPARISONS: usize = 400;
/// After this, a difference is still right, but may not be the shortest.
const PATIENCE: Duration = Duration::from_millis(200);

/// A file that is moved counts for what has changed in it. One that is no text counts for nothing.
pub(crate) fn lines_added_and_removed(
    objects: &Objects<'_>,
    changes: &[ChangedFile],
) -> (usize, usize) {
    let (mut pairs, mut gone, mut come) = (Vec::new(), Vec::new(), Vec::new());
    for change in changes {
        let (Some(old), Some(new)) = (text_of(objects, change.old), text_of(objects, change.new))
        else {
            continue;
        };
        match (change.old, change.new) {
            (Some(_), None) => gone.push(old),
            (None, Some(_)) => come.push(new),
            _ => pairs.push((old, new)),
        }
    }
    let may_compare = gone.len() * come.len() <= MOST_COMPARISONS;
    for new in come {
        let is_similar = |old: &String| may_compare && diff_lines(old, &new).ratio() >= 0.5;
        let same = gone.iter().position(|old| *old == new);
        let origin = same.or_else(|| gone.iter().position(is_similar));
        pairs.push((
            origin.map_or(String::new(), |place| gone.swap_remove(place)),
            new,
        ));
    }
    pairs.extend(gone.into_iter().map(|old| (old, String::new())));

    let (mut added, mut removed) = (0, 0);
    for (old, new) in &pairs {
        for operation in diff_lines(old, new)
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
