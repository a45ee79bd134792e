//! The plans in a tree, and those that differ between two.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use foldhash::HashMap;
use gix::objs::{TreeRefIter, tree::EntryRef};

use crate::{Error, ObjectId, Objects, Result, Tree, is_plan_name, tree_caches::PlansBelow};

/// Git's own default limit, which also bounds the recursion here.
const MAX_DEPTH: usize = 2048;

/// The content of a plan in a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Blob {
    Plain(ObjectId),
    Conflicted,
}

/// Plans by their paths.
pub type Listing = BTreeMap<String, Blob>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlanChange {
    pub path: String,
    pub old: Option<Blob>,
    pub new: Option<Blob>,
}

impl PlanChange {
    pub fn between(old: &Listing, new: &Listing) -> Vec<PlanChange> {
        let paths: BTreeSet<_> = old.keys().chain(new.keys()).collect();
        let change = |path: &String| PlanChange {
            path: path.clone(),
            old: old.get(path).copied(),
            new: new.get(path).copied(),
        };
        paths
            .into_iter()
            .map(change)
            .filter(|change| change.old != change.new)
            .collect()
    }
}

impl Objects<'_> {
    /// All plans. Only the folders not seen before are read.
    pub fn plans(&self, tree: &Tree) -> Result<Listing> {
        match tree {
            Tree::Empty => Ok(Listing::new()),
            Tree::Plain(id) => Ok(self
                .plans_below(*id)?
                .iter()
                .map(|(path, id)| (path.clone(), Blob::Plain(*id)))
                .collect()),
            Tree::Conflicted(terms) => {
                let terms: Vec<_> = terms
                    .iter()
                    .map(|&id| self.plans(&Tree::Plain(id)))
                    .collect::<Result<_>>()?;
                let paths: BTreeSet<_> = terms.iter().flat_map(Listing::keys).collect();
                let resolved = |path: &String| {
                    Some((
                        path.clone(),
                        resolve(terms.iter().map(|term| term.get(path).copied()))?,
                    ))
                };
                Ok(paths.into_iter().filter_map(resolved).collect())
            }
        }
    }

    /// The file at `path`, which need not be a plan.
    pub fn file(&self, tree: &Tree, path: &str) -> Result<Option<Blob>> {
        let mut id = match tree {
            Tree::Empty => return Ok(None),
            Tree::Plain(id) => *id,
            Tree::Conflicted(terms) => {
                let terms: Vec<_> = terms
                    .iter()
                    .map(|&id| self.file(&Tree::Plain(id), path))
                    .collect::<Result<_>>()?;
                return Ok(resolve(terms.into_iter()));
            }
        };
        let mut buffer = Vec::new();
        let mut names = path.split('/').peekable();
        while let Some(name) = names.next() {
            let data = self.tree_data(Some(id), &mut buffer)?;
            let fits = |entry: &EntryRef<'_>| {
                if names.peek().is_some() {
                    entry.mode.is_tree()
                } else {
                    entry.mode.is_blob()
                }
            };
            match self
                .entries(&data)?
                .into_iter()
                .find(|entry| entry.filename == name)
                .filter(fits)
            {
                Some(entry) => id = entry.oid.to_owned(),
                None => return Ok(None),
            }
        }
        Ok(Some(Blob::Plain(id)))
    }

    /// The plans that differ, by path. Only the folders that differ are read.
    pub fn changed_plans(&self, old: &Tree, new: &Tree) -> Result<Vec<PlanChange>> {
        let (&Tree::Plain(old), &Tree::Plain(new)) = (old, new) else {
            return Ok(PlanChange::between(&self.plans(old)?, &self.plans(new)?));
        };
        let mut changes = Vec::new();
        let mut pending = vec![(String::new(), Some(old), Some(new))];
        let mut buffer = Vec::new();
        let mut older_trees = self.older_trees.borrow_mut();
        while let Some((folder, old_id, new_id)) = pending.pop().filter(|(_, old, new)| old != new)
        {
            let new_data = match new_id.and_then(|id| older_trees.take(id)) {
                Some(data) => data,
                None => self.tree_data(new_id, &mut buffer)?.into_owned(),
            };
            let old_data = self.tree_data(old_id, &mut buffer)?;
            if let Some(id) = old_id {
                older_trees.keep(id, old_data.to_vec());
            }
            let (old, new) = differing_entries(&old_data, &new_data, self.hash.len_in_bytes());
            let mut entries = BTreeMap::<_, [Option<ObjectId>; 2]>::new();
            for (side, data) in [old, new].into_iter().enumerate() {
                for entry in self.entries(data)?.into_iter().filter(is_of_interest) {
                    entries
                        .entry((entry.filename, entry.mode.is_tree()))
                        .or_default()[side] = Some(entry.oid.to_owned());
                }
            }
            for ((name, is_tree), [old, new]) in
                entries.into_iter().filter(|(_, [old, new])| old != new)
            {
                let Ok(name) = str::from_utf8(name) else {
                    continue;
                };
                match is_tree {
                    true => pending.push((format!("{folder}{name}/"), old, new)),
                    false => {
                        let [old, new] = [old, new].map(|id| id.map(Blob::Plain));
                        changes.push(PlanChange {
                            path: format!("{folder}{name}"),
                            old,
                            new,
                        });
                    }
                }
            }
        }
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(changes)
    }

    pub(crate) fn plans_below(&self, tree: ObjectId) -> Result<PlansBelow> {
        let is_from_scratch = self.listed_trees.lock().empty_if_full();
        let plans = self.below(tree, 0)?;
        if is_from_scratch {
            self.listed_trees.lock().note_whole_version();
        }
        Ok(plans)
    }

    fn below(&self, tree: ObjectId, depth: usize) -> Result<PlansBelow> {
        if let Some(plans) = self.listed_trees.lock().get(tree) {
            return Ok(plans);
        }
        if depth > MAX_DEPTH {
            return Err(Error::Unreadable(format!(
                "the tree {tree} is nested more than {MAX_DEPTH} deep"
            )));
        }
        let mut plans = Vec::new();
        let mut buffer = Vec::new();
        let data = self.tree_data(Some(tree), &mut buffer)?;
        for entry in self.entries(&data)?.into_iter().filter(is_of_interest) {
            let Ok(name) = str::from_utf8(entry.filename) else {
                continue;
            };
            if entry.mode.is_tree() {
                let inner = self.below(entry.oid.to_owned(), depth + 1)?;
                plans.extend(
                    inner
                        .iter()
                        .map(|(path, id)| (format!("{name}/{path}"), *id)),
                );
            } else {
                plans.push((name.to_owned(), entry.oid.to_owned()));
            }
        }
        let plans: Arc<[_]> = plans.into();
        self.listed_trees.lock().insert(tree, Arc::clone(&plans));
        Ok(plans)
    }

    pub(crate) fn tree_data<'b>(
        &self,
        id: Option<ObjectId>,
        buffer: &'b mut Vec<u8>,
    ) -> Result<std::borrow::Cow<'b, [u8]>> {
        // Git knows the empty tree without storing it.
        id.filter(|id| !id.is_empty_tree())
            .map_or(Ok(Default::default()), |id| self.read(id, "tree", buffer))
    }

    pub(crate) fn entries<'d>(&self, data: &'d [u8]) -> Result<Vec<EntryRef<'d>>> {
        TreeRefIter::from_bytes(data, self.hash)
            .collect::<Result<_, _>>()
            .map_err(Error::unreadable)
    }
}

