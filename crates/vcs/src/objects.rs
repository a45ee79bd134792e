//! Commits and blobs.

use std::{
    borrow::Cow,
    cell::{OnceCell, RefCell},
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use encoding_rs::{Encoding, UTF_8};
use foldhash::HashMap;
use gix::{
    bstr::ByteSlice,
    hash::Kind,
    objs::{CommitRef, Find},
    odb::pack::cache::lru::MemoryCappedHashmap,
};
use parking_lot::Mutex;

use crate::{
    ChangeId, CommitId, Error, ObjectId, Program, Result,
    jj::Jj,
    tree_caches::{ListedTrees, OlderTrees},
};

/// The files of a commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Tree {
    Empty,
    Plain(ObjectId),
    /// A jj conflict: trees that are added and taken away in turn.
    Conflicted(Box<[ObjectId]>),
}

impl Tree {
    pub(crate) fn from_terms(terms: Vec<ObjectId>) -> Tree {
        match terms[..] {
            [] => Tree::Empty,
            [id] => Tree::Plain(id),
            _ => Tree::Conflicted(terms.into()),
        }
    }
}

/// A reader of the object database, for one thread and one task. It holds pack files open, so it is not kept.
pub struct Objects<'r> {
    pub(crate) listed_trees: &'r Mutex<ListedTrees>,
    pub(crate) older_trees: RefCell<OlderTrees>,
    jj: Option<Arc<Jj>>,
    /// Opened at its first use, since a warm query has none.
    odb: OnceCell<gix::odb::Handle>,
    cache_bytes: usize,
    pub(crate) hash: Kind,
    pub(crate) common_dir: PathBuf,
}

#[derive(Clone, Debug)]
pub struct Commit {
    pub id: CommitId,
    pub tree: Tree,
    pub parents: Vec<CommitId>,
    pub change_id: Option<ChangeId>,
    pub author: Author,
    pub is_signed: bool,
    /// Seconds since the epoch.
    pub authored: i64,
    /// Seconds since the epoch.
    pub committed: i64,
    pub message: String,
}

/// It prints as git writes it: `Ada <ada@example.com>`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Author {
    pub name: String,
    pub email: String,
}

impl fmt::Display for Author {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} <{}>", self.name, self.email)
    }
}

impl Commit {
    /// How the subject of a stand-in starts. That is a commit under a task's work with files that are the trunk's.
    pub const STAND_IN: &str = "Stand in for the rewritten trunk under ";

    /// The user's template for subjects may have put something before its own words.
    pub fn is_stand_in(&self) -> bool {
        self.subject().contains(Commit::STAND_IN)
    }

    /// Its change id, or else its own, as text. This is the name that outlasts a rewrite, if any does.
    pub fn lasting_id(&self) -> String {
        self.change_id
            .as_ref()
            .map_or_else(|| self.id.to_string(), ChangeId::to_string)
    }

    /// As much of that as people need to name it.
    pub fn short_lasting_id(&self) -> String {
        self.lasting_id().chars().take(12).collect()
    }

    pub fn subject(&self) -> &str {
        self.message
            .trim_start()
            .lines()
            .next()
            .unwrap_or_default()
            .trim_end()
    }
}

