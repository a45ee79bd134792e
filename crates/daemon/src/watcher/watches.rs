//! Which watches the system is asked for, so that every wanted folder is covered.

use std::{
    collections::{HashMap, HashSet},
    env, io,
    path::{Path, PathBuf},
};

use notify::{ErrorKind, RecommendedWatcher, RecursiveMode, Watcher};
use vined_engine::Demand;

/// Only watches that are needed go beyond this many. Older kernels allow a user 8,192 in all.
const PLENTY: usize = 7168;
/// So many trees in one folder are watched through that folder.
const MANY_SIBLINGS: usize = 4;

/// What one watch covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// As with inotify, where watches are limited in number.
    Folder,
    /// As with FSEvents, whose stream starts over for each new tree, and has room for only a few.
    Tree,
}

pub(super) struct Watches {
    notify: RecommendedWatcher,
    reach: Reach,
    /// The roots that want each folder watched.
    wanted: HashMap<PathBuf, HashSet<PathBuf>>,
    /// The folders or trees that have a live watch.
    active: HashSet<PathBuf>,
    limit: usize,
}

impl Watches {
    pub(super) fn new(notify: RecommendedWatcher, reach: Reach) -> Watches {
        let limit = env::var("VINE_MAX_WATCHES")
            .ok()
            .and_then(|limit| limit.parse().ok());
        Watches {
            notify,
            reach,
            wanted: HashMap::new(),
            active: HashSet::new(),
            limit: limit.unwrap_or(usize::MAX),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.active.len()
    }

    pub(super) fn has_spare(&self, demand: Demand) -> bool {
        let plenty = PLENTY.min(self.limit / 4 * 3);
        match demand {
            _ if self.reach == Reach::Tree => true,
            Demand::Low => self.count() < plenty / 3,
            Demand::High => self.count() < plenty,
            Demand::Essential => true,
        }
    }

    /// The error says why events can no longer be relied on.
    pub(super) fn add(&mut self, root: &Path, folder: &Path) -> Result<(), String> {
        self.wanted
            .entry(folder.to_owned())
            .or_default()
            .insert(root.to_owned());
        let place = match self.reach {
            Reach::Folder if self.active.contains(folder) => return Ok(()),
            Reach::Folder => folder,
            Reach::Tree if folder.ancestors().any(|above| self.active.contains(above)) => {
                return Ok(());
            }
            Reach::Tree => self.tree_for(if folder.starts_with(root) {
                root
            } else {
                folder
            }),
        };
        let added = match self.count() < self.limit {
            true => self
                .notify
                .watch(place, self.mode())
                .map_err(|error| error.kind),
            false => Err(ErrorKind::MaxFilesWatch),
        };
        match added {
            Ok(()) => self.active.extend([place.to_owned()]),
            // The watch on its parent tells when a folder comes back, or becomes readable.
            Err(ErrorKind::PathNotFound) => {}
            Err(ErrorKind::Io(cause)) if cause.kind() != io::ErrorKind::OutOfMemory => {}
            Err(ErrorKind::MaxFilesWatch) => {
                return Err(
                    "the watch limit is reached (fs.inotify.max_user_watches or VINE_MAX_WATCHES)"
                        .into(),
                );
            }
            Err(other) => return Err(format!("{} cannot be watched: {other:?}", place.display())),
        }
        Ok(())
    }

    pub(super) fn wanted_by(&self, root: &Path) -> Vec<PathBuf> {
        let own = self.wanted.iter().filter(|(_, roots)| roots.contains(root));
        own.map(|(folder, _)| folder.clone()).collect()
    }

    /// Returns whether nobody wants the folder any more.
    pub(super) fn remove(&mut self, root: &Path, folder: &Path) -> bool {
        let is_last = self
            .wanted
            .get_mut(folder)
            .is_some_and(|roots| roots.remove(root) && roots.is_empty());
        if is_last {
            self.wanted.remove(folder);
            // A tree may cover what others want, so its watch stays until the tree is gone.
            if self.reach == Reach::Folder && self.active.remove(folder) {
                // The watch of a folder that is gone has gone with it.
                let _ = self.notify.unwatch(folder);
            }
        }
        is_last
    }

    /// Whatever is now at the path of each suspect gets a watch of its own.
    pub(super) fn renew(&mut self, is_suspect: impl Fn(&PathBuf) -> bool) {
        let suspects: Vec<_> = self.active.extract_if(is_suspect).collect();
        for folder in suspects {
            let _ = self.notify.unwatch(&folder);
            if self.notify.watch(&folder, self.mode()).is_ok() {
                self.active.insert(folder);
            } else {
                self.wanted.remove(&folder);
            }
        }
    }

    /// A swarm's workspaces lie side by side, and then one watch serves all that are to come.
    fn tree_for<'a>(&self, top: &'a Path) -> &'a Path {
        let siblings = self
            .active
            .iter()
            .filter(|other| other.parent() == top.parent());
        match top.parent() {
            Some(parent) if siblings.count() + 1 >= MANY_SIBLINGS => parent,
            _ => top,
        }
    }

    fn mode(&self) -> RecursiveMode {
        match self.reach {
            Reach::Folder => RecursiveMode::NonRecursive,
            Reach::Tree => RecursiveMode::Recursive,
        }
    }
}
