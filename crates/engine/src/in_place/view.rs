//! The history as seen from one workspace, which need not be the caller's.

use std::sync::Arc;

use vined_format::Status;
use vined_store::ClaimedTask;
use vined_vcs::{Checkout, CommitId, Layout, Objects, Workspace};

use crate::{Commits, Engine, Error, Result, Trunk, branches::Branch, disk::Check};

pub(crate) struct View<'e> {
    pub(super) engine: &'e Engine,
    pub(super) layout: Arc<Layout>,
    pub(super) objects: Objects<'e>,
    pub(super) checkout: Checkout,
    pub(super) trunk: Option<Trunk>,
}

impl<'e> View<'e> {
    pub(crate) fn of(engine: &'e Engine, workspace: &Workspace) -> Result<View<'e>> {
        let layout = engine.layout(Some(workspace))?;
        let checkout = layout.checkout(&workspace.root).cloned();
        let objects = engine.repository.objects()?;
        let upstream = engine.snapshot(workspace, Check::Events).config.upstream();
        Ok(View {
            trunk: Trunk::find(&layout, engine.commits_in(&objects), &upstream)?,
            checkout: checkout.ok_or(Error::WorkspaceRemoved)?,
            engine,
            layout,
            objects,
        })
    }

    pub(super) fn commits(&self) -> Commits<'_> {
        self.engine.commits_in(&self.objects)
    }

    /// The branches that have begun some task.
    pub(super) fn branches(&self) -> Result<Arc<[Branch]>> {
        let trunk = self.trunk.as_ref().map(|trunk| trunk.tip);
        match trunk.or(self.checkout.bases.first().copied()) {
            Some(trunk) => self.engine.branches(&self.layout, trunk, &self.objects),
            None => Ok(Arc::default()),
        }
    }

    /// Commits on record may have been pruned since.
    pub(super) fn existing(&self, commits: &[CommitId]) -> impl Iterator<Item = CommitId> {
        let commits = commits.iter().copied();
        commits.filter(|&commit| self.objects.has_commit(commit))
    }

    /// Whether the workspace's own history has `commit`.
    pub(super) fn includes(&self, commit: CommitId) -> Result<bool> {
        match self.checkout.head {
            Some(head) => self.commits().is_ancestor(commit, head),
            None => Ok(false),
        }
    }

    pub(super) fn status_at(&self, commit: CommitId, task: &ClaimedTask) -> Result<Option<Status>> {
        let key = (commit, task.clone());
        if let Some(status) = self.engine.statuses.get(&key) {
            return Ok(status);
        }
        let plans = &self.commits().snapshot_at(Some(commit))?.set;
        let status = task.locate(plans).and_then(|id| plans.status(id));
        self.engine.statuses.insert(key, status);
        Ok(status)
    }
}