impl<'r> Objects<'r> {
    pub(crate) fn open(
        common_dir: &Path,
        hash: Kind,
        listed_trees: &'r Mutex<ListedTrees>,
        jj: Option<Arc<Jj>>,
    ) -> Objects<'r> {
        Objects {
            listed_trees,
            older_trees: RefCell::default(),
            jj,
            odb: OnceCell::new(),
            cache_bytes: 2 << 20,
            hash,
            common_dir: common_dir.to_owned(),
        }
    }

    /// Keeps this many bytes of unpacked objects, on which other objects are often deltas.
    pub fn with_cache(self, cache_bytes: usize) -> Objects<'r> {
        Objects {
            cache_bytes,
            odb: OnceCell::new(),
            ..self
        }
    }

    pub(crate) fn odb(&self) -> Result<&gix::odb::Handle> {
        if let Some(odb) = self.odb.get() {
            return Ok(odb);
        }
        // Otherwise gix asks for the process's own folder, which may be a workspace that has just been removed.
        let options = gix::odb::store::init::Options {
            current_dir: Some(self.common_dir.clone()),
            ..Default::default()
        };
        let folder = self.common_dir.join("objects");
        let mut odb =
            gix::odb::at_opts(&folder, self.hash, None, options).map_err(Error::io(&folder))?;
        let bytes = self.cache_bytes;
        odb.set_pack_cache(move || Box::new(MemoryCappedHashmap::new(bytes)));
        Ok(self.odb.get_or_init(|| odb))
    }

    pub fn is_shallow(&self) -> bool {
        self.common_dir.join("shallow").exists()
    }

    pub fn has_commit(&self, id: CommitId) -> bool {
        self.contains(id.0)
    }

    /// jj's garbage collection may take the tree that a stale workspace has checked out.
    pub fn has_tree(&self, tree: &Tree) -> bool {
        let has = |id: &ObjectId| id.is_empty_tree() || self.contains(*id);
        match tree {
            Tree::Empty => true,
            Tree::Plain(id) => has(id),
            Tree::Conflicted(terms) => terms.iter().all(has),
        }
    }

    pub fn contains(&self, id: ObjectId) -> bool {
        self.odb()
            .is_ok_and(|odb| gix::objs::Exists::exists(odb, &id))
    }

    pub fn blob(&self, id: ObjectId) -> Result<Vec<u8>> {
        let mut buffer = Vec::new();
        Ok(self.read(id, "blob", &mut buffer)?.into_owned())
    }

    pub fn blob_size(&self, id: ObjectId) -> Option<u64> {
        Some(
            gix::objs::FindHeader::try_header(self.odb().ok()?, &id)
                .ok()??
                .size,
        )
    }

    pub fn commit(&self, id: CommitId) -> Result<Commit> {
        let mut buffer = Vec::new();
        let data = self.read(id.0, "commit", &mut buffer)?;
        let commit = CommitRef::from_bytes(&data, self.hash).map_err(Error::unreadable)?;
        let header = |name| {
            commit
                .extra_headers()
                .find(name)
                .map(|value| value.to_str_lossy())
        };
        let conflict = header("jj:trees").and_then(|ids| {
            ids.split(' ')
                .map(|id| ObjectId::from_hex(id.as_bytes()).ok())
                .collect::<Option<Vec<_>>>()
        });
        let author = commit.author().ok();
        let encoding = commit
            .encoding
            .and_then(|label| Encoding::for_label(label))
            .unwrap_or(UTF_8);
        let text = |bytes: &[u8]| encoding.decode_without_bom_handling(bytes).0.into_owned();
        Ok(Commit {
            id,
            tree: conflict.map_or(Tree::Plain(commit.tree()), Tree::from_terms),
            parents: commit.parents().map(CommitId).collect(),
            change_id: header("change-id")
                .map(ChangeId::new)
                .or_else(|| self.jj.as_ref()?.change_ids.of(id).ok()),
            author: Author {
                name: author.map(|author| text(author.name)).unwrap_or_default(),
                email: author.map(|author| text(author.email)).unwrap_or_default(),
            },
            is_signed: header("gpgsig")
                .or_else(|| header("gpgsig-sha256"))
                .is_some(),
            authored: author.map_or(0, |author| author.seconds()),
            committed: commit
                .committer()
                .map_or(0, |committer| committer.seconds()),
            message: text(commit.message),
        })
    }

    /// The tree of a commit, or the empty tree for none.
    pub fn tree_of(&self, commit: Option<CommitId>) -> Result<Tree> {
        commit.map_or(Ok(Tree::Empty), |id| Ok(self.commit(id)?.tree))
    }

    /// The commits that `tip` reaches and `bases` do not, newest first.
    pub fn commits_beyond(&self, bases: &[CommitId], tip: CommitId) -> Result<Vec<Commit>> {
        let walk = gix::traverse::commit::Simple::new([tip.0], self.odb()?);
        let walk = walk
            .hide(bases.iter().map(|base| base.0))
            .map_err(Error::unreadable)?;
        walk.map(|found| self.commit(CommitId(found.map_err(Error::unreadable)?.id)))
            .collect()
    }

    /// The same, with each after its parents.
    pub fn commits_since(&self, bases: &[CommitId], tip: CommitId) -> Result<Vec<Commit>> {
        let found = self.commits_beyond(bases, tip)?.into_iter();
        let mut unplaced: HashMap<_, _> = found.map(|commit| (commit.id, commit)).collect();
        let mut ordered = Vec::new();
        let mut pending = vec![tip];
        while let Some(&id) = pending.last() {
            let parents = unplaced.get(&id).map_or(&[][..], |commit| &commit.parents);
            match parents.iter().find(|parent| unplaced.contains_key(parent)) {
                Some(&parent) => pending.push(parent),
                None => ordered.extend(pending.pop().and_then(|id| unplaced.remove(&id))),
            }
        }
        Ok(ordered)
    }

    /// In git's own form, with the author's time zone.
    pub(crate) fn author_date(&self, id: CommitId) -> Result<String> {
        let mut buffer = Vec::new();
        let data = self.read(id.0, "commit", &mut buffer)?;
        let commit = CommitRef::from_bytes(&data, self.hash).map_err(Error::unreadable)?;
        Ok(commit.author().map_err(Error::unreadable)?.time.into())
    }

    /// Whether a commit has neither changes nor a message, like a fresh `@` in jj.
    pub fn is_blank(&self, commit: &Commit) -> bool {
        commit.message.trim().is_empty()
            && self
                .tree_of(commit.parents.first().copied())
                .is_ok_and(|tree| tree == commit.tree)
    }

    pub(crate) fn read<'b>(
        &self,
        id: ObjectId,
        kind: &str,
        buffer: &'b mut Vec<u8>,
    ) -> Result<Cow<'b, [u8]>> {
        match self.odb()?.try_find(&id, buffer) {
            Ok(Some(object)) if object.kind.as_bytes() == kind.as_bytes() => {
                Ok(Cow::Borrowed(object.data))
            }
            Ok(Some(object)) => Err(Error::Unreadable(format!(
                "{id} is a {}, not a {kind}",
                object.kind
            ))),
            Ok(None) => Err(Error::MissingObject(id.to_string())),
            Err(_) => {
                let git = Program::git(&self.common_dir).offline().args([
                    "--git-dir=.",
                    "cat-file",
                    kind,
                ]);
                git.arg(id.to_string())
                    .bytes()
                    .map(Cow::Owned)
                    .map_err(|_| Error::MissingObject(id.to_string()))
            }
        }
    }
}
