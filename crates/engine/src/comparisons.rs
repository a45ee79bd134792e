//! What changed between commits, trees and the files on disk.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Weak},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use vined_format::Plan;
use vined_store::{FileChange, TaskMove};
use vined_vcs::{Blob, Checkout, CommitId, Objects, Tree, UnknownTracking, Vcs, write::Plans};

use crate::{
    Result, Snapshot,
    deltas::{Comparer, Delta, against_all, join_renames},
    plans::{Content, PlanCache},
};

/// The changes from one state to another.
#[derive(Clone, Default)]
pub(crate) struct Comparison {
    pub(crate) files: Arc<Vec<FileChange>>,
    /// As (old, new).
    pub(crate) renames: Vec<(String, String)>,
    pub(crate) moves: Vec<TaskMove>,
    /// Whether the new state is a jj workspace that lags behind its own commit.
    pub(crate) is_stale: bool,
}

impl Comparison {
    pub(crate) fn old_path<'a>(&'a self, path: &'a str) -> &'a str {
        self.renames
            .iter()
            .find(|(_, new)| new == path)
            .map_or(path, |(old, _)| old)
    }
}

/// Comparisons of workspaces, by head, bases and the snapshot's address, which the weak reference keeps unique.
#[derive(Default)]
pub(crate) struct Unrecorded(Mutex<HashMap<UnrecordedKey, KnownComparison>>);

type UnrecordedKey = (Option<CommitId>, Vec<CommitId>, usize);
type KnownComparison = (Weak<Snapshot>, Arc<Comparison>);

/// Compares the plans of commits, trees and workspaces.
#[derive(Clone, Copy)]
pub struct Comparisons<'a> {
    pub(crate) objects: &'a Objects<'a>,
    pub(crate) plans: &'a PlanCache,
    pub(crate) cache: &'a Unrecorded,
}

