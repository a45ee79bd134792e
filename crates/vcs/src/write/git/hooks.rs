//! The user's hooks, as judges of a task's work.
//!
//! A task lands as one commit that no hook sees, and its own commits may have been made without them. So the hooks
//! are run here, apart from any commit, on all that would land.

use std::{
    ffi::{OsStr, OsString},
    fs,
    path::PathBuf,
};

use serde::{Deserialize, Serialize};
use vined_sys::{Lock, file};

use super::{confined_hook::ConfinedHook, run::Runner, status};
use crate::{
    CommitId, Program, Result, Workspace,
    write::{HookRefusal, has_markers, path_from, pending::Record},
};

const SAVED_HEAD: &str = "vine-head";

/// A pre-commit hook compares the index with the head, so the head is moved to the base while it runs.
#[derive(Serialize, Deserialize)]
struct SavedHead {
    head: CommitId,
    base: CommitId,
}

pub(super) fn judge_changes(
    git: &Runner<'_>,
    workspace: &Workspace,
    base: CommitId,
) -> Result<Option<HookRefusal>> {
    if !git.may_have_hook(workspace, "pre-commit") {
        return Ok(None);
    }
    // All worktrees share one stash. Two hooks that use it at once, as lint-staged does, would swap their tasks' work.
    let turn = workspace.state_dir().join("pre-commit.lock");
    let _turn = Lock::acquire(&turn, git.tools.cancellation)?;
    git.leave_trunk(workspace)?;
    let head = git.head(workspace)?;
    if head != base {
        Record::within(workspace, SAVED_HEAD).write(&SavedHead { head, base })?;
        move_head(git, workspace, head, base).run()?;
    }
    let verdict = run_pre_commit(git, workspace);
    restore_head(git, workspace)?;
    verdict
}

/// Puts back a head that was set aside, here or by a process that was killed.
pub(super) fn restore_head(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    let record = Record::within(workspace, SAVED_HEAD);
    let Some(SavedHead { head, base }) = record.read() else {
        return Ok(());
    };
    // If someone has committed since, that commit has all of the work, which was staged.
    if git.head(workspace)? == base {
        git.leave_trunk(workspace)?;
        move_head(git, workspace, base, head).run()?;
    }
    record.clear()
}

pub(super) fn judge_message(
    git: &Runner<'_>,
    workspace: &Workspace,
    message: &mut String,
) -> Result<Option<HookRefusal>> {
    if !git.may_have_hook(workspace, "commit-msg") {
        return Ok(None);
    }
    let confined = ConfinedHook::prepare(git, workspace)?;
    let git_dir = confined
        .as_ref()
        .map_or(workspace.metadata_dir(), |hook| hook.git_dir.clone());
    let path = git_dir.join("COMMIT_EDITMSG");
    // In a shared repository, git may have left one that only another user can write.
    file::remove(&path)?;
    fs::write(&path, &*message).map_err(vined_sys::Error::io("write", &path))?;
    let refusal = judge_in(
        confined.as_ref(),
        git,
        workspace,
        "commit-msg",
        &[path.as_os_str()],
    )?;
    let changed = file::read(&path).map_err(vined_sys::Error::io("read", &path))?;
    *message = String::from_utf8_lossy(&changed).into_owned();
    Ok(refusal)
}

/// Tells the post-merge hook of a move of the trunk. As in git, how it ends changes nothing.
pub(super) fn post_merge(git: &Runner<'_>, workspace: &Workspace, from: CommitId) {
    // The hook finds out from ORIG_HEAD what has come in.
    let note = ["update-ref", "ORIG_HEAD", &from.to_string()];
    let _ = git.changing(workspace).args(note).output();
    if git.may_have_hook(workspace, "post-merge") {
        let is_squash = "0";
        let _ = hook(git, workspace, "post-merge").arg(is_squash).output();
    }
}

/// Tells the post-checkout hook that the head has come from a commit or, in a new worktree, from none.
pub(super) fn post_checkout(
    git: &Runner<'_>,
    workspace: &Workspace,
    from: Option<CommitId>,
) -> Result<Option<HookRefusal>> {
    if !git.may_have_hook(workspace, "post-checkout") {
        return Ok(None);
    }
    let head = git.head(workspace)?.to_string();
    let from = from.map_or("0".repeat(head.len()), |from| from.to_string());
    let is_of_a_branch = "1";
    judge(
        git,
        workspace,
        "post-checkout",
        &[&from, &head, is_of_a_branch].map(OsStr::new),
    )
}

/// A hook that fails after it has changed files is a formatter, and gets to see its own fixes once.
fn run_pre_commit(git: &Runner<'_>, workspace: &Workspace) -> Result<Option<HookRefusal>> {
    let staged_tree = || git.changing(workspace).arg("write-tree").text();
    status::stage_all(git, workspace)?;
    let before = staged_tree()?;
    let Some(refusal) = judge_tree(git, workspace, &before)? else {
        return Ok(None);
    };
    status::stage_all(git, workspace)?;
    match staged_tree()? {
        after if after == before => Ok(Some(refusal)),
        after => judge_tree(git, workspace, &after),
    }
}

