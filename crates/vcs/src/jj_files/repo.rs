//! `.jj/repo/`, which all workspaces share.

use std::{
    fs,
    path::{Path, PathBuf},
    time::SystemTime,
};

use prost::Message;
use vined_sys::platform;

use super::message::{read, unknown_form};
use crate::{Error, Result};

/// From the main workspace's root, the git folder of a repository that is not colocated.
pub(crate) const OWN_GIT_FOLDER: &str = ".jj/repo/store/git";
const HEADS: &str = "op_heads/heads";

pub(crate) struct Operation {
    pub(crate) id: String,
    pub(crate) time: SystemTime,
    /// Whether concurrent operations exist, which this one does not include.
    pub(crate) has_siblings: bool,
}

#[derive(Message)]
struct StoredWorkspaces {
    #[prost(message, repeated, tag = "1")]
    workspaces: Vec<StoredWorkspace>,
}

#[derive(Message)]
struct StoredWorkspace {
    #[prost(string, tag = "1")]
    name: String,
    /// From the repository's folder.
    #[prost(bytes = "vec", tag = "2")]
    path: Vec<u8>,
}

/// In the main workspace it is the repository's folder, and in any other a file with the path of that.
pub(crate) fn link(root: &Path) -> PathBuf {
    root.join(".jj/repo")
}

/// The root of the workspace that holds the repository.
pub(crate) fn main_root(repo: &Path) -> &Path {
    repo.ancestors().nth(2).unwrap_or(repo)
}

/// A file with the path of the git folder.
pub(crate) fn git_link(repo: &Path) -> PathBuf {
    repo.join("store/git_target")
}

/// Tells this repository from one that has taken its place. `None` if there is none.
pub(crate) fn made_at(repo: &Path) -> Option<SystemTime> {
    fs::metadata(repo.join("store/type")).ok()?.modified().ok()
}

/// Each operation changes this folder.
pub(crate) fn heads_folder(repo: &Path) -> PathBuf {
    repo.join(HEADS)
}

/// Whether a change in `folder` means that jj has a new operation.
pub fn is_jj_heads_folder(folder: &Path) -> bool {
    folder.ends_with(HEADS)
}

pub(crate) fn newest_operation(repo: &Path) -> Result<Operation> {
    let folder = heads_folder(repo);
    // jj adds the new head before it removes the old one, but a listing made just then can miss both.
    for _ in 0..5 {
        let entries = fs::read_dir(&folder).map_err(Error::io(&folder))?;
        let heads: Vec<_> = entries
            .flatten()
            .filter_map(|entry| {
                Some((
                    entry.metadata().ok()?.modified().ok()?,
                    entry.file_name().into_string().ok()?,
                ))
            })
            .filter(|(_, name)| name.bytes().all(|byte| byte.is_ascii_hexdigit()))
            .collect();
        let has_siblings = heads.len() > 1;
        if let Some((time, id)) = heads.into_iter().max() {
            return Ok(Operation {
                id,
                time,
                has_siblings,
            });
        }
    }
    Err(unknown_form(&folder, "it holds no operation"))
}

/// Where jj expects a workspace. Unlike `jj workspace root`, this also tells of one that is not there just now.
pub(crate) fn recorded_root(repo: &Path, name: &str) -> Result<Option<PathBuf>> {
    let stored = read::<StoredWorkspaces>(&repo.join("workspace_store/index"))?;
    let mut workspaces = stored.into_iter().flat_map(|stored| stored.workspaces);
    let found = workspaces.find(|workspace| workspace.name == name);
    Ok(found.map(|workspace| repo.join(platform::path_of(workspace.path))))
}
