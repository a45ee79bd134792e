//! A throwaway copy of a workspace, in which a planner or a reviewer can read all that it needs and harm nothing.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use tempfile::TempDir;
use vined_client::{Client, Mode};
use vined_sys::{Process, file};
use vined_work::{Project, Result};

/// A file that is larger is no source.
const LARGEST_FILE: u64 = 4 << 20;

pub(crate) struct Copy {
    pub(crate) client: Client,

    _folder: TempDir,
}

impl Copy {
    /// It has the files that are not ignored, and no symlink, which could lead back out. `purpose` is part of its name.
    pub(crate) fn of(project: &Project, original: &Path, purpose: &str) -> Result<Copy> {
        // An agent that works only in folders that the user trusts has to be trusted with this one already.
        let workspaces = project.workspaces().create_folder()?;
        let folder = tempfile::Builder::new()
            .prefix(&prefix_for(purpose))
            .tempdir_in(&workspaces);
        let folder = folder.map_err(vined_sys::Error::io("create a folder in", &workspaces))?;
        let mut walk = ignore::WalkBuilder::new(original);
        // A task's workspace may be in a folder that the repository around it ignores.
        walk.hidden(false)
            .parents(false)
            .require_git(false)
            .max_filesize(Some(LARGEST_FILE));
        walk.filter_entry(|entry| entry.file_name() != ".git" && entry.file_name() != ".jj");
        for entry in walk
            .build()
            .flatten()
            .filter(|entry| entry.file_type().is_some_and(|kind| kind.is_file()))
        {
            project.cancellation().check()?;
            if let Ok(path) = entry.path().strip_prefix(original) {
                copy_file(entry.path(), &folder.path().join(path))
                    .map_err(vined_sys::Error::io("copy", entry.path()))?;
            }
        }

        // Codex works only in a repository, and vine finds the root of the plans by one.
        let elsewhere = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"];
        Process::new("git", folder.path())
            .args(["init", "--quiet", "--template="])
            .env_remove(elsewhere)
            .capture()?;
        Ok(Copy {
            client: project
                .caller()
                .with_mode(Mode::InProcess)
                .at(folder.path())?,
            _folder: folder,
        })
    }

    /// Removes the copies that a process which was killed has left. No other may be at work for this `purpose`.
    pub(crate) fn remove_left(project: &Project, purpose: &str) -> Result<()> {
        let workspaces = project.workspaces().create_folder()?;
        let entries =
            fs::read_dir(&workspaces).map_err(vined_sys::Error::io("read", &workspaces))?;
        let prefix = prefix_for(purpose);
        for entry in entries.flatten() {
            if entry
                .file_name()
                .as_encoded_bytes()
                .starts_with(prefix.as_bytes())
            {
                file::remove_folder(&entry.path())?;
            }
        }
        Ok(())
    }

    /// `file` gets `bytes`, unless there are none. Its folder is made in any case.
    pub(crate) fn put(&self, file: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path_of(file);
        create_parent(&path).map_err(vined_sys::Error::io("create", &path))?;
        if !bytes.is_empty() {
            file::write_atomically(&path, bytes)?;
        }
        Ok(())
    }

    pub(crate) fn path_of(&self, file: &str) -> PathBuf {
        self.client.cwd().join(file)
    }
}

fn prefix_for(purpose: &str) -> String {
    format!("_{purpose}-")
}

fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    create_parent(to)?;
    match fs::copy(from, to) {
        // The user's work goes on meanwhile.
        Err(cause)
            if matches!(
                cause.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied
            ) =>
        {
            Ok(())
        }
        copied => copied.map(drop),
    }
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}
