//! What changed in the plans between two states, through renames and past broken revisions.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use vined_format::{ChangeKind, Plan, Status, diff};
use vined_store::FileChange;
use vined_vcs::{Blob, CommitId, Objects, PlanChange, Result};

use crate::Change;

/// One plan before and after.
#[derive(Clone)]
pub(crate) struct Delta {
    pub(crate) path: String,
    /// Its name before, if it was renamed.
    pub(crate) renamed_from: Option<String>,
    pub(crate) old: Option<Arc<Plan>>,
    pub(crate) new: Option<Arc<Plan>>,
}

impl Delta {
    pub(crate) fn new(path: &str, old: Option<Arc<Plan>>, new: Option<Arc<Plan>>) -> Delta {
        Delta {
            path: path.into(),
            renamed_from: None,
            old,
            new,
        }
    }

    pub(crate) fn old_path(&self) -> &str {
        self.renamed_from.as_deref().unwrap_or(&self.path)
    }
}

/// Joins each removed plan with the added one that has most of its nodes, if that is half of them or more.
pub(crate) fn join_renames(mut deltas: Vec<Delta>) -> Vec<Delta> {
    let only = |has: fn(&Delta) -> Option<&Arc<Plan>>| -> Vec<(usize, Arc<Plan>)> {
        let lone = deltas
            .iter()
            .enumerate()
            .filter(|(_, delta)| delta.old.is_none() || delta.new.is_none());
        lone.filter_map(|(at, delta)| Some((at, Arc::clone(has(delta)?))))
            .collect()
    };
    let removed = only(|delta| delta.old.as_ref());
    let added = only(|delta| delta.new.as_ref());
    if removed.is_empty() || added.is_empty() {
        return deltas;
    }
    let mut holders = HashMap::<_, Vec<usize>>::default();
    for (holder, (_, plan)) in removed.iter().enumerate() {
        plan.nodes().for_each(|node| {
            holders
                .entry((node.id(), node.name()))
                .or_default()
                .push(holder)
        });
    }
    let mut candidates = Vec::new();
    for (to, plan) in &added {
        let mut shared = HashMap::<usize, usize>::default();
        for &holder in plan
            .nodes()
            .filter_map(|node| holders.get(&(node.id(), node.name())))
            .flatten()
        {
            *shared.entry(holder).or_default() += 1;
        }
        for (holder, count) in shared {
            let (from, old) = &removed[holder];
            let percent = 200 * count / (old.nodes().len() + plan.nodes().len());
            candidates.extend((percent >= 50).then(|| {
                (
                    std::cmp::Reverse((percent, old.text() == plan.text())),
                    *from,
                    *to,
                )
            }));
        }
    }
    // A broken plan may have no nodes to go by.
    if let ([(from, old)], [(to, new)]) = (&removed[..], &added[..])
        && (old.nodes().len() == 0 || new.nodes().len() == 0)
    {
        candidates.push((std::cmp::Reverse((0, false)), *from, *to));
    }
    candidates.sort_unstable();
    for (_, from, to) in candidates {
        if deltas[from].old.is_some() && deltas[to].old.is_none() {
            (deltas[to].old, deltas[to].renamed_from) =
                (deltas[from].old.take(), Some(deltas[from].path.clone()));
        }
    }
    deltas.retain(|delta| delta.old.is_some() || delta.new.is_some());
    deltas
}

/// A task that has left one plan and turned up in another, as `extract` makes it.
pub(crate) struct Relocation<'a> {
    /// The plan that it has left.
    pub(crate) file: &'a str,
    /// The plan that it has turned up in.
    pub(crate) target: &'a str,
    pub(crate) id: &'a str,
    pub(crate) from: Status,
    pub(crate) to: Status,
}

pub(crate) fn relocations(files: &[FileChange]) -> Vec<Relocation<'_>> {
    let all = || {
        files
            .iter()
            .flat_map(|file| file.changes.iter().map(move |change| (&*file.file, change)))
    };
    let departures = all().filter(|(_, change)| change.to.is_none());
    let departures: HashMap<_, _> = departures
        .filter_map(|(file, change)| Some((&*change.id, (file, change.from?))))
        .collect();
    let arrivals = all().filter(|(_, change)| change.from.is_none());
    arrivals
        .filter_map(|(target, change)| {
            let &(file, from) = departures.get(&*change.id)?;
            Some(Relocation {
                file,
                target,
                id: &change.id,
                from,
                to: change.to?,
            })
        })
        .collect()
}

/// Reads plans from commits. `load` parses a blob found at a path, and may keep what it has parsed.
pub(crate) struct Comparer<'a, Load> {
    pub(crate) objects: &'a Objects<'a>,
    pub(crate) load: Load,
}

