//! A repository's workspaces and branches, as they are at the moment of asking.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use vined_sys::Stamp;

use crate::{
    BranchName, Checkout, CommitId, Error, RefName, Repository, Result, Workspace,
    jj::{Jj, View},
    jj_files::{repo::Operation, working_copy::workspace_name},
    refs::Refs,
    settings::Settings,
    workspace::{follow, pointed_path},
};

/// A commit that history is reachable from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tip {
    /// The branch or bookmark, if it has one.
    pub name: Option<String>,
    /// Whether that is a remote's.
    pub is_remote: bool,
    pub commit: CommitId,
}

/// The workspaces and branches of a repository.
#[derive(Clone)]
pub struct Layout {
    refs: Arc<Refs>,
    settings: Arc<Settings>,
    /// The folders in which other workspaces were looked for, as they were before that.
    surroundings: Vec<(PathBuf, Stamp)>,
    pub checkouts: Vec<Checkout>,
    /// Where branches come from in jj.
    view: Option<Arc<View>>,
    /// Why jj could not be asked.
    pub failure: Option<Arc<Error>>,
    /// Whether jj has concurrent operations, of which only the newest is seen.
    pub is_partial: bool,
}

impl Repository {
    /// `caller` is always among the checkouts, even if git or jj has lost track of it.
    pub fn layout(&self, caller: Option<&Workspace>) -> Result<Layout> {
        let linked = fs::read_dir(self.common_dir.join("worktrees"))
            .into_iter()
            .flatten()
            .flatten();
        let linked = linked.filter_map(|entry| {
            let pointer = entry.path().join("gitdir");
            // One that is missing is looked for too, since it may come back.
            let link = follow(&pointer, "")
                .or_else(|_| pointed_path(&pointer, ""))
                .ok()?;
            Some(link.parent()?.to_owned())
        });
        self.layout_with(caller, linked)
    }

    /// For a question about branches or the main workspace, which should not cost a look at a hundred worktrees.
    pub fn layout_without_worktrees(&self, caller: Option<&Workspace>) -> Result<Layout> {
        self.layout_with(caller, std::iter::empty())
    }

    fn layout_with(
        &self,
        caller: Option<&Workspace>,
        linked: impl Iterator<Item = PathBuf>,
    ) -> Result<Layout> {
        let settings = self.settings();
        let main = settings
            .main_worktree
            .as_deref()
            .and_then(|root| self.workspace_at(root));
        main.iter()
            .chain(caller)
            .for_each(|workspace| self.notice_jj(workspace));
        let mut layout = Layout {
            refs: Arc::clone(&self.refs),
            settings,
            surroundings: Vec::new(),
            checkouts: Vec::new(),
            view: None,
            failure: None,
            is_partial: false,
        };
        if let Some(jj) = self.jj.get() {
            match jj
                .operation()
                .and_then(|operation| Ok((jj.view(&operation)?, operation)))
            {
                Ok((view, operation)) => layout.add_jj(self, jj, view, &operation, caller),
                Err(error) => layout.failure = Some(Arc::new(error)),
            }
        }
        let is_unknown = |caller: &&Workspace| {
            caller.git_dir.is_none() && layout.checkout(&caller.root).is_none()
        };
        if let Some(caller) = caller.filter(is_unknown) {
            layout
                .failure
                .get_or_insert_with(|| Arc::new(Error::UnknownWorkspace(caller.root.clone())));
        }
        let linked: Vec<_> = linked
            .filter_map(|root| layout.look_for_workspace(self, &root))
            .collect();
        let mut roots: foldhash::HashSet<_> = layout
            .checkouts
            .iter()
            .map(|checkout| checkout.workspace.root.clone())
            .collect();
        for workspace in main.into_iter().chain(linked).chain(caller.cloned()) {
            if roots.insert(workspace.root.clone()) {
                match self.git_checkout(&workspace) {
                    Ok(checkout) => layout.checkouts.push(checkout),
                    Err(error) if caller == Some(&workspace) => return Err(error),
                    // Another worktree is being added or removed just now.
                    Err(_) => _ = roots.remove(&workspace.root),
                }
            }
        }
        let is_shown = |workspace: &Workspace| caller == Some(workspace) || !workspace.is_queues();
        layout
            .checkouts
            .retain(|checkout| is_shown(&checkout.workspace));
        layout
            .checkouts
            .sort_by(|a, b| (!a.is_main, &a.workspace.root).cmp(&(!b.is_main, &b.workspace.root)));
        Ok(layout)
    }
}

impl Layout {
    pub fn checkout(&self, root: &Path) -> Option<&Checkout> {
        self.checkouts
            .iter()
            .find(|checkout| checkout.workspace.root == root)
    }

    /// Whether it still holds, given that nothing has changed in the repository's metadata folders.
    pub fn is_current(&self) -> bool {
        let is_unchanged =
            |(folder, stamp): &(PathBuf, Stamp)| stamp.vouches_for(&Stamp::take(folder));
        self.failure.is_none()
            && self.settings.is_current()
            && self.surroundings.iter().all(is_unchanged)
    }

    /// A workspace can be moved or deleted without a trace in the metadata, but not without one in the folder around it.
    fn look_for_workspace(&mut self, repository: &Repository, root: &Path) -> Option<Workspace> {
        let is_new = |folder: &&Path| self.surroundings.iter().all(|(known, _)| known != folder);
        if let Some(folder) = root.parent().filter(is_new)
            && !repository.common_dir.starts_with(root)
        {
            self.surroundings
                .push((folder.to_owned(), Stamp::take(folder)));
        }
        let found = repository.workspace_at(root);
        if found.is_none() {
            // It may be in the middle of being restored. A second look covers the moment before these stamps.
            self.surroundings
                .extend(
                    [root.to_owned(), root.join(".git"), root.join(".jj")].map(|path| {
                        let stamp = Stamp::take(&path);
                        (path, stamp)
                    }),
                );
            return repository.workspace_at(root);
        }
        found
    }

