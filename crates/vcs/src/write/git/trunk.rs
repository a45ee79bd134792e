//! Moving the trunk under a user who has it checked out, and is editing.

use std::{collections::HashSet, fs, os::unix::fs::MetadataExt, path::PathBuf};

use serde::{Deserialize, Serialize};
use vined_format::{Markers, MergeOutcome, merge};
use vined_sys::file::LockedFile;

use super::{
    checkout::{self, Move},
    hooks,
    run::Runner,
    status,
};
use crate::{
    Blob, BranchName, CommitId, Error, ObjectId, PlanChange, Result, Workspace,
    write::{Advance, TrunkBlocked, in_the_way, pending::Record},
};

#[derive(Serialize, Deserialize)]
struct Unfinished {
    root: PathBuf,
    step: Move,
    /// The plans with edits of the user's, which are only ever replaced whole.
    edited: Vec<PathBuf>,
}

/// What a move of the trunk has to take along.
enum Way {
    Blocked(TrunkBlocked),
    BranchAlone,
    Checkout(Box<Prepared>),
}

/// A checkout with nothing in the way. The plans that change are locked against other edits while this lives.
struct Prepared {
    workspace: Workspace,
    step: Move,
    edited: Vec<EditedPlan>,
    clean: Vec<LockedFile>,
}

/// A plan with uncommitted edits, which the landing also changes.
struct EditedPlan {
    path: String,
    file: LockedFile,
    original: Vec<u8>,
    merged: Vec<u8>,
    staged: ObjectId,
    new: ObjectId,
}

pub(super) fn check_advance(
    git: &Runner<'_>,
    advance: &Advance<'_>,
) -> Result<Option<TrunkBlocked>> {
    Ok(match find_way(git, advance)? {
        Way::Blocked(blocked) => Some(blocked),
        Way::BranchAlone | Way::Checkout(_) => None,
    })
}

pub(super) fn advance(git: &Runner<'_>, advance: &Advance<'_>) -> Result<Option<TrunkBlocked>> {
    if advance.from == Some(advance.to) {
        return Ok(None);
    }
    match find_way(git, advance)? {
        Way::Blocked(blocked) => Ok(Some(blocked)),
        Way::BranchAlone => move_branch(git, advance),
        Way::Checkout(prepared) => {
            let workspace = prepared.workspace.clone();
            let blocked = move_checkout(git, *prepared)?;
            // The plans are unlocked by now, so the hook is free to edit them.
            if blocked.is_none() {
                hooks::announce_merge(git, &workspace);
            }
            Ok(blocked)
        }
    }
}

pub(super) fn finish_checkout(git: &Runner<'_>) -> Result<()> {
    let record = Record::of_trunk(git.tools.home);
    let Some(Unfinished { root, step, edited }) = record.read() else {
        return record.clear();
    };
    let Some(workspace) = Workspace::at(&root)? else {
        return record.clear();
    };
    if workspace.common_dir != git.tools.home.common_dir || git.head(&workspace)? != step.from {
        return record.clear();
    }
    checkout::undo(git, &workspace, step, &edited)?;
    record.clear()?;
    let again = Advance {
        from: Some(step.from),
        to: step.to,
        is_shared: false,
        task_workspaces: &[],
    };
    // Whatever blocks it now, the files are whole, and the next landing tells of it.
    advance(git, &again).map(drop)
}

pub(super) fn take_back(git: &Runner<'_>, back: &Advance<'_>, rescue: &BranchName) -> Result<()> {
    if let Some(left) = back.from {
        git.changing_refs()
            .args(["update-ref", rescue.to_ref().as_str(), &left.to_string()])
            .run()?;
    }
    // A checkout that has not followed the trunk forward shows the difference as edits, and needs no move back.
    if let Some(TrunkBlocked::Checkout { .. }) = advance(git, back)? {
        move_branch(git, back)?;
    }
    Ok(())
}

