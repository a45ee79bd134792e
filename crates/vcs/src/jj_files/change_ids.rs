//! The change ids of commits that do not carry their own, as under `git.write-change-id-header = false`.
//!
//! jj keeps them in a stacked table, in `store/extra`. The folder `heads` names the newest segments, and each segment
//! names its parent. A segment never changes. With every number a little-endian `u32`, it holds:
//!
//! 1. the length of its parent's name, and that name;
//! 2. the number of entries;
//! 3. for each entry, in the order of the commit ids, the id and the offset of its value;
//! 4. the values, which are protobuf messages.

use std::{
    cmp::Ordering,
    fs::{self, File},
    path::{Path, PathBuf},
};

use parking_lot::Mutex;
use prost::Message;
use vined_sys::platform;

use super::message::unknown_form;
use crate::{ChangeId, CommitId, Result};

const NUMBER_BYTES: u64 = 4;
/// No name or value comes near this, so a greater length means that the file is damaged.
const MAX_FIELD_BYTES: u64 = 1 << 20;

pub(crate) struct ChangeIds {
    folder: PathBuf,
    /// Newest first. They are searched on disk, since a large history has a table of many megabytes.
    segments: Mutex<Vec<Segment>>,
}

struct Segment {
    name: String,
    parent: Option<String>,
    file: File,
    length: u64,
    entries_start: u64,
    entry_count: u64,
}

#[derive(Message)]
struct Extras {
    #[prost(bytes = "vec", tag = "4")]
    change_id: Vec<u8>,
}

impl ChangeIds {
    pub(crate) fn new(repo: &Path) -> ChangeIds {
        ChangeIds {
            folder: repo.join("store/extra"),
            segments: Mutex::default(),
        }
    }

    /// The id that jj has on record, or else the one that it will derive when it first meets the commit.
    pub(crate) fn of(&self, commit: CommitId) -> Result<ChangeId> {
        let find = |segments: &[Segment]| segments.iter().find_map(|segment| segment.find(commit));
        let mut segments = self.segments.lock();
        if let Some(found) = find(&segments) {
            return Ok(found);
        }
        self.open_newest(&mut segments)?;
        Ok(find(&segments).unwrap_or_else(|| implied(commit)))
    }

    /// Fails if the table cannot be read.
    pub(crate) fn check(&self) -> Result<()> {
        self.open_newest(&mut self.segments.lock())
    }

    fn open_newest(&self, segments: &mut Vec<Segment>) -> Result<()> {
        let heads = self.heads();
        if !heads.iter().all(|head| is_among(head, segments)) {
            *segments = self.open_stacks(heads)?;
        }
        Ok(())
    }

    fn heads(&self) -> Vec<String> {
        let list = || -> Vec<String> {
            let entries = fs::read_dir(self.folder.join("heads"))
                .into_iter()
                .flatten();
            entries
                .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
                .filter(|name| is_hex(name))
                .collect()
        };
        // jj adds the new head before it removes the old one, but a listing made just then can miss both.
        std::iter::repeat_with(list)
            .take(5)
            .find(|heads| !heads.is_empty())
            .unwrap_or_default()
    }

    fn open_stacks(&self, mut pending: Vec<String>) -> Result<Vec<Segment>> {
        let mut segments = Vec::new();
        while let Some(name) = pending.pop() {
            if !is_among(&name, &segments) {
                let segment = Segment::open(&self.folder, name)
                    .ok_or_else(|| unknown_form(&self.folder, "a segment cannot be read"))?;
                pending.extend(segment.parent.clone());
                segments.push(segment);
            }
        }
        Ok(segments)
    }
}

impl Segment {
    fn open(folder: &Path, name: String) -> Option<Segment> {
        if !is_hex(&name) {
            return None;
        }
        let file = File::open(folder.join(&name)).ok()?;
        let parent_length = number_at(&file, 0)?;
        let parent = String::from_utf8(bytes_at(&file, NUMBER_BYTES, parent_length)?).ok()?;
        let count_start = NUMBER_BYTES + parent_length;
        Some(Segment {
            name,
            parent: Some(parent).filter(|parent| !parent.is_empty()),
            length: file.metadata().ok()?.len(),
            entries_start: count_start + NUMBER_BYTES,
            entry_count: number_at(&file, count_start)?,
            file,
        })
    }

    fn find(&self, commit: CommitId) -> Option<ChangeId> {
        let key = commit.as_bytes();
        let key_length = key.len() as u64;
        let entry_start = |entry: u64| self.entries_start + entry * (key_length + NUMBER_BYTES);
        let value_start = |entry: u64| {
            if entry == self.entry_count {
                return Some(self.length);
            }
            let offset = number_at(&self.file, entry_start(entry) + key_length)?;
            Some(entry_start(self.entry_count) + offset)
        };
        let mut range = 0..self.entry_count;
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            match key.cmp(&bytes_at(&self.file, entry_start(middle), key_length)?) {
                Ordering::Less => range.end = middle,
                Ordering::Greater => range.start = middle + 1,
                Ordering::Equal => {
                    let start = value_start(middle)?;
                    let length = value_start(middle + 1)?.checked_sub(start)?;
                    let value = bytes_at(&self.file, start, length)?;
                    let id = Extras::decode(&value[..]).ok()?.change_id;
                    return (!id.is_empty()).then(|| ChangeId::from_bytes(id.into_iter()));
                }
            }
        }
        None
    }
}

fn is_hex(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_among(name: &str, segments: &[Segment]) -> bool {
    segments.iter().any(|segment| segment.name == name)
}

fn bytes_at(file: &File, start: u64, length: u64) -> Option<Vec<u8>> {
    if length > MAX_FIELD_BYTES {
        return None;
    }
    let mut bytes = vec![0; length as usize];
    platform::read_exact_at(file, &mut bytes, start).ok()?;
    Some(bytes)
}

fn number_at(file: &File, start: u64) -> Option<u64> {
    let bytes = bytes_at(file, start, NUMBER_BYTES)?.try_into().ok()?;
    Some(u32::from_le_bytes(bytes).into())
}

/// The change id that jj derives for a commit that it did not make.
fn implied(commit: CommitId) -> ChangeId {
    let last_bytes = commit.as_bytes().iter().rev().take(16);
    ChangeId::from_bytes(last_bytes.map(|byte| byte.reverse_bits()))
}
