//! Changing the files of a worktree, and mending one whose checkout was cut short.

use super::{
    run::Runner,
    undo::{Move, Undo},
};
use crate::{
    CommitId, Result, Workspace,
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
        git.changing(workspace)
            .args(["reset", "--quiet", "--keep", &to.to_string()])
            .run()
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
    git.changing(workspace)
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
    follow_submodules(git, workspace)
}

/// Without this, a file that a full disk has cut short would be taken for the task's work.
pub(super) fn undo_unfinished(git: &Runner<'_>, workspace: &Workspace) -> Result<()> {
    let record = Record::within(workspace, UNFINISHED);
    let Some(unfinished) = record.read::<Move>() else {
        return Ok(());
    };
    if git.head(workspace)? == unfinished.from {
        Undo::begin(git, workspace, unfinished, &[])?.finish(&|| git.changing(workspace))?;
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
    let output = git
        .changing(workspace)
        .args(no_options.into_iter().flatten())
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
        .output()?;
    if !workspace.is_mid_operation() {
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
    git.changing(workspace)
        .may_prompt()
        .args(update)
        .args(checked_out)
        .run()
}
