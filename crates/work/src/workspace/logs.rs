//! The folder with the output of workers, gates, `setup` and `teardown`. It has a folder for each claim, and one for
//! each minute in which the queue has run anything.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use jiff::Timestamp;
use vined_store::ClaimRecord;
use vined_sys::{file, sharing};

use super::target::RunTarget;
use crate::{ClaimStore, Result, names::slug};

const LONGEST_KEPT: Duration = Duration::from_secs(30 * 24 * 3600);
const MOST_BYTES: u64 = 1 << 30;
/// Pruning looks at every file, so it is done no more often than this.
const BETWEEN_PRUNINGS: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Logs {
    folder: PathBuf,
    store: ClaimStore,
}

struct Folder {
    path: PathBuf,
    /// Since it was last written to.
    age: Duration,
    bytes: u64,
}

impl Logs {
    pub(crate) fn new(state_dir: &Path, store: ClaimStore) -> Logs {
        Logs {
            folder: state_dir.join("logs"),
            store,
        }
    }

    /// Those of a claim's logs of this `kind` that there are or may come to be, in order.
    pub fn of_claim(
        &self,
        claim: &ClaimRecord,
        kind: &str,
    ) -> impl Iterator<Item = PathBuf> + use<> {
        numbered(self.folder_of(claim), kind.into())
    }

    /// The path for a new log.
    pub fn next(&self, target: RunTarget<'_>, kind: &str) -> Result<PathBuf> {
        sharing::create_folder(&self.folder)
            .map_err(vined_sys::Error::io("create", &self.folder))?;
        self.prune_if_due()?;
        let folder = match target {
            RunTarget::Claim(claim) => self.folder_of(claim),
            RunTarget::Batch { .. } => self
                .folder
                .join(Timestamp::now().strftime("_queue-%Y%m%dT%H%MZ").to_string()),
        };
        Ok(numbered(folder, kind.into())
            .find(|path| !path.exists())
            .unwrap_or_default())
    }

    /// A new folder for what belongs to no claim.
    pub fn new_folder(&self, kind: &str) -> Result<PathBuf> {
        let name = format!(
            "_{kind}-{}-{}",
            Timestamp::now().strftime("%Y%m%dT%H%M%SZ"),
            std::process::id()
        );
        let folder = self.folder.join(name);
        for folder in [&self.folder, &folder] {
            sharing::create_folder(folder).map_err(vined_sys::Error::io("create", folder))?;
        }
        Ok(folder)
    }

    fn folder_of(&self, claim: &ClaimRecord) -> PathBuf {
        self.folder
            .join(format!("{}-{}", slug(claim.task()), claim.number()))
    }

    /// Removes the oldest folders, apart from those of the claims that hold. What cannot be removed waits for the next time.
    fn prune_if_due(&self) -> Result<()> {
        let marker = self.folder.with_file_name("logs-pruned");
        if marker
            .metadata()
            .is_ok_and(|marker| age_of(&marker) < BETWEEN_PRUNINGS)
        {
            return Ok(());
        }
        let _ = file::write_atomically(&marker, Timestamp::now().to_string().as_bytes());
        let in_use: Vec<_> = self
            .store
            .live()?
            .iter()
            .map(|claim| self.folder_of(claim))
            .collect();
        let mut folders: Vec<_> = entries(&self.folder)
            .map(|entry| Folder::measure(entry.path()))
            .collect();
        folders.sort_by_key(|folder| folder.age);
        let mut bytes = 0;
        for folder in folders {
            bytes += folder.bytes;
            let is_due =
                folder.age > LONGEST_KEPT || (bytes > MOST_BYTES && folder.age > BETWEEN_PRUNINGS);
            if is_due && !in_use.contains(&folder.path) {
                let _ = file::remove_folder(&folder.path);
            }
        }
        Ok(())
    }
}

impl Folder {
    fn measure(path: PathBuf) -> Folder {
        let files: Vec<_> = entries(&path)
            .filter_map(|entry| entry.metadata().ok())
            .collect();
        let own_age = || path.metadata().ok().as_ref().map(age_of);
        Folder {
            age: files
                .iter()
                .map(age_of)
                .min()
                .or_else(own_age)
                .unwrap_or_default(),
            bytes: files.iter().map(fs::Metadata::len).sum(),
            path,
        }
    }
}

fn numbered(folder: PathBuf, kind: String) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |number: u64| folder.join(format!("{kind}-{number}.log")))
}

fn entries(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn age_of(file: &fs::Metadata) -> Duration {
    file.modified()
        .ok()
        .and_then(|time| time.elapsed().ok())
        .unwrap_or_default()
}
