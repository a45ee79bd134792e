//! The commit of each task that a person was last shown. An approval holds only for that.

use std::{collections::BTreeMap, path::PathBuf};

use vined_engine::TaskRef;
use vined_sys::file;
use vined_vcs::CommitId;
use vined_work::{Error, Project, Result};

pub(super) struct Shown(PathBuf);

impl Shown {
    pub(super) fn of(project: &Project) -> Result<Shown> {
        let state_dir = project.home().workspace()?.state_dir();
        Ok(Shown(state_dir.join("shown-for-review.json")))
    }

    pub(super) fn get(&self, task: &TaskRef) -> Option<CommitId> {
        parse(&file::read(&self.0).ok()?).remove(&task.to_string())
    }

    pub(super) fn set(&self, task: &TaskRef, commit: Option<CommitId>) -> Result<()> {
        file::update::<Error>(&self.0, |old| {
            let mut shown = parse(old);
            match commit {
                Some(commit) => shown.insert(task.to_string(), commit),
                None => shown.remove(&task.to_string()),
            };
            Ok(serde_json::to_vec(&shown)?)
        })?;
        Ok(())
    }
}

fn parse(bytes: &[u8]) -> BTreeMap<String, CommitId> {
    serde_json::from_slice(bytes).unwrap_or_default()
}
