//! Moving the files, the index and the branch of a user's worktree as one step, and undoing a step that was cut short.
//!
//! All of it happens under [`IndexLock`]. The index is replaced just before the branch moves, as in `git merge`.
//! `git commit` reads the head and the index before it takes the lock. In the other order it could pair the new head
//! with the old index, and so revert the landing. In this order it can only have the old head, which git refuses.

use std::{collections::HashMap, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{
    edited_files::{Backup, LockedFiles},
    index_lock::{CheckoutsLock, IndexLock, StillLocked},
    run::Runner,
    status,
    undo::{Move, Undo},
    unnormalized,
};
use crate::{
    Error, Output, Result, Workspace,
    write::{CheckoutBlocked, TrunkBlocked, in_the_way, paths_from, pending::Record},
};

#[derive(Serialize, Deserialize)]
struct Unfinished {
    root: PathBuf,
    step: Move,
    /// The files with edits of the user's, which are only ever replaced whole.
    edited: Vec<PathBuf>,
    #[serde(default)]
    backups: Vec<Backup>,
}

/// How the checkout of the files has ended.
enum Checkout {
    Written,
    /// No file has changed, apart from the edited ones.
    Refused(CheckoutBlocked),
}

/// Finds out whether anything is in the way of `step`.
pub(super) fn prepare(
    git: &Runner<'_>,
    index: &IndexLock<'_>,
    step: Move,
) -> Result<Result<LockedFiles, CheckoutBlocked>> {
    let workspace = index.workspace();
    if workspace.is_rebasing() {
        return Ok(Err(CheckoutBlocked::Rebasing));
    } else if workspace.is_copying_commits() {
        return Ok(Err(CheckoutBlocked::CherryPicking));
    } else if workspace.is_mid_operation() {
        return Ok(Err(CheckoutBlocked::Merging));
    }
    index.copy_index()?;
    let files = unmerged_files(index)?;
    if !files.is_empty() {
        return Ok(Err(CheckoutBlocked::Unmerged { files }));
    }
    let mut locked = match LockedFiles::lock(git, index, step)? {
        Ok(locked) => locked,
        blocked => return Ok(blocked),
    };

    let changes = git.objects.changed_files(step.from, step.to)?;
    let changed: HashMap<_, _> = changes
        .iter()
        .map(|change| (&change.path, change))
        .collect();
    let merged = locked.edited_paths();
    let mut files = in_the_way::untracked(&workspace.root, &changes, &changes);
    files.retain(|file| !merged.contains(&file.into()));
    let mut edited = status::edited_files(index.git(), &changes)?;
    status::drop_unnormalized(git, index.git(), workspace, &mut edited)?;
    for entry in edited {
        if let Some(change) = changed.get(&entry.path)
            && !merged.contains(&entry.path)
            && !locked.merge_by_line(index, change)?
        {
            files.push(entry.path.display().to_string());
        }
    }
    if files.is_empty() {
        Ok(Ok(locked))
    } else {
        Ok(Err(CheckoutBlocked::EditsInTheWay { files }))
    }
}

/// Checks out `step` and then calls `move_branch`. Unless the head has moved with that, the checkout is undone.
pub(super) fn move_with_branch(
    git: &Runner<'_>,
    mut index: IndexLock<'_>,
    locked: LockedFiles,
    step: Move,
    move_branch: impl FnOnce(&IndexLock<'_>) -> Result<Option<TrunkBlocked>>,
) -> Result<Option<TrunkBlocked>> {
    let folder = &index.workspace().root;
    let unfinished = Unfinished {
        root: folder.clone(),
        step,
        edited: locked.edited_paths(),
        backups: locked.back_up(git, &index)?,
    };
    index.begin_step(&unfinished)?;
    let moved = match check_out(git, &index, locked, step) {
        Ok(Checkout::Written) => move_branch(&index),
        Ok(Checkout::Refused(cause)) => {
            restore_edited(git, &unfinished)?;
            index.end_step();
            let folder = folder.clone();
            return Ok(Some(TrunkBlocked::Checkout { folder, cause }));
        }
        Err(error) => Err(error),
    };
    // If the disk is too full for this as well, the record is there for the next command.
    let undone = undo_unless_arrived(git, &mut index, &unfinished);
    let outcome = match moved {
        Ok(Some(blocked)) => undone.map(|()| Some(blocked)),
        moved_or_failed => moved_or_failed,
    };
    outcome.map_err(|cause| Error::UnfinishedCheckout {
        folder: folder.clone(),
        cause: cause.to_string(),
    })
}

/// Checks out `step` in a worktree whose branch has made it already. Git leaves alone what is up to date, and changes
/// nothing if an edit is in the way.
pub(super) fn follow(git: &Runner<'_>, index: &IndexLock<'_>, step: Move) -> Result<()> {
    let changes = git.objects.changed_files(step.from, step.to)?;
    if in_the_way::untracked(&index.workspace().root, &changes, &changes).is_empty() {
        index.copy_index()?;
        status::edited_files(index.git(), &changes)?;
        check_out(git, index, LockedFiles::default(), step)?;
    }
    Ok(())
}

/// Clears up after a process that was killed, or whose disk was full. Nothing is undone while git holds the index.
pub(super) fn recover(git: &Runner<'_>, checkouts: &CheckoutsLock) -> Result<Option<StillLocked>> {
    let record = Record::of_trunk(git.tools.home);
    if !record.exists() {
        return Ok(None);
    }
    for checkout in git.tools.repository.layout(Some(git.tools.home))?.checkouts {
        checkouts.remove_stale(&checkout.workspace)?;
    }
    let found = record.read::<Unfinished>().and_then(|unfinished| {
        let workspace = git.tools.repository.workspace_at(&unfinished.root)?;
        Some((workspace, unfinished))
    });
    let Some((workspace, unfinished)) = found else {
        record.clear()?;
        return Ok(None);
    };
    match IndexLock::acquire(git, checkouts, &workspace)? {
        Ok(mut index) => undo_unless_arrived(git, &mut index, &unfinished).map(|()| None),
        Err(locked) => Ok(Some(locked)),
    }
}

/// The files are unlocked when this returns.
fn check_out(
    git: &Runner<'_>,
    index: &IndexLock<'_>,
    mut locked: LockedFiles,
    step: Move,
) -> Result<Checkout> {
    if let Some(blocked) = locked.write(index, step.to)? {
        return Ok(Checkout::Refused(blocked));
    }
    let program = || index.git();
    let commits = [step.from, step.to];
    let read_tree = || {
        program()
            .args(["read-tree", "-m", "-u", "--no-recurse-submodules"])
            .args(commits.map(|id| id.to_string()))
            .output()
    };
    let is_refused = |output: &Output| {
        output
            .stderr
            .lines()
            .any(|line| refused_file(line).is_some())
    };
    let workspace = index.workspace();
    let output =
        unnormalized::retry_without(git, &program, workspace, commits, is_refused, read_tree)?;
    if output.succeeded() {
        index.replace_index()?;
        return Ok(Checkout::Written);
    }
    let files: Vec<_> = output.stderr.lines().filter_map(refused_file).collect();
    if files.is_empty() {
        Err(output.failure())
    } else {
        Ok(Checkout::Refused(CheckoutBlocked::EditsInTheWay { files }))
    }
}

/// `git read-tree` has one exit code for a refusal, before which it writes nothing, and for a failure half way. It does
/// not translate these words.
fn refused_file(line: &str) -> Option<String> {
    const REFUSALS: [&str; 4] = [
        "' not uptodate. Cannot merge.",
        "' would be overwritten by merge.",
        "' would be removed by merge.",
        "' would lose untracked files in it",
    ];
    let (_, quoted) = line.split_once('\'')?;
    let (file, _) = REFUSALS.iter().find_map(|end| quoted.rsplit_once(end))?;
    Some(file.into())
}

fn undo_unless_arrived(
    git: &Runner<'_>,
    index: &mut IndexLock<'_>,
    unfinished: &Unfinished,
) -> Result<()> {
    let workspace = index.workspace();
    if needs_undo(git, workspace, unfinished.step)? {
        let undo = Undo::begin(git, workspace, unfinished.step, &unfinished.edited)?;
        restore_edited(git, unfinished)?;
        index.copy_index()?;
        let unstaged = undo.finish(&|| index.git())?;
        for backup in &unfinished.backups {
            backup.restore_entry(index, &unstaged)?;
        }
        index.replace_index()?;
    }
    index.end_step();
    Ok(())
}

fn needs_undo(git: &Runner<'_>, workspace: &Workspace, step: Move) -> Result<bool> {
    let Some(head) = git.tools.repository.git_head(workspace)? else {
        return Ok(false);
    };
    // A move back leads to a commit that the old head contains.
    if head == step.from {
        return Ok(true);
    }
    if head == step.to || !git.objects.has_commit(step.to) {
        return Ok(false);
    }
    Ok(git.objects.fork_point(step.to, head)? != Some(step.to))
}

fn restore_edited(git: &Runner<'_>, unfinished: &Unfinished) -> Result<()> {
    let mut backups = unfinished.backups.iter();
    backups.try_for_each(|backup| backup.restore_file(git, &unfinished.root))
}

/// `git stash pop` leaves conflicts without being in the middle of anything.
fn unmerged_files(index: &IndexLock<'_>) -> Result<Vec<String>> {
    let list = ["ls-files", "--unmerged", "--format=%(path)", "-z"];
    let listing = index.git().args(list).bytes()?;
    let mut files: Vec<_> = paths_from(&listing)
        .map(|path| path.display().to_string())
        .collect();
    files.dedup();
    Ok(files)
}

#[test]
fn a_refusal_is_told_from_a_failure_half_way() {
    let cases = [
        (
            "error: Entry 'it's' not uptodate. Cannot merge.",
            Some("it's"),
        ),
        (
            "error: Entry 'a' would be overwritten by merge. Cannot merge.",
            Some("a"),
        ),
        (
            "error: Untracked working tree file 'a' would be removed by merge.",
            Some("a"),
        ),
        ("error: unable to write file 'a'", None),
    ];
    for (line, file) in cases {
        assert_eq!(refused_file(line).as_deref(), file, "{line}");
    }
}
