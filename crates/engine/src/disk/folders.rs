//! The folders of a workspace that are not ignored, and the plans in each. An ignored folder is never entered.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use ignore::{
    Match,
    gitignore::{Gitignore, GitignoreBuilder},
};
use vined_sys::Stamp;
use vined_vcs::{Workspace, is_plan_name};

use super::{Demand, Watcher};
use crate::Config;

const IGNORE_FILE: &str = ".gitignore";

/// The ignore rules of a folder, and through `outer` those of the folders around it.
pub(super) struct Rules {
    own: Gitignore,
    outer: Option<Arc<Rules>>,
    ignores_case: bool,
}

impl Rules {
    pub(super) fn none(ignores_case: bool) -> Arc<Rules> {
        Arc::new(Rules {
            own: Gitignore::empty(),
            outer: None,
            ignores_case,
        })
    }

    /// These rules, and within them those of an ignore file in `folder`.
    pub(super) fn with(self: Arc<Rules>, folder: &Path, text: &[u8]) -> Arc<Rules> {
        let mut builder = GitignoreBuilder::new(folder);
        let ignores_case = self.ignores_case;
        let _ = builder.case_insensitive(ignores_case);
        for line in String::from_utf8_lossy(text)
            .trim_start_matches('\u{FEFF}')
            .lines()
        {
            // Braces are plain characters to git. It also passes over a malformed pattern.
            let _ = builder.add_line(None, &line.replace('{', "\\{").replace('}', "\\}"));
        }
        Arc::new(Rules {
            own: builder.build().unwrap_or_else(|_| Gitignore::empty()),
            outer: Some(self),
            ignores_case,
        })
    }

    fn ignore(&self, path: &Path, is_folder: bool) -> bool {
        let chain = std::iter::successors(Some(self), |rules| rules.outer.as_deref());
        let matched = chain
            .map(|rules| rules.own.matched(path, is_folder))
            .find(|matched| !matched.is_none());
        matches!(matched, Some(Match::Ignore(_)))
    }
}

struct Folder {
    stamp: Stamp,
    is_watched: bool,
    /// The rules from outside, and with its own ignore file added.
    outer: Arc<Rules>,
    rules: Arc<Rules>,
    ignore_file: Option<(Stamp, Vec<u8>)>,
    folders: Vec<OsString>,
    plans: Vec<OsString>,
    has_config: bool,
    is_repository: bool,
    failure: Option<io::Error>,
}

/// All paths in and out are relative to the root.
pub(super) struct Folders {
    root: PathBuf,
    watcher: Option<Arc<dyn Watcher>>,
    /// For the folders without plans. A swarm's hundred workspaces cannot all have those watched.
    demand: Demand,
    /// False only if every folder is known to have a watch.
    may_lack_watches: bool,
    folders: BTreeMap<PathBuf, Folder>,
}

impl Folders {
    pub(super) fn new(workspace: &Workspace, watcher: Option<Arc<dyn Watcher>>) -> Folders {
        Folders {
            root: workspace.root.clone(),
            watcher,
            demand: if workspace.holds_repository() {
                Demand::Essential
            } else {
                Demand::Low
            },
            may_lack_watches: true,
            folders: BTreeMap::new(),
        }
    }

    pub(super) fn walk_anew(&mut self, rules: Arc<Rules>, config: &Config) {
        self.forget(Path::new(""));
        self.walk(PathBuf::new(), rules, config);
        self.watch_ways_to_plans(config);
    }

