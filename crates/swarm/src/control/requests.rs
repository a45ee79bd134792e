//! The file with all that a person has asked of the live run.

use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_engine::TaskRef;
use vined_sys::{file, file::LockedFile, host, socket::create_private_folder};
use vined_work::{Project, Result};

use crate::Directions;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Requests {
    /// When the run began that they are for.
    pub(super) run: Timestamp,
    /// How many there have been.
    pub(super) count: u64,
    pub(crate) directions: Directions<TaskRef>,
    pub(super) budget: Option<f64>,
    pub(super) budget_tokens: Option<u64>,
    pub(super) is_interrupted: bool,
}

/// It is in a folder that only its user can enter, even where others share the repository.
pub(super) struct RequestFile {
    folder: PathBuf,
}

impl RequestFile {
    pub(super) fn of(project: &Project) -> Result<RequestFile> {
        let state_dir = project.home().workspace()?.state_dir();
        Ok(RequestFile {
            folder: state_dir.join(format!("run-{}", host::user_id())),
        })
    }

    pub(super) fn create(&self, requests: &Requests) -> Result<()> {
        self.remove()?;
        create_private_folder(&self.folder)
            .map_err(vined_sys::Error::io("create", &self.folder))?;
        file::create_new(&self.path(), &serde_json::to_vec(requests)?, 0o600)?;
        Ok(())
    }

    pub(super) fn remove(&self) -> Result<()> {
        Ok(file::remove_folder(&self.folder)?)
    }

    pub(super) fn read(&self) -> Option<Requests> {
        serde_json::from_slice(&file::read(&self.path()).ok()?).ok()
    }

    /// Returns the number of this request. `None` if the user has no file for the run that began at `run`.
    pub(super) fn add(
        &self,
        run: Timestamp,
        change: impl Fn(&mut Requests),
    ) -> Result<Option<u64>> {
        loop {
            let Ok(mut file) = LockedFile::open(&self.path()) else {
                return Ok(None);
            };
            let found = serde_json::from_slice::<Requests>(&file.bytes).ok();
            let Some(mut requests) = found.filter(|requests| requests.run == run) else {
                return Ok(None);
            };
            change(&mut requests);
            requests.count += 1;
            if file.replace(&serde_json::to_vec(&requests)?)? {
                return Ok(Some(requests.count));
            }
        }
    }

    fn path(&self) -> PathBuf {
        self.folder.join("requests.json")
    }
}