fn find_way(git: &Runner<'_>, advance: &Advance<'_>) -> Result<Way> {
    let trunk = &git.tools.trunk;
    let layout = git.tools.repository.layout(None)?;
    if layout.branch(trunk)? != advance.from {
        return Ok(Way::Blocked(TrunkBlocked::TrunkMoved));
    }
    let mut users = None;
    for checkout in &layout.checkouts {
        let workspace = &checkout.workspace;
        if is_rebasing(workspace, trunk) {
            return Ok(blocked_by(workspace, "it is being rebased".into()));
        }
        if checkout.branch.as_ref() == Some(trunk) {
            match advance.task_workspaces.contains(&workspace.root) {
                true => git.leave_trunk(workspace)?,
                false => users = users.or(Some(workspace)),
            }
        }
    }
    match users.zip(advance.from) {
        Some((workspace, from)) => prepare(
            git,
            workspace,
            Move {
                from,
                to: advance.to,
            },
        ),
        None => Ok(Way::BranchAlone),
    }
}

fn prepare(git: &Runner<'_>, workspace: &Workspace, step: Move) -> Result<Way> {
    if workspace.is_mid_operation() {
        return Ok(blocked_by(workspace, "a merge is in progress".into()));
    }
    let mut prepared = Prepared {
        workspace: workspace.clone(),
        step,
        edited: Vec::new(),
        clean: Vec::new(),
    };
    let index = git.objects.staged(workspace, &workspace.tracking_file())?;
    let old_tree = git.objects.tree_of(Some(step.from))?;
    let new_tree = git.objects.tree_of(Some(step.to))?;
    for change in git.objects.changed_plans(&old_tree, &new_tree)? {
        let staged = index.plans.get(&change.path).copied();
        if let Some(why) = lock_plan(git, &mut prepared, change, staged)? {
            return Ok(blocked_by(workspace, why));
        }
    }

    let changes = git.objects.changed_files(step.from, step.to)?;
    let changed: HashSet<_> = changes.iter().map(|change| &change.path).collect();
    let mut files = in_the_way::untracked(&workspace.root, &changes, &changes);
    for entry in status::edited_files(git, workspace, &changes)? {
        let is_merged = prepared
            .edited
            .iter()
            .any(|plan| entry.path.as_os_str() == plan.path.as_str());
        if changed.contains(&entry.path) && !is_merged {
            files.push(entry.path.display().to_string());
        }
    }
    Ok(match files.is_empty() {
        true => Way::Checkout(Box::new(prepared)),
        false => blocked_by(
            workspace,
            format!("there are edits in the way: {}", files.join(", ")),
        ),
    })
}

/// Locks a plan that the landing changes, and merges the user's edits with that. Returns why it cannot be, if so.
fn lock_plan(
    git: &Runner<'_>,
    prepared: &mut Prepared,
    change: PlanChange,
    staged: Option<Blob>,
) -> Result<Option<String>> {
    let path = change.path;
    let (Some(Blob::Plain(old)), Some(Blob::Plain(new)), Some(Blob::Plain(staged))) =
        (change.old, change.new, staged)
    else {
        return Ok(None);
    };
    let Ok(file) = LockedFile::open(&prepared.workspace.root.join(&path)) else {
        return Ok(None);
    };
    let base = git.objects.blob(old)?;
    if file.bytes == base && staged == old {
        prepared.clean.push(file);
        return Ok(None);
    }
    let merged = merge(
        &base,
        &file.bytes,
        &git.objects.blob(new)?,
        Markers::default(),
    );
    if merged.outcome != MergeOutcome::Clean {
        return Ok(Some(format!(
            "there are edits in the way: those to {path} conflict with the task's"
        )));
    }
    let merged = merged.bytes;
    // What is staged becomes unstaged, which loses nothing only if the disk has it too.
    if staged != old
        && merge(
            &base,
            &merged,
            &git.objects.blob(staged)?,
            Markers::default(),
        )
        .bytes
            != merged
    {
        return Ok(Some(format!(
            "there are edits in the way: {path} has staged changes that the file lacks"
        )));
    }
    let original = file.bytes.clone();
    prepared.edited.push(EditedPlan {
        path,
        file,
        original,
        merged,
        staged,
        new,
    });
    Ok(None)
}

