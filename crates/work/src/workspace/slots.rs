//! A small number for each workspace, from which its commands can derive ports.
//!
//! A slot is a symlink from its number to its workspace, and is free again once that folder is gone. So a workspace
//! that is kept after its claim keeps its slot too, as do the services that its `setup` has started.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
};

use vined_sys::{file, platform::symlink, sharing};

use crate::{
    Result,
    locks::{LockName, Locks},
};

#[derive(Clone)]
pub(crate) struct Slots {
    folder: PathBuf,
    locks: Locks,
}

impl Slots {
    pub(crate) fn new(state_dir: &Path, locks: Locks) -> Slots {
        Slots {
            folder: state_dir.join("slots"),
            locks,
        }
    }

    /// A workspace that has none gets the lowest that is free, from 1.
    pub(crate) fn of(&self, root: &Path) -> Result<usize> {
        let find = |taken: &HashMap<usize, PathBuf>| {
            taken
                .iter()
                .find_map(|(&slot, other)| (other == root).then_some(slot))
        };
        if let Some(slot) = find(&self.taken()) {
            return Ok(slot);
        }
        let _lock = self.locks.take(LockName::Workspaces)?;
        let taken = self.taken();
        let is_free = |slot: &usize| taken.get(slot).is_none_or(|other| !other.exists());
        let slot = find(&taken)
            .or_else(|| (1..).find(is_free))
            .unwrap_or_default();
        let link = self.folder.join(slot.to_string());
        file::remove(&link)?;
        let made = sharing::create_folder(&self.folder).and_then(|()| symlink(root, &link));
        made.map_err(vined_sys::Error::io("create", link))?;
        Ok(slot)
    }

    fn taken(&self) -> HashMap<usize, PathBuf> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let read = |entry: fs::DirEntry| {
            let slot = entry.file_name().to_str()?.parse().ok()?;
            Some((slot, entry.path().read_link().ok()?))
        };
        entries.filter_map(read).collect()
    }
}
