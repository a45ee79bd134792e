//! The few keys of git's configuration that reading a repository needs.

use std::{
    env,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use gix::{
    config::{
        File, Source,
        file::{Metadata, includes, init},
        path::interpolate,
    },
    hash::Kind,
};
use vined_sys::Stamp;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// The files that were read, or would have been.
    sources: Vec<(PathBuf, Stamp)>,
    pub(crate) hash: Kind,
    pub(crate) uses_reftable: bool,
    pub(crate) ignores_case: bool,
    /// `None` in a bare repository.
    pub(crate) main_worktree: Option<PathBuf>,
    pub(crate) excludes_file: Option<PathBuf>,
    /// For the write side, which has to ask git itself, and need not ask again while these files are unchanged.
    pub(crate) unusual_names: OnceLock<String>,
}

impl Settings {
    pub(crate) fn is_current(&self) -> bool {
        self.sources
            .iter()
            .all(|(path, stamp)| stamp.vouches_for(&Stamp::take(path)))
    }

    /// What cannot be read has git's default, so that a slip in a configuration file does not hide the plans.
    pub(crate) fn read(common_dir: &Path) -> Settings {
        let home = env::home_dir();
        let paths = interpolate::Context {
            home_dir: home.as_deref(),
            ..Default::default()
        };
        let users = [Source::Git, Source::User].map(|source| {
            Some((
                source,
                source.storage_location(&mut |name| env::var_os(name))?,
            ))
        });
        let places: Vec<_> = users
            .into_iter()
            .flatten()
            .chain([(Source::Local, common_dir.join("config"))])
            .collect();
        let sources = places
            .iter()
            .map(|(_, path)| (path.clone(), Stamp::take(path)))
            .collect();
        let files = places
            .into_iter()
            .filter(|(_, path)| path.is_file())
            .map(|(source, path)| Metadata::from(source).at(path));
        let conditions = includes::conditional::Context {
            git_dir: Some(common_dir),
            branch_name: None,
        };
        let includes = includes::Options::follow(paths, conditions);
        let options = init::Options {
            includes,
            lossy: true,
            ignore_io_errors: true,
        };
        let config = File::from_paths_metadata(files, options)
            .ok()
            .flatten()
            .unwrap_or_default();

        let is = |key: &str, value: &str| config.string(key).is_some_and(|found| found == value);
        let is_on = |key: &str| config.boolean(key).is_ok_and(|value| value == Some(true));
        let path = |key: &str| {
            config
                .path(key)
                .and_then(|path| path.interpolate(paths).ok())
        };
        let main_worktree = match path("core.worktree") {
            Some(worktree) => common_dir.join(worktree).canonicalize().ok(),
            None if is_on("core.bare") => None,
            None if common_dir.ends_with(".git") => common_dir.parent().map(Path::to_owned),
            None => None,
        };
        let config_home = env::var_os("XDG_CONFIG_HOME")
            .filter(|dir| !dir.is_empty())
            .map(PathBuf::from);
        let config_home = config_home.or_else(|| Some(home.as_ref()?.join(".config")));
        Settings {
            sources,
            unusual_names: OnceLock::new(),
            hash: if is("extensions.objectFormat", "sha256") {
                Kind::Sha256
            } else {
                Kind::Sha1
            },
            uses_reftable: is("extensions.refStorage", "reftable"),
            ignores_case: is_on("core.ignoreCase"),
            main_worktree,
            excludes_file: path("core.excludesFile")
                .or(config_home.map(|dir| dir.join("git/ignore"))),
        }
    }
}
