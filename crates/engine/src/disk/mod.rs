//! The plans of each workspace as they are on disk now.
//!
//! Watcher events are only hints at where to look. The caller's own plans are checked by `stat` on every query,
//! and so is each of its folders that has no watch.

mod file;
mod folders;
mod scanner;
mod watcher;

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
};

use foldhash::HashMap;
use parking_lot::Mutex;
use vined_vcs::{Repository, Workspace};

use self::scanner::Scanner;
use crate::{Snapshot, plans::PlanCache};

pub(crate) use self::file::load_plan;

pub use self::watcher::{Changes, Demand, Watcher};

pub(crate) use self::watcher::Check;

/// Past this many changed paths, looking at everything is no slower.
const MAX_HINTS: usize = 10_000;

pub(crate) struct Disk {
    watcher: Option<Arc<dyn Watcher>>,
    /// By root. Watches are kept by root too, so one root never has two scanners, of which one would end the other's.
    slots: Mutex<HashMap<PathBuf, (Workspace, Arc<Slot>)>>,
    /// Held while catching up, so that nobody goes on while their changes are in another's hands.
    syncing: Mutex<()>,
    syncs_begun: AtomicU64,
    generation: AtomicU64,
}

struct Slot {
    /// Paths relative to the root; `None` if anything may have changed.
    hints: Mutex<Option<Vec<PathBuf>>>,
    scanner: Mutex<Scanner>,
}

impl Disk {
    pub(crate) fn new(watcher: Option<Arc<dyn Watcher>>) -> Disk {
        Disk {
            watcher,
            slots: Mutex::default(),
            syncing: Mutex::default(),
            syncs_begun: AtomicU64::new(0),
            generation: AtomicU64::new(0),
        }
    }

    pub(crate) fn watcher(&self) -> Option<&dyn Watcher> {
        self.watcher.as_deref()
    }

    /// Grows with each `sync` after which the repository's metadata may be different.
    pub(crate) fn generation(&self) -> u64 {
        self.generation.load(SeqCst)
    }

    pub(crate) fn begin_generation(&self) {
        self.generation.fetch_add(1, SeqCst);
    }

    /// Catches up with the watcher. A snapshot taken after this has every change made before it.
    pub(crate) fn sync(&self) {
        let on_arrival = self.syncs_begun.load(SeqCst);
        let _syncing = self.syncing.lock();
        // One that began while this call waited has seen all that this one has to.
        if self.syncs_begun.load(SeqCst) > on_arrival {
            return;
        }
        self.syncs_begun.fetch_add(1, SeqCst);
        let changes = self.watcher.as_ref().and_then(|watcher| watcher.changes());
        if changes.as_ref().is_none_or(|changes| changes.has_metadata) {
            self.begin_generation();
        }
        let changes = changes.map(|changes| changes.paths);
        if changes.as_ref().is_some_and(|paths| paths.is_empty()) {
            return;
        }
        for (root, (_, slot)) in self.slots.lock().iter() {
            let mut hints = slot.hints.lock();
            *hints = hints
                .take()
                .zip(changes.as_ref())
                .and_then(|(mut hints, changes)| {
                    hints.extend(
                        changes
                            .iter()
                            .filter_map(|path| path.strip_prefix(root).ok())
                            .map(Path::to_owned),
                    );
                    (hints.len() <= MAX_HINTS).then_some(hints)
                });
        }
    }

    pub(crate) fn snapshot(
        &self,
        workspace: &Workspace,
        check: Check,
        repository: &Repository,
        plans: &PlanCache,
    ) -> Arc<Snapshot> {
        let new_scanner = || Scanner::new(workspace.clone(), self.watcher.clone());
        // With a watcher, the observer does this. A run has none, and sees thousands of workspaces come and go.
        if self.watcher.is_none() && self.is_about_to_grow(workspace) {
            self.prune();
        }
        let slot = {
            let mut slots = self.slots.lock();
            match slots.get_mut(&workspace.root) {
                Some((known, slot)) => {
                    if known != workspace {
                        known.clone_from(workspace);
                    }
                    Arc::clone(slot)
                }
                None => {
                    let slot = Arc::new(Slot {
                        hints: Mutex::new(None),
                        scanner: Mutex::new(new_scanner()),
                    });
                    slots.insert(
                        workspace.root.clone(),
                        (workspace.clone(), Arc::clone(&slot)),
                    );
                    slot
                }
            }
        };
        let mut scanner = slot.scanner.lock();
        let check = scanner.begin(check);
        let generation = self.watcher.as_ref().map(|_| self.generation());
        let mut hints = slot.hints.lock().replace(Vec::new());
        if scanner.workspace != *workspace || scanner.has_lost_its_root(check, generation) {
            *scanner = new_scanner();
            hints = None;
        }
        scanner.refresh(hints.as_deref(), check, generation, repository, plans)
    }

    fn is_about_to_grow(&self, workspace: &Workspace) -> bool {
        let slots = self.slots.lock();
        slots.len() == slots.capacity() && !slots.contains_key(&workspace.root)
    }

    /// Forgets the workspaces that are gone, and returns the others.
    pub(crate) fn prune(&self) -> Vec<Workspace> {
        let mut slots = self.slots.lock();
        let exists = |workspace: &Workspace| {
            Workspace::at(&workspace.root).is_ok_and(|found| found.as_ref() == Some(workspace))
        };
        let mut others = Vec::new();
        slots.retain(|_, (workspace, slot)| {
            let exists = exists(workspace);
            others.extend(exists.then(|| workspace.clone()));
            exists || Arc::strong_count(slot) > 1
        });
        others
    }
}

#[test]
fn workspaces_that_are_gone_are_forgotten_without_a_watcher() {
    use std::fs;

    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::new(None);
    for number in 0..50 {
        let root = folder.path().join(number.to_string());
        fs::create_dir_all(root.join(".git/objects")).unwrap();
        fs::create_dir(root.join(".git/refs")).unwrap();
        fs::write(root.join(".git/HEAD"), "ref: refs/heads/main\n").unwrap();
        let workspace = Workspace::at(&root).unwrap().unwrap();
        let repository = Repository::open(&workspace);
        disk.snapshot(&workspace, Check::Files, &repository, &PlanCache::default());
        fs::remove_dir_all(root).unwrap();
    }
    assert!(disk.slots.lock().len() < 10);
}
