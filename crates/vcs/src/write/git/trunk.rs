//! Moving the trunk under a user who has it checked out, and who runs git commands meanwhile.

use std::{fs, path::PathBuf, time::Duration};

use super::{
    hooks,
    index_lock::{self, CheckoutsLock, IndexLock, StillLocked},
    run::Runner,
    undo::Move,
    user_checkout,
};
use crate::{
    BranchName, CommitId, Program, Result, Workspace,
    locked_index::PATIENCE,
    write::{Advance, CheckoutBlocked, TrunkBlocked},
};

/// How often to look again for a user who switches away from the trunk while its checkout is being locked.
const ATTEMPTS: usize = 3;
/// A younger `index.lock` may be that of a `git switch` to the trunk.
const LONGEST_SWITCH: Duration = Duration::from_secs(2);

/// The worktrees of the user's.
struct Worktrees {
    on_trunk: Option<Workspace>,
    others: Vec<Workspace>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Check,
    Move,
}

enum Outcome {
    Blocked(TrunkBlocked),
    /// With the worktree that has the trunk checked out.
    Clear(Option<Workspace>),
}

impl From<StillLocked> for TrunkBlocked {
    fn from(StillLocked(file): StillLocked) -> TrunkBlocked {
        TrunkBlocked::Locked { file }
    }
}

pub(super) fn check_advance(
    git: &Runner<'_>,
    advance: &Advance<'_>,
) -> Result<Option<TrunkBlocked>> {
    Ok(match run(git, advance, Mode::Check)? {
        Outcome::Blocked(blocked) => Some(blocked),
        Outcome::Clear(_) => None,
    })
}

pub(super) fn advance(git: &Runner<'_>, advance: &Advance<'_>) -> Result<Option<TrunkBlocked>> {
    if advance.from == Some(advance.to) {
        return Ok(None);
    }
    let checkout = match run(git, advance, Mode::Move)? {
        Outcome::Blocked(blocked) => return Ok(Some(blocked)),
        Outcome::Clear(checkout) => checkout,
    };
    // Nothing is locked by now, so the hook is free to edit plans and to run git.
    if let Some((workspace, from)) = checkout.zip(advance.from) {
        hooks::post_merge(git, &workspace, from);
    }
    Ok(None)
}

/// If git holds the index, the record stays, and the next move of the trunk tells of the lock.
pub(super) fn finish_checkout(git: &Runner<'_>) -> Result<()> {
    let checkouts = CheckoutsLock::acquire(git)?;
    user_checkout::recover(git, &checkouts).map(drop)
}

pub(super) fn take_back(git: &Runner<'_>, back: &Advance<'_>, rescue: &BranchName) -> Result<()> {
    if let Some(left) = back.from {
        git.changing_refs()
            .args(["update-ref", rescue.to_ref().as_str(), &left.to_string()])
            .run()?;
    }
    // A checkout that has not followed the trunk forward shows the difference as edits, and needs no move back.
    if let Some(TrunkBlocked::Checkout { .. } | TrunkBlocked::Locked { .. }) = advance(git, back)?
        && let Err(error) = update_ref(git, git.changing_refs(), back)
        && tip(git)? == back.from
    {
        return Err(error);
    }
    Ok(())
}

fn run(git: &Runner<'_>, advance: &Advance<'_>, mode: Mode) -> Result<Outcome> {
    let checkouts = CheckoutsLock::acquire(git)?;
    if let Some(locked) = user_checkout::recover(git, &checkouts)? {
        return Ok(Outcome::Blocked(locked.into()));
    }
    for _ in 0..ATTEMPTS {
        let worktrees = match find_worktrees(git, advance)? {
            Ok(worktrees) => worktrees,
            Err(blocked) => return Ok(Outcome::Blocked(blocked)),
        };
        let blocked = match worktrees.on_trunk.as_ref().zip(advance.from) {
            Some((workspace, from)) => {
                let index = match IndexLock::acquire(git, &checkouts, workspace)? {
                    Ok(index) => index,
                    Err(locked) => return Ok(Outcome::Blocked(locked.into())),
                };
                // Whoever had the lock may have committed, or switched to another branch.
                if !is_on_trunk_at(git, workspace, from)? {
                    continue;
                }
                move_checkout(git, index, advance, from, mode)?
            }
            None if mode == Mode::Check => None,
            None => move_branch(git, git.changing_refs(), git.tools.home, advance)?,
        };
        if let Some(blocked) = blocked {
            return Ok(Outcome::Blocked(blocked));
        }
        if let (Mode::Move, Some(from)) = (mode, advance.from) {
            let to = advance.to;
            for workspace in &worktrees.others {
                // The trunk has moved, whatever becomes of this.
                let _ = follow_if_on_trunk(git, &checkouts, workspace, Move { from, to });
            }
        }
        return Ok(Outcome::Clear(worktrees.on_trunk));
    }
    Ok(Outcome::Blocked(TrunkBlocked::TrunkMoved))
}

