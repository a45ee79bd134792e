//! Keeps one workspace's [`Snapshot`] current, reading only what has changed.

use std::{
    collections::BTreeMap,
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::Instant,
};

use vined_format::Plan;
use vined_sys::{Cached, Stamp};
use vined_vcs::{IgnoreSettings, Repository, Tracked, UnknownTracking, Workspace};

use super::{
    Check, Watcher,
    folders::{Folders, Rules},
    load_plan,
};
use crate::{
    Config, ConfigError, Snapshot,
    plans::{Content, PlanCache},
    spelling::are_spelled_alike,
};

/// A workspace that has asked this often is likely to go on.
const QUERIES_OF_A_REGULAR: usize = 3;

pub(super) struct Scanner {
    pub(super) workspace: Workspace,
    watcher: Option<Arc<dyn Watcher>>,
    /// The ignore files that apply from outside, then `vine.toml`.
    rule_files: Vec<RuleFile>,
    ignore_settings: Option<IgnoreSettings>,
    /// The disk's generation when the rules were checked. A change to git's settings ends a generation.
    rules_in: Option<u64>,
    config: Result<Arc<Config>, ConfigError>,
    folders: Folders,
    tracking: Cached<Arc<Tracked>>,
    tracked: Arc<Tracked>,
    /// The disk's generation when `tracked` was checked, if a change to it would end that generation.
    tracked_in: Option<u64>,
    queries: usize,
    /// When the last check of the files began.
    last_check: Option<Instant>,
    /// The root folder that the watches are on, and the generation in which it was last found there.
    root: (Stamp, Option<u64>),
    /// By absolute path.
    files: BTreeMap<PathBuf, PlanFile>,
    snapshot: Arc<Snapshot>,
}

struct RuleFile {
    path: PathBuf,
    stamp: Stamp,
    content: Result<Vec<u8>, String>,
}

#[derive(Default)]
struct PlanFile {
    stamp: Stamp,
    content: Option<Content>,
    /// Where a symlink leads.
    target: Option<PathBuf>,
    /// Version control's name for it, if the file system lists it under another spelling.
    tracked_as: Option<String>,
    /// False if it is known only from version control.
    is_listed: bool,
}

impl Scanner {
    pub(super) fn new(workspace: Workspace, watcher: Option<Arc<dyn Watcher>>) -> Scanner {
        Scanner {
            root: (Stamp::take(&workspace.root), None),
            folders: Folders::new(&workspace, watcher.clone()),
            workspace,
            watcher,
            rule_files: Vec::new(),
            ignore_settings: None,
            rules_in: None,
            config: Ok(Arc::default()),
            tracking: Cached::default(),
            tracked: Arc::default(),
            tracked_in: None,
            queries: 0,
            last_check: None,
            files: BTreeMap::new(),
            snapshot: Arc::default(),
        }
    }

    /// What is left to do of `check`. Queries that come in a crowd then share one look at the files.
    pub(super) fn begin(&mut self, check: Check) -> Check {
        if let Check::Caller { asked } = check {
            self.queries += 1;
            if self.queries == QUERIES_OF_A_REGULAR {
                self.folders.raise_demand();
            } else if self.last_check > Some(asked) {
                return Check::Events;
            }
        }
        if check != Check::Events {
            self.last_check = Some(Instant::now());
        }
        check
    }

    /// Whether another folder has taken the root's place, of which watches on the old one tell nothing.
    pub(super) fn has_lost_its_root(&mut self, check: Check, generation: Option<u64>) -> bool {
        let (stamp, checked_in) = &mut self.root;
        let is_due =
            std::mem::replace(checked_in, generation) != generation || check != Check::Events;
        self.watcher.is_some() && is_due && !stamp.is_same_file(&Stamp::take(&self.workspace.root))
    }

