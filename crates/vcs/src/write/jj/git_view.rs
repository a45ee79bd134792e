//! A git repository in each of vine's workspaces of a colocated repository, so that a gate can call git there as it
//! can in the user's checkout.
//!
//! It borrows the real one's objects and settings, and has copies of its refs. It is no worktree of that one: jj
//! would then import refs through a task's workspace, and a worker's `git commit` could move the trunk unseen.

use std::path::Path;

use vined_sys::file;

use super::run::Runner;
use crate::{
    CommitId, Program, Result, Tree, Workspace,
    jj_files::repo,
    write::{
        borrowing::{self, write},
        nul_separated,
    },
};

/// Names the commit of `@` and the real repository, as they were at the last update.
const STAMP: &str = "vine-stamp";

/// Does nothing unless the repository is colocated.
pub(super) fn create(jj: &Runner<'_>, root: &Path) -> Result<()> {
    let main_root = jj.tools.home.jj_repo.as_deref().map(repo::main_root);
    let is_colocated = main_root.is_some_and(|main| main.join(".git").exists());
    if !is_colocated || root.join(".git").exists() {
        return Ok(());
    }
    borrowing::create(&root.join(Workspace::GIT_VIEW))?;
    // Otherwise `git clean` would take jj's folder for litter. jj writes the same file in a colocated workspace.
    write(&root.join(".jj/.gitignore"), "/*\n")?;
    let link = format!("gitdir: {}\n", Workspace::GIT_VIEW);
    write(&root.join(".git"), link)?;
    refresh(jj, root)
}

/// Takes a snapshot, and then follows it.
pub(super) fn refresh(jj: &Runner<'_>, root: &Path) -> Result<()> {
    if root.join(Workspace::GIT_VIEW).exists() {
        follow(jj, root, jj.snapshot(root)?)?;
    }
    Ok(())
}

/// As in a colocated checkout, `HEAD` is the parent of `@`, whose new files are marked as to be added.
pub(super) fn follow(jj: &Runner<'_>, root: &Path, working_copy: CommitId) -> Result<()> {
    let parent = jj.objects.commit(working_copy)?.parents.first().copied();
    update(jj, root, parent.unwrap_or(working_copy), working_copy)
}

/// For a commit that vine has made and checked out. Git finds nothing uncommitted until `@` changes.
pub(super) fn check_out(jj: &Runner<'_>, root: &Path, commit: CommitId) -> Result<()> {
    match jj.objects.commit(commit)?.tree {
        Tree::Plain(_) => update(jj, root, commit, commit),
        Tree::Empty | Tree::Conflicted(_) => follow(jj, root, commit),
    }
}

/// Describes what a worker has put away with git, of which jj knows nothing.
pub(super) fn hidden_work(root: &Path) -> Option<String> {
    let refs = root.join(Workspace::GIT_VIEW).join("refs");
    // The copies of the real branches are packed, so a loose one was made or moved here.
    let has_branches = refs
        .join("heads")
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_some());
    let has_work = has_branches || refs.join("stash").exists();
    has_work.then(|| "the branches or stashes that were made there with git".into())
}

fn update(jj: &Runner<'_>, root: &Path, head: CommitId, working_copy: CommitId) -> Result<()> {
    let folder = root.join(Workspace::GIT_VIEW);
    let real = &jj.tools.home.common_dir;
    let stamp = format!("{working_copy} {}", real.display());
    let is_current = file::read(&folder.join(STAMP)).is_ok_and(|last| last == stamp.as_bytes());
    if is_current || !folder.exists() {
        return Ok(());
    }
    borrowing::update(&folder, jj.tools.home, &jj.objects, head)?;
    // No task is held up for this index, which a worker's git may have locked. The next update tries again.
    if fill_index(jj, root, head, working_copy).is_ok() {
        write(&folder.join(STAMP), stamp)?;
    }
    Ok(())
}

fn fill_index(jj: &Runner<'_>, root: &Path, head: CommitId, working_copy: CommitId) -> Result<()> {
    let git = || {
        Program::git(root)
            .with_settings_of(&root.join(".jj"))
            .args(["--git-dir", Workspace::GIT_VIEW, "--work-tree=."])
            .args([
                "-c",
                "core.hooksPath=/dev/null",
                "-c",
                "core.fsmonitor=false",
            ])
            .uninterrupted(jj.tools.lock)
    };
    git().args(["reset", "--quiet", "--refresh"]).run()?;
    let changes = jj.objects.changed_files(head, working_copy)?;
    let added = changes.iter().filter(|file| file.old.is_none());
    let paths: Vec<_> = added.map(|file| &file.path).collect();
    if paths.is_empty() {
        return Ok(());
    }
    git()
        .args(["--literal-pathspecs", "add", "--intent-to-add", "--force"])
        .args(["--pathspec-from-file=-", "--pathspec-file-nul"])
        .input(nul_separated(&paths))
        .run()
}