fn find_worktrees(
    git: &Runner<'_>,
    advance: &Advance<'_>,
) -> Result<Result<Worktrees, TrunkBlocked>> {
    let trunk = &git.tools.trunk;
    let layout = git.tools.repository.layout(None)?;
    if layout.branch(trunk)? != advance.from {
        return Ok(Err(TrunkBlocked::TrunkMoved));
    }
    let mut worktrees = Worktrees {
        on_trunk: None,
        others: Vec::new(),
    };
    for checkout in layout.checkouts {
        let workspace = checkout.workspace;
        if is_rebasing(&workspace, trunk) {
            return Ok(Err(TrunkBlocked::Checkout {
                folder: workspace.root,
                cause: CheckoutBlocked::Rebasing,
            }));
        }
        let has_trunk = checkout.branch.as_ref() == Some(trunk);
        if advance.task_workspaces.contains(&workspace.root) {
            if has_trunk {
                git.leave_trunk(&workspace)?;
            }
        } else if has_trunk && worktrees.on_trunk.is_none() {
            worktrees.on_trunk = Some(workspace);
        } else {
            worktrees.others.push(workspace);
        }
    }
    Ok(Ok(worktrees))
}

fn move_checkout(
    git: &Runner<'_>,
    index: IndexLock<'_>,
    advance: &Advance<'_>,
    from: CommitId,
    mode: Mode,
) -> Result<Option<TrunkBlocked>> {
    let workspace = index.workspace();
    let to = advance.to;
    let step = Move { from, to };
    match user_checkout::prepare(git, &index, step)? {
        Err(cause) => {
            let folder = workspace.root.clone();
            Ok(Some(TrunkBlocked::Checkout { folder, cause }))
        }
        Ok(_) if mode == Mode::Check => Ok(None),
        Ok(locked) => user_checkout::move_with_branch(git, index, locked, step, |index| {
            move_branch(git, index.git_for_refs(), workspace, advance)
        }),
    }
}

/// For a worktree that was switched to the trunk while that moved, or that has it checked out a second time, by force.
/// Left as it is, its next commit would revert the landing.
fn follow_if_on_trunk(
    git: &Runner<'_>,
    checkouts: &CheckoutsLock,
    workspace: &Workspace,
    step: Move,
) -> Result<()> {
    let lock = index_lock::lock_path(workspace);
    let may_be_switching = || {
        let modified = lock.metadata().and_then(|lock| lock.modified());
        modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age < LONGEST_SWITCH))
    };
    index_lock::wait_until(git, LONGEST_SWITCH, || Ok(!may_be_switching()))?;
    if is_on_trunk_at(git, workspace, step.to)?
        && let Ok(index) = IndexLock::acquire(git, checkouts, workspace)?
        && is_on_trunk_at(git, workspace, step.to)?
    {
        user_checkout::follow(git, &index, step)?;
    }
    Ok(())
}

/// `program` is `git`, and may lock the head of `workspace` along with the branch.
fn move_branch(
    git: &Runner<'_>,
    program: Program,
    workspace: &Workspace,
    advance: &Advance<'_>,
) -> Result<Option<TrunkBlocked>> {
    let Err(error) = update_ref(git, program, advance) else {
        return Ok(None);
    };
    if tip(git)? != advance.from {
        return Ok(Some(TrunkBlocked::TrunkMoved));
    }
    match ref_lock(git, workspace) {
        Some(file) => Ok(Some(TrunkBlocked::Locked { file })),
        None => Err(error),
    }
}

fn update_ref(git: &Runner<'_>, program: Program, advance: &Advance<'_>) -> Result<()> {
    let old = advance.from.map_or(String::new(), |id| id.to_string());
    let patience = PATIENCE.as_millis();
    program
        .args(["-c", &format!("core.filesRefLockTimeout={patience}")])
        .args(["-c", &format!("reftable.lockTimeout={patience}")])
        .args(["update-ref", "-m", "vine: land"])
        .arg(git.tools.trunk.to_ref().as_str())
        .args([advance.to.to_string(), old])
        .run()
}

/// The lock file that keeps git from moving the trunk, if there is one.
fn ref_lock(git: &Runner<'_>, workspace: &Workspace) -> Option<PathBuf> {
    let common_dir = &workspace.common_dir;
    let files = [
        common_dir.join(format!("{}.lock", git.tools.trunk.to_ref())),
        common_dir.join("reftable/tables.list.lock"),
        workspace.metadata_dir().join("HEAD.lock"),
    ];
    files.into_iter().find(|file| file.exists())
}

fn tip(git: &Runner<'_>) -> Result<Option<CommitId>> {
    git.tools.repository.git_ref(&git.tools.trunk.to_ref())
}

fn is_on_trunk_at(git: &Runner<'_>, workspace: &Workspace, commit: CommitId) -> Result<bool> {
    let checkout = git.tools.repository.git_checkout(workspace)?;
    Ok(checkout.branch.as_ref() == Some(&git.tools.trunk) && checkout.head == Some(commit))
}

/// A rebase detaches the head, and sets the branch when it ends, whatever has happened to it meanwhile.
fn is_rebasing(workspace: &Workspace, branch: &BranchName) -> bool {
    ["rebase-merge", "rebase-apply"].iter().any(|state| {
        let rebased = fs::read_to_string(workspace.metadata_dir().join(state).join("head-name"));
        rebased.is_ok_and(|name| name.trim_end() == branch.to_ref().as_str())
    })
}
