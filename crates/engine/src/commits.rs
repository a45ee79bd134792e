//! Commits: their plans, their configuration, and how they are related.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use vined_vcs::{Blob, Commit, CommitId, Listing, Objects, Tree};

use crate::{Config, ConfigError, Result, Snapshot, memo::Memo, plans::PlanCache};

const KEPT_SNAPSHOTS: usize = 4;

#[derive(Default)]
pub(crate) struct CommitCache {
    /// Of the trees last asked for, which tend to be the head and the trunk again and again.
    snapshots: Mutex<Vec<(Tree, Arc<Snapshot>)>>,
    fork_points: Memo<(CommitId, CommitId), CommitId>,
}

/// Reads commits. It knows nothing of workspaces, branches or claims.
#[derive(Clone, Copy)]
pub struct Commits<'a> {
    pub objects: &'a Objects<'a>,
    pub(crate) plans: &'a PlanCache,
    pub(crate) cache: &'a CommitCache,
}

impl Commits<'_> {
    /// The plans of a commit, less those that its own `vine.toml` excludes.
    pub fn snapshot_at(&self, commit: Option<CommitId>) -> Result<Arc<Snapshot>> {
        let tree = self.objects.tree_of(commit)?;
        if let Some((_, snapshot)) = self
            .cache
            .snapshots
            .lock()
            .iter()
            .find(|(other, _)| *other == tree)
        {
            return Ok(Arc::clone(snapshot));
        }
        let config = self.config_in(self.objects.file(&tree, Config::FILE)?);
        let usable_config = Arc::new(config.clone().unwrap_or_default());
        let mut snapshot = self.snapshot_of(&self.objects.plans(&tree)?, usable_config)?;
        snapshot.config_error = config.err();
        let snapshot = Arc::new(snapshot);
        let mut kept = self.cache.snapshots.lock();
        kept.truncate(KEPT_SNAPSHOTS - 1);
        kept.insert(0, (tree, Arc::clone(&snapshot)));
        Ok(snapshot)
    }

    pub fn config_at(&self, commit: CommitId) -> Result<Config> {
        let tree = self.objects.tree_of(Some(commit))?;
        self.config_in(self.objects.file(&tree, Config::FILE)?)
    }

    pub(crate) fn config_in(&self, blob: Option<Blob>) -> Result<Config> {
        match blob {
            Some(Blob::Plain(id)) => Ok(Config::parse(self.objects.blob(id)?)?),
            Some(Blob::Conflicted) => Err(ConfigError {
                line: None,
                cause: "it has an unresolved conflict".into(),
            }
            .into()),
            None => Ok(Config::default()),
        }
    }

    pub(crate) fn snapshot_of(&self, listing: &Listing, config: Arc<Config>) -> Result<Snapshot> {
        let mut contents = BTreeMap::new();
        for (path, &blob) in listing
            .iter()
            .filter(|(path, _)| !config.excludes(path, false))
        {
            contents.insert(path.clone(), self.plans.blob(self.objects, blob)?);
        }
        Ok(Snapshot::new(contents, config))
    }

    /// The newest commit that both descend from.
    pub fn fork_point(&self, one: CommitId, other: CommitId) -> Result<Option<CommitId>> {
        if one == other {
            return Ok(Some(one));
        }
        if let Some(point) = self.cache.fork_points.get(&(one, other)) {
            return Ok(Some(point));
        }
        let point = self.objects.fork_point(one, other)?;
        // Deepening a shallow clone can bring a newer one to light.
        if let Some(point) = point
            && !self.objects.is_shallow()
        {
            self.cache.fork_points.insert((one, other), point);
        }
        Ok(point)
    }

    /// A commit is its own ancestor.
    pub fn is_ancestor(&self, ancestor: CommitId, of: CommitId) -> Result<bool> {
        Ok(self.fork_point(ancestor, of)? == Some(ancestor))
    }

    /// Whether `commit` is an ancestor of `of`, or a version of it that jj has rewritten is.
    pub fn includes_change(&self, commit: CommitId, of: CommitId) -> Result<bool> {
        if self.is_ancestor(commit, of)? {
            return Ok(true);
        }
        let change = self.objects.commit(commit)?.lasting_id();
        let others = self.objects.commits_beyond(&[commit], of)?;
        Ok(others.iter().any(|other| other.lasting_id() == change))
    }

    /// The commit from which on `work` is a task's own. That is where it forks from the trunk, unless the trunk has
    /// since dropped one of `bases`, the commits that the work took from it, oldest first.
    pub fn base_of(&self, bases: &[CommitId], work: CommitId, trunk: CommitId) -> Result<CommitId> {
        // Only jj rewrites the commits under a task's work, and puts stand-ins there that are not on record.
        let is_of_jj = self.objects.commit(work)?.change_id.is_some();
        let beyond_trunk = if is_of_jj {
            self.objects.commits_since(&[trunk], work)?
        } else {
            Vec::new()
        };
        let mut base = self.recorded_base(bases, work, trunk, &beyond_trunk)?;
        for stand_in in beyond_trunk.iter().filter(|commit| commit.is_stand_in()) {
            if !self.is_ancestor(stand_in.id, base)? {
                base = stand_in.id;
            }
        }
        Ok(base)
    }

    /// A base that has been rewritten counts in its new version, if that is among `beyond_trunk`.
    fn recorded_base(
        &self,
        bases: &[CommitId],
        work: CommitId,
        trunk: CommitId,
        beyond_trunk: &[Commit],
    ) -> Result<CommitId> {
        for &base in bases
            .iter()
            .rev()
            .filter(|&&base| self.objects.has_commit(base))
        {
            if self.is_ancestor(base, work)? {
                if self.is_ancestor(base, trunk)? {
                    break;
                }
                return Ok(base);
            }
            let change = self.objects.commit(base)?.lasting_id();
            if let Some(version) = beyond_trunk
                .iter()
                .find(|commit| commit.lasting_id() == change)
            {
                return Ok(version.id);
            }
        }
        Ok(self.fork_point(work, trunk)?.unwrap_or(trunk))
    }

    /// The commits of `work` that are a task's own, newest first.
    pub fn own_commits(
        &self,
        bases: &[CommitId],
        work: CommitId,
        trunk: CommitId,
    ) -> Result<Vec<Commit>> {
        let base = self.base_of(bases, work, trunk)?;
        Ok(self.objects.commits_beyond(&[trunk, base], work)?)
    }
}
