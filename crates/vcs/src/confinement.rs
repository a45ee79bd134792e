//! Workspaces whose files are written from inside the sandbox, and what keeps vine's own git from running those.
//!
//! Such a workspace has a mark where the sandbox cannot write. So every process of vine knows of it, whatever
//! `vine.toml` says by then. The mark holds the settings that git gets there.

use std::{
    fs,
    path::{Path, PathBuf},
};

use gix::index::entry::Mode;
use vined_sys::{file, platform, sharing};

use crate::{Error, Result, Workspace, program::CONFINED_MARK};

const ALWAYS: [&str; 2] = ["core.hooksPath=/dev/null", "core.fsmonitor=false"];
/// The settings whose commands git runs in the root of the workspace, mostly as a `.gitattributes` tells it.
const DRIVERS: &str = r"^(filter\..*\.(clean|smudge|process)|merge\..*\.driver|diff\..*\.textconv|hook\..*\.command)$";
/// These need to run in the workspace, and run none of its files.
const KNOWN_DRIVERS: [&str; 3] = ["filter.lfs.", "filter.git-crypt", "merge.vine."];

/// Does nothing for a workspace of the user's own, whose hooks are theirs. `home` is one. A mark that is there is
/// renewed, since the user's settings may have changed.
pub fn mark(workspace: &Workspace, home: &Workspace) -> Result<()> {
    let is_a_copy = workspace.common_dir != home.common_dir;
    if !(is_a_copy || workspace.claim_mark().exists() || workspace.is_queues()) {
        return Ok(());
    }
    mark_as_vines(workspace, home)
}

pub(crate) fn mark_as_vines(workspace: &Workspace, home: &Workspace) -> Result<()> {
    // A jj workspace may have none, and git would use one that a worker has made.
    let git = workspace.root.join(".git");
    if git.symlink_metadata().is_err() {
        fs::create_dir(&git).map_err(Error::io(&git))?;
    }
    let drivers = workspace
        .git_with_hooks()
        .args(["config", "-z", "--get-regexp", DRIVERS])
        .output()?
        .stdout;
    let drivers = String::from_utf8_lossy(&drivers);
    let drivers = drivers
        .split('\0')
        .filter_map(|entry| entry.split_once('\n'));
    let replaced = drivers.filter_map(|(key, command)| match key.strip_suffix(".command") {
        Some(hook) => Some(format!("{hook}.enabled=false")),
        None => Some(format!("{key}={}", replacement(key, command, &home.root)?)),
    });
    let settings: Vec<_> = ALWAYS
        .map(String::from)
        .into_iter()
        .chain(replaced)
        .collect();
    let path = workspace.metadata_dir().join(CONFINED_MARK);
    file::write_atomically(&path, settings.join("\0").as_bytes())?;
    sharing::share(&path);
    file::follow_no_link_out_of(&workspace.root);
    Ok(())
}

/// A command may name a script by a relative path, or look for one in its folder as Python and `npx` do.
fn replacement(key: &str, command: &str, home: &Path) -> Option<String> {
    if command.is_empty() || KNOWN_DRIVERS.iter().any(|start| key.starts_with(start)) {
        return None;
    }
    // Only a filter is given its file on stdin, and so can run in another folder.
    let home = home.to_string_lossy().replace('\'', r"'\''");
    Some(match key.rsplit('.').next() {
        Some("driver") => "git merge-file --marker-size=%L %A %O %B".into(),
        Some("textconv") => "cat".into(),
        Some("process") => format!("cd '{home}' || exit; {command}"),
        _ => format!("cd '{}' || exit; {command}", home.replace('%', "%%")),
    })
}

/// The folders that git and jj have to read in any workspace of the repository of `home`.
pub fn repository_folders(home: &Workspace) -> Vec<PathBuf> {
    let main = crate::usual_root(&home.common_dir).map(Path::to_owned);
    let others = main.into_iter().chain(home.jj_repo.clone());
    [home.root.clone(), home.common_dir.clone()]
        .into_iter()
        .chain(others)
        .collect()
}

/// What in `workspace` tells git or jj what to run. Git looks into each submodule, with that one's own settings.
pub fn paths_to_protect(workspace: &Workspace) -> Result<Vec<PathBuf>> {
    let own = [".git", ".jj"].map(|name| workspace.root.join(name));
    let own = own.into_iter().filter(|path| !path.is_symlink());
    let mut paths: Vec<_> = own
        .chain([workspace.metadata_dir(), workspace.common_dir.clone()])
        .collect();
    for submodule in submodules(workspace) {
        let path = workspace.root.join(submodule);
        // One that is absent could be made.
        if workspace.is_confined()
            && path
                .ancestors()
                .find_map(|it| it.canonicalize().ok())
                .is_some_and(|real| real.starts_with(&workspace.root))
        {
            fs::create_dir_all(&path).map_err(Error::io(&path))?;
        }
        paths.push(path);
    }
    Ok(paths)
}

/// A worker may have made a repository where the trunk has since added a submodule, and git would take it for that.
pub(crate) fn set_foreign_repositories_aside(workspace: &Workspace) -> Result<()> {
    if !workspace.is_confined() {
        return Ok(());
    }
    for folder in submodules(workspace)
        .iter()
        .map(|path| workspace.root.join(path))
    {
        let git = folder.join(".git");
        let is_ours = || {
            crate::workspace::follow(&git, "gitdir: ")
                .is_ok_and(|real| real.starts_with(&workspace.common_dir))
        };
        let is_in_workspace = folder.canonicalize().is_ok_and(|real| real == folder);
        if is_in_workspace && git.symlink_metadata().is_ok() && !(git.is_file() && is_ours()) {
            fs::rename(&git, folder.join(".git-set-aside")).map_err(Error::io(&git))?;
        }
    }
    Ok(())
}

/// As git's index has them. jj does not look into any.
pub(crate) fn submodules(workspace: &Workspace) -> Vec<PathBuf> {
    let read = |&hash| {
        gix::index::File::at(
            workspace.metadata_dir().join("index"),
            hash,
            true,
            Default::default(),
        )
        .ok()
    };
    let Some(index) = gix::hash::Kind::all().iter().find_map(read) else {
        return Vec::new();
    };
    let links = index
        .entries()
        .iter()
        .filter(|entry| entry.mode == Mode::COMMIT);
    links
        .map(|entry| platform::path_of(entry.path(&index).to_vec()))
        .collect()
}
