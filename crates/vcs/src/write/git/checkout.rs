//! Changing the files of a worktree, and mending one whose checkout was cut short.

use super::{
    hooks,
    run::{NO_HOOKS, Runner},
    undo::{Move, Undo},
    unnormalized,
};
use crate::{
    CommitId, Output, Result, Workspace,
    write::{Plans, has_markers, pending::Record, write_plans},
};

const UNFINISHED: &str = "vine-checkout";

pub(super) fn move_task_workspace(
    git: &Runner<'_>,
    workspace: &Workspace,
    to: CommitId,
) -> Result<()> {
    git.leave_trunk(workspace)?;
    let from = git.head(workspace)?;
    let reset = |to: CommitId| {
        let program = || git.checking_out(workspace);
        let reset = || {
            program()
                .args(["reset", "--quiet", "--keep", &to.to_string()])
                .output()
        };
        let has_failed = |output: &Output| !output.succeeded();
        let step = [git.head(workspace)?, to];
        let output =
            unnormalized::retry_without(git, &program, workspace, step, has_failed, reset)?;
        if output.succeeded() {
            Ok(())
        } else {
            Err(output.failure())
        }
    };
    let record = Record::within(workspace, UNFINISHED);
    record.write(&Move { from, to })?;
    reset(to)?;
    record.clear()?;
    follow_submodules(git, workspace).inspect_err(|_| {
        // The first error is the one to tell of.
        let _ = reset(from).and_then(|()| follow_submodules(git, workspace));
    })
}

/// Only for the queue's workspace, which never holds anyone's work.
pub(super) fn reset(git: &Runner<'_>, workspace: &Workspace, to: CommitId) -> Result<()> {
    let from = git.tools.repository.git_head(workspace)?;
    git.checking_out(workspace)
        .args(NO_HOOKS)
        .args([
            "checkout",
            "--quiet",
            "--force",
            "--detach",
            "--no-recurse-submodules",
        ])
        .arg(to.to_string())
        .run()?;
    git.changing(workspace)
        .args(["clean", "--quiet", "-ffd"])
        .run()?;
    // The hook may need what `setup` has yet to install. If the gates need the hook, they say so.
    hooks::post_checkout(git, workspace, from)?;
    follow_submodules(git, workspace)
}

/// Without this, a file that a full disk has cut short would be taken for the task's work.
pub(super) fn undo_unfinished(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    let record = Record::within(workspace, UNFINISHED);
    let Some(unfinished) = record.read::<Move>() else {
        return Ok(());
    };
    if git.head(workspace)? == unfinished.from {
        Undo::begin(git, workspace, unfinished, &[])?.finish(&|| git.checking_out(workspace))?;
    }
    record.clear()
}

pub(super) fn leave_conflict(
    git: &Runner<'_>,
    workspace: &Workspace,
    theirs: CommitId,
    plans: &Plans,
) -> Result<()> {
    git.leave_trunk(workspace)?;
    // No setting of the user's may refuse this merge, or make it differ from the one that found the conflict.
    let no_options = git
        .branch(workspace)?
        .map(|branch| ["-c".to_owned(), format!("branch.{branch}.mergeOptions=")]);
    let program = || git.checking_out(workspace);
    let merge = || {
        program()
            .args(no_options.iter().flatten())
            .args([
                "-c",
                "rerere.enabled=false",
                "merge",
                "--no-commit",
                "--no-ff",
                "--strategy=ort",
            ])
            .args([
                "--no-autostash",
                "--no-verify-signatures",
                "--no-gpg-sign",
                &theirs.to_string(),
            ])
            .output()
    };
    let has_failed = |_: &Output| !workspace.is_mid_operation();
    let step = [git.head(workspace)?, theirs];
    let output = unnormalized::retry_without(git, &program, workspace, step, has_failed, merge)?;
    if has_failed(&output) {
        return Err(output.failure());
    }
    write_plans(&workspace.root, plans)?;
    let settled = plans
        .iter()
        .filter(|(_, bytes)| !bytes.as_deref().is_some_and(has_markers));
    let stage = git
        .changing(workspace)
        .args(["update-index", "--add", "--remove", "--"]);
    stage.args(settled.map(|(path, _)| path)).run()?;
    follow_submodules(git, workspace)
}

/// Git leaves a submodule at its old commit, which the next `git add` would record as a change back to that.
fn follow_submodules(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    crate::confinement::set_foreign_repositories_aside(workspace)?;
    if !workspace.root.join(".gitmodules").exists() {
        return Ok(());
    }
    let listing = workspace.git().args(["ls-files", "--stage", "-z"]).text()?;
    let submodules = listing
        .split('\0')
        .filter_map(|entry| Some(entry.strip_prefix("160000 ")?.split_once("0\t")?.1));
    let checked_out: Vec<_> = submodules
        .filter(|path| workspace.root.join(path).join(".git").exists())
        .collect();
    if checked_out.is_empty() {
        return Ok(());
    }
    let update = [
        "--literal-pathspecs",
        "submodule",
        "update",
        "--quiet",
        "--checkout",
        "--recursive",
        "--",
    ];
    git.checking_out(workspace)
        .may_prompt()
        .args(update)
        .args(checked_out)
        .run()
}
