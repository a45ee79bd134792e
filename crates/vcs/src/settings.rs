//! The few keys of git's configuration that reading a repository needs.

use std::{
    env,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use gix::{
    config::{
        File, Source,
        file::{Metadata, includes, init},
        path::interpolate,
    },
    hash::Kind,
    refs::FullName,
};
use vined_sys::Stamp;

use crate::BranchName;

const WORKTREE_CONFIG: &str = "config.worktree";

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// The files that were read, or would have been, and the user's ignore file.
    sources: Vec<(PathBuf, Stamp)>,
    pub(crate) hash: Kind,
    pub(crate) uses_reftable: bool,
    pub(crate) ignores_case: bool,
    pub(crate) is_bare: bool,
    /// `None` in a bare repository, and in one whose git folder is outside it.
    pub(crate) main_worktree: Option<PathBuf>,
    /// A relative one is from the root of a workspace.
    pub(crate) excludes_file: Option<PathBuf>,
    has_worktree_configs: bool,
    depends_on_branch: bool,
    /// For the write side, which has to ask git itself, and need not ask again while these files are unchanged.
    pub(crate) unusual_names: OnceLock<String>,
}

/// What decides which files a workspace ignores, besides the `.gitignore` files in it.
#[derive(Clone, Debug)]
pub struct IgnoreSettings {
    /// Weakest first.
    pub files: Vec<PathBuf>,
    pub ignores_case: bool,
    /// The worktree's settings, if they may differ from the repository's.
    pub(crate) own: Option<Arc<Settings>>,
}

/// Git's configuration as one worktree has it, or without any worktree's own.
struct Reading<'a> {
    git_dir: &'a Path,
    branch: Option<FullName>,
    home: Option<PathBuf>,
    sources: Vec<(PathBuf, Stamp)>,
}

impl Settings {
    pub(crate) fn is_current(&self) -> bool {
        self.sources
            .iter()
            .all(|(path, stamp)| stamp.vouches_for(&Stamp::take(path)))
    }

    /// Whether the worktree with this git folder may have other settings than these.
    pub(crate) fn may_differ_in(&self, git_dir: &Path) -> bool {
        self.depends_on_branch
            || (self.has_worktree_configs && git_dir.join(WORKTREE_CONFIG).exists())
    }

    /// What all worktrees share. What cannot be read has git's default, so that a slip in a configuration file does
    /// not hide the plans.
    pub(crate) fn read(common_dir: &Path) -> Settings {
        let mut reading = Reading::new(common_dir);
        let config = reading.load(shared_files(common_dir));
        let mut settings = reading.settings(&config, common_dir);
        // Once worktrees have files of their own, git keeps these two in that of the main one.
        if settings.has_worktree_configs {
            let mut files = shared_files(common_dir);
            files.push((Source::Worktree, common_dir.join(WORKTREE_CONFIG)));
            let mut reading = Reading::new(common_dir);
            let config = reading.load(files);
            let main = reading.settings(&config, common_dir);
            settings.is_bare = main.is_bare;
            settings.main_worktree = main.main_worktree;
            settings.sources.extend(main.sources);
        }
        settings
    }

    /// These settings as the worktree with the git folder `git_dir` has them.
    pub(crate) fn read_in_worktree(
        &self,
        common_dir: &Path,
        git_dir: &Path,
        find_branch: impl FnOnce() -> Option<BranchName>,
    ) -> Settings {
        let mut reading = Reading::new(git_dir);
        reading.depend_on(git_dir.join("HEAD"));
        reading.depend_on(git_dir.join("reftable/tables.list"));
        reading.branch = find_branch().and_then(|name| name.to_ref().as_str().try_into().ok());
        let mut files = shared_files(common_dir);
        if self.has_worktree_configs {
            files.push((Source::Worktree, git_dir.join(WORKTREE_CONFIG)));
        }
        let config = reading.load(files);
        reading.settings(&config, common_dir)
    }
}

/// Weakest first.
fn shared_files(common_dir: &Path) -> Vec<(Source, PathBuf)> {
    let locate = |source: Source| {
        let path = source.storage_location(&mut |name| env::var_os(name))?;
        Some((source, path))
    };
    [Source::System, Source::Git, Source::User]
        .into_iter()
        .filter_map(locate)
        .chain([(Source::Local, common_dir.join("config"))])
        .collect()
}

