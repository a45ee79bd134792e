//! Where one branch has left another, or many have.

use foldhash::{HashMap, HashSet};
use gix::revision::plumbing::{Graph, merge_base};

use crate::{CommitId, Error, Objects, Result};

impl Objects<'_> {
    /// The newest commit that both descend from.
    pub fn fork_point(&self, one: CommitId, other: CommitId) -> Result<Option<CommitId>> {
        let mut graph = Graph::new(self.odb()?, None);
        let mut bases_of = |one, other| -> Result<Vec<_>> {
            let bases = merge_base(one, &[other], &mut graph).map_err(Error::unreadable)?;
            Ok(bases.into_iter().flatten().collect())
        };
        let mut bases = bases_of(one.0, other.0)?.into_iter();
        let Some(mut newest) = bases.next() else {
            return Ok(None);
        };
        // Where commit times are equal or out of order, gix can list a base before one that descends from it.
        // Its `is_ancestor` would fail at the end of a shallow history.
        for base in bases {
            if bases_of(newest, base)?.contains(&newest) {
                newest = base;
            }
        }
        Ok(Some(CommitId(newest)))
    }

    /// For each of `tips`, the newest commit that both it and `base` descend from. One walk serves them all, where a
    /// search for each would go through the commits of `base` again and again.
    pub fn fork_points(&self, base: CommitId, tips: &[CommitId]) -> Vec<Result<Option<CommitId>>> {
        // The walk fails at the end of a shallow history, which a search for one fork point may never reach.
        let unmerged = self.parents_beyond(base, tips).ok();
        let fork_point = |&tip: &CommitId| {
            let Some(unmerged) = &unmerged else {
                return self.fork_point(base, tip);
            };
            match merged_ancestors(unmerged, tip)[..] {
                [] => Ok(None),
                [only] => Ok(Some(only)),
                _ => self.fork_point(base, tip),
            }
        };
        tips.iter().map(fork_point).collect()
    }

    /// The parents of each commit that `tips` reach and `base` does not.
    fn parents_beyond(&self, base: CommitId, tips: &[CommitId]) -> Result<Parents> {
        let walk = gix::traverse::commit::Simple::new(tips.iter().map(|tip| tip.0), self.odb()?);
        let mut parents = Parents::default();
        for commit in walk.hide([base.0]).map_err(Error::unreadable)? {
            let commit = commit.map_err(Error::unreadable)?;
            let ids = commit.parent_ids.iter().copied().map(CommitId);
            parents.insert(CommitId(commit.id), ids.collect());
        }
        Ok(parents)
    }
}

type Parents = HashMap<CommitId, Vec<CommitId>>;

/// The first commits outside `unmerged` on the ways down from `tip`.
fn merged_ancestors(unmerged: &Parents, tip: CommitId) -> Vec<CommitId> {
    let mut seen = HashSet::default();
    let mut pending = vec![tip];
    let mut merged = Vec::new();
    while let Some(id) = pending.pop() {
        if !seen.insert(id) {
            continue;
        }
        match unmerged.get(&id) {
            Some(parents) => pending.extend(parents),
            None => merged.push(id),
        }
    }
    merged
}

#[cfg(test)]
mod tests;