    /// Lists again the folders that the hints point to, and of those that no hint could, the ones whose stamps have changed.
    /// Returns whether there were any.
    pub(super) fn update(&mut self, hints: Option<&[PathBuf]>, config: &Config) -> bool {
        let mut stale = Vec::new();
        let top = Path::new("");
        for path in hints.unwrap_or_default() {
            // A folder that was replaced has nothing to do with what was known of it.
            match path.parent() {
                Some(_) => self.forget(path),
                None => self.forget_below(top),
            }
            stale.push(path.parent().unwrap_or(top).to_owned());
        }
        // No watch on its parent tells when the root is removed and comes back, so it is always looked at.
        let is_unheard = |(path, folder): &(&PathBuf, &Folder)| {
            hints.is_none() || !folder.is_watched || path.as_os_str().is_empty()
        };
        let candidates = if hints.is_none() || self.may_lack_watches {
            usize::MAX
        } else {
            1
        };
        for (path, folder) in self.folders.iter().take(candidates).filter(is_unheard) {
            let place = self.root.join(path);
            let has_same_rules =
                |(stamp, _): &(Stamp, _)| stamp.vouches_for(&Stamp::take(&place.join(IGNORE_FILE)));
            if !(folder.stamp.vouches_for(&Stamp::take(&place))
                && folder.ignore_file.as_ref().is_none_or(has_same_rules))
            {
                stale.push(path.clone());
            }
        }
        stale.sort_unstable();
        stale.dedup();
        for path in &stale {
            if let Some(folder) = self.folders.get(path) {
                self.walk(path.clone(), Arc::clone(&folder.outer), config);
            }
        }
        if !stale.is_empty() {
            self.watch_ways_to_plans(config);
        }
        !stale.is_empty()
    }

    /// However scarce watches are, a change to a known plan is reported, and so is one to a folder above it.
    fn watch_ways_to_plans(&mut self, config: &Config) {
        let Some(watcher) = self.watcher.clone() else {
            return;
        };
        while let Some(path) = self.unwatched_above_a_plan() {
            watcher.watch(
                &self.root,
                &self.root.join(&path).components().collect::<PathBuf>(),
            );
            let Some(folder) = self.folders.get_mut(&path) else {
                return;
            };
            folder.is_watched = true;
            // It may have changed before it had its watch.
            let outer = Arc::clone(&folder.outer);
            self.walk(path, outer, config);
        }
        self.may_lack_watches = self.folders.values().any(|folder| !folder.is_watched);
    }

    /// Has the next update ask again for the watches that were refused.
    pub(super) fn raise_demand(&mut self) {
        self.demand = self.demand.max(Demand::High);
        for folder in self
            .folders
            .values_mut()
            .filter(|folder| !folder.is_watched)
        {
            folder.stamp = Stamp::default();
        }
    }

    fn unwatched_above_a_plan(&self) -> Option<PathBuf> {
        let with_plans = self
            .folders
            .iter()
            .filter(|(path, folder)| !folder.plans.is_empty() || path.as_os_str().is_empty());
        let mut above = with_plans.flat_map(|(path, _)| path.ancestors());
        above
            .find(|path| {
                self.folders
                    .get(*path)
                    .is_some_and(|folder| !folder.is_watched)
            })
            .map(Path::to_owned)
    }

    pub(super) fn plans(&self) -> impl Iterator<Item = PathBuf> {
        self.folders
            .iter()
            .flat_map(|(path, folder)| folder.plans.iter().map(|name| path.join(name)))
    }

    pub(super) fn repositories(&self) -> impl Iterator<Item = String> {
        self.folders
            .iter()
            .filter(|(_, folder)| folder.is_repository)
            .map(|(path, _)| path.to_string_lossy().into_owned())
    }

    /// Every `vine.toml` but the root's.
    pub(super) fn inner_configs(&self) -> impl Iterator<Item = String> {
        self.folders
            .iter()
            .filter(|(path, folder)| folder.has_config && path.parent().is_some())
            .map(|(path, _)| path.join(Config::FILE).to_string_lossy().into_owned())
    }

    pub(super) fn failures(&self) -> impl Iterator<Item = String> {
        self.folders.iter().filter_map(|(path, folder)| {
            Some(format!(
                "cannot look for plans in {}: {}",
                self.root.join(path).display(),
                folder.failure.as_ref()?
            ))
        })
    }

    /// Lists `start`, and every folder below it that is not yet known.
    fn walk(&mut self, start: PathBuf, outer: Arc<Rules>, config: &Config) {
        let mut pending = vec![(start, outer)];
        while let Some((path, outer)) = pending.pop() {
            let old = self.folders.remove(&path);
            let new = self.list(&path, outer, old.as_ref(), config);
            if let Some(old) = old {
                let has_same_rules = Arc::ptr_eq(&old.rules, &new.rules);
                for name in old
                    .folders
                    .iter()
                    .filter(|name| !has_same_rules || new.folders.binary_search(name).is_err())
                {
                    self.forget(&path.join(name));
                }
            }
            let unknown = new
                .folders
                .iter()
                .map(|name| path.join(name))
                .filter(|inner| !self.folders.contains_key(inner));
            pending.extend(unknown.map(|inner| (inner, Arc::clone(&new.rules))));
            self.folders.insert(path, new);
        }
    }

