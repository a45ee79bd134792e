use std::{
    cell::OnceCell,
    path::{Path, PathBuf},
    sync::Arc,
    time::Instant,
};

use vined_vcs::{BranchName, Checkout, CommitId, Layout, Objects, UnknownTracking, Workspace};

use crate::{
    ClaimReader, Commits, Comparisons, Engine, Error, Result, Snapshot, Trunk, Upstream,
    disk::Check, gaps, plans::PlanCache,
};

/// Hears what a request has to say besides its answer.
pub trait Listener: Sync {
    fn warn(&self, message: &str);
    /// Indexing the history has come to `done` of `total` commits. They are equal at its end.
    fn progress(&self, _done: u64, _total: u64) {}
    /// A claim in place is finished, and that is not on record yet. A query writes no claim, but its caller may.
    fn found_finished_claim(&self) {}
}

/// One request. It looks at the workspace and the repository once, and then keeps to what it saw.
pub struct Context<'e> {
    /// Free of symlinks.
    pub cwd: PathBuf,
    home: Option<(&'e Engine, Workspace)>,
    pub listener: &'e dyn Listener,
    snapshot: OnceCell<Arc<Snapshot>>,
    has_synced: OnceCell<()>,
    layout: OnceCell<Arc<Layout>>,
    branches: OnceCell<Layout>,
    objects: OnceCell<Objects<'e>>,
    /// Stands in for the engine's outside a repository.
    plans: PlanCache,
}

impl<'e> Context<'e> {
    /// `home` is the workspace around `cwd` and its repository's engine, unless `cwd` is in none.
    pub fn new(
        cwd: PathBuf,
        home: Option<(&'e Engine, Workspace)>,
        listener: &'e dyn Listener,
    ) -> Context<'e> {
        if let Some((engine, workspace)) = &home {
            engine.repository.look_for_jj(workspace);
        }
        Context {
            cwd,
            home,
            listener,
            snapshot: OnceCell::new(),
            has_synced: OnceCell::new(),
            layout: OnceCell::new(),
            branches: OnceCell::new(),
            objects: OnceCell::new(),
            plans: PlanCache::default(),
        }
    }

    pub fn is_in_repository(&self) -> bool {
        self.home.is_some()
    }

