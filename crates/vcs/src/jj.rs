//! Reading a jj repository at a fixed operation, which is the only way that adds none.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use vined_sys::sharing;

use crate::{
    CommitId, Error, Program, Result,
    ids::parse_commit,
    jj_files::{
        ChangeIds,
        repo::{self, Operation},
    },
    program::blame_old_jj,
};

/// Prints one [`Entry`] a line.
const TEMPLATE: &str = r#"'{"commit":' ++ json(commit_id)
    ++ ',"parents":' ++ json(parents.map(|p| p.commit_id()))
    ++ ',"is_working_copy":' ++ json(self.contained_in("working_copies()"))
    ++ ',"workspaces":[' ++ working_copies.map(|w| '[' ++ json(w.name()) ++ ',' ++ json(w.root()) ++ ']').join(',')
    ++ '],"bookmarks":' ++ json(local_bookmarks.filter(|b| !b.conflict()).map(|b| b.name()))
    ++ ',"conflicted":' ++ json(local_bookmarks.filter(|b| b.conflict()).map(|b| b.name()))
    ++ ',"remotes":[' ++ remote_bookmarks.map(|b| '[' ++ json(b.remote()) ++ ',' ++ json(b.name()) ++ ']').join(',')
    ++ "]}\n""#;
const OF_INTEREST: &str =
    "(visible_heads() | working_copies() | bookmarks() | remote_bookmarks()) ~ root()";

pub(crate) struct Jj {
    pub(crate) change_ids: ChangeIds,
    pub(crate) repo: PathBuf,
    pub(crate) made_at: SystemTime,
    /// Keeps the view for processes that live for one query.
    cache_file: PathBuf,
    view: Mutex<Option<Arc<View>>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct View {
    operation: String,
    pub(crate) entries: Vec<Entry>,
}

/// A commit that is a visible head, or that something points to.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) commit: CommitId,
    pub(crate) parents: Vec<CommitId>,
    pub(crate) is_working_copy: bool,
    /// Names, with roots where they still exist. jj lists none when there is only one workspace.
    pub(crate) workspaces: Vec<(String, Option<PathBuf>)>,
    pub(crate) bookmarks: Vec<String>,
    /// Bookmarks that point here and elsewhere too.
    pub(crate) conflicted: Vec<String>,
    /// As (remote, name).
    pub(crate) remotes: Vec<(String, String)>,
}

/// The jj repository of a git repository, which may be added, removed or replaced while a process lives.
#[derive(Default)]
pub(crate) struct CurrentJj(Mutex<Option<Arc<Jj>>>);

impl CurrentJj {
    pub(crate) fn get(&self) -> Option<Arc<Jj>> {
        self.0.lock().clone()
    }

    /// `find` gives the repository's folder, and is asked only if the one known is no longer there.
    pub(crate) fn refresh(&self, state_dir: &Path, find: impl FnOnce() -> Option<PathBuf>) {
        let mut current = self.0.lock();
        let is_there = |jj: &Arc<Jj>| repo::made_at(&jj.repo) == Some(jj.made_at);
        if !current.as_ref().is_some_and(is_there) {
            *current = find()
                .and_then(|repo| Jj::open(repo, state_dir))
                .map(Arc::new);
        }
    }
}

impl Jj {
    fn open(repo: PathBuf, state_dir: &Path) -> Option<Jj> {
        Some(Jj {
            change_ids: ChangeIds::new(&repo),
            made_at: repo::made_at(&repo)?,
            repo,
            cache_file: state_dir.join("jj-view.json"),
            view: Mutex::default(),
        })
    }

    /// The workspace that holds the repository.
    pub(crate) fn main_root(&self) -> &Path {
        repo::main_root(&self.repo)
    }

    /// The newest operation.
    pub(crate) fn operation(&self) -> Result<Operation> {
        repo::newest_operation(&self.repo)
    }

    pub(crate) fn view(&self, operation: &Operation) -> Result<Arc<View>> {
        let mut kept = self.view.lock();
        if let Some(view) = kept.as_ref().filter(|view| view.operation == operation.id) {
            return Ok(Arc::clone(view));
        }
        let saved = fs::read(&self.cache_file)
            .ok()
            .and_then(|json| serde_json::from_slice::<View>(&json).ok());
        let view = match saved.filter(|view| view.operation == operation.id) {
            Some(view) => view,
            None => {
                let lines = log(self.main_root(), operation, OF_INTEREST, TEMPLATE).bytes()?;
                let entries = serde_json::Deserializer::from_slice(&lines)
                    .into_iter()
                    .collect::<Result<_, _>>()
                    // An old jj succeeds, and prints an error in place of the value that it lacks.
                    .map_err(|cause| blame_old_jj(self.main_root(), Error::unreadable(cause)))?;
                let view = View {
                    operation: operation.id.clone(),
                    entries,
                };
                // A cache that is torn or cannot be written costs only another question to jj.
                let _ = serde_json::to_vec(&view).map(|json| fs::write(&self.cache_file, json));
                sharing::share(&self.cache_file);
                view
            }
        };
        Ok(Arc::clone(kept.insert(Arc::new(view))))
    }

    /// The commits of a revset, where `@` is that of the workspace at `root`.
    pub(crate) fn evaluate(
        &self,
        root: &Path,
        revset: &str,
        limit: usize,
    ) -> Result<Vec<CommitId>> {
        let ids = log(root, &self.operation()?, revset, r#"commit_id ++ "\n""#)
            .arg(format!("--limit={limit}"))
            .text()?;
        ids.lines().map(parse_commit).collect()
    }

    /// What `template` prints for each version of the commits of a revset.
    pub(crate) fn evolog(&self, root: &Path, revset: &str, template: &str) -> Result<Vec<u8>> {
        let operation = self.operation()?;
        Program::jj(root)
            .args(["--ignore-working-copy", "--at-op", &operation.id])
            .args(["evolog", "--no-graph", "--template", template])
            .arg(format!("--revisions={revset}"))
            .bytes()
    }
}

fn log(root: &Path, operation: &Operation, revset: &str, template: &str) -> Program {
    Program::jj(root)
        .args([
            "--ignore-working-copy",
            "--at-op",
            &operation.id,
            "log",
            "--no-graph",
            "--template",
            template,
        ])
        .arg(format!("--revisions={revset}"))
}