/// Runs the pre-commit hook on `tree`, which is staged. That is put back if the hook's own use of a stash has gone wrong.
fn judge_tree(git: &Runner<'_>, workspace: &Workspace, tree: &str) -> Result<Option<HookRefusal>> {
    let confined = ConfinedHook::prepare(git, workspace)?;
    let mut refusal = judge_in(confined.as_ref(), git, workspace, "pre-commit", &[])?;
    let is_stashed = refusal.is_some() && confined.is_some_and(|hook| hook.has_stash());
    let conflict = new_conflict(workspace, tree)?;
    if is_stashed || conflict.is_some() {
        git.checking_out(workspace)
            .args(["read-tree", "--reset", "-u", tree])
            .run()?;
    }
    if let Some(path) = conflict {
        let said = refusal
            .map(|refusal| refusal.output + "\n")
            .unwrap_or_default();
        let output = format!(
            "{said}vine: the hook has left a conflict in {}, so its changes are undone",
            path.display()
        );
        refusal = Some(HookRefusal {
            hook: "pre-commit",
            output,
        });
    }
    Ok(refusal)
}

/// A file that has conflict markers, and had none in `tree`.
fn new_conflict(workspace: &Workspace, tree: &str) -> Result<Option<PathBuf>> {
    let changed = workspace
        .git()
        .args([
            "diff-index",
            "--name-only",
            "--ignore-submodules",
            "-z",
            tree,
            "--",
        ])
        .bytes()?;
    let had_markers = |path: &PathBuf| {
        let before = workspace
            .git()
            .args(["cat-file", "blob"])
            .arg(format!("{tree}:{}", path.display()));
        before.bytes().is_ok_and(|bytes| has_markers(&bytes))
    };
    let mut paths = changed.split(|&byte| byte == 0).map(path_from);
    Ok(paths.find(|path| {
        file::read(&workspace.root.join(path)).is_ok_and(|bytes| has_markers(&bytes))
            && !had_markers(path)
    }))
}

fn hook(git: &Runner<'_>, workspace: &Workspace, name: &str) -> Program {
    let limits = git.tools.hook_limits;
    let mut program = workspace.git_with_hooks();
    if let Some(setting) = untracked_hooks_path(git.tools.home, workspace, name) {
        program = program.arg("-c").arg(setting);
    }
    if !limits.is_unattended {
        program = program.may_prompt();
    }
    program
        .args(["hook", "run", "--ignore-missing", name, "--"])
        // This is how git tells a hook that no editor is involved.
        .env("GIT_EDITOR", ":")
        .env_remove(&limits.withheld)
        .cancelled_by(git.tools.cancellation)
}

/// A relative `core.hooksPath` starts at each worktree's root, so a new worktree lacks a hook that is not tracked.
/// Returns the setting that leads to the one in the user's own worktree.
fn untracked_hooks_path(home: &Workspace, workspace: &Workspace, name: &str) -> Option<OsString> {
    let setting = ["config", "--type=path", "-z", "core.hooksPath"];
    let value = workspace.git_with_hooks().args(setting).bytes().ok()?;
    let folder = path_from(value.strip_suffix(b"\0")?);
    let hook = folder.join(name);
    if workspace.root.join(&hook).exists() || !home.root.join(&hook).exists() {
        return None;
    }
    let list = ["--literal-pathspecs", "ls-files", "--error-unmatch", "--"];
    if home.git().args(list).arg(&hook).run().is_ok() {
        return None;
    }
    let mut setting = OsString::from("core.hooksPath=");
    setting.push(home.root.join(folder));
    Some(setting)
}

fn judge(
    git: &Runner<'_>,
    workspace: &Workspace,
    name: &'static str,
    arguments: &[&OsStr],
) -> Result<Option<HookRefusal>> {
    let confined = ConfinedHook::prepare(git, workspace)?;
    judge_in(confined.as_ref(), git, workspace, name, arguments)
}

fn judge_in(
    confined: Option<&ConfinedHook<'_>>,
    git: &Runner<'_>,
    workspace: &Workspace,
    name: &'static str,
    arguments: &[&OsStr],
) -> Result<Option<HookRefusal>> {
    let program = hook(git, workspace, name).args(arguments);
    let output = match confined {
        Some(confined) => confined.confine(program, workspace)?.output()?,
        None => program.output()?,
    };
    if output.succeeded() {
        return Ok(None);
    }
    let mut output = output.stderr;
    if let Some(why) = confined.and_then(|hook| hook.sandbox.explain_refusal(&output)) {
        output += &format!("\nvine: {why}");
    }
    Ok(Some(HookRefusal { hook: name, output }))
}

fn move_head(git: &Runner<'_>, workspace: &Workspace, from: CommitId, to: CommitId) -> Program {
    let update = [
        "update-ref",
        "-m",
        "vine: show the hooks all of the work",
        "HEAD",
    ];
    git.changing(workspace)
        .args(update)
        .args([to, from].map(|id| id.to_string()))
}
