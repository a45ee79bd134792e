//! Whether a new clone can follow a link to a commit of another repository.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use super::path_from;
use crate::{ChangedFile, CommitId, FileKind, Program, Result, Workspace};

/// How long a submodule's remote may take to list its refs.
const LISTING_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a new clone would lack the files in a folder of the workspace.
#[derive(Debug)]
pub enum BrokenSubmodule {
    /// It is a repository of its own, or a link to one, and `.gitmodules` does not say where that is.
    Unregistered { folder: String },
    /// The submodule's remote is not known to have the commit.
    Unpushed { folder: String, commit: CommitId },
    /// Without the submodule's repository, nothing tells whether the commit exists.
    NotCheckedOut { folder: String, commit: CommitId },
}

/// The first of the repositories in the folders `nested` that is no submodule. Neither git nor jj commits its files.
pub fn unregistered_repository(
    workspace: &Workspace,
    nested: &[String],
) -> Result<Option<BrokenSubmodule>> {
    if nested.is_empty() {
        return Ok(None);
    }
    let registered = registered(workspace, "--file=.gitmodules")?;
    let mut folders = nested.iter().cloned();
    let found = folders.find(|folder| !registered.contains(&PathBuf::from(folder)));
    Ok(found.map(|folder| BrokenSubmodule::Unregistered { folder }))
}

/// The first link among the `changes` of the commit `work` that a new clone could not follow.
pub fn broken_submodule(
    workspace: &Workspace,
    work: CommitId,
    changes: &[ChangedFile],
) -> Result<Option<BrokenSubmodule>> {
    for change in changes {
        let Some(link) = change.new.filter(|new| new.kind == FileKind::Submodule) else {
            continue;
        };
        let folder = change.name();
        let commit = CommitId(link.id);
        let root = workspace.root.join(&change.path);
        if !registered(workspace, &format!("--blob={work}:.gitmodules"))?.contains(&change.path) {
            return Ok(Some(BrokenSubmodule::Unregistered { folder }));
        }
        if !root.join(".git").exists() {
            return Ok(Some(BrokenSubmodule::NotCheckedOut { folder, commit }));
        }
        if !is_pushed(&root, commit)? {
            return Ok(Some(BrokenSubmodule::Unpushed { folder, commit }));
        }
    }
    Ok(None)
}

/// The folders that a `.gitmodules` names. One that is missing or broken names none.
fn registered(workspace: &Workspace, source: &str) -> Result<Vec<PathBuf>> {
    let list = [
        "config",
        source,
        "-z",
        "--get-regexp",
        r"^submodule\..*\.path$",
    ];
    let listing = workspace.git().args(list).output()?.stdout;
    let entries = listing.split(|&byte| byte == 0);
    let values = entries.filter_map(|entry| entry.splitn(2, |&byte| byte == b'\n').nth(1));
    Ok(values.map(path_from).collect())
}

/// Only the remote that the submodule was cloned from counts, since a new clone knows no other.
fn is_pushed(root: &Path, commit: CommitId) -> Result<bool> {
    let remotes = Program::git(root).arg("remote").text()?;
    let origin = remotes.lines().find(|name| *name == "origin");
    let Some(remote) = origin.or(remotes.lines().next()) else {
        return Ok(false);
    };
    let beyond = || Program::git(root).args(["rev-list", "--max-count=1", &commit.to_string()]);
    let is_contained = |list: Program| -> Result<bool> {
        let output = list.output()?;
        Ok(output.succeeded() && output.stdout.is_empty())
    };
    if is_contained(beyond().args(["--not", &format!("--remotes={remote}")]))? {
        return Ok(true);
    }
    // A tag does not say where it is from, and a shallow clone does not note what it has pushed.
    let list = Program::git(root).args(["ls-remote", "--", remote]);
    let Ok(refs) = list.timeout(LISTING_TIMEOUT).text() else {
        return Ok(false);
    };
    let tips = refs.lines().filter_map(|line| line.split('\t').next());
    let excluded: String = tips.map(|tip| format!("^{tip}\n")).collect();
    is_contained(
        beyond()
            .args(["--ignore-missing", "--stdin"])
            .input(excluded),
    )
}
