//! Keeps `index.db` whole and current. No answer depends on it, so its failures are logged and not returned.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Weak},
    time::Duration,
};

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;
use vined_store::{Index, IndexedPlan};
use vined_sys::Stamp;

use crate::{Snapshot, back_off::BackOff};

/// How long a query waits for the history to be written before it leaves its own update to the next one.
const PATIENCE: Duration = Duration::from_millis(50);

/// How long to wait for another process's lock. No answer needs the index, so none waits long for it.
const LOCK_PATIENCE: Duration = Duration::from_millis(300);

pub(crate) struct IndexKeeper {
    state_dir: PathBuf,
    /// Whether reading every page after a change from outside is worth its cost, as it is to a daemon.
    is_vigilant: bool,
    known: Mutex<Known>,
    back_off: BackOff,
}

#[derive(Default)]
struct Known {
    /// The file as this process left it.
    stamp: Option<Stamp>,
    incarnation: String,
    written: HashMap<PathBuf, Weak<Snapshot>>,
    /// The workspaces beyond which it had none, when this process last saw to that.
    kept: Option<HashSet<PathBuf>>,
    /// Why the index cannot be used, if it is one for users to hear of.
    refusal: Option<String>,
}

impl IndexKeeper {
    pub(crate) fn new(state_dir: PathBuf, is_vigilant: bool) -> IndexKeeper {
        IndexKeeper {
            state_dir,
            is_vigilant,
            known: Mutex::default(),
            back_off: BackOff::default(),
        }
    }

    /// Returns a warning if the index belongs to a newer program.
    pub(crate) fn put_workspace(&self, root: &Path, snapshot: &Arc<Snapshot>) -> Option<String> {
        let mut known = self.known.try_lock_for(PATIENCE)?;
        let is_written = known
            .written
            .get(root)
            .is_some_and(|written| written.as_ptr() == Arc::as_ptr(snapshot));
        if !(is_written && self.is_untouched(&known)) {
            let set = &snapshot.set;
            let row = |plan| IndexedPlan {
                file: set.path(plan),
                digest: snapshot.content(plan).digest,
                plan: set.plan(plan),
                valid: set.is_valid(plan),
            };
            let rows: Vec<_> = set.indices().map(row).collect();
            let put = |index: &Index| {
                index.put_workspace(&root.to_string_lossy(), &rows)?;
                // A daemon hears of a workspace that goes. Without one, this is the only chance to notice.
                if self.is_vigilant {
                    return Ok(());
                }
                drop_workspaces_unless(index, |root| {
                    root.join(".git").exists() || root.join(".jj").exists()
                })
            };
            if self.attempt(&mut known, put).is_some() {
                known
                    .written
                    .insert(root.to_owned(), Arc::downgrade(snapshot));
            }
        }
        known.refusal.clone()
    }

    /// Drops the rows of every workspace but these.
    pub(crate) fn keep_workspaces(&self, roots: HashSet<PathBuf>) {
        let mut known = self.known.lock();
        if known.kept.as_ref() == Some(&roots) && self.is_untouched(&known) {
            return;
        }
        known.written.retain(|root, _| roots.contains(root));
        let dropped = self.attempt(&mut known, |index| {
            drop_workspaces_unless(index, |root| roots.contains(root))
        });
        known.kept = dropped.map(|()| roots);
    }

    /// Changes whenever the file has been replaced, and what was stored in it is gone.
    pub(crate) fn incarnation(&self) -> String {
        let mut known = self.known.lock();
        if !self.is_untouched(&known) {
            self.attempt(&mut known, |_| Ok(()));
        }
        known.incarnation.clone()
    }

    /// Runs `work` on the index, and once more on a new one if that shows it to be damaged.
    pub(crate) fn with<T>(&self, work: impl FnMut(&Index) -> vined_store::Result<T>) -> Option<T> {
        self.attempt(&mut self.known.lock(), work)
    }

    fn is_untouched(&self, known: &Known) -> bool {
        known
            .stamp
            .is_some_and(|stamp| stamp.looks_like(&Stamp::take(&Index::path(&self.state_dir))))
    }

    /// The file is opened for each use. An open connection would not notice that it has been deleted or overwritten.
    fn attempt<T>(
        &self,
        known: &mut Known,
        mut work: impl FnMut(&Index) -> vined_store::Result<T>,
    ) -> Option<T> {
        let is_suspect = !self.is_untouched(known);
        let mut open_and_work = |known: &mut Known, patience| {
            let index = Index::open(&self.state_dir, patience)?;
            if is_suspect && self.is_vigilant {
                index.check()?;
            }
            let incarnation = index.incarnation()?;
            if is_suspect || incarnation != known.incarnation {
                known.written.clear();
                known.kept = None;
                known.incarnation = incarnation;
            }
            work(&index)
        };
        let mut run = |known: &mut Known| {
            self.back_off
                .attempt(LOCK_PATIENCE, |patience| open_and_work(known, patience))
        };
        let result = run(known).or_else(|error| {
            if !matches!(error, vined_store::Error::Damaged(_)) {
                return Err(error);
            }
            tracing::warn!("rebuilding the index: {error}");
            Index::delete(&self.state_dir)?;
            run(known)
        });
        known.stamp = Some(Stamp::take(&Index::path(&self.state_dir)));
        known.refusal = result
            .as_ref()
            .err()
            .filter(|error| matches!(error, vined_store::Error::TooNew { .. }))
            .map(ToString::to_string);
        result
            .inspect_err(|error| tracing::warn!("going on without the index: {error}"))
            .ok()
    }
}

/// Writes nothing if all are kept.
fn drop_workspaces_unless(
    index: &Index,
    is_kept: impl Fn(&Path) -> bool,
) -> vined_store::Result<()> {
    let mut roots = index.workspaces()?;
    let count = roots.len();
    roots.retain(|root| is_kept(Path::new(root)));
    if roots.len() < count {
        index.keep_workspaces(&roots)?;
    }
    Ok(())
}
