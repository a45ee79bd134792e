//! Where the workspaces are that git or jj cannot name: one that was moved without telling them, and a main checkout
//! whose git folder is elsewhere. Such a workspace knows its repository, so vine notes it when it is run there.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use vined_sys::{file, sharing};

/// Which workspace a root is noted for.
#[derive(Clone, Copy)]
pub(crate) enum Key<'a> {
    Main,
    /// By the name of its folder under `worktrees`.
    Worktree(&'a str),
    JjWorkspace(&'a str),
}

pub(crate) struct NotedRoots {
    pub(crate) file: PathBuf,
}

impl NotedRoots {
    pub(crate) fn new(state_dir: &Path) -> NotedRoots {
        NotedRoots {
            file: state_dir.join("workspace-roots.json"),
        }
    }

    /// What is there now has yet to be checked.
    pub(crate) fn get(&self, key: Key<'_>) -> Option<PathBuf> {
        parse(&fs::read(&self.file).ok()?).remove(&key.text())
    }

    /// A failure costs only that other workspaces go on saying that they cannot see this one.
    pub(crate) fn note(&self, key: Key<'_>, root: &Path) {
        if let Some(folder) = self.file.parent() {
            let _ = sharing::create_folder(folder);
        }
        let _ = file::update::<vined_sys::Error>(&self.file, |old| {
            let mut roots = parse(old);
            roots.insert(key.text(), root.to_owned());
            Ok(serde_json::to_vec(&roots).unwrap_or_else(|_| old.to_vec()))
        });
        sharing::share(&self.file);
    }
}

impl Key<'_> {
    fn text(self) -> String {
        match self {
            Key::Main => "main".into(),
            Key::Worktree(name) => format!("git/{name}"),
            Key::JjWorkspace(name) => format!("jj/{name}"),
        }
    }
}

fn parse(json: &[u8]) -> BTreeMap<String, PathBuf> {
    serde_json::from_slice(json).unwrap_or_default()
}
