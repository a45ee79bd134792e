//! Works out what one commit did to the plans. The result depends on the repository alone, and not on what else
//! has been indexed, which is why an updated index equals a rebuilt one.

use std::sync::Arc;

use foldhash::HashMap;
use vined_format::Plan;
use vined_store::{CommitDetail, Gap, Rename};
use vined_vcs::{Blob, Commit, CommitId, Error, Objects, PlanChange, Result, Tree};

use super::trailers;
use crate::{
    deltas::{Comparer, against_all},
    plans::read_blob,
};

/// How much text one worker keeps parsed.
const MAX_KEPT_BYTES: usize = 16 << 20;

pub(super) struct NewCommit {
    pub(super) id: CommitId,
    pub(super) tree: Tree,
    pub(super) parents: Vec<CommitId>,
    pub(super) committed: i64,
    pub(super) subject: String,
    pub(super) has_trailer: bool,
    pub(super) gap: Option<Gap>,
}

pub(super) struct CommitIndexer<'a> {
    objects: &'a Objects<'a>,
    trees: &'a HashMap<CommitId, &'a Tree>,
    last_seen: LastSeen,
}

/// The version of each plan that was read last. It is the next one needed, or very like it.
#[derive(Default)]
pub(crate) struct LastSeen {
    plans: HashMap<String, (Blob, Arc<Plan>)>,
    bytes: usize,
}

impl LastSeen {
    pub(crate) fn load(
        &mut self,
        objects: &Objects<'_>,
        path: &str,
        blob: Blob,
    ) -> Result<Arc<Plan>> {
        let last = self.plans.get(path);
        let plan = match (blob, last) {
            (_, Some((seen, plan))) if *seen == blob => return Ok(Arc::clone(plan)),
            (Blob::Conflicted, _) => Plan::conflicted(),
            // Asking a delta for its size costs half as much as unpacking it, so only a first version is asked.
            (Blob::Plain(id), Some((_, similar))) if !similar.text().is_empty() => {
                Plan::parse_like(objects.blob(id)?, similar)
            }
            (Blob::Plain(id), _) => {
                read_blob(objects, id)?.map_or_else(Plan::too_large, Plan::parse)
            }
        };
        if self.bytes > MAX_KEPT_BYTES {
            *self = LastSeen::default();
        }
        let plan = Arc::new(plan);
        self.bytes += plan.text().len();
        self.bytes -= self
            .plans
            .insert(path.into(), (blob, Arc::clone(&plan)))
            .map_or(0, |(_, old)| old.text().len());
        Ok(plan)
    }
}

/// What a commit says of itself, without a look at its files.
pub(crate) fn describe(commit: Commit) -> CommitDetail {
    CommitDetail {
        subject: commit.subject().to_owned(),
        trailers: trailers(&commit.message).collect(),
        change_id: commit.change_id,
        author: commit.author.name,
        email: commit.author.email,
        authored: commit.authored,
        ..CommitDetail::default()
    }
}

pub(super) fn gap(cause: &Error) -> Gap {
    match cause {
        Error::MissingObject(id) => Gap::Missing(id.clone()),
        cause => Gap::Unreadable(cause.to_string()),
    }
}

impl<'a> CommitIndexer<'a> {
    pub(super) fn new(
        objects: &'a Objects<'a>,
        trees: &'a HashMap<CommitId, &'a Tree>,
    ) -> CommitIndexer<'a> {
        CommitIndexer {
            objects,
            trees,
            last_seen: LastSeen::default(),
        }
    }

    /// `None` for a commit that has nothing to do with tasks.
    pub(super) fn examine(&mut self, commit: &NewCommit) -> Option<Box<CommitDetail>> {
        let gapped = |gap| CommitDetail {
            gap: Some(gap),
            ..CommitDetail::default()
        };
        let mut detail = match &commit.gap {
            Some(gap) => gapped(gap.clone()),
            None => self
                .changes(commit)
                .unwrap_or_else(|cause| gapped(gap(&cause))),
        };
        if !commit.has_trailer && detail == CommitDetail::default() {
            return None;
        }
        match self.objects.commit(commit.id) {
            Ok(full) => {
                detail = CommitDetail {
                    files: detail.files,
                    renames: detail.renames,
                    moves: detail.moves,
                    gap: detail.gap,
                    ..describe(full)
                }
            }
            Err(cause) => detail.gap = Some(gap(&cause)),
        }
        Some(Box::new(detail))
    }

    fn changes(&mut self, commit: &NewCommit) -> Result<CommitDetail> {
        let objects = self.objects;
        let parents = commit
            .parents
            .iter()
            .copied()
            .map(Some)
            .chain(commit.parents.is_empty().then_some(None));
        let mut sides = Vec::new();
        for parent in parents {
            let tree = parent
                .and_then(|id| self.trees.get(&id))
                .map_or_else(|| objects.tree_of(parent), |&tree| Ok(tree.clone()))?;
            sides.push((parent, objects.changed_plans(&tree, &commit.tree)?));
        }
        if sides.iter().all(|(_, changed)| changed.is_empty()) {
            return Ok(CommitDetail::default());
        }

        let mut comparer = Comparer {
            objects,
            load: |path: &str, blob| self.last_seen.load(objects, path, blob),
        };
        let mut changes = Vec::new();
        let mut renames = Vec::new();
        let mut first_deltas = None;
        let differs_from_all = |path: &str| {
            sides.iter().all(|(_, side)| {
                side.binary_search_by(|other| (*other.path).cmp(path))
                    .is_ok()
            })
        };
        for (number, (parent, changed)) in sides.iter().enumerate() {
            // A merge differs from one parent in all that the other has done, which is worth reading only for renames.
            let may_rename = changed.iter().any(|change| change.old.is_none())
                && changed.iter().any(|change| change.new.is_none());
            let matters = |change: &&PlanChange| {
                differs_from_all(&change.path)
                    || (may_rename && change.old.zip(change.new).is_none())
            };
            let deltas = comparer.deltas(changed.iter().filter(matters).cloned())?;
            changes.push(comparer.changes(*parent, &deltas)?);
            renames.extend(deltas.iter().filter_map(|delta| {
                Some(Rename {
                    parent: number,
                    from: delta.renamed_from.clone()?,
                    to: delta.path.clone(),
                })
            }));
            first_deltas.get_or_insert(deltas);
        }
        let files = against_all(changes);
        let first_parent = commit.parents.first().copied();
        Ok(CommitDetail {
            moves: comparer.moves(first_parent, &first_deltas.unwrap_or_default(), &files)?,
            files,
            renames,
            ..CommitDetail::default()
        })
    }
}