fn is_of_interest(entry: &EntryRef<'_>) -> bool {
    entry.mode.is_tree() || (entry.mode.is_blob() && is_plan_name(entry.filename))
}

/// Cuts off the entries with which two trees begin and end alike. Most commits change one entry of a tree,
/// and this spares decoding the others.
fn differing_entries<'d>(
    mut old: &'d [u8],
    mut new: &'d [u8],
    id_length: usize,
) -> (&'d [u8], &'d [u8]) {
    let first =
        |data: &'d [u8]| data.get(..data.iter().position(|&byte| byte == 0)? + 1 + id_length);
    while let Some(entry) = first(old).filter(|entry| new.starts_with(entry)) {
        old = &old[entry.len()..];
        new = &new[entry.len()..];
    }
    match (first(old), first(new)) {
        (Some(was), Some(is)) if old[was.len()..] == new[is.len()..] => (was, is),
        _ => (old, new),
    }
}

/// Cancels a conflict's added and removed versions of one file against each other, as jj does.
fn resolve(terms: impl Iterator<Item = Option<Blob>>) -> Option<Blob> {
    let mut counts = HashMap::<_, i32>::default();
    for (index, term) in terms.enumerate() {
        *counts.entry(term).or_default() += if index % 2 == 0 { 1 } else { -1 };
    }
    let mut added = counts.into_iter().filter(|&(_, count)| count > 0);
    match (added.next(), added.next()) {
        (Some((term, _)), None) => term,
        _ => Some(Blob::Conflicted),
    }
}
