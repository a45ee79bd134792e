//! Noticing that a worker has moved the trunk itself.
//!
//! People move the trunk too, and may. So the tip that was last seen is kept, and when the trunk is found elsewhere,
//! git's or jj's own log tells whether that was done through a task's workspace.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use vined_engine::Commits;
use vined_store::{ClaimRecord, Step};
use vined_sys::{platform, sharing};
use vined_vcs::{
    BranchName, CommitId,
    write::{Advance, Backend, UngatedTrunkMove},
};

use crate::{
    ClaimStore, Error, Result,
    locks::{LockName, Locks, TrunkLock},
    workspace::Workspaces,
};

#[derive(Clone)]
pub(crate) struct TrunkMoveCheck {
    last_seen: PathBuf,
    store: ClaimStore,
    locks: Locks,
    workspaces: Workspaces,
    /// Only the run that started a worker undoes what it did. If another process did, the run would never know.
    is_run: bool,
}

/// Where the trunk is now.
pub(crate) struct Position<'a> {
    pub(crate) name: &'a BranchName,
    pub(crate) tip: Option<CommitId>,
    /// Whether the remote has that tip, so that it cannot be taken back here.
    pub(crate) is_pushed: bool,
}

impl TrunkMoveCheck {
    pub(crate) fn new(
        state_dir: &Path,
        store: ClaimStore,
        locks: Locks,
        workspaces: Workspaces,
        is_run: bool,
    ) -> TrunkMoveCheck {
        TrunkMoveCheck {
            last_seen: state_dir.join("trunk-seen"),
            store,
            locks,
            workspaces,
            is_run,
        }
    }

    /// Fails if a worker that is at work has moved the trunk. Anyone else who has done so through a task's workspace
    /// may have meant it, and gets a warning.
    pub(crate) fn check(
        &self,
        lock: &TrunkLock,
        backend: &dyn Backend,
        commits: Commits<'_>,
        now: &Position<'_>,
    ) -> Result<()> {
        let mut seen = self.last_seen(now.name);
        if seen == now.tip {
            return Ok(());
        }
        if let Some((old, tip)) = seen.zip(now.tip) {
            seen = Some(self.last_landed(commits, old, tip)?);
        }
        if let Some(seen) = seen
            && Some(seen) != now.tip
            && let Some((claim, ungated_move)) = self.find_ungated_move(backend, seen, now.tip)?
        {
            if self.locks.is_taken(LockName::Worker(claim.number()))? {
                return Err(self.take_back(lock, backend, &claim, &ungated_move, now, seen)?);
            }
            self.store.warn(&format!(
                "`{}` has been moved through the workspace of {}, past the gates; it was at {}",
                now.name,
                claim.task(),
                seen.short()
            ));
        }
        now.tip.map_or(Ok(()), |tip| self.note(lock, now.name, tip))
    }

    /// Takes `tip` for the trunk's rightful place.
    pub(crate) fn note(&self, _lock: &TrunkLock, name: &BranchName, tip: CommitId) -> Result<()> {
        // The line is written over the last in one piece, so the file is never empty and needs no new space.
        let line = format!("{tip} {name}\n");
        let file = sharing::open_or_create(&self.last_seen, File::options().write(true));
        let written = file.and_then(|file| platform::write_all_at(&file, line.as_bytes(), 0));
        Ok(written.map_err(vined_sys::Error::io("write", &self.last_seen))?)
    }

    fn last_seen(&self, name: &BranchName) -> Option<CommitId> {
        let text = fs::read_to_string(&self.last_seen).ok()?;
        let (tip, noted_name) = text.lines().next()?.split_once(' ')?;
        if noted_name == name.as_str() {
            CommitId::parse(tip)
        } else {
            None
        }
    }

    /// The newest commit from `seen` to `tip` that a landing has put there and has yet to note, or else `seen`.
    /// The commit that lands can be the very one that was made in the task's workspace.
    fn last_landed(&self, commits: Commits<'_>, seen: CommitId, tip: CommitId) -> Result<CommitId> {
        let is_ancestor = |one, other| commits.is_ancestor(one, other).unwrap_or(false);
        let mut last = seen;
        for claim in self.store.live()? {
            if let Some(Step::MovingTrunk(commit)) = claim.phase().step()
                && is_ancestor(last, commit)
                && is_ancestor(commit, tip)
            {
                last = commit;
            }
        }
        Ok(last)
    }

    fn find_ungated_move(
        &self,
        backend: &dyn Backend,
        seen: CommitId,
        now: Option<CommitId>,
    ) -> Result<Option<(ClaimRecord, UngatedTrunkMove)>> {
        let mut claims = self.store.live()?;
        for number in self.locks.workers()? {
            if claims.iter().all(|claim| claim.number() != number) {
                claims.push(self.store.get(number)?);
            }
        }
        claims.retain(|claim| claim.branch().is_some());
        claims.sort_by_key(|claim| !claim.terms.by_run);
        let found = claims
            .into_iter()
            .filter_map(|claim| Some((self.workspaces.find(&claim).ok()?.workspace, claim)));
        let (workspaces, mut claims): (Vec<_>, Vec<_>) = found.unzip();
        if workspaces.is_empty() {
            return Ok(None);
        }
        let ungated_move = backend.ungated_move(&workspaces, seen, now)?;
        Ok(ungated_move
            .map(|ungated_move| (claims.swap_remove(ungated_move.workspace), ungated_move)))
    }

    /// Puts the trunk back if that undoes nobody else's move, and returns the error that tells of it.
    fn take_back(
        &self,
        lock: &TrunkLock,
        backend: &dyn Backend,
        claim: &ClaimRecord,
        ungated_move: &UngatedTrunkMove,
        now: &Position<'_>,
        seen: CommitId,
    ) -> Result<Error> {
        let mut rescue = None;
        if self.is_run
            && !now.is_pushed
            && let Some((before, branch)) = ungated_move.before.zip(claim.branch())
        {
            let task_workspaces = [claim.workspace.clone()];
            let back = Advance {
                from: now.tip,
                to: before,
                is_shared: false,
                task_workspaces: &task_workspaces,
            };
            // No task's branch has this prefix, and no two claims have the same name.
            let name = branch.name.as_str().replacen("vine/", "vine-rescue/", 1);
            backend.take_back(&back, rescue.insert(BranchName::new(name)))?;
            self.note(lock, now.name, before)?;
        }
        let was_at = ungated_move.before.unwrap_or(seen);
        Ok(Error::WorkerMovedTrunk {
            task: claim.task().to_string(),
            trunk: now.name.clone(),
            was_at,
            rescue,
        })
    }
}
