//! A repository as a whole: its settings, its refs and its objects.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use parking_lot::Mutex;

use crate::{
    BranchName, Checkout, CommitId, Error, IgnoreSettings, Objects, RefName, Result, Vcs,
    Workspace,
    jj::CurrentJj,
    jj_files::repo,
    noted_roots::{Key, NotedRoots},
    refs::Refs,
    revision,
    settings::Settings,
    tree_caches::ListedTrees,
};

/// It follows changes to the repository's settings, to the format of its refs, and to whether it has jj.
pub struct Repository {
    pub(crate) common_dir: PathBuf,
    git: Mutex<Git>,
    pub(crate) jj: CurrentJj,
    pub(crate) noted_roots: NotedRoots,
    trees: Mutex<ListedTrees>,
}

/// The settings, and the refs as those say that they are stored.
#[derive(Clone)]
pub(crate) struct Git {
    pub(crate) settings: Arc<Settings>,
    pub(crate) refs: Arc<Refs>,
}

impl Git {
    fn open(common_dir: &Path) -> Git {
        let settings = Settings::read(common_dir);
        Git {
            refs: Arc::new(Refs::open(common_dir, &settings)),
            settings: Arc::new(settings),
        }
    }

    pub(crate) fn checkout(&self, workspace: &Workspace) -> Result<Checkout> {
        let (head, branch) = match &workspace.git_dir {
            Some(git_dir) => self.refs.head(git_dir)?,
            None => (None, None),
        };
        let is_main = workspace.has_common_git_dir();
        // The head of a bare repository names a branch, but does not have it checked out.
        let is_bare = is_main && self.settings.is_bare;
        Ok(Checkout {
            name: workspace
                .root
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            is_main,
            workspace: workspace.clone(),
            bases: head.into_iter().collect(),
            head,
            branch: if is_bare { None } else { branch },
        })
    }
}

impl Repository {
    pub fn open(workspace: &Workspace) -> Repository {
        let repository = Repository {
            common_dir: workspace.common_dir.clone(),
            git: Mutex::new(Git::open(&workspace.common_dir)),
            jj: CurrentJj::default(),
            noted_roots: NotedRoots::new(&workspace.state_dir()),
            trees: Mutex::default(),
        };
        repository.look_for_jj(workspace);
        repository
    }

    /// Finds out whether the repository has jj just now. `caller` is any of its workspaces.
    pub fn look_for_jj(&self, caller: &Workspace) {
        self.jj.refresh(&caller.state_dir(), || {
            if caller.jj_repo.is_some() || caller.has_common_git_dir() {
                caller.jj_repo.clone()
            } else {
                self.main_workspace(&self.settings())?.jj_repo
            }
        });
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

    /// When jj was added, if it is there and its change ids can be read. They are no longer the same once this differs.
    pub fn change_ids_since(&self) -> Result<Option<SystemTime>> {
        let Some(jj) = self.jj.get() else {
            return Ok(None);
        };
        jj.change_ids.check()?;
        Ok(Some(jj.made_at))
    }

    /// `last` is what this gave for the workspace before, and spares reading a worktree's own configuration again.
    pub fn ignore_settings(
        &self,
        workspace: &Workspace,
        last: Option<&IgnoreSettings>,
    ) -> IgnoreSettings {
        let shared = self.settings();
        let own = match (&workspace.git_dir, last.and_then(|last| last.own.as_ref())) {
            (_, Some(own)) if own.is_current() => Some(Arc::clone(own)),
            (Some(git_dir), _) if shared.may_differ_in(git_dir) => {
                let branch = || self.git_branch(workspace).ok()?;
                let own = shared.read_in_worktree(&self.common_dir, git_dir, branch);
                Some(Arc::new(own))
            }
            _ => None,
        };
        let settings = own.as_ref().unwrap_or(&shared);
        let users = settings.excludes_file.iter();
        let users = users.map(|file| workspace.root.join(file));
        IgnoreSettings {
            files: users
                .chain([self.common_dir.join("info/exclude")])
                .collect(),
            ignores_case: settings.ignores_case,
            own,
        }
    }

    /// Whether `workspace` is only the folder around a bare repository, and so has no files of its own.
    pub fn is_bare_at(&self, workspace: &Workspace) -> bool {
        workspace.vcs() == Vcs::Git && workspace.has_common_git_dir() && self.settings().is_bare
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

    pub fn git_branch(&self, workspace: &Workspace) -> Result<Option<BranchName>> {
        Ok(self.git_checkout(workspace)?.branch)
    }

    pub(crate) fn git_ref(&self, name: &RefName) -> Result<Option<CommitId>> {
        Ok(self.git().refs.resolve(name.as_str())?.map(|(id, _)| id))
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
            Some(jj) if workspace.vcs() == Vcs::Jj => revision::in_jj(&jj, workspace, revision),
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
        self.git().settings
    }

    pub(crate) fn git(&self) -> Git {
        let mut git = self.git.lock();
        if !git.settings.is_current() {
            *git = Git::open(&self.common_dir);
        }
        git.clone()
    }

    /// The worktree whose git folder is the repository's, if it can be found.
    pub(crate) fn main_workspace(&self, settings: &Settings) -> Option<Workspace> {
        if settings.is_bare {
            return None;
        }
        let noted = self.noted_roots.get(Key::Main);
        let noted = noted.and_then(|root| self.workspace_at(&root));
        noted
            .filter(Workspace::has_common_git_dir)
            .or_else(|| self.workspace_at(settings.main_worktree.as_deref()?))
    }

    pub(crate) fn workspace_at(&self, root: &Path) -> Option<Workspace> {
        Workspace::at(root)
            .ok()?
            .filter(|workspace| workspace.common_dir == self.common_dir)
    }

    pub(crate) fn git_checkout(&self, workspace: &Workspace) -> Result<Checkout> {
        self.git().checkout(workspace)
    }
}
