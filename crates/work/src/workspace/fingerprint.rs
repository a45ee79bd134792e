//! Telling whether a workspace has changed between two moments.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::PathBuf,
    time::SystemTime,
};

use vined_vcs::{ChangedFile, CommitId, write::Inspection};
use xxhash_rust::xxh3::xxh3_128;

use super::contents::Work;
use crate::Result;

/// A workspace's commit, and the content of each file that differs from that.
#[derive(PartialEq, Eq)]
pub struct Fingerprint {
    commit: CommitId,
    dirty: BTreeMap<String, Content>,
}

#[derive(PartialEq, Eq)]
enum Content {
    Absent,
    Link(PathBuf),
    File {
        hash: u128,
        permissions: fs::Permissions,
    },
    /// In the place of a file. What it holds is listed by itself.
    Folder,
    /// A repository of its own, or a file that is too large to read.
    Unread {
        length: u64,
        modified: Option<SystemTime>,
    },
}

impl Work<'_> {
    /// `found` is what the workspace holds now.
    pub fn fingerprint(&self, found: &Inspection) -> Fingerprint {
        let with_content = |file: &String| (file.clone(), self.content_of(file));
        Fingerprint {
            commit: found.commit,
            dirty: found.dirty.iter().map(with_content).collect(),
        }
    }

    /// The files whose content has changed, whether or not anything has been committed in between.
    pub(crate) fn changes_since(
        &self,
        before: &Fingerprint,
        now: &Inspection,
    ) -> Result<Vec<String>> {
        let committed = self
            .commits
            .objects
            .changed_files(before.commit, now.commit)?;
        let mut files: BTreeSet<_> = committed.iter().map(ChangedFile::name).collect();
        files.extend(now.dirty.iter().chain(before.dirty.keys()).cloned());
        files.retain(|file| {
            before
                .dirty
                .get(file)
                .is_none_or(|then| *then != self.content_of(file))
        });
        Ok(files.into_iter().collect())
    }

    /// Those of `files` that the workspace did not have at that moment.
    pub(crate) fn new_among(&self, files: &[String], before: &Fingerprint) -> Result<Vec<String>> {
        let objects = self.commits.objects;
        let tree = objects.tree_of(Some(before.commit))?;
        let is_new = |file: &&String| {
            !before.dirty.contains_key(*file) && matches!(objects.file(&tree, file), Ok(None))
        };
        Ok(files.iter().filter(is_new).cloned().collect())
    }

    fn content_of(&self, file: &str) -> Content {
        let path = self.place.root().join(file);
        let Ok(metadata) = path.symlink_metadata() else {
            return Content::Absent;
        };
        if let Ok(target) = path.read_link() {
            return Content::Link(target);
        }
        if metadata.is_dir() && !path.join(".git").exists() {
            return Content::Folder;
        }
        match vined_sys::file::read(&path) {
            Ok(bytes) => Content::File {
                hash: xxh3_128(&bytes),
                permissions: metadata.permissions(),
            },
            Err(_) => Content::Unread {
                length: metadata.len(),
                modified: metadata.modified().ok(),
            },
        }
    }
}