    fn list(
        &self,
        path: &Path,
        outer: Arc<Rules>,
        old: Option<&Folder>,
        config: &Config,
    ) -> Folder {
        let place: PathBuf = self.root.join(path).components().collect();
        let stamp = Stamp::take(&place);
        // The watch comes before the listing, so that no entry falls between the two. It is asked for every time,
        // since a folder that took another's place may have its inode number too.
        let is_watched = self.watcher.as_ref().is_some_and(|watcher| {
            let demand = if old.is_some_and(|old| old.is_watched) {
                Demand::Essential
            } else {
                self.demand
            };
            watcher.watch_if_spare(&self.root, &place, demand)
        });
        let mut entries = Vec::new();
        let mut failure = None;
        match fs::read_dir(&place) {
            Ok(listing) => entries.extend(listing.flatten().filter_map(|entry| {
                let name = entry.file_name();
                let is_folder = entry.file_type().ok()?.is_dir();
                (is_folder || is_wanted_file(&name) || name.as_encoded_bytes().starts_with(b".git"))
                    .then_some((name, is_folder))
            })),
            Err(cause)
                if matches!(
                    cause.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) => {}
            Err(cause) => failure = Some(cause),
        }
        let is_metadata = |name: &OsString| name == ".git" || name == ".jj";
        let is_repository =
            path.parent().is_some() && entries.iter().any(|(name, _)| is_metadata(name));
        if is_repository {
            entries.clear();
        }
        entries.sort_unstable();

        // Git does not follow a symlink to an ignore file.
        let ignore_file = entries
            .iter()
            .any(|(name, _)| name == IGNORE_FILE)
            .then(|| place.join(IGNORE_FILE));
        let ignore_file = ignore_file.filter(|file| !file.is_symlink()).map(|file| {
            (
                Stamp::take(&file),
                vined_sys::file::read(&file).unwrap_or_default(),
            )
        });
        let text = ignore_file.as_ref().map(|(_, text)| text);
        let rules = match (
            old.filter(|old| old.ignore_file.as_ref().map(|(_, text)| text) == text),
            text,
        ) {
            (Some(old), _) => Arc::clone(&old.rules),
            (None, Some(text)) => Arc::clone(&outer).with(&place, text),
            (None, None) => Arc::clone(&outer),
        };

        let mut folders = Vec::new();
        let mut plans = Vec::new();
        let mut has_config = false;
        for (name, is_folder) in entries {
            let is_candidate = if is_folder {
                !is_metadata(&name)
            } else {
                is_wanted_file(&name)
            };
            if is_candidate
                && !rules.ignore(&place.join(&name), is_folder)
                && !config.excludes(path.join(&name), is_folder)
            {
                if is_folder {
                    folders.push(name);
                } else if name == Config::FILE {
                    has_config = true;
                } else {
                    plans.push(name);
                }
            }
        }
        Folder {
            stamp,
            is_watched,
            outer,
            rules,
            ignore_file,
            folders,
            plans,
            has_config,
            is_repository,
            failure,
        }
    }

    fn forget_below(&mut self, top: &Path) {
        let names = self
            .folders
            .get(top)
            .map(|folder| folder.folders.clone())
            .unwrap_or_default();
        names.iter().for_each(|name| self.forget(&top.join(name)));
    }

    fn forget(&mut self, top: &Path) {
        let below = self
            .folders
            .range(top.to_owned()..)
            .map(|(path, _)| path)
            .take_while(|path| path.starts_with(top));
        for path in below.cloned().collect::<Vec<_>>() {
            self.folders.remove(&path);
            if let Some(watcher) = &self.watcher {
                watcher.unwatch(&self.root, &self.root.join(path));
            }
        }
    }
}

fn is_wanted_file(name: &OsStr) -> bool {
    is_plan_name(name.as_encoded_bytes()) || name == Config::FILE
}

impl Drop for Folders {
    fn drop(&mut self) {
        if let Some(watcher) = &self.watcher {
            watcher.unwatch_all(&self.root);
        }
    }
}