impl<Load: FnMut(&str, Blob) -> Result<Arc<Plan>>> Comparer<'_, Load> {
    pub(crate) fn deltas(
        &mut self,
        changed: impl IntoIterator<Item = PlanChange>,
    ) -> Result<Vec<Delta>> {
        let mut deltas = Vec::new();
        for PlanChange { path, old, new } in changed {
            let new = new.map(|blob| (self.load)(&path, blob)).transpose()?;
            let old = old.map(|blob| (self.load)(&path, blob)).transpose()?;
            deltas.push(Delta {
                path,
                renamed_from: None,
                old,
                new,
            });
        }
        Ok(join_renames(deltas))
    }

    /// The changes in `deltas`, whose old sides are those of the commit `base`. A plan that is now broken has none;
    /// one that was broken is compared with its last valid version.
    pub(crate) fn changes(
        &mut self,
        base: Option<CommitId>,
        deltas: &[Delta],
    ) -> Result<Vec<FileChange>> {
        let none = Plan::default();
        let mut files = Vec::new();
        for delta in deltas
            .iter()
            .filter(|delta| delta.new.as_ref().is_none_or(|new| new.is_valid()))
        {
            let old = match (&delta.old, base) {
                (Some(old), Some(base)) if !old.is_valid() => {
                    self.last_valid(base, delta.old_path())?
                }
                (old, _) => old.clone(),
            };
            let changes = diff(
                old.as_deref().unwrap_or(&none),
                delta.new.as_deref().unwrap_or(&none),
            );
            if !changes.is_empty() {
                files.push(FileChange {
                    file: delta.path.clone(),
                    changes,
                });
            }
        }
        Ok(files)
    }

    /// Walks back from a commit in which the plan at `path` is broken.
    fn last_valid(&mut self, start: CommitId, path: &str) -> Result<Option<Arc<Plan>>> {
        let mut commit = self.objects.commit(start)?;
        let mut path = path.to_owned();
        let mut blob = self.objects.file(&commit.tree, &path)?;
        loop {
            let mut parents = Vec::new();
            for &id in &commit.parents {
                let parent = self.objects.commit(id)?;
                parents.push((self.objects.file(&parent.tree, &path)?, parent));
            }
            // Of a merge, follow the side that the broken text came from, or else the first that has the plan.
            let Some((mut before, parent)) = parents
                .into_iter()
                .min_by_key(|(other, _)| (*other != blob, other.is_none()))
            else {
                return Ok(None);
            };
            if before.is_none() {
                let deltas =
                    self.deltas(self.objects.changed_plans(&parent.tree, &commit.tree)?)?;
                let Some(old_path) = deltas
                    .into_iter()
                    .find(|delta| delta.path == path)
                    .and_then(|delta| delta.renamed_from)
                else {
                    return Ok(None);
                };
                before = self.objects.file(&parent.tree, &old_path)?;
                path = old_path;
            }
            if let Some(before) = before.filter(|&before| Some(before) != blob) {
                let plan = (self.load)(&path, before)?;
                if plan.is_valid() {
                    return Ok(Some(plan));
                }
            }
            commit = parent;
            blob = before;
        }
    }
}

/// Of the changes from each parent of a merge, those that differ from all of them.
pub(crate) fn against_all(mut sides: Vec<Vec<FileChange>>) -> Vec<FileChange> {
    if sides.len() <= 1 {
        return sides.pop().unwrap_or_default();
    }
    let flat = sides.iter().map(|side| {
        side.iter()
            .flat_map(|file| file.changes.iter().map(move |change| (&file.file, change)))
    });
    let lookups: Vec<HashMap<_, _>> = flat
        .clone()
        .map(|side| {
            side.map(|(file, change)| ((file, &change.id, change.kind), change))
                .collect()
        })
        .collect();
    let mut seen = HashSet::default();
    let mut files = Vec::<FileChange>::new();
    for (file, change) in flat.flatten() {
        let mut change_here = change.clone();
        let differs = lookups
            .iter()
            .all(|side| match side.get(&(file, &change.id, change.kind)) {
                Some(other) => {
                    change_here
                        .fields
                        .retain(|field| other.fields.contains(field));
                    change.kind != ChangeKind::Edited || !change_here.fields.is_empty()
                }
                // A parent without the node differs in every field of it.
                None => side.contains_key(&(file, &change.id, ChangeKind::Added)),
            });
        if differs && seen.insert((file, &change.id, change.kind)) {
            match files.iter_mut().rfind(|known| known.file == *file) {
                Some(known) => known.changes.push(change_here),
                None => files.push(FileChange {
                    file: file.clone(),
                    changes: vec![change_here],
                }),
            }
        }
    }
    files
}

pub(crate) fn flatten(files: Vec<FileChange>) -> Vec<Change> {
    files
        .into_iter()
        .flat_map(|FileChange { file, changes }| {
            changes.into_iter().map(move |what| Change {
                file: file.clone(),
                what,
            })
        })
        .collect()
}