impl Comparisons<'_> {
    /// The changes from one commit to another, with each plan called as it was in the first.
    pub(crate) fn changes_by_old_names(
        &self,
        old: CommitId,
        new: CommitId,
    ) -> Result<Vec<FileChange>> {
        let old_tree = self.objects.tree_of(Some(old))?;
        let new_tree = self.objects.tree_of(Some(new))?;
        let mut comparer = self.comparer();
        let mut deltas = comparer.deltas(self.objects.changed_plans(&old_tree, &new_tree)?)?;
        for delta in &mut deltas {
            delta.path = delta.old_path().to_owned();
        }
        Ok(comparer.changes(Some(old), &deltas)?)
    }

    fn comparer(&self) -> Comparer<'_, impl FnMut(&str, Blob) -> vined_vcs::Result<Arc<Plan>>> {
        Comparer {
            objects: self.objects,
            load: |_: &str, blob| Ok(self.plans.blob(self.objects, blob)?.plan),
        }
    }

    /// The plans that were renamed between two trees, as (old, new).
    pub fn renames(&self, old: &Tree, new: &Tree) -> Result<Vec<(String, String)>> {
        let mut comparer = self.comparer();
        let lone = self
            .objects
            .changed_plans(old, new)?
            .into_iter()
            .filter(|change| change.old.zip(change.new).is_none());
        Ok(comparer
            .deltas(lone)?
            .into_iter()
            .filter_map(|delta| Some((delta.renamed_from?, delta.path)))
            .collect())
    }

    /// From commits, of which there are several before a merge, to a snapshot.
    pub(crate) fn compare(&self, bases: &[CommitId], new: &Snapshot) -> Result<Comparison> {
        let mut sides = Vec::new();
        for &base in bases {
            sides.push(self.compare_tree(Some(base), &self.objects.tree_of(Some(base))?, new)?);
        }
        if bases.is_empty() {
            sides.push(self.compare_tree(None, &Tree::Empty, new)?);
        }
        let renames = std::mem::take(&mut sides[0].renames);
        let moves = std::mem::take(&mut sides[0].moves);
        Ok(Comparison {
            moves,
            files: against_all(
                sides
                    .into_iter()
                    .map(|side| Arc::unwrap_or_clone(side.files))
                    .collect(),
            )
            .into(),
            renames,
            is_stale: false,
        })
    }

    pub(crate) fn compare_tree(
        &self,
        base: Option<CommitId>,
        tree: &Tree,
        new: &Snapshot,
    ) -> Result<Comparison> {
        let listing = self.objects.plans(tree)?;
        let in_view = listing.iter().filter(|(path, _)| !new.is_out_of_view(path));
        let old =
            in_view.map(|(path, &blob)| Ok((path.as_str(), self.plans.blob(self.objects, blob)?)));
        self.compare_contents(base, old.collect::<Result<_>>()?, new)
    }

    /// `base` is the commit from which to look back for a valid version of an old plan that is broken.
    pub(crate) fn compare_contents(
        &self,
        base: Option<CommitId>,
        mut old: BTreeMap<&str, Content>,
        new: &Snapshot,
    ) -> Result<Comparison> {
        let mut comparer = self.comparer();
        let paths: BTreeSet<_> = old
            .keys()
            .copied()
            .chain(new.contents().map(|(path, _)| path))
            .collect();
        let mut deltas = Vec::new();
        for path in paths.into_iter().filter(|path| !new.is_out_of_view(path)) {
            let old = old.remove(path);
            let now = new.set.find(path).map(|plan| new.content(plan));
            if old.as_ref().map(|old| old.digest) != now.as_ref().map(|now| now.digest) {
                deltas.push(Delta::new(
                    path,
                    old.map(|old| old.plan),
                    now.map(|now| now.plan),
                ));
            }
        }
        let deltas = join_renames(deltas);
        let files = comparer.changes(base, &deltas)?;
        Ok(Comparison {
            is_stale: false,
            moves: comparer.moves(base, &deltas, &files)?,
            files: files.into(),
            renames: deltas
                .into_iter()
                .filter_map(|delta| Some((delta.renamed_from?, delta.path)))
                .collect(),
        })
    }

    /// What a workspace has on disk and not in the commits `bases`. A stale jj workspace lags behind its commits,
    /// so it is compared with what it last checked out.
    pub(crate) fn unrecorded(
        &self,
        checkout: &Checkout,
        bases: &[CommitId],
        disk: &Arc<Snapshot>,
    ) -> Result<Arc<Comparison>> {
        let known = &self.cache.0;
        let key = (checkout.head, bases.to_vec(), Arc::as_ptr(disk) as usize);
        if let Some(UnknownTracking::Unreadable(cause)) = &disk.tracked.unknown
            && checkout.workspace.vcs() == Vcs::Jj
        {
            return Err(vined_vcs::Error::Unreadable(cause.clone()).into());
        }
        // What a stale workspace is compared with may have been collected since.
        if let Some((_, comparison)) = known.lock().get(&key)
            && !comparison.is_stale
        {
            return Ok(Arc::clone(comparison));
        }
        let comparison = match self.stale_tree(checkout, disk)? {
            Some(tree) if !self.objects.has_tree(tree) => {
                let root = checkout.workspace.root.clone();
                return Err(vined_vcs::Error::StaleWorkspace(root).into());
            }
            Some(tree) => Comparison {
                is_stale: true,
                ..self.compare_tree(None, tree, disk)?
            },
            None => self.compare(bases, disk)?,
        };
        let comparison = Arc::new(comparison);
        let mut known = known.lock();
        known.retain(|(head, ..), (snapshot, _)| {
            snapshot.strong_count() > 0
                && (snapshot.as_ptr() != Arc::as_ptr(disk) || *head == checkout.head)
        });
        known.insert(key, (Arc::downgrade(disk), Arc::clone(&comparison)));
        Ok(comparison)
    }

    /// The plans that a workspace has otherwise than the commit `base`, with the bytes that a commit would have.
    pub fn edited_plans(
        &self,
        checkout: &Checkout,
        base: CommitId,
        disk: &Snapshot,
    ) -> Result<Plans> {
        // What it lacks of its own commit would pass for edits that undo that.
        if self.stale_tree(checkout, disk)?.is_some() {
            let root = checkout.workspace.root.clone();
            return Err(vined_vcs::Error::StaleWorkspace(root).into());
        }
        let listing = self.objects.plans(&self.objects.tree_of(Some(base))?)?;
        let removed = listing.keys().filter(|path| disk.set.find(path).is_none());
        let mut edited: Plans = removed.map(|path| (path.clone(), None)).collect();
        for (path, content) in disk.contents() {
            let old = match listing.get(path) {
                Some(&Blob::Plain(id)) => self.objects.blob(id)?,
                _ => Vec::new(),
            };
            let mut bytes = content.plan.to_bytes().into_owned();
            // Git may have given the file other line ends on the way out.
            if !old.contains(&b'\r')
                && let Ok(text) = str::from_utf8(&bytes)
            {
                bytes = text.replace("\r\n", "\n").into_bytes();
            }
            if bytes != old {
                edited.insert(path.into(), Some(bytes));
            }
        }
        edited.retain(|path, _| !disk.is_out_of_view(path));
        Ok(edited)
    }

    pub(crate) fn stale_tree<'s>(
        &self,
        checkout: &Checkout,
        disk: &'s Snapshot,
    ) -> Result<Option<&'s Tree>> {
        let is_led_by_git = checkout.bases.first() == checkout.head.as_ref();
        if is_led_by_git {
            return Ok(None);
        }
        let Some(recorded) = &disk.tracked.recorded else {
            return Ok(None);
        };
        Ok((self.objects.tree_of(checkout.head)? != *recorded).then_some(recorded))
    }
}
