//! Running a hook in the sandbox, with an index, objects and a stash of its own.

use std::path::{Path, PathBuf};

use tempfile::TempDir;
use vined_sys::{file, platform::symlink};

use super::run::Runner;
use crate::{
    Program, Result, Workspace,
    write::{HookSandbox, borrowing},
};

/// What a hook or a filter reads in the real git folder.
const LINKED: [&str; 2] = ["hooks", "git-crypt"];

/// Nothing is taken back from it but a commit message. What a hook has mended is in the workspace's files.
pub(super) struct ConfinedHook<'a> {
    pub(super) sandbox: &'a dyn HookSandbox,
    pub(super) git_dir: PathBuf,
    _folder: TempDir,
}

impl<'a> ConfinedHook<'a> {
    /// `None` if there is no sandbox.
    pub(super) fn prepare(
        git: &Runner<'a>,
        workspace: &Workspace,
    ) -> Result<Option<ConfinedHook<'a>>> {
        let Some(sandbox) = git.tools.hook_limits.active_sandbox() else {
            return Ok(None);
        };
        let create = || {
            let folder = tempfile::Builder::new().prefix("vine-").tempdir()?;
            Ok((folder.path().canonicalize()?, folder))
        };
        let (git_dir, _folder) = create().map_err(vined_sys::Error::io(
            "create a folder in",
            std::env::temp_dir(),
        ))?;
        file::follow_no_link_out_of(&git_dir);
        borrowing::create(&git_dir)?;
        borrowing::update(&git_dir, workspace, &git.objects, git.head(workspace)?)?;
        // A hook may ask for the name of the branch.
        if let Some(branch) = git.branch(workspace)? {
            borrowing::write(&git_dir.join("HEAD"), format!("ref: {}\n", branch.to_ref()))?;
        }
        // The setting may be for this worktree alone, or depend on where the git folder is.
        let hooks = workspace
            .git_with_hooks()
            .args(["rev-parse", "--git-path", "hooks"])
            .text()?;
        let config = workspace
            .git()
            .args(["config", "--file"])
            .arg(git_dir.join("config"));
        config.args(["core.hooksPath", &hooks]).run()?;
        copy_index(&workspace.metadata_dir(), &git_dir)?;
        for name in LINKED {
            symlink(workspace.common_dir.join(name), git_dir.join(name))
                .map_err(vined_sys::Error::io("write", &git_dir))?;
        }
        Ok(Some(ConfinedHook {
            sandbox,
            git_dir,
            _folder,
        }))
    }

    /// What the hook has put there goes with this folder.
    pub(super) fn has_stash(&self) -> bool {
        self.git_dir.join("refs/stash").symlink_metadata().is_ok()
    }

    pub(super) fn confine(&self, hook: Program, workspace: &Workspace) -> Result<Program> {
        let hook = hook
            .env("GIT_DIR", &self.git_dir)
            .env("GIT_WORK_TREE", &workspace.root);
        hook.try_map(|process| {
            let confined = self.sandbox.confine(process, workspace, &self.git_dir);
            Ok(confined.map_err(|cause| vined_sys::Error::Io {
                action: "run".into(),
                path: "a hook".into(),
                cause,
            })?)
        })
    }
}

/// A split index is in several files.
fn copy_index(from: &Path, to: &Path) -> Result<()> {
    for entry in from
        .read_dir()
        .map_err(vined_sys::Error::io("read", from))?
        .flatten()
    {
        let name = entry.file_name();
        if name == "index" || name.as_encoded_bytes().starts_with(b"sharedindex.") {
            std::fs::copy(entry.path(), to.join(name))
                .map_err(vined_sys::Error::io("copy", entry.path()))?;
        }
    }
    Ok(())
}
