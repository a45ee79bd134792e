//! Putting other versions of some files in a workspace for a while.
//!
//! A check proves something only in the very set-up in which it has passed, with its dependencies and its build, so a
//! copy of the workspace would not do. The workspace's own files may be uncommitted work. They are moved into its
//! metadata folder, after a list of them has been written there, and so any later command can put them back.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_engine::Listener;
use vined_sys::{Cancellation, Error as SysError, Lock, file, platform};
use vined_vcs::{FileEntry, FileKind, Objects, Workspace, write::checked_out_bytes};
use xxhash_rust::xxh3::xxh3_64;

use crate::Result;

const FOLDER: &str = "vine-set-aside";
const LIST: &str = "list.json";
const LOCK: &str = "vine-set-aside.lock";

/// By path, what is to be there. With none, nothing is.
pub(crate) type Versions = BTreeMap<String, Option<FileEntry>>;

#[derive(Clone, Copy)]
pub(crate) struct Swap<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) listener: &'a dyn Listener,
}

#[derive(Default, Serialize, Deserialize)]
struct List {
    /// The workspace's own version of each is named by its place in here.
    files: Vec<Swapped>,
    /// The folders that are made for the other versions.
    new_folders: BTreeSet<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Swapped {
    path: PathBuf,
    has_own_version: bool,
    /// The hash of the version that takes its place.
    other: Option<u64>,
}

/// What tools go by to tell whether a file has changed.
#[derive(Clone, Copy)]
struct Stamp {
    length: u64,
    modified: SystemTime,
}

impl Swap<'_> {
    /// Has the workspace hold `versions` while `work` runs.
    pub(crate) fn during<T>(
        &self,
        objects: &Objects<'_>,
        versions: &Versions,
        cancellation: &Cancellation,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if versions.is_empty() {
            return work();
        }
        let _lock = Lock::acquire(&self.workspace.metadata_dir().join(LOCK), cancellation)?;
        self.put_back()?;
        let outcome = self.put_in_place(objects, versions).and_then(|()| work());
        self.put_back()?;
        outcome
    }

    /// Puts back what a killed command has left aside. This costs one `stat` if there is nothing.
    pub(crate) fn finish(&self) -> Result<()> {
        if !self.folder().join(LIST).exists() {
            return Ok(());
        }
        if let Some(_lock) = Lock::try_acquire(&self.workspace.metadata_dir().join(LOCK))? {
            self.put_back()?;
            let root = self.workspace.root.display();
            self.listener.warn(&format!(
                "a run of checks was cut short in {root}, and its files are now put back"
            ));
        }
        Ok(())
    }

    fn put_in_place(&self, objects: &Objects<'_>, versions: &Versions) -> Result<()> {
        let root = &self.workspace.root;
        let mut list = List::default();
        let mut others = Vec::new();
        for (name, &version) in versions {
            let version = version.filter(|entry| entry.kind != FileKind::Submodule);
            let bytes = version
                .map(|entry| checked_out_bytes(self.workspace, objects, name, entry))
                .transpose()?;
            let path = Path::new(name);
            let own = self.stamp(path);
            if version.is_some() {
                let folders = path.ancestors().skip(1);
                list.new_folders.extend(
                    folders
                        .filter(|folder| !self.is_real_folder(folder))
                        .map(PathBuf::from),
                );
            }
            list.files.push(Swapped {
                path: path.into(),
                has_own_version: own.is_some(),
                other: bytes.as_deref().map(xxh3_64),
            });
            others.extend(
                version
                    .zip(bytes)
                    .map(|(entry, bytes)| (path, entry, bytes, own)),
            );
        }
        let folder = self.folder();
        fs::create_dir_all(&folder).map_err(SysError::io("create", &folder))?;
        file::write_atomically(&folder.join(LIST), &serde_json::to_vec(&list)?)?;

        for (place, swapped) in list.files.iter().enumerate() {
            let path = root.join(&swapped.path);
            // Where case does not count, two of the paths may name one file.
            if swapped.has_own_version && path.symlink_metadata().is_ok() {
                move_file(&path, &folder.join(place.to_string()))
                    .map_err(SysError::io("set aside", &path))?;
            }
        }
        for (path, entry, bytes, own) in others {
            if self.make_room_for(path) {
                let path = root.join(path);
                write(&path, entry, &bytes).map_err(SysError::io("write", &path))?;
                mark_as_changed(&path, own);
            }
        }
        Ok(())
    }

