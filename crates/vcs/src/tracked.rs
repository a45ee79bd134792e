//! What version control knows of a workspace's files: git's index, or jj's working-copy state.

use std::path::{Path, PathBuf};

use gix::index::{
    entry::{Flags, Mode},
    extension,
};

use crate::{
    Blob, Error, Listing, ObjectId, Objects, Result, Tree, Workspace, is_plan_name,
    jj_files::working_copy::TreeState,
};

/// The plans that a workspace tracks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tracked {
    /// Those that belong on disk, even where an ignore rule matches them.
    pub present: Vec<String>,
    /// Those that a sparse checkout leaves out.
    pub left_out: Vec<String>,
    /// In jj, what the files on disk were last checked out from or recorded as.
    pub recorded: Option<Tree>,
    /// Why the lists are empty, if they are not known.
    pub unknown: Option<UnknownTracking>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UnknownTracking {
    /// It is the folder around a bare repository.
    NoCheckout,
    Unreadable(String),
}

impl Tracked {
    pub fn unknown(reason: UnknownTracking) -> Tracked {
        Tracked {
            unknown: Some(reason),
            ..Tracked::default()
        }
    }

    /// Whether a plan may be missing from the disk without having been removed.
    pub fn may_lack(&self, path: &str) -> bool {
        self.unknown.is_some() || self.left_out.iter().any(|left_out| left_out == path)
    }
}

/// What a commit made now would hold.
#[derive(Debug, Default)]
pub struct Staged {
    pub plans: Listing,
    pub config: Option<ObjectId>,
    left_out: Vec<String>,
}

impl Workspace {
    /// The file that [`Objects::tracked`] reads.
    pub fn tracking_file(&self) -> PathBuf {
        match (&self.jj_repo, &self.git_dir) {
            (None, Some(git_dir)) => git_dir.join("index"),
            _ => TreeState::path(&self.root),
        }
    }
}

impl Objects<'_> {
    pub fn tracked(&self, workspace: &Workspace) -> Result<Tracked> {
        if workspace.jj_repo.is_none() {
            let Staged {
                plans, left_out, ..
            } = self.staged(workspace, &workspace.tracking_file())?;
            let present = plans
                .into_keys()
                .filter(|path| left_out.binary_search(path).is_err())
                .collect();
            return Ok(Tracked {
                present,
                left_out,
                ..Tracked::default()
            });
        }
        let Some(state) = TreeState::read(&workspace.root)? else {
            return Ok(Tracked::default());
        };
        let tree = Tree::from_terms(state.terms.clone());
        let plans = self.plans(&tree)?.into_keys();
        let (present, left_out) = plans.partition(|path| state.includes(path));
        Ok(Tracked {
            present,
            left_out,
            recorded: Some(tree),
            unknown: None,
        })
    }

    /// Reads a git index, which in a hook is not always the usual one.
    pub fn staged(&self, workspace: &Workspace, index_file: &Path) -> Result<Staged> {
        let options = gix::index::decode::Options {
            thread_limit: Some(1),
            ..Default::default()
        };
        let mut staged = Staged::default();
        match gix::index::File::at_or_default(index_file, self.hash, true, options) {
            Ok(index) => {
                for entry in index.entries() {
                    let path = entry.path(&index);
                    if is_plan_name(path) || entry.mode == Mode::DIR || path == "vine.toml" {
                        let is_conflicted = entry.stage_raw() != 0;
                        self.stage(
                            &mut staged,
                            path,
                            entry.mode,
                            entry.id,
                            is_conflicted,
                            entry.flags,
                        )?;
                    }
                }
                if let Some(root) = index.tree() {
                    self.remember_unchanged(root, "", &staged.plans);
                }
            }
            Err(_) => self.stage_through_git(&mut staged, workspace, index_file)?,
        }
        staged.left_out.sort_unstable();
        Ok(staged)
    }

    fn stage(
        &self,
        staged: &mut Staged,
        path: &[u8],
        mode: Mode,
        id: ObjectId,
        is_conflicted: bool,
        flags: Flags,
    ) -> Result<()> {
        let Ok(path) = str::from_utf8(path) else {
            return Ok(());
        };
        let plans = match mode {
            Mode::DIR => self
                .plans_below(id)?
                .iter()
                .map(|(inner, id)| (format!("{path}{inner}"), *id))
                .collect(),
            _ if flags.contains(Flags::INTENT_TO_ADD) => Vec::new(),
            Mode::FILE | Mode::FILE_EXECUTABLE if is_plan_name(path.as_bytes()) => {
                vec![(path.to_owned(), id)]
            }
            Mode::FILE | Mode::FILE_EXECUTABLE if path == "vine.toml" => {
                staged.config = Some(id);
                Vec::new()
            }
            _ => Vec::new(),
        };
        for (path, id) in plans {
            if flags.contains(Flags::SKIP_WORKTREE) {
                staged.left_out.push(path.clone());
            }
            staged.plans.insert(
                path,
                if is_conflicted {
                    Blob::Conflicted
                } else {
                    Blob::Plain(id)
                },
            );
        }
        Ok(())
    }

    fn stage_through_git(
        &self,
        staged: &mut Staged,
        workspace: &Workspace,
        index_file: &Path,
    ) -> Result<()> {
        let git = workspace.git().offline().env("GIT_INDEX_FILE", index_file);
        let listing = git
            .args([
                "ls-files",
                "--stage",
                "-t",
                "-z",
                "--",
                "*.vine",
                "vine.toml",
            ])
            .text()?;
        for (fields, path) in listing
            .split('\0')
            .filter_map(|entry| entry.split_once('\t'))
        {
            let [tag, mode, id, stage] = fields.split(' ').collect::<Vec<_>>()[..] else {
                continue;
            };
            let mode = if mode.starts_with("100") {
                Mode::FILE
            } else {
                Mode::SYMLINK
            };
            let id = ObjectId::from_hex(id.as_bytes()).map_err(Error::unreadable)?;
            let flags = if tag == "S" {
                Flags::SKIP_WORKTREE
            } else {
                Flags::empty()
            };
            self.stage(staged, path.as_bytes(), mode, id, stage != "0", flags)?;
        }
        Ok(())
    }

    /// The index names the trees of the folders that it has not changed. Their plans are the index's own,
    /// so listing the head's plans need not read them.
    fn remember_unchanged(&self, tree: &extension::Tree, folder: &str, plans: &Listing) {
        if tree.num_entries.is_some() {
            let inside = plans
                .range(folder.to_owned()..)
                .map_while(|(path, blob)| Some((path.strip_prefix(folder)?, blob)));
            let plain = |(path, blob): (&str, &Blob)| {
                if let Blob::Plain(id) = blob {
                    Some((path.to_owned(), *id))
                } else {
                    None
                }
            };
            let plans = inside.filter_map(plain).collect();
            return self.listed_trees.lock().insert(tree.id, plans);
        }
        for child in &tree.children {
            if let Ok(name) = str::from_utf8(&child.name) {
                self.remember_unchanged(child, &format!("{folder}{name}/"), plans);
            }
        }
    }
}
