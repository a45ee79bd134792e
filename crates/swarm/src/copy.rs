//! A throwaway copy of a workspace, in which a planner can read all that it needs and harm nothing.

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
    pub(crate) plan: PathBuf,
    _folder: TempDir,
}

impl Copy {
    /// It has the files that are not ignored, and no symlink, which could lead back out. `file` gets `bytes`, unless there are none.
    pub(crate) fn of(project: &Project, file: &str, bytes: &[u8]) -> Result<Copy> {
        let original = &project.caller().workspace()?.root;
        // An agent that works only in folders that the user trusts has to be trusted with this one already.
        let workspaces = project.workspaces().create_folder()?;
        let folder = tempfile::Builder::new()
            .prefix("_planning-")
            .tempdir_in(&workspaces);
        let folder = folder.map_err(vined_sys::Error::io("create a folder in", &workspaces))?;
        let mut walk = ignore::WalkBuilder::new(original);
        walk.hidden(false)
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
        let plan = folder.path().join(file);
        create_parent(&plan).map_err(vined_sys::Error::io("create", &plan))?;
        if !bytes.is_empty() {
            file::write_atomically(&plan, bytes)?;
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
            plan,
            _folder: folder,
        })
    }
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