    fn git_ref(&self, name: &RefName) -> Result<Option<CommitId>> {
        Ok(self.refs.resolve(name.as_str())?.map(|(id, _)| id))
    }

    /// A local branch or bookmark.
    pub fn branch(&self, name: &BranchName) -> Result<Option<CommitId>> {
        let Some(view) = &self.view else {
            return self.git_ref(&name.to_ref());
        };
        let entry = view.entries.iter().find(|entry| {
            entry
                .bookmarks
                .iter()
                .any(|bookmark| bookmark == name.as_str())
        });
        Ok(entry.map(|entry| entry.commit))
    }

    pub fn conflicted_bookmarks(&self) -> impl Iterator<Item = &str> {
        self.view
            .iter()
            .flat_map(|view| &view.entries)
            .flat_map(|entry| &entry.conflicted)
            .map(String::as_str)
    }

    /// A branch of a remote, as last fetched. jj keeps these in git's refs too.
    pub fn remote_branch(&self, remote: &str, name: &BranchName) -> Result<Option<CommitId>> {
        self.git_ref(&RefName::new(format!("refs/remotes/{remote}/{name}")))
    }

    /// The branch that a remote calls its head.
    pub fn remote_head(&self, remote: &str) -> Result<Option<BranchName>> {
        let prefix = format!("refs/remotes/{remote}/");
        let found = self.refs.resolve(&format!("{prefix}HEAD"))?;
        Ok(found.and_then(|(_, name)| name.strip_prefix(&prefix).map(BranchName::new)))
    }

    /// Every branch, workspace head and visible jj head.
    pub fn tips(&self) -> Result<Vec<Tip>> {
        let mut tips = Vec::new();
        for entry in self.view.iter().flat_map(|view| &view.entries) {
            let remotes = entry.remotes.iter().filter(|(remote, _)| remote != "git");
            let local = entry
                .bookmarks
                .iter()
                .map(|name| (Some(name.clone()), false));
            let remote = remotes.map(|(remote, name)| (Some(format!("{name}@{remote}")), true));
            let names = local.chain(remote).chain([(None, false)]);
            tips.extend(names.map(|(name, is_remote)| Tip {
                name,
                is_remote,
                commit: entry.commit,
            }));
        }
        if self.view.is_none() {
            let short = |name: &str| name.splitn(3, '/').last().map(Into::into);
            tips.extend(self.refs.branches()?.iter().map(|(name, commit)| Tip {
                name: short(name),
                is_remote: name.starts_with("refs/remotes/"),
                commit: *commit,
            }));
        }
        tips.extend(self.checkouts.iter().filter_map(|checkout| {
            Some(Tip {
                name: None,
                is_remote: false,
                commit: checkout.head?,
            })
        }));
        Ok(tips)
    }

    fn add_jj(
        &mut self,
        repository: &Repository,
        jj: &Jj,
        view: Arc<View>,
        operation: &Operation,
        caller: Option<&Workspace>,
    ) {
        self.is_partial = operation.has_siblings;
        let mut git_is_ahead = false;
        for entry in &view.entries {
            let only = (entry.is_working_copy && entry.workspaces.is_empty())
                .then(|| ("default".to_owned(), None));
            for (name, root) in entry.workspaces.iter().chain(&only) {
                // Repositories made by an older jj do not record their first workspace's root.
                let root = root
                    .as_deref()
                    .or((name == "default").then(|| jj.main_root()));
                let moved = || {
                    caller
                        .filter(|caller| {
                            workspace_name(&caller.root).is_ok_and(|own| own.as_ref() == Some(name))
                        })
                        .cloned()
                };
                let Some(workspace) = root
                    .and_then(|root| self.look_for_workspace(repository, root))
                    .or_else(moved)
                else {
                    continue;
                };
                if workspace.root.starts_with(workspace.state_dir()) {
                    continue;
                }
                let bases: Vec<_> = entry
                    .parents
                    .iter()
                    .copied()
                    .filter(|id| !id.is_root())
                    .collect();
                let is_main = workspace.root == jj.main_root();
                let by_git = repository.git_checkout(&workspace).ok();
                match by_git.filter(|by_git| {
                    by_git.head != bases.first().copied() && moved_after(&workspace, operation)
                }) {
                    Some(by_git) => {
                        git_is_ahead |= is_main;
                        self.checkouts.push(Checkout {
                            name: name.clone(),
                            ..by_git
                        });
                    }
                    None => {
                        let head = Some(entry.commit);
                        self.checkouts.push(Checkout {
                            name: name.clone(),
                            workspace,
                            head,
                            bases,
                            branch: None,
                            is_main,
                        });
                    }
                }
            }
        }
        self.view = if git_is_ahead { None } else { Some(view) };
    }
}

/// Whether a git command moved the head of a colocated workspace since jj last ran.
fn moved_after(workspace: &Workspace, operation: &Operation) -> bool {
    let files = workspace
        .git_dir
        .iter()
        .flat_map(|git_dir| ["HEAD", "logs/HEAD"].map(|file| git_dir.join(file)));
    files
        .filter_map(|file| fs::metadata(file).ok()?.modified().ok())
        .any(|time| time > operation.time)
}