impl<'a> Reading<'a> {
    fn new(git_dir: &'a Path) -> Reading<'a> {
        Reading {
            git_dir,
            branch: None,
            home: env::home_dir(),
            sources: Vec::new(),
        }
    }

    fn depend_on(&mut self, path: PathBuf) {
        let stamp = Stamp::take(&path);
        self.sources.push((path, stamp));
    }

    fn paths(&self) -> interpolate::Context<'_> {
        interpolate::Context {
            home_dir: self.home.as_deref(),
            ..Default::default()
        }
    }

    fn load(&mut self, files: Vec<(Source, PathBuf)>) -> File {
        for (_, path) in &files {
            self.depend_on(path.clone());
        }
        let present = files
            .into_iter()
            .filter(|(_, path)| path.is_file())
            .map(|(source, path)| Metadata::from(source).at(path));
        let conditions = includes::conditional::Context {
            git_dir: Some(self.git_dir),
            branch_name: self.branch.as_ref().map(FullName::as_ref),
        };
        let options = init::Options {
            includes: includes::Options::follow(self.paths(), conditions),
            lossy: true,
            ignore_io_errors: true,
        };
        let loaded = File::from_paths_metadata(present, options);
        let mut config = loaded.ok().flatten().unwrap_or_default();
        if let Ok(Some(from_variables)) = File::from_env(options) {
            let _ = config.append(from_variables);
        }
        for path in self.included_files(&config) {
            self.depend_on(path);
        }
        config
    }

    /// Also those that are missing or whose condition does not hold, since either may change.
    fn included_files(&self, config: &File) -> Vec<PathBuf> {
        let sections = ["include", "includeIf"]
            .into_iter()
            .flat_map(|name| config.sections_by_name(name).into_iter().flatten());
        let mut files = Vec::new();
        for section in sections {
            let includer = section.meta().path.clone().unwrap_or_default();
            for written in section.values("path") {
                let path = gix::config::Path::from(written).interpolate(self.paths());
                files.extend(path.map(|path| includer.with_file_name("").join(path)));
            }
        }
        files
    }

    fn settings(mut self, config: &File, common_dir: &Path) -> Settings {
        let is = |key: &str, value: &str| config.string(key).is_some_and(|found| found == value);
        let is_on = |key: &str| config.boolean(key).is_ok_and(|value| value == Some(true));
        let path = |key: &str| config.path(key)?.interpolate(self.paths()).ok();
        let is_bare = is_on("core.bare");
        let main_worktree = match path("core.worktree") {
            Some(worktree) => common_dir.join(worktree).canonicalize().ok(),
            None if !is_bare && common_dir.ends_with(".git") => {
                common_dir.parent().map(Path::to_owned)
            }
            None => None,
        };
        let config_home = match env::var_os("XDG_CONFIG_HOME") {
            Some(folder) if !folder.is_empty() => Some(PathBuf::from(folder)),
            _ => self.home.as_ref().map(|home| home.join(".config")),
        };
        let excludes_file =
            path("core.excludesFile").or(config_home.map(|folder| folder.join("git/ignore")));
        if let Some(file) = excludes_file.as_ref().filter(|file| file.is_absolute()) {
            self.depend_on(file.clone());
        }
        let mut conditions = config
            .sections_by_name("includeIf")
            .into_iter()
            .flatten()
            .filter_map(|section| section.header().subsection_name());
        Settings {
            sources: self.sources,
            hash: if is("extensions.objectFormat", "sha256") {
                Kind::Sha256
            } else {
                Kind::Sha1
            },
            uses_reftable: is("extensions.refStorage", "reftable"),
            ignores_case: is_on("core.ignoreCase"),
            is_bare,
            main_worktree,
            excludes_file,
            has_worktree_configs: is_on("extensions.worktreeConfig"),
            depends_on_branch: conditions.any(|condition| condition.starts_with(b"onbranch:")),
            unusual_names: OnceLock::new(),
        }
    }
}
