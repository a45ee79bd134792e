//! Files that git shows as modified although nobody has touched them.
//!
//! Such a file was committed in a form that `.gitattributes` would now change, as with other line ends. It is nobody's
//! work, so it is not committed, and does not keep a worktree from moving.

use std::path::PathBuf;

use vined_sys::file;

use super::run::Runner;
use crate::{
    CommitId, ObjectId, Program, Result, Workspace,
    write::{nul_separated, path_from},
};

/// A file that is on disk just as a checkout of its entry in the index would write it.
pub(super) struct Unnormalized {
    pub(super) path: PathBuf,
    mode: String,
    id: ObjectId,
}

/// `program` is `git` in the worktree. The list may also have files of which only the time has changed.
pub(super) fn find(
    git: &Runner<'_>,
    program: Program,
    workspace: &Workspace,
) -> Result<Vec<Unnormalized>> {
    let list = ["diff-files", "--raw", "-0", "-z", "--ignore-submodules=all"];
    let listing = program.args(list).bytes()?;
    let fields: Vec<_> = listing.split(|&byte| byte == 0).collect();
    let modified = fields
        .chunks_exact(2)
        .filter_map(|entry| parse(entry[0], entry[1]));
    Ok(modified
        .filter(|file| is_as_checked_out(git, workspace, file))
        .collect())
}

/// Puts the entries of `files` back in the index, after `git add` has normalized them.
pub(super) fn unstage(program: Program, files: &[Unnormalized]) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    let mut entries = Vec::new();
    for Unnormalized { path, mode, id } in files {
        entries.extend(format!("{mode} {id}\t").into_bytes());
        entries.extend(nul_separated(&[path]));
    }
    let update = program.args(["update-index", "-z", "--index-info"]);
    update.input(entries).run()
}

/// Runs `check_out` once more if it has failed, and such files differ between `from` and `to`. Git refuses to replace
/// a file that it takes for modified, but not a missing one, so they are removed for that second try.
pub(super) fn retry_without<T>(
    git: &Runner<'_>,
    program: &dyn Fn() -> Program,
    workspace: &Workspace,
    [from, to]: [CommitId; 2],
    has_failed: impl Fn(&T) -> bool,
    check_out: impl Fn() -> Result<T>,
) -> Result<T> {
    let first = check_out()?;
    if !has_failed(&first) {
        return Ok(first);
    }
    let changes = git.objects.changed_files(from, to)?;
    let found = find(git, program(), workspace)?.into_iter();
    let mut paths: Vec<_> = found.map(|file| file.path).collect();
    paths.retain(|path| changes.iter().any(|change| change.path == *path));
    if paths.is_empty() {
        return Ok(first);
    }
    for path in &paths {
        file::remove(&workspace.root.join(path))?;
    }
    let second = check_out();
    // This writes only those that are still missing and still tracked, and complains of the others.
    program()
        .args(["checkout-index", "--quiet", "-z", "--stdin"])
        .input(nul_separated(&paths))
        .output()?;
    second
}

/// A regular file whose mode is unchanged, from `:OLD-MODE NEW-MODE OLD-ID NEW-ID STATUS`.
fn parse(header: &[u8], path: &[u8]) -> Option<Unnormalized> {
    let header = str::from_utf8(header).ok()?.strip_prefix(':')?;
    let [mode, mode_on_disk, id, _, "M"] = header.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    if mode != mode_on_disk || !mode.starts_with("100") {
        return None;
    }
    Some(Unnormalized {
        path: path_from(path),
        mode: mode.into(),
        id: ObjectId::from_hex(id.as_bytes()).ok()?,
    })
}

fn is_as_checked_out(git: &Runner<'_>, workspace: &Workspace, file: &Unnormalized) -> bool {
    let on_disk = file::read(&workspace.root.join(&file.path));
    let (Ok(on_disk), Ok(stored)) = (on_disk, git.objects.blob(file.id)) else {
        return false;
    };
    if on_disk == stored {
        return true;
    }
    // A checkout changes a file with mixed line ends. Git is asked only if nothing else differs.
    let is_text = |byte: &&u8| **byte != b'\r';
    let stored_text = stored.iter().filter(is_text);
    if !on_disk.iter().filter(is_text).eq(stored_text) {
        return false;
    }
    let show = workspace.git().args(["cat-file", "--filters", "--path"]);
    let filtered = show.arg(&file.path).arg(file.id.to_string()).bytes();
    filtered.is_ok_and(|filtered| filtered == on_disk)
}
