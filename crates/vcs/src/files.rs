//! All the files of a commit, plans or not: those that differ between two, and a tree with some replaced.

use std::{
    path::PathBuf,
    time::{SystemTime, UNIX_EPOCH},
};

use gix::{
    diff::tree::{Recorder, State, recorder::Change},
    objs::{
        Kind, TreeRef, TreeRefIter, Write,
        tree::{Editor, EntryKind, EntryMode},
    },
};
use vined_sys::{platform, sharing};

use crate::{CommitId, Error, ObjectId, Objects, Result, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    File,
    Symlink,
    Submodule,
}

/// What a commit has at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileEntry {
    pub kind: FileKind,
    pub id: ObjectId,
    pub is_executable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChangedFile {
    /// From the root of the repository.
    pub path: PathBuf,
    pub old: Option<FileEntry>,
    pub new: Option<FileEntry>,
}

impl ChangedFile {
    /// The path as answers and messages give it.
    pub fn name(&self) -> String {
        self.path.to_string_lossy().into_owned()
    }
}

impl FileEntry {
    fn of(mode: EntryMode, id: ObjectId) -> Option<FileEntry> {
        let kind = match mode.kind() {
            EntryKind::Tree => return None,
            EntryKind::Blob | EntryKind::BlobExecutable => FileKind::File,
            EntryKind::Link => FileKind::Symlink,
            EntryKind::Commit => FileKind::Submodule,
        };
        Some(FileEntry {
            kind,
            id,
            is_executable: mode.is_executable(),
        })
    }
}

