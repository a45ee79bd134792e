use std::{fs, path::PathBuf, sync::Arc};

use parking_lot::MappedMutexGuard;
use vined_format::Status;
use vined_store::{ClaimNumber, ClaimedTask, FileChange, State};
use vined_vcs::{CommitId, Layout, Objects, Repository, Workspace, is_plan_name};

use crate::{
    Commits, Comparisons, Result, Snapshot, Watcher,
    branches::{Branch, BranchCache},
    commits::CommitCache,
    comparisons::Unrecorded,
    disk::{Check, Disk},
    history::{Indexer, Sources},
    in_place::Unfinished,
    index::IndexKeeper,
    layouts::LayoutCache,
    live_claims::LiveClaimsCache,
    memo::Memo,
    plans::PlanCache,
    state::StateHandle,
};

/// All that is kept between queries on one repository. It may be shared between threads.
pub struct Engine {
    pub repository: Repository,
    pub(crate) state_dir: PathBuf,
    pub(crate) plans: PlanCache,
    pub(crate) disk: Disk,
    layouts: LayoutCache,
    pub(crate) live_claims: LiveClaimsCache,
    commits: CommitCache,
    branches: BranchCache,
    /// The status of a claimed task in a commit.
    pub(crate) statuses: Memo<(CommitId, ClaimedTask), Option<Status>>,
    pub(crate) unfinished: Memo<ClaimNumber, Unfinished>,
    /// What a commit has changed since a fork, by the fork and the commit.
    pub(crate) moves: Memo<(CommitId, CommitId), Arc<Vec<FileChange>>>,
    unrecorded: Unrecorded,
    pub(crate) index: IndexKeeper,
    pub(crate) history: Indexer,
    /// A connection each, so that a query never waits behind a write that waits for a lock.
    reader: StateHandle,
    writer: StateHandle,
}

impl Engine {
    /// Does no work until it is asked something. `workspace` is any one of the repository.
    pub fn new(workspace: &Workspace, watcher: Option<Arc<dyn Watcher>>) -> Engine {
        let state_dir = workspace.state_dir();
        Engine {
            repository: Repository::open(workspace),
            plans: PlanCache::default(),
            index: IndexKeeper::new(state_dir.clone(), watcher.is_some()),
            disk: Disk::new(watcher),
            layouts: LayoutCache::default(),
            live_claims: LiveClaimsCache::default(),
            commits: CommitCache::default(),
            branches: BranchCache::new(&state_dir),
            statuses: Memo::default(),
            unfinished: Memo::default(),
            moves: Memo::default(),
            unrecorded: Unrecorded::default(),
            history: Indexer::default(),
            reader: StateHandle::for_reading(&state_dir),
            writer: StateHandle::for_writing(&state_dir),
            state_dir,
        }
    }

    /// `state.db`, lent to the crates that write. It is created if there is none. Other threads wait while the guard lives.
    pub fn state_for_writing(&self) -> Result<MappedMutexGuard<'_, State>> {
        self.writer.get()
    }

    /// `state.db`, for a reader that cannot do without it.
    pub(crate) fn state(&self) -> Result<MappedMutexGuard<'_, State>> {
        self.reader.get()
    }

    /// `state.db` if there is one, for readers, who have no reason to create it.
    pub(crate) fn existing_state(&self) -> Result<Option<MappedMutexGuard<'_, State>>> {
        State::path(&self.state_dir)
            .exists()
            .then(|| self.state())
            .transpose()
    }

    /// Whether a workspace has any plan, valid or not. One in its root spares the look at its other folders.
    pub fn has_plans(&self, workspace: &Workspace) -> bool {
        let is_plan = |entry: fs::DirEntry| {
            is_plan_name(entry.file_name().as_encoded_bytes()) && entry.path().is_file()
        };
        let entries = fs::read_dir(&workspace.root);
        if entries.is_ok_and(|entries| entries.flatten().any(is_plan)) {
            return true;
        }
        let snapshot = self.snapshot(workspace, Check::Files);
        !snapshot.set.indices().is_empty()
    }

    /// How many commits of how many are indexed, while indexing goes on.
    pub fn history_progress(&self) -> Option<(u64, u64)> {
        self.history.progress()
    }

    pub(crate) fn history_sources(&self) -> Sources<'_> {
        Sources {
            repository: &self.repository,
            index: &self.index,
        }
    }

    /// It has every change that was made before the last `sync` of the disk.
    pub(crate) fn layout(&self, caller: Option<&Workspace>) -> Result<Arc<Layout>> {
        self.layouts.get(&self.repository, &self.disk, caller)
    }

    pub(crate) fn commits_in<'a>(&'a self, objects: &'a Objects<'a>) -> Commits<'a> {
        Commits {
            objects,
            plans: &self.plans,
            cache: &self.commits,
        }
    }

    pub(crate) fn comparisons_in<'a>(&'a self, objects: &'a Objects<'a>) -> Comparisons<'a> {
        Comparisons {
            objects,
            plans: &self.plans,
            cache: &self.unrecorded,
        }
    }

    /// The branches of `layout` that have begun some task since they left `trunk`.
    pub(crate) fn branches(
        &self,
        layout: &Arc<Layout>,
        trunk: CommitId,
        objects: &Objects<'_>,
    ) -> Result<Arc<[Branch]>> {
        let commits = self.commits_in(objects);
        let comparisons = self.comparisons_in(objects);
        let shallow_ends = self.repository.shallow_commits();
        self.branches
            .get(layout, trunk, shallow_ends, commits, comparisons)
    }

    pub(crate) fn snapshot(&self, workspace: &Workspace, check: Check) -> Arc<Snapshot> {
        self.disk
            .snapshot(workspace, check, &self.repository, &self.plans)
    }
}