    /// The same snapshot comes back for as long as nothing has changed.
    pub(super) fn refresh(
        &mut self,
        hints: Option<&[PathBuf]>,
        check: Check,
        generation: Option<u64>,
        repository: &Repository,
        plans: &PlanCache,
    ) -> Arc<Snapshot> {
        let is_tracking_known =
            check == Check::Events && generation.is_some() && generation == self.tracked_in;
        let tracking_changed = !is_tracking_known && self.refresh_tracked(repository, generation);
        let is_quiet = hints.is_some_and(<[_]>::is_empty) && !tracking_changed;
        // No hint tells of a symlink's target outside the workspace.
        let may_be_link = |file: &PlanFile| file.target.is_some() || file.content.is_none();
        let may_rest = is_quiet && check == Check::Events && !self.files.values().any(may_be_link);
        if may_rest && self.rules_in == generation {
            return Arc::clone(&self.snapshot);
        }
        self.rules_in = generation;
        let rules = self.refresh_rules(repository);
        if may_rest && rules.is_none() {
            return Arc::clone(&self.snapshot);
        }
        let _span = tracing::debug_span!("scan", root = %self.workspace.root.display()).entered();
        let started = Instant::now();
        let mut changed = tracking_changed || rules.is_some();
        let config = self.config.clone().unwrap_or_default();
        let listed = match rules {
            Some(rules) => {
                self.folders.walk_anew(rules, &config);
                true
            }
            None => self.folders.update(hints, &config),
        };
        if listed || tracking_changed {
            changed |= self.adopt_files(&config);
            changed |= !self.folders.repositories().eq(self
                .snapshot
                .nested_repositories
                .iter()
                .cloned());
            changed |= !self.folders.inner_configs().eq(self
                .snapshot
                .unread_configs
                .iter()
                .cloned());
            changed |= !self
                .folders
                .failures()
                .eq(self.snapshot.warnings.iter().cloned());
        }
        for (path, file) in &mut self.files {
            changed |= file.refresh(path, plans, &self.workspace.root, self.watcher.as_deref());
        }
        if changed {
            self.snapshot = Arc::new(self.assemble(config));
        }
        let files = self.files.len();
        tracing::debug!(files, listed, changed, "done in {:.1?}", started.elapsed());
        Arc::clone(&self.snapshot)
    }

    fn refresh_tracked(&mut self, repository: &Repository, generation: Option<u64>) -> bool {
        let file = self.workspace.tracking_file();
        let metadata_folder = file
            .parent()
            .filter(|folder| folder.starts_with(repository.common_dir()));
        if let Some((watcher, folder)) = self.watcher.as_ref().zip(metadata_folder)
            && self.tracked_in != generation
        {
            watcher.watch(repository.common_dir(), folder);
            self.tracked_in = generation;
        }
        let load = || repository.objects()?.tracked(&self.workspace).map(Arc::new);
        let unknown = |reason| Arc::new(Tracked::unknown(reason));
        let tracked = if repository.is_bare_at(&self.workspace) {
            unknown(UnknownTracking::NoCheckout)
        } else {
            let tracked = self.tracking.get(&file, load);
            tracked.unwrap_or_else(|cause| unknown(UnknownTracking::Unreadable(cause.to_string())))
        };
        let changed = tracked != self.tracked;
        self.tracked = tracked;
        changed
    }

    /// The rules for the root folder, if they or the configuration have changed.
    fn refresh_rules(&mut self, repository: &Repository) -> Option<Arc<Rules>> {
        let root = &self.workspace.root;
        let last = self.ignore_settings.take();
        let settings = repository.ignore_settings(&self.workspace, last.as_ref());
        let ignores_case = settings.ignores_case;
        let mut paths = settings.files.clone();
        self.ignore_settings = Some(settings);
        paths.push(root.join(Config::FILE));
        let mut changed = !self.rule_files.iter().map(|file| &file.path).eq(&paths);
        if changed {
            let unread = |path| RuleFile {
                path,
                stamp: Stamp::default(),
                content: Ok(Vec::new()),
            };
            self.rule_files = paths.into_iter().map(unread).collect();
        }
        changed |= last.is_some_and(|last| last.ignores_case != ignores_case);
        for file in &mut self.rule_files {
            let now = Stamp::take(&file.path);
            if !std::mem::replace(&mut file.stamp, now).vouches_for(&now) {
                let content = match vined_sys::file::read(&file.path) {
                    Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
                    read => read.map_err(|cause| cause.to_string()),
                };
                changed |= content != file.content;
                file.content = content;
            }
        }
        if !changed {
            return None;
        }
        let (config, ignore_files) = self.rule_files.split_last()?;
        self.config = match &config.content {
            Ok(bytes) => Config::parse(bytes.clone()).map(Arc::new),
            Err(cause) => Err(ConfigError {
                line: None,
                cause: format!("it cannot be read: {cause}"),
            }),
        };
        let texts = ignore_files
            .iter()
            .map(|file| file.content.as_deref().unwrap_or_default());
        Some(texts.fold(Rules::none(ignores_case), |outer, text| {
            outer.with(root, text)
        }))
    }