    pub fn engine(&self) -> Result<&'e Engine> {
        Ok(self.home()?.0)
    }

    pub(crate) fn plans(&self) -> &PlanCache {
        self.home
            .as_ref()
            .map_or(&self.plans, |(engine, _)| &engine.plans)
    }

    pub fn workspace(&self) -> Result<&Workspace> {
        Ok(&self.home()?.1)
    }

    /// What the paths in answers are relative to.
    pub fn root(&self) -> &Path {
        self.home
            .as_ref()
            .map_or(&self.cwd, |(_, workspace)| &workspace.root)
    }

    /// The caller's plans as they are on disk.
    pub fn snapshot(&self) -> Result<&Arc<Snapshot>> {
        let snapshot = self.snapshot_despite_config()?;
        snapshot.config_error.clone().map_or(Ok(snapshot), Err)
    }

    /// The same, with the default settings while `vine.toml` is broken. It is for answers that go by the trunk or by the
    /// claims, which a file that is being typed in must not hold up.
    pub fn snapshot_despite_config(&self) -> Result<&Arc<Snapshot>> {
        let (engine, workspace) = self.home()?;
        let snapshot = self.snapshot.get_or_init(|| {
            let asked = Instant::now();
            self.has_synced.get_or_init(|| engine.disk.sync());
            let snapshot = engine.snapshot(workspace, Check::Caller { asked });
            let refusal = engine.index.put_workspace(&workspace.root, &snapshot);
            let warnings = snapshot
                .warnings
                .iter()
                .chain(&refusal)
                .chain(&snapshot.config.warnings);
            warnings.for_each(|warning| self.listener.warn(warning));
            if snapshot.tracked.unknown == Some(UnknownTracking::NoCheckout) {
                self.listener
                    .warn("this repository is bare, and its plans are in its worktrees");
            }
            snapshot
        });
        Ok(snapshot)
    }

    pub fn layout(&self) -> Result<&Layout> {
        Ok(self.shared_layout()?)
    }

    pub(crate) fn shared_layout(&self) -> Result<&Arc<Layout>> {
        let (engine, workspace) = self.home()?;
        self.has_synced.get_or_init(|| engine.disk.sync());
        once(&self.layout, || engine.layout(Some(workspace)))
    }

    /// The layout, if this request has had to read it.
    pub(crate) fn known_layout(&self) -> Option<&Layout> {
        self.layout.get().map(Arc::as_ref)
    }

    /// A layout that may lack git's linked worktrees.
    pub fn branches(&self) -> Result<&Layout> {
        let (engine, workspace) = self.home()?;
        match self.layout.get() {
            Some(layout) => Ok(layout),
            None => once(&self.branches, || {
                Ok(engine
                    .repository
                    .layout_without_worktrees(Some(workspace))?)
            }),
        }
    }

    /// The layout, for an answer that would be wrong without jj's part of it.
    pub fn whole_layout(&self) -> Result<&Layout> {
        self.with_jjs_part(self.layout()?)
    }

    fn with_jjs_part<'l>(&self, layout: &'l Layout) -> Result<&'l Layout> {
        let needs_jj = self.workspace()?.vcs() == vined_vcs::Vcs::Jj;
        match layout.failure.as_deref() {
            Some(failure) if needs_jj => Err(failure.clone().into()),
            _ => Ok(layout),
        }
    }

    /// Whether part of the repository is out of sight, in which case the listener is told why.
    pub fn is_incomplete(&self) -> Result<bool> {
        let mut gaps = gaps::of_layout(self.layout()?, self.engine()?);
        if let Some(snapshot) = self.snapshot.get() {
            gaps.extend(gaps::of_snapshot(snapshot));
        }
        gaps.iter().for_each(|gap| self.listener.warn(gap));
        Ok(!gaps.is_empty())
    }

    /// The caller's own checkout.
    pub fn checkout(&self) -> Result<&Checkout> {
        self.layout()?
            .checkout(self.root())
            .ok_or(Error::WorkspaceRemoved)
    }

    pub fn objects(&self) -> Result<&Objects<'e>> {
        once(&self.objects, || Ok(self.engine()?.repository.objects()?))
    }

    pub fn commits(&self) -> Result<Commits<'_>> {
        Ok(self.engine()?.commits_in(self.objects()?))
    }

    pub fn comparisons(&self) -> Result<Comparisons<'_>> {
        Ok(self.engine()?.comparisons_in(self.objects()?))
    }

    pub fn claim_reader(&self) -> Result<ClaimReader<'e>> {
        // Taking the snapshot catches up with the watcher.
        self.snapshot_despite_config()?;
        Ok(ClaimReader::caught_up(self.engine()?))
    }

    /// The commit that REV names; `None` for jj's root.
    pub fn resolve(&self, revision: &str) -> Result<Option<CommitId>> {
        Ok(self
            .engine()?
            .repository
            .resolve(self.workspace()?, revision)?)
    }

    /// The plans as of REV.
    pub(crate) fn snapshot_named(&self, revision: &str) -> Result<Arc<Snapshot>> {
        if self.names_the_disk(revision)? {
            self.snapshot().cloned()
        } else {
            self.commits()?.snapshot_at(self.resolve(revision)?)
        }
    }

    /// jj's `@` means the files on disk, as it does to a jj command, which snapshots them first.
    pub(crate) fn names_the_disk(&self, revision: &str) -> Result<bool> {
        Ok(revision.trim() == "@" && self.workspace()?.vcs() == vined_vcs::Vcs::Jj)
    }

    pub fn trunk(&self, upstream: &Upstream) -> Result<Option<Trunk>> {
        Trunk::find(self.branches()?, self.commits()?, upstream)
    }

    /// For work that cannot do without a trunk.
    pub fn required_trunk(&self, upstream: &Upstream) -> Result<Trunk> {
        let layout = self.with_jjs_part(self.branches()?)?;
        let is_conflicted = |name: &BranchName| {
            layout
                .conflicted_bookmarks()
                .any(|other| other == name.as_str())
        };
        if let Some(name) = Trunk::candidates(upstream).into_iter().find(is_conflicted) {
            return Err(Error::ConflictedTrunk { name });
        }
        let vcs = self.workspace()?.vcs();
        self.trunk(upstream)?.ok_or_else(|| Error::NoTrunk {
            name: upstream.trunk.clone(),
            vcs,
        })
    }

    fn home(&self) -> Result<&(&'e Engine, Workspace)> {
        self.home
            .as_ref()
            .ok_or_else(|| Error::no_repository(&self.cwd))
    }
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