impl Objects<'_> {
    /// Every file that differs between two commits, by path. Of a jj conflict, the first side counts.
    pub fn changed_files(&self, from: CommitId, to: CommitId) -> Result<Vec<ChangedFile>> {
        let mut old_buffer = Vec::new();
        let mut new_buffer = Vec::new();
        let old = self.tree_data(self.first_side(from)?, &mut old_buffer)?;
        let new = self.tree_data(self.first_side(to)?, &mut new_buffer)?;
        let old = TreeRefIter::from_bytes(&old, self.hash);
        let new = TreeRefIter::from_bytes(&new, self.hash);
        let mut recorder = Recorder::default();
        gix::diff::tree(old, new, State::default(), self.odb()?, &mut recorder)
            .map_err(Error::unreadable)?;
        let mut files: Vec<_> = recorder
            .records
            .into_iter()
            .filter_map(changed_file)
            .collect();
        files.sort_by(|a, b| a.path.as_os_str().cmp(b.path.as_os_str()));
        Ok(files)
    }

    /// What a commit has at `path`, unless that is a folder. Of a jj conflict, the first side counts.
    pub fn entry(&self, commit: CommitId, path: &str) -> Result<Option<FileEntry>> {
        let Some(tree) = self.first_side(commit)? else {
            return Ok(None);
        };
        let found = self.find(tree, path.as_bytes())?;
        Ok(found.and_then(|(mode, id)| FileEntry::of(mode, id)))
    }

    /// Writes `tree` with each of `files` given those bytes or, with none, taken out. A file keeps its mode.
    pub fn write_tree<'f>(
        &self,
        tree: ObjectId,
        files: impl IntoIterator<Item = (&'f [u8], Option<&'f [u8]>)>,
    ) -> Result<ObjectId> {
        let mut buffer = Vec::new();
        let data = self.tree_data(Some(tree), &mut buffer)?;
        let root = TreeRef::from_bytes(&data, self.hash).map_err(Error::unreadable)?;
        let mut editor = Editor::new(root.into(), self.odb()?, self.hash);
        for (path, bytes) in files {
            let components = || path.split(|&byte| byte == b'/').map(gix::bstr::BStr::new);
            let edited = match bytes {
                Some(bytes) => {
                    let kind = match self.find(tree, path)? {
                        Some((mode, _)) if mode.is_executable() => EntryKind::BlobExecutable,
                        _ => EntryKind::Blob,
                    };
                    editor.upsert(components(), kind, self.write_object(Kind::Blob, bytes)?)
                }
                None => editor.remove(components()),
            };
            edited.map_err(Error::unreadable)?;
        }
        let mut failure = None;
        let written = editor.write(|tree| {
            let mut bytes = Vec::new();
            gix::objs::WriteTo::write_to(tree, &mut bytes)?;
            let written = self.write_object(Kind::Tree, &bytes);
            written.map_err(|error| std::io::Error::other(failure.insert(error).clone()))
        });
        written.map_err(|cause| failure.unwrap_or_else(|| Error::unreadable(cause)))
    }

    /// Writes an unsigned commit that only carries `message`, and with it `parent`, whose files it has too.
    pub fn write_message(&self, message: &str, parent: Option<CommitId>) -> Result<CommitId> {
        let tree = match parent.map(|parent| self.first_side(parent)).transpose()? {
            Some(Some(tree)) => tree,
            _ => self.write_object(Kind::Tree, b"")?,
        };
        self.write_commit(tree, parent.as_slice(), message)
    }

    /// Writes an unsigned commit in vine's own name.
    pub(crate) fn write_commit(
        &self,
        tree: ObjectId,
        parents: &[CommitId],
        message: &str,
    ) -> Result<CommitId> {
        let parents: String = parents
            .iter()
            .map(|parent| format!("parent {parent}\n"))
            .collect();
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let who = format!("vine <vine@localhost> {} +0000", now.as_secs());
        let commit = format!("tree {tree}\n{parents}author {who}\ncommitter {who}\n\n{message}\n");
        self.write_object(Kind::Commit, commit.as_bytes())
            .map(CommitId)
    }

    fn find(&self, tree: ObjectId, path: &[u8]) -> Result<Option<(EntryMode, ObjectId)>> {
        let mut found = (EntryMode::from(EntryKind::Tree), tree);
        let mut buffer = Vec::new();
        for name in path.split(|&byte| byte == b'/') {
            if !found.0.is_tree() {
                return Ok(None);
            }
            let data = self.tree_data(Some(found.1), &mut buffer)?;
            let entries = self.entries(&data)?;
            let Some(entry) = entries.iter().find(|entry| entry.filename == name) else {
                return Ok(None);
            };
            found = (entry.mode, entry.oid.to_owned());
        }
        Ok(Some(found))
    }

    pub(crate) fn write_blob(&self, bytes: &[u8]) -> Result<ObjectId> {
        self.write_object(Kind::Blob, bytes)
    }

    fn write_object(&self, kind: Kind, bytes: &[u8]) -> Result<ObjectId> {
        let objects = self.common_dir.join("objects");
        let id = self
            .odb()?
            .write_buf(kind, bytes)
            .map_err(std::io::Error::other);
        let id = id.map_err(vined_sys::Error::io("write to", &objects))?;
        // Unlike git, gix does not look at `core.sharedRepository`.
        sharing::share_like(&objects.join(id.to_hex_with_len(2).to_string()), &objects);
        Ok(id)
    }

    fn first_side(&self, commit: CommitId) -> Result<Option<ObjectId>> {
        Ok(match self.tree_of(Some(commit))? {
            Tree::Empty => None,
            Tree::Plain(id) => Some(id),
            Tree::Conflicted(terms) => terms.first().copied(),
        })
    }
}

fn changed_file(change: Change) -> Option<ChangedFile> {
    let (path, old, new) = match change {
        Change::Addition {
            entry_mode,
            oid,
            path,
            ..
        } => (path, None, FileEntry::of(entry_mode, oid)),
        Change::Deletion {
            entry_mode,
            oid,
            path,
            ..
        } => (path, FileEntry::of(entry_mode, oid), None),
        Change::Modification {
            previous_entry_mode,
            previous_oid,
            entry_mode,
            oid,
            path,
        } => (
            path,
            FileEntry::of(previous_entry_mode, previous_oid),
            FileEntry::of(entry_mode, oid),
        ),
    };
    let path = platform::path_of(path);
    old.or(new).map(|_| ChangedFile { path, old, new })
}