    /// Each step can be taken again, so a second crash loses nothing either.
    fn put_back(&self) -> Result<()> {
        let root = &self.workspace.root;
        let folder = self.folder();
        let list: List = match file::read(&folder.join(LIST)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            read => {
                serde_json::from_slice(&read.map_err(SysError::io("read", folder.join(LIST)))?)?
            }
        };
        let mut returning = Vec::new();
        for (place, swapped) in list.files.iter().enumerate() {
            let aside = folder.join(place.to_string());
            let is_aside = aside.symlink_metadata().is_ok();
            if swapped.has_own_version && !is_aside {
                continue;
            }
            let other = self.stamp(&swapped.path);
            if other.is_some() {
                self.take_out(swapped)?;
            }
            returning.extend(is_aside.then_some((aside, &swapped.path, other)));
        }
        for new in list
            .new_folders
            .iter()
            .rev()
            .filter(|new| self.is_real_folder(new))
        {
            // One that a check has written to stays, as it would after a checkout.
            let _ = fs::remove_dir(root.join(new));
        }
        for (aside, name, other) in returning {
            let path = root.join(name);
            if !self.make_room_for(name) {
                self.keep_changed(name)?;
            }
            move_file(&aside, &path).map_err(SysError::io("put back", &path))?;
            mark_as_changed(&path, other);
        }
        file::remove(&folder.join(LIST))?;
        Ok(file::remove_folder(&folder)?)
    }

    fn take_out(&self, swapped: &Swapped) -> Result<()> {
        let path = self.workspace.root.join(&swapped.path);
        let bytes = match path.read_link() {
            Ok(target) => Some(platform::bytes_of(&target).to_vec()),
            Err(_) => file::read(&path).ok(),
        };
        match swapped.other {
            Some(hash) if bytes.as_deref().map(xxh3_64) == Some(hash) => Ok(file::remove(&path)?),
            _ => self.keep_changed(&swapped.path),
        }
    }

    /// Most likely a check has written it, but a person may have saved it.
    fn keep_changed(&self, name: &Path) -> Result<()> {
        let path = self.workspace.root.join(name);
        let time = Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ").to_string();
        let kept = self
            .workspace
            .metadata_dir()
            .join("vine-changed")
            .join(time)
            .join(name);
        let made = kept.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| move_file(&path, &kept))
            .map_err(SysError::io("set aside", &path))?;
        self.listener.warn(&format!(
            "{} was written while checks ran on another version of it; it is as it was before, and what was written is in {}",
            name.display(),
            kept.display()
        ));
        Ok(())
    }

    /// Returns whether a file can now be made at `path`. No symlink is followed, since one could lead anywhere.
    fn make_room_for(&self, path: &Path) -> bool {
        let root = &self.workspace.root;
        let folders: Vec<_> = path.ancestors().skip(1).collect();
        let is_made = |folder: &&Path| {
            self.is_real_folder(folder) || fs::create_dir(root.join(folder)).is_ok()
        };
        if !folders.iter().rev().all(is_made) {
            return false;
        }
        let path = root.join(path);
        path.symlink_metadata().is_err() || fs::remove_dir(&path).is_ok()
    }

    /// `None` unless the workspace itself has a file or a symlink there.
    fn stamp(&self, path: &Path) -> Option<Stamp> {
        let metadata = self.workspace.root.join(path).symlink_metadata().ok()?;
        let is_own = !metadata.is_dir()
            && path
                .parent()
                .is_none_or(|folder| self.is_real_folder(folder));
        is_own.then(|| Stamp {
            length: metadata.len(),
            modified: metadata.modified().unwrap_or(UNIX_EPOCH),
        })
    }

    fn is_real_folder(&self, folder: &Path) -> bool {
        folder.ancestors().all(|folder| {
            let metadata = self.workspace.root.join(folder).symlink_metadata();
            metadata.is_ok_and(|metadata| metadata.is_dir())
        })
    }

    fn folder(&self) -> PathBuf {
        self.workspace.metadata_dir().join(FOLDER)
    }
}

fn write(path: &Path, entry: FileEntry, bytes: &[u8]) -> io::Result<()> {
    match entry.kind {
        FileKind::Symlink => platform::symlink(platform::path_of(bytes), path),
        _ => platform::write_new(path, bytes, entry.is_executable),
    }
}

/// A git worktree may be on another file system than its metadata.
fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(cause) if cause.kind() == io::ErrorKind::CrossesDevices => {}
        renamed => return renamed,
    }
    match from.read_link() {
        Ok(target) => platform::symlink(target, to)?,
        Err(_) => {
            let unfinished = to.with_added_extension("vine-unfinished");
            fs::copy(from, &unfinished)?;
            File::open(&unfinished)?.sync_all()?;
            fs::rename(&unfinished, to)?;
        }
    }
    fs::remove_file(from)
}

/// Build tools must not take a file for the one that it has replaced. Most go by its time. Python goes by the length
/// and the whole second, so a file of the same length may have to be dated a moment ahead.
fn mark_as_changed(path: &Path, replaced: Option<Stamp>) {
    let Some(metadata) = path.symlink_metadata().ok().filter(fs::Metadata::is_file) else {
        return;
    };
    // `done` goes by the time of so large a file, and would take it for one that the checks have written.
    if metadata.len() > file::MAX_BYTES as u64 {
        return;
    }
    let mut time = SystemTime::now();
    if let Some(replaced) = replaced.filter(|replaced| replaced.length == metadata.len()) {
        let second = replaced
            .modified
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs();
        time = time.max(UNIX_EPOCH + Duration::from_secs(second + 1));
    }
    // Only a file's owner may set its time, and the others could not have built from it here.
    let _ = File::open(path).and_then(|file| file.set_modified(time));
}