/// Git leaves a file alone if the index already has it as the new commit does. So each edited plan is merged on disk
/// and staged as the new version, and one checkout does all the rest.
fn move_checkout(git: &Runner<'_>, mut prepared: Prepared) -> Result<Option<TrunkBlocked>> {
    let record = Record::of_trunk(git.tools.home);
    let spared: Vec<_> = prepared
        .edited
        .iter()
        .map(|plan| PathBuf::from(&plan.path))
        .collect();
    record.write(&Unfinished {
        root: prepared.workspace.root.clone(),
        step: prepared.step,
        edited: spared.clone(),
    })?;
    let moved = merge_and_check_out(git, &mut prepared);
    if let Ok(None) = moved {
        return record.clear().map(|()| None);
    }
    let Prepared {
        workspace,
        step,
        edited,
        ..
    } = &mut prepared;
    let mut put_back = || -> Result<()> {
        for plan in edited.iter_mut() {
            plan.file.replace(&plan.original)?;
        }
        checkout::undo(git, workspace, *step, &spared)?;
        edited
            .iter()
            .try_for_each(|plan| stage(git, workspace, &plan.path, plan.staged))
    };
    // If the disk is too full for this as well, the record is there for the next command.
    let is_whole = put_back().is_ok();
    if is_whole && moved.is_ok() {
        record.clear()?;
    }
    moved.map_err(|cause| Error::UnfinishedCheckout {
        folder: workspace.root.clone(),
        cause: cause.to_string(),
    })
}

fn merge_and_check_out(git: &Runner<'_>, prepared: &mut Prepared) -> Result<Option<TrunkBlocked>> {
    let Prepared {
        workspace,
        step,
        edited,
        ..
    } = prepared;
    for plan in edited {
        if !plan.file.replace(&plan.merged)? {
            let why = format!("{} was saved just now", plan.path);
            return Ok(Some(TrunkBlocked::Checkout {
                folder: workspace.root.clone(),
                why,
            }));
        }
        stage(git, workspace, &plan.path, plan.new)?;
    }
    let Move { from, to } = *step;
    let read_tree = ["read-tree", "-m", "-u", "--no-recurse-submodules"];
    git.changing(workspace)
        .args(read_tree)
        .args([from, to].map(|id| id.to_string()))
        .run()?;
    // The post-merge hook finds out from ORIG_HEAD what has come in.
    let updates = format!(
        "update {} {to} {from}\nupdate ORIG_HEAD {from}\n",
        git.tools.trunk.to_ref()
    );
    let update = git
        .changing(workspace)
        .args(["update-ref", "-m", "vine: land", "--stdin"]);
    outcome(git, Some(from), update.input(updates).run())
}

fn move_branch(git: &Runner<'_>, advance: &Advance<'_>) -> Result<Option<TrunkBlocked>> {
    let old = advance.from.map_or(String::new(), |id| id.to_string());
    let name = git.tools.trunk.to_ref();
    let update = [
        "update-ref",
        "-m",
        "vine: land",
        name.as_str(),
        &advance.to.to_string(),
        &old,
    ];
    outcome(git, advance.from, git.changing_refs().args(update).run())
}

fn outcome(
    git: &Runner<'_>,
    from: Option<CommitId>,
    updated: Result<()>,
) -> Result<Option<TrunkBlocked>> {
    let Err(error) = updated else { return Ok(None) };
    let now = git
        .tools
        .repository
        .layout(None)?
        .branch(&git.tools.trunk)?;
    if now == from {
        Err(error)
    } else {
        Ok(Some(TrunkBlocked::TrunkMoved))
    }
}

fn stage(git: &Runner<'_>, workspace: &Workspace, path: &str, blob: ObjectId) -> Result<()> {
    let is_executable = workspace
        .root
        .join(path)
        .metadata()
        .is_ok_and(|file| file.mode() & 0o100 != 0);
    let mode = if is_executable { "100755" } else { "100644" };
    git.changing(workspace)
        .args([
            "update-index",
            "--cacheinfo",
            &format!("{mode},{blob},{path}"),
        ])
        .run()
}

fn blocked_by(workspace: &Workspace, why: String) -> Way {
    Way::Blocked(TrunkBlocked::Checkout {
        folder: workspace.root.clone(),
        why,
    })
}

/// A rebase detaches the head, and sets the branch when it ends, whatever has happened to it meanwhile.
fn is_rebasing(workspace: &Workspace, branch: &BranchName) -> bool {
    ["rebase-merge", "rebase-apply"].iter().any(|state| {
        let rebased = fs::read_to_string(workspace.metadata_dir().join(state).join("head-name"));
        rebased.is_ok_and(|name| name.trim_end() == branch.to_ref().as_str())
    })
}
