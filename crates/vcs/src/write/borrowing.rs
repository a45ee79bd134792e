//! Git folders that borrow the real one's objects and settings, and have copies of its refs. Nothing that is done in
//! one reaches the repository.

use std::{fs, path::Path};

use vined_sys::file;

use super::bare_git;
use crate::{CommitId, Objects, Result, Workspace};

/// The files of the real repository that git would look for in this one.
const COPIED: [&str; 3] = ["shallow", "info/exclude", "info/attributes"];

pub(super) fn create(folder: &Path) -> Result<()> {
    for name in ["objects/info", "refs", "info"] {
        let folder = folder.join(name);
        fs::create_dir_all(&folder).map_err(vined_sys::Error::io("create", &folder))?;
    }
    Ok(())
}

/// `home` is a workspace of the real one. The index is left to the caller.
pub(super) fn update(
    folder: &Path,
    home: &Workspace,
    objects: &Objects<'_>,
    head: CommitId,
) -> Result<()> {
    let real = &home.common_dir;
    write(
        &folder.join("objects/info/alternates"),
        real.join("objects").as_os_str().as_encoded_bytes(),
    )?;
    write(&folder.join("config"), config(real, objects))?;
    for name in COPIED {
        if let Ok(bytes) = file::read(&real.join(name)) {
            write(&folder.join(name), bytes)?;
        }
    }
    let refs = bare_git(home)
        .args(["for-each-ref", "--format=%(objectname) %(refname)"])
        .args(["refs/heads", "refs/remotes", "refs/tags"])
        .bytes()?;
    write(&folder.join("packed-refs"), refs)?;
    write(&folder.join("HEAD"), format!("{head}\n"))
}

/// Git reads a repository's format from this file alone, and not from one that it includes.
fn config(real: &Path, objects: &Objects<'_>) -> String {
    let path = real
        .join("config")
        .to_string_lossy()
        .replace('\\', r"\\")
        .replace('"', "\\\"")
        .replace('\n', r"\n");
    format!(
        "[include]\npath = \"{path}\"\n[core]\nrepositoryformatversion = 1\nbare = false\nlogAllRefUpdates = true\n\
         [extensions]\nobjectformat = {}\n[gc]\nauto = 0\n",
        objects.hash
    )
}

/// All of this can be made again, so it need not reach the disk at once.
pub(super) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    if file::read(path).is_ok_and(|now| now == bytes.as_ref()) {
        return Ok(());
    }
    Ok(fs::write(path, bytes).map_err(vined_sys::Error::io("write", path))?)
}
