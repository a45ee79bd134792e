//! Whether a new clone can follow a link to a commit of another repository.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{bare_git, path_from};
use crate::{ChangedFile, CommitId, FileKind, Program, Result, Workspace};

/// How long a submodule's remote may take to answer.
const REMOTE_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a new clone would lack the files in a folder of the workspace.
#[derive(Debug)]
pub enum BrokenSubmodule {
    /// It is a repository of its own, or a link to one, and `.gitmodules` does not say where that is.
    Unregistered { folder: String },
    /// The repository that `.gitmodules` names is not known to have the commit.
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
    let found = folders.find(|folder| !registered.contains_key(Path::new(folder)));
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
        let urls = registered(workspace, &format!("--blob={work}:.gitmodules"))?;
        let Some(url) = urls.get(&change.path) else {
            return Ok(Some(BrokenSubmodule::Unregistered { folder }));
        };
        if !root.join(".git").exists() {
            return Ok(Some(BrokenSubmodule::NotCheckedOut { folder, commit }));
        }
        if !is_pushed(workspace, &root, &source_of(workspace, url)?, commit)? {
            return Ok(Some(BrokenSubmodule::Unpushed { folder, commit }));
        }
    }
    Ok(None)
}

/// The folders that a `.gitmodules` names, each with its URL. One that is missing or broken names none.
fn registered(workspace: &Workspace, source: &str) -> Result<HashMap<PathBuf, String>> {
    let list = ["config", source, "-z", "--get-regexp", r"^submodule\."];
    let listing = workspace.git().args(list).output()?.stdout;
    let entries = listing.split(|&byte| byte == 0).filter_map(|entry| {
        let mut parts = entry.splitn(2, |&byte| byte == b'\n');
        Some((parts.next()?, parts.next()?))
    });
    let values: HashMap<_, _> = entries.collect();
    let submodules = values.iter().filter_map(|(key, path)| {
        let url_key = [key.strip_suffix(b".path")?, b".url"].concat();
        let url = String::from_utf8_lossy(values.get(&url_key[..])?);
        Some((path_from(path), url.into_owned()))
    });
    Ok(submodules.collect())
}

/// Where a new clone of the project gets a submodule that has `url` in `.gitmodules`.
fn source_of(workspace: &Workspace, url: &str) -> Result<String> {
    if !url.starts_with("./") && !url.starts_with("../") {
        return Ok(url.into());
    }
    let common_dir = &workspace.common_dir;
    let project = match common_dir.parent() {
        Some(root) if common_dir.ends_with(".git") => root,
        _ => common_dir,
    };
    let remotes = remotes(bare_git(workspace))?;
    let origin = remotes.iter().find(|(name, _)| name == "origin");
    let base = match origin.or(remotes.first()) {
        Some((_, base)) if is_path(base) => project.join(base).display().to_string(),
        Some((_, base)) => base.clone(),
        None => project.display().to_string(),
    };
    Ok(join_url(&base, url))
}

/// Each `../` takes the last part off `base`, which may follow the colon of `host:path`.
fn join_url(base: &str, relative: &str) -> String {
    let mut base = base.trim_end_matches('/');
    let mut rest = relative;
    let mut separator = "/";
    loop {
        if let Some(after) = rest.strip_prefix("./") {
            rest = after;
        } else if let Some(after) = rest.strip_prefix("../") {
            rest = after;
            if let Some(end) = base.rfind('/').or(base.rfind(':')) {
                separator = &base[end..=end];
                base = &base[..end];
            }
        } else {
            return format!("{base}{separator}{}", rest.trim_end_matches('/'));
        }
    }
}

/// To git, a colon before the first slash makes a URL.
fn is_path(url: &str) -> bool {
    !url.split('/').next().unwrap_or_default().contains(':')
}

/// The name and the URL of each remote.
fn remotes(git: Program) -> Result<Vec<(String, String)>> {
    let list = ["config", "--get-regexp", r"^remote\..*\.url$"];
    let listing = git.args(list).output()?.stdout;
    let listing = String::from_utf8_lossy(&listing);
    let remotes = listing.lines().filter_map(|line| {
        let (name, url) = line.strip_prefix("remote.")?.split_once(".url ")?;
        Some((name.into(), url.into()))
    });
    Ok(remotes.collect())
}

/// Whether the repository at `source` has a commit of the submodule at `root`.
fn is_pushed(workspace: &Workspace, root: &Path, source: &str, commit: CommitId) -> Result<bool> {
    let path = workspace.root.join(source);
    let is_within = |path: PathBuf| path.starts_with(&workspace.root);
    // What is in the workspace goes when that does.
    if is_path(source) && path.canonicalize().is_ok_and(is_within) {
        return Ok(false);
    }
    match ask(root, source, commit) {
        Ok(has_commit) => return Ok(has_commit),
        Err(_) if is_path(source) => return Ok(false),
        Err(_) => {}
    }
    // Without a connection, what was last seen there has to do.
    let remotes = remotes(Program::git(root))?;
    let same = remotes.iter().filter(|(_, url)| url == source);
    let seen = same.map(|(name, _)| format!("--remotes={name}"));
    is_empty(history(root, commit).arg("--not").args(seen))
}

/// A remote-tracking branch is no proof, since it may be from a time when its remote had another URL.
fn ask(root: &Path, source: &str, commit: CommitId) -> Result<bool> {
    // The URL is a worker's text, so it gets no remote helper that git would deny to a submodule.
    let git = || {
        Program::git(root)
            .env("GIT_PROTOCOL_FROM_USER", "0")
            .args(["-c", "protocol.file.allow=always"])
            .timeout(REMOTE_TIMEOUT)
    };
    let refs = git().args(["ls-remote", "--", source]).text()?;
    let refs = || refs.lines().filter_map(|line| line.split_once('\t'));
    let is_contained = || {
        let excluded: String = refs().map(|(tip, _)| format!("^{tip}\n")).collect();
        let list = history(root, commit).args(["--ignore-missing", "--stdin"]);
        is_empty(list.input(excluded))
    };
    if is_contained()? {
        return Ok(true);
    }
    // Its branches may have moved on to commits that are not here. This fetch changes no ref.
    let branches = refs().filter(|(_, name)| name.starts_with("refs/heads/"));
    let names: String = branches.map(|(_, name)| format!("{name}\n")).collect();
    if names.is_empty() {
        return Ok(false);
    }
    git()
        .args(["fetch", "--quiet", "--no-tags", "--no-write-fetch-head"])
        .args([
            "--no-recurse-submodules",
            "--no-auto-gc",
            "--stdin",
            "--",
            source,
        ])
        .input(names)
        .run()?;
    is_contained()
}

/// Lists `commit`, unless further arguments exclude it.
fn history(root: &Path, commit: CommitId) -> Program {
    Program::git(root).args(["rev-list", "--max-count=1", &commit.to_string()])
}

fn is_empty(list: Program) -> Result<bool> {
    let output = list.output()?;
    Ok(output.succeeded() && output.stdout.is_empty())
}

#[cfg(test)]
mod tests {
    use super::join_url;

    #[test]
    fn a_relative_url_is_resolved_as_by_git() {
        for (base, relative, expected) in [
            ("https://host/us/shop.git", "../lib", "https://host/us/lib"),
            (
                "https://host/us/shop/",
                "../../x/lib/",
                "https://host/x/lib",
            ),
            ("git@host:us/shop", "../lib", "git@host:us/lib"),
            ("git@host:shop", "../lib", "git@host:lib"),
            ("/src/shop", "./app", "/src/shop/app"),
        ] {
            assert_eq!(join_url(base, relative), expected);
        }
    }
}
