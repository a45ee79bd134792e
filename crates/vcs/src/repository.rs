//! A repository as a whole: its settings, its refs and its objects.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use parking_lot::Mutex;

use crate::{
    BranchName, Checkout, CommitId, Error, Objects, RefName, Result, Vcs, Workspace, jj::Jj,
    jj_files::repo, refs::Refs, revision, settings::Settings, tree_caches::ListedTrees,
};

pub struct Repository {
    pub(crate) common_dir: PathBuf,
    settings: Mutex<Arc<Settings>>,
    pub(crate) refs: Arc<Refs>,
    pub(crate) jj: OnceLock<Jj>,
    trees: Mutex<ListedTrees>,
}

impl Repository {
    pub fn open(workspace: &Workspace) -> Repository {
        let common_dir = workspace.common_dir.clone();
        let settings = Arc::new(Settings::read(&common_dir));
        let refs = Arc::new(Refs::open(&common_dir, &settings));
        let repository = Repository {
            common_dir,
            settings: Mutex::new(settings),
            refs,
            jj: OnceLock::new(),
            trees: Mutex::default(),
        };
        repository.notice_jj(workspace);
        repository
    }

    pub fn common_dir(&self) -> &Path {
        &self.common_dir
    }

    pub fn uses_jj(&self) -> bool {
        self.jj.get().is_some()
    }

    pub fn objects(&self) -> Result<Objects<'_>> {
        Ok(Objects::open(
            &self.common_dir,
            self.settings().hash,
            &self.trees,
            self.jj.get(),
        ))
    }

    /// The files whose ignore rules apply to every workspace, weakest first.
    pub fn ignore_files(&self) -> Vec<PathBuf> {
        self.settings()
            .excludes_file
            .iter()
            .cloned()
            .chain([self.common_dir.join("info/exclude")])
            .collect()
    }

    /// Whether ignore rules match in any case.
    pub fn ignores_case(&self) -> bool {
        self.settings().ignores_case
    }

    /// The commits at which a shallow clone is cut off.
    pub fn shallow_commits(&self) -> Vec<CommitId> {
        let list = fs::read_to_string(self.common_dir.join("shallow")).unwrap_or_default();
        list.lines().filter_map(CommitId::parse).collect()
    }

    /// Visits the folders in which a change can mean a new commit, branch or workspace. Each is visited before it is listed,
    /// so that a visitor who watches them misses no new one.
    pub fn visit_metadata_folders(&self, visit: impl Fn(&Path)) {
        let flat = [
            Some(self.common_dir.clone()),
            Some(self.common_dir.join("info")),
            Some(self.common_dir.join("refs")),
            self.jj.get().map(|jj| repo::heads_folder(&jj.repo)),
        ];
        flat.iter()
            .flatten()
            .filter(|folder| folder.is_dir())
            .for_each(|folder| visit(folder));
        let mut pending = ["refs/heads", "refs/remotes", "reftable", "worktrees"]
            .map(|dir| self.common_dir.join(dir))
            .to_vec();
        pending.retain(|folder| folder.is_dir());
        while let Some(folder) = pending.pop() {
            visit(&folder);
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            let is_reflog = |entry: &fs::DirEntry| {
                entry.file_name() == "logs"
                    && folder
                        .parent()
                        .is_some_and(|above| above.ends_with("worktrees"))
            };
            let inner = entries.filter(|entry| {
                entry.file_type().is_ok_and(|kind| kind.is_dir()) && !is_reflog(entry)
            });
            pending.extend(inner.map(|entry| entry.path()));
        }
    }

    /// The commit that git would make the next one on, even in a workspace that jj shares.
    pub fn git_head(&self, workspace: &Workspace) -> Result<Option<CommitId>> {
        Ok(self.git_checkout(workspace)?.head)
    }

    pub(crate) fn git_branch(&self, workspace: &Workspace) -> Result<Option<BranchName>> {
        Ok(self.git_checkout(workspace)?.branch)
    }

    pub(crate) fn git_ref(&self, name: &RefName) -> Result<Option<CommitId>> {
        Ok(self.refs.resolve(name.as_str())?.map(|(id, _)| id))
    }

    /// The commit that a git revision, or in a jj workspace a revset, names. jj's root commit is `None`.
    pub fn resolve(&self, workspace: &Workspace, revision: &str) -> Result<Option<CommitId>> {
        // A whole commit id needs no program, and means the same to both.
        let whole = CommitId::parse(revision).filter(|id| id.0.kind() == self.settings().hash);
        if whole.is_some_and(|id| {
            self.objects()
                .is_ok_and(|objects| objects.commit(id).is_ok())
        }) {
            return Ok(whole);
        }
        match self.jj.get() {
            Some(jj) if workspace.vcs() == Vcs::Jj => revision::in_jj(jj, workspace, revision),
            _ => revision::in_git(&self.objects()?, workspace, revision).map(Some),
        }
    }

    /// The commits of a jj revset, newest first.
    pub fn revset(&self, workspace: &Workspace, revset: &str) -> Result<Vec<CommitId>> {
        let jj = self
            .jj
            .get()
            .ok_or_else(|| Error::Unreadable("this is not a jj repository".into()))?;
        let mut commits = jj.evaluate(&workspace.root, revset, u32::MAX as usize)?;
        commits.retain(|id| !id.is_root());
        Ok(commits)
    }

    pub(crate) fn settings(&self) -> Arc<Settings> {
        let mut settings = self.settings.lock();
        if !settings.is_current() {
            *settings = Arc::new(Settings::read(&self.common_dir));
        }
        Arc::clone(&settings)
    }

    pub(crate) fn notice_jj(&self, workspace: &Workspace) {
        if let Some(repo) = &workspace.jj_repo {
            self.jj
                .get_or_init(|| Jj::new(repo.clone(), &workspace.state_dir()));
        }
    }

    pub(crate) fn workspace_at(&self, root: &Path) -> Option<Workspace> {
        Workspace::at(root)
            .ok()?
            .filter(|workspace| workspace.common_dir == self.common_dir)
    }

    pub(crate) fn git_checkout(&self, workspace: &Workspace) -> Result<Checkout> {
        let (head, branch) = workspace
            .git_dir
            .as_deref()
            .map_or(Ok((None, None)), |git_dir| self.refs.head(git_dir))?;
        Ok(Checkout {
            name: workspace
                .root
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            is_main: workspace.git_dir.as_ref() == Some(&self.common_dir),
            workspace: workspace.clone(),
            bases: head.into_iter().collect(),
            head,
            branch,
        })
    }
}
