//! The difference between two commits, as text of bounded size.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use similar::TextDiff;
use vined_vcs::{ChangedFile, CommitId, FileEntry, Objects};
use vined_work::Result;

const LARGEST_FILE: u64 = 1 << 20;
const MOST_BYTES: usize = 1 << 20;
const MOST_FILES: usize = 300;
/// After this, a difference is still right, but may not be the shortest.
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(Serialize, JsonSchema)]
pub struct Patches {
    pub patches: Vec<Patch>,
    /// How many more files have changed.
    pub omitted: usize,
}

#[derive(Serialize, JsonSchema)]
pub struct Patch {
    pub file: String,
    /// What has happened to it beyond its lines.
    pub note: Option<String>,
    /// In the unified format. Null if the file is no text, or is too large to show.
    pub hunks: Option<String>,
}

impl Patch {
    pub fn lines_added_and_removed(&self) -> (usize, usize) {
        let lines = || self.hunks.iter().flat_map(|hunks| hunks.lines());
        let count = |sign| lines().filter(|line| line.starts_with(sign)).count();
        (count('+'), count('-'))
    }
}

pub fn patches(objects: &Objects<'_>, from: CommitId, to: CommitId) -> Result<Patches> {
    let files = objects.changed_files(from, to)?;
    let mut room = MOST_BYTES;
    let patch = |file: &ChangedFile| {
        let hunks = hunks(objects, file).filter(|hunks| hunks.len() <= room);
        room -= hunks.as_ref().map_or(0, String::len);
        let note = match (file.old, file.new) {
            (None, _) => Some("added".into()),
            (_, None) => Some("removed".into()),
            (Some(old), Some(new))
                if old.kind == new.kind && old.is_executable != new.is_executable =>
            {
                Some(
                    if new.is_executable {
                        "made executable"
                    } else {
                        "no longer executable"
                    }
                    .into(),
                )
            }
            (Some(old), Some(new)) => (old.kind != new.kind)
                .then(|| format!("{:?} → {:?}", old.kind, new.kind).to_lowercase()),
        };
        Patch {
            file: file.name(),
            note,
            hunks,
        }
    };
    Ok(Patches {
        patches: files.iter().take(MOST_FILES).map(patch).collect(),
        omitted: files.len().saturating_sub(MOST_FILES),
    })
}

fn hunks(objects: &Objects<'_>, file: &ChangedFile) -> Option<String> {
    let text = |entry: Option<FileEntry>| {
        let Some(FileEntry { id, .. }) = entry else {
            return Some(String::new());
        };
        objects.blob_size(id).filter(|&size| size <= LARGEST_FILE)?;
        let bytes = objects.blob(id).ok().filter(|bytes| !bytes.contains(&0))?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    };
    Some(hunks_between(&text(file.old)?, &text(file.new)?))
}

pub fn hunks_between(old: &str, new: &str) -> String {
    TextDiff::configure()
        .timeout(PATIENCE)
        .diff_lines(old, new)
        .unified_diff()
        .to_string()
}
