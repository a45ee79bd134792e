//! A task's workspace after the user has rewritten the trunk under it.
//!
//! jj rebases the workspace's commits along with the trunk, and leaves its files stale. `jj workspace update-stale`
//! would take unrecorded edits off the disk and put them in a divergent change. So the commits are made to match the
//! files instead, with a stand-in that has the files of the old base. The work then lands as it does in git.

use std::collections::HashSet;

use super::{
    rebased::Rebase,
    run::{Runner, bookmark, quoted},
};
use crate::{
    Commit, CommitId, Error, Result, Workspace,
    jj_files::working_copy::{last_operation, workspace_name},
    write::pending::Record,
};

/// How often to start over for a user who keeps rewriting the trunk.
const ATTEMPTS: usize = 4;

/// Puts on record that a new workspace starts from a commit of the trunk, which stays the trunk's even if the bookmark
/// is moved back.
pub(super) fn note_base(workspace: &Workspace, base: CommitId) -> Result<()> {
    base_record(workspace).write(&base)
}

/// Gives a new workspace the files of the kept `work`, if it has started from a version that jj has since rebased.
pub(super) fn restore_kept_work(
    jj: &Runner<'_>,
    workspace: &Workspace,
    work: CommitId,
) -> Result<()> {
    let head = retry_while_stale(jj, workspace, || jj.snapshot(&workspace.root))?;
    let is_as_kept = jj.objects.commit(head)?.tree == jj.objects.commit(work)?.tree;
    if is_as_kept || !restore_files(jj, workspace, work)? {
        return Ok(());
    }
    jj.within(&workspace.root)
        .args(["workspace", "update-stale"])
        .run()
}

/// Takes a step in a workspace, and again if it was a task's and stale for no reason but a rewrite of the trunk.
pub(super) fn despite_rewrites<T>(
    jj: &Runner<'_>,
    workspace: &Workspace,
    step: impl Fn() -> Result<T>,
) -> Result<T> {
    if workspace.claim_mark().exists() {
        retry_while_stale(jj, workspace, step)
    } else {
        step()
    }
}

/// The same for a workspace that is known to be a task's, though it may lack the mark so far.
pub(super) fn retry_while_stale<T>(
    jj: &Runner<'_>,
    workspace: &Workspace,
    step: impl Fn() -> Result<T>,
) -> Result<T> {
    for _ in 1..ATTEMPTS {
        match step() {
            Err(Error::StaleWorkspace(_)) => {
                // If it fails, the trunk has probably been rewritten once more. The last try tells of any other cause.
                if let Ok(false) = keep_files(jj, workspace) {
                    break;
                }
            }
            outcome => return outcome,
        }
    }
    step()
}

/// A workspace is not stale if `@` has the files that it last recorded, whichever commit that is.
fn keep_files(jj: &Runner<'_>, workspace: &Workspace) -> Result<bool> {
    let Some(operation) = last_operation(&workspace.root)? else {
        return Ok(false);
    };
    let on_disk = find(jj, workspace, &format!("at_operation({operation}, @)"))?;
    restore_files(jj, workspace, on_disk)
}

/// Gives `@` the files of `old`, from which it has been rebased, and leaves the disk alone. Returns false, and changes
/// nothing, if someone has changed the task's own commits from elsewhere.
fn restore_files(jj: &Runner<'_>, workspace: &Workspace, old: CommitId) -> Result<bool> {
    let root = &workspace.root;
    let find = |revset: &str| find(jj, workspace, revset);
    let head = find("@")?;
    let trunk = format!("::{}", bookmark(&jj.tools.trunk));
    let on_trunk = find(&format!("latest(heads({trunk} & ::{head}))"))?;
    let Some(base) = old_base(jj, workspace, old, head, on_trunk)? else {
        return Ok(false);
    };
    let new_base = find(&format!(
        "latest(heads(({} | {on_trunk}) & ::{head}))",
        jj.versions(base)?
    ))?;
    let rebase = Rebase {
        base,
        old,
        new_base,
        new: head,
    };
    if !rebase.changes_nothing_else(jj)? {
        return Ok(false);
    }

    let name = workspace_name(root)?.unwrap_or_default();
    let subject = format!("{}{name}", Commit::STAND_IN);
    jj.without_files(root)
        .args(["new", "--no-edit", &jj.unless_rewritten(new_base)?])
        .arg(format!("--message={subject}"))
        .run()?;
    let just_made = format!(
        "latest(visible_heads() & subject(exact:{}))",
        quoted(&subject)
    );
    let stand_in = jj.versions(find(&just_made)?)?;
    jj.without_files(root)
        .args(["restore", "--from", &base.to_string(), "--into", &stand_in])
        .run()?;
    let unchanged = jj.unless_rewritten(find(&stand_in)?)?;
    jj.without_files(root)
        .args(["new", "@", &unchanged])
        .run()?;
    jj.without_files(root)
        .args(["restore", "--from", &old.to_string()])
        .run()?;
    // A message that the worker gave to the merge would not land.
    jj.without_files(root).arg("new").run()?;
    Ok(true)
}

/// The newest ancestor of `old` that has been rewritten and is not the task's own. `head` is what `old` has
/// been rebased to, and `on_trunk` is where that leaves the trunk.
fn old_base(
    jj: &Runner<'_>,
    workspace: &Workspace,
    old: CommitId,
    head: CommitId,
    on_trunk: CommitId,
) -> Result<Option<CommitId>> {
    let mut not_own = vec![on_trunk];
    let first_base = base_record(workspace).read::<CommitId>();
    let first_base = first_base.and_then(|base| jj.objects.commit(base).ok());
    let first_change = first_base.map(|base| base.lasting_id());
    for commit in jj.objects.commits_beyond(&[on_trunk], head)? {
        if Some(commit.lasting_id()) == first_change {
            not_own.push(commit.id);
        }
    }
    let own = jj.objects.commits_beyond(&not_own, head)?;
    let own: HashSet<_> = own.iter().map(Commit::lasting_id).collect();

    let ancestors = jj.objects.commits_since(&[on_trunk], old)?;
    let stand_in = ancestors.iter().rfind(|commit| commit.is_stand_in());
    let trunks = ancestors
        .iter()
        .rfind(|commit| !own.contains(&commit.lasting_id()));
    Ok(stand_in.or(trunks).map(|commit| commit.id))
}

fn find(jj: &Runner<'_>, workspace: &Workspace, revset: &str) -> Result<CommitId> {
    jj.without_files(&workspace.root)
        .args([
            "log",
            "--no-graph",
            "--template=commit_id",
            "--revisions",
            revset,
        ])
        .id()
}

fn base_record(workspace: &Workspace) -> Record {
    Record::within(workspace, "vine-base")
}