    /// Makes `files` hold the plans that were listed, and the tracked ones that an ignore rule kept from the listing.
    /// Returns whether a plan has gone, or has another name.
    fn adopt_files(&mut self, config: &Config) -> bool {
        let root = &self.workspace.root;
        let mut old = std::mem::take(&mut self.files);
        for path in self.folders.plans().map(|path| root.join(path)) {
            let file = old.remove(&path).unwrap_or_default();
            self.files.insert(
                path,
                PlanFile {
                    is_listed: true,
                    ..file
                },
            );
        }
        let mut respelled = BTreeMap::new();
        for name in self
            .tracked
            .present
            .iter()
            .filter(|name| !config.excludes(name, false))
        {
            let path = root.join(name);
            if self.files.contains_key(&path) {
                continue;
            }
            // A file system that ignores case or accents' forms may list it under another spelling.
            let listed = path
                .canonicalize()
                .ok()
                .filter(|real| !path.is_symlink() && self.files.contains_key(real));
            if let Some(real) = listed {
                if are_spelled_alike(&real.to_string_lossy(), &path.to_string_lossy()) {
                    respelled.insert(real, name.clone());
                }
                continue;
            }
            if let Some(watcher) = &self.watcher {
                watch_way_to(&path, root, &**watcher);
            }
            let file = old.remove(&path).unwrap_or_default();
            self.files.insert(
                path,
                PlanFile {
                    is_listed: false,
                    ..file
                },
            );
        }
        let mut changed = old.values().any(|file| file.content.is_some());
        for (path, file) in &mut self.files {
            let name = respelled.remove(path);
            changed |= file.tracked_as != name;
            file.tracked_as = name;
        }
        changed
    }

    fn assemble(&self, config: Arc<Config>) -> Snapshot {
        let mut contents = BTreeMap::new();
        let mut links = Vec::new();
        for (path, file) in &self.files {
            let is_alias = file
                .target
                .as_ref()
                .is_some_and(|target| self.files.contains_key(target));
            if is_alias {
                continue;
            }
            let Some(content) = file.content.clone() else {
                continue;
            };
            let relative = path.strip_prefix(&self.workspace.root).unwrap_or(path);
            // Its history, and the claims of other clones, know it by the tracked name.
            let name = file
                .tracked_as
                .clone()
                .unwrap_or_else(|| relative.to_string_lossy().into_owned());
            links.extend(file.target.as_ref().map(|_| name.clone()));
            let misnamed =
                || Content::placeholder(Plan::unreadable("its path is not UTF-8; rename it"));
            contents.insert(
                name,
                if relative.to_str().is_some() {
                    content
                } else {
                    misnamed()
                },
            );
        }
        let mut snapshot = Snapshot::sparse(contents, config, &self.tracked.left_out);
        snapshot.config_error = self.config.as_ref().err().cloned().map(Into::into);
        snapshot.tracked = Arc::clone(&self.tracked);
        snapshot.links = links;
        snapshot.nested_repositories = self.folders.repositories().collect();
        snapshot.unread_configs = self.folders.inner_configs().collect();
        snapshot.warnings = self.folders.failures().collect();
        snapshot
    }
}

impl PlanFile {
    /// Returns whether the content has changed.
    fn refresh(
        &mut self,
        path: &Path,
        plans: &PlanCache,
        root: &Path,
        watcher: Option<&dyn Watcher>,
    ) -> bool {
        if self.content.is_some() && self.stamp.vouches_for(&Stamp::take(path)) {
            return false;
        }
        let target = path
            .is_symlink()
            .then(|| path.canonicalize().ok())
            .flatten();
        if let Some(watcher) = watcher
            && let Some(aim) = target
                .clone()
                .or_else(|| Some(path.with_file_name(path.read_link().ok()?)))
        {
            watch_way_to(&aim, root, watcher);
        }
        // A tracked plan in an ignored folder has no other way to get a watch once that folder is back.
        if let Some(watcher) = watcher
            && self.content.is_none()
            && !self.is_listed
        {
            watch_way_to(path, root, watcher);
        }
        self.stamp = Stamp::take(path);
        let content = load_plan(
            path,
            plans,
            self.content.as_ref().map(|content| &*content.plan),
        );
        let digest = |content: &Option<Content>| content.as_ref().map(|content| content.digest);
        let changed = digest(&content) != digest(&self.content) || target != self.target;
        self.content = content;
        self.target = target;
        changed
    }
}

/// Watches the folder of `file`, and while that is missing, the one in which it would come back.
fn watch_way_to(file: &Path, root: &Path, watcher: &dyn Watcher) {
    let folders: Vec<_> = file.ancestors().skip(1).collect();
    let missing = folders.iter().take_while(|folder| !folder.is_dir()).count();
    // From the top down, so that none can appear unseen in between.
    for folder in folders
        .iter()
        .take(missing + 1)
        .rev()
        .filter_map(|folder| folder.canonicalize().ok())
    {
        watcher.watch(root, &folder);
    }
}
