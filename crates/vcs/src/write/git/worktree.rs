//! Adding, forgetting and relinking worktrees.

use std::{
    fs,
    path::{Path, PathBuf},
};

use vined_sys::{file, platform};

use super::{hooks, run::Runner};
use crate::{BranchName, CommitId, Error, Result, Workspace, workspace::pointed_path};

/// All files, written by as many workers as there are cores.
const WHOLE_CHECKOUT: [&str; 4] = [
    "-c",
    "core.sparseCheckout=false",
    "-c",
    "checkout.workers=0",
];

pub(super) fn add(
    git: &Runner<'_>,
    root: &Path,
    branch: &BranchName,
    from: CommitId,
) -> Result<()> {
    git.changing(git.tools.home)
        .args(WHOLE_CHECKOUT)
        .args([
            "worktree",
            "add",
            "--quiet",
            "--no-checkout",
            "-b",
            branch.as_str(),
        ])
        .arg(root)
        .arg(from.to_string())
        .run()
}

/// The checkout that `--no-checkout` has left out.
pub(super) fn fill(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    link_git_crypt(workspace)?;
    git.checking_out(workspace)
        .args(WHOLE_CHECKOUT)
        .args(["reset", "--quiet", "--hard", "--no-recurse-submodules"])
        .run()
}

pub(super) fn add_detached(git: &Runner<'_>, root: &Path, from: CommitId) -> Result<()> {
    git.changing(git.tools.home)
        .args(WHOLE_CHECKOUT)
        .args([
            "worktree",
            "add",
            "--quiet",
            "--no-checkout",
            "--force",
            "--detach",
        ])
        .arg(root)
        .arg(from.to_string())
        .run()?;
    let workspace = git.tools.repository.workspace_at(root);
    let workspace = workspace.ok_or_else(|| Error::UnknownWorkspace(root.into()))?;
    git.mark_if_confined(&workspace)?;
    fill(git, &workspace)?;
    // If it needs what `setup` installs, it gets another turn with the first batch.
    hooks::post_checkout(git, &workspace, None).map(drop)
}

/// git-crypt looks for its keys in the worktree's own git directory, and keeps them in the main one. With a link
/// there is still one copy, which `git-crypt lock` removes.
pub(super) fn link_git_crypt(workspace: &Workspace) -> Result<()> {
    const FOLDER: &str = "git-crypt";
    let link = workspace.metadata_dir().join(FOLDER);
    if !workspace.common_dir.join(FOLDER).is_dir() || link.symlink_metadata().is_ok() {
        return Ok(());
    }
    let linked = platform::symlink(Path::new("../..").join(FOLDER), &link);
    Ok(linked.map_err(vined_sys::Error::io("create", link))?)
}

/// `git worktree remove` would also delete the folder, and `git worktree prune` would forget others' worktrees too.
pub(super) fn forget(git: &Runner<'_>, root: &Path, branch: &BranchName) -> Result<()> {
    if let Some(git_dir) = git_dir_of(git, root) {
        file::remove_folder(&git_dir)?;
    }
    git.changing_refs()
        .args(["update-ref", "-d", branch.to_ref().as_str()])
        .run()
}

/// `git worktree repair` would, in a copy of a repository, rewrite the links of the original.
pub(super) fn relink(git: &Runner<'_>, root: &Path, old_root: &Path) -> Result<()> {
    let Some(git_dir) = git_dir_of(git, old_root) else {
        return Ok(());
    };
    let link = root.join(".git");
    let Ok(target) = pointed_path(&link, "gitdir: ") else {
        return Ok(());
    };
    let is_ours = match target.canonicalize() {
        Ok(target) => target == git_dir,
        Err(_) => target.file_name() == git_dir.file_name(),
    };
    if is_ours {
        let line = |prefix: &str, path: &Path| {
            [
                prefix.as_bytes(),
                path.as_os_str().as_encoded_bytes(),
                b"\n",
            ]
            .concat()
        };
        file::write_atomically(&link, &line("gitdir: ", &git_dir))?;
        file::write_atomically(&git_dir.join("gitdir"), &line("", &link))?;
    }
    Ok(())
}

/// The folder in which this repository keeps the head and the index of the worktree that it believes to be at `root`.
fn git_dir_of(git: &Runner<'_>, root: &Path) -> Option<PathBuf> {
    let all = git.tools.home.common_dir.join("worktrees");
    let usual = root.file_name().map(|name| all.join(name));
    let entries = fs::read_dir(all).ok()?.flatten();
    let mut folders = usual.into_iter().chain(entries.map(|entry| entry.path()));
    folders.find(|folder| {
        pointed_path(&folder.join("gitdir"), "").is_ok_and(|link| link == root.join(".git"))
    })
}
