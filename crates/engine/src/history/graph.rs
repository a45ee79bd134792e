//! The indexed commits, numbered so that parents come before their children.

use foldhash::HashMap;
use vined_store::{CommitDetail, CommitRecord, Gap, Index};
use vined_vcs::CommitId;

#[derive(Default)]
pub(super) struct Graph {
    pub(super) commits: Vec<Entry>,
    numbers: HashMap<CommitId, u32>,
    /// The parents of all commits, in their order.
    edges: Vec<u32>,
    /// The subjects of all commits, one after the other.
    subjects: String,
    gaps: Vec<u32>,
    /// The commits that move a task to another plan.
    moves: Vec<u32>,
}

pub(super) struct Entry {
    pub(super) id: CommitId,
    edges: std::ops::Range<u32>,
    subject: std::ops::Range<usize>,
    generation: u32,
    pub(super) committed: i64,
    /// The commit time, raised where a skewed clock put it before a parent's.
    order: i64,
    pub(super) detail: Option<Box<CommitDetail>>,
    /// A bit for each task that it changes or names, by [`id_bit`]. Most commits are ruled out by this alone,
    /// without a look at their details.
    pub(super) ids: u64,
    /// Whether its detail has a rename, a move or a gap.
    is_rare: bool,
    stored: bool,
}

pub(super) fn id_bit(id: &str) -> u64 {
    1 << (xxhash_rust::xxh3::xxh3_64(id.as_bytes()) % 64)
}

impl Entry {
    /// The detail, if it has a rename, a move or a gap. A walk need not load that of any other commit for those.
    pub(super) fn rare_detail(&self) -> Option<&CommitDetail> {
        if self.is_rare {
            self.detail.as_deref()
        } else {
            None
        }
    }

    /// The order of a log. It follows from the commits alone, and not from when they were indexed.
    pub(super) fn rank(&self) -> (i64, u32, CommitId) {
        (self.order, self.generation, self.id)
    }
}

impl Graph {
    /// A row whose parent another process has pruned is left out, and will be indexed again.
    pub(super) fn load(index: &Index) -> vined_store::Result<Graph> {
        index.check()?;
        let mut graph = Graph::default();
        index.read_commits(|record, detail| {
            let Some(id) = CommitId::from_bytes(record.id) else {
                return;
            };
            let parents: Vec<_> = record
                .parents
                .chunks(record.id.len())
                .filter_map(CommitId::from_bytes)
                .collect();
            if graph.find(id).is_none()
                && parents.iter().all(|&parent| graph.find(parent).is_some())
            {
                graph.push(
                    id,
                    &parents,
                    record.committed,
                    record.subject,
                    detail.map(Box::new),
                );
            }
        })?;
        graph.mark_stored(0, |_| true);
        Ok(graph)
    }

    pub(super) fn find(&self, id: CommitId) -> Option<usize> {
        self.numbers.get(&id).map(|&number| number as usize)
    }

    pub(super) fn parents(&self, number: usize) -> impl Iterator<Item = usize> {
        let edges = &self.commits[number].edges;
        self.edges[edges.start as usize..edges.end as usize]
            .iter()
            .map(|&parent| parent as usize)
    }

    pub(super) fn subject(&self, number: usize) -> &str {
        &self.subjects[self.commits[number].subject.clone()]
    }

    pub(super) fn with_moves(&self) -> impl Iterator<Item = usize> {
        self.moves.iter().map(|&number| number as usize)
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = &Gap> {
        self.gaps
            .iter()
            .filter_map(|&number| self.commits[number as usize].detail.as_ref()?.gap.as_ref())
    }

    /// Adds a commit. Its parents must be here already.
    pub(super) fn push(
        &mut self,
        id: CommitId,
        parents: &[CommitId],
        committed: i64,
        subject: &str,
        detail: Option<Box<CommitDetail>>,
    ) {
        let number = self.commits.len() as u32;
        let start = self.edges.len();
        self.edges
            .extend(parents.iter().filter_map(|parent| self.numbers.get(parent)));
        let parents = || {
            self.edges[start..]
                .iter()
                .map(|&parent| &self.commits[parent as usize])
        };
        let generation = parents()
            .map(|parent| parent.generation + 1)
            .max()
            .unwrap_or(0);
        let order = parents()
            .map(|parent| parent.order)
            .fold(committed, i64::max);
        self.gaps.extend(
            detail
                .as_ref()
                .and_then(|detail| detail.gap.as_ref())
                .map(|_| number),
        );
        let ids = detail.iter().flat_map(|detail| {
            let changed = detail
                .files
                .iter()
                .flat_map(|file| &file.changes)
                .map(|change| &change.id);
            changed.chain(detail.trailers.iter().map(|trailer| &trailer.id))
        });
        let ids = ids.fold(0, |bits, id| bits | id_bit(id));
        let has_moves = detail.as_ref().is_some_and(|it| !it.moves.is_empty());
        self.moves.extend(has_moves.then_some(number));
        let has_rename_or_gap = detail
            .as_ref()
            .is_some_and(|detail| !detail.renames.is_empty() || detail.gap.is_some());
        let subject_start = self.subjects.len();
        self.subjects.push_str(subject);
        let edges = start as u32..self.edges.len() as u32;
        self.commits.push(Entry {
            id,
            edges,
            subject: subject_start..self.subjects.len(),
            generation,
            committed,
            order,
            detail,
            ids,
            is_rare: has_moves || has_rename_or_gap,
            stored: false,
        });
        self.numbers.insert(id, number);
    }

    /// For each commit, whether it is one of `tips` or an ancestor of one.
    pub(super) fn reached(&self, tips: &[CommitId]) -> Vec<bool> {
        let mut reached = vec![false; self.commits.len()];
        tips.iter()
            .filter_map(|&tip| self.find(tip))
            .for_each(|number| reached[number] = true);
        for number in (0..self.commits.len()).rev() {
            if reached[number] {
                self.parents(number)
                    .for_each(|parent| reached[parent] = true);
            }
        }
        reached
    }

    /// For each commit, whether it is one of `roots` or descends from one.
    pub(super) fn descendants(&self, roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut descends = vec![false; self.commits.len()];
        let mut first = descends.len();
        for root in roots {
            descends[root] = true;
            first = first.min(root);
        }
        for number in first..descends.len() {
            descends[number] |= self.parents(number).any(|parent| descends[parent]);
        }
        descends
    }

    /// `wanted` must hold for the parents of every commit that it holds for.
    pub(super) fn retain(&mut self, wanted: impl Fn(usize) -> bool) {
        let mut old = std::mem::take(self);
        for number in (0..old.commits.len()).filter(|&number| wanted(number)) {
            let parents: Vec<_> = old
                .parents(number)
                .map(|parent| old.commits[parent].id)
                .collect();
            let entry = &mut old.commits[number];
            let subject = &old.subjects[entry.subject.clone()];
            self.push(
                entry.id,
                &parents,
                entry.committed,
                subject,
                entry.detail.take(),
            );
            self.mark_stored(self.commits.len() - 1, |_| entry.stored);
        }
    }

    /// Adds and removes rows, so that from number `first` on the index has the `wanted` commits.
    pub(super) fn sync(
        &self,
        index: &Index,
        first: usize,
        wanted: impl Fn(usize) -> bool,
    ) -> vined_store::Result<()> {
        let mut parents = Vec::new();
        for (number, entry) in self.commits.iter().enumerate().skip(first) {
            let generation = entry.generation;
            let id = entry.id.as_bytes();
            let committed = entry.committed;
            if entry.stored && !wanted(number) {
                index.remove_commit(generation, id)?;
            } else if !entry.stored && wanted(number) {
                parents.clear();
                parents.extend(
                    self.parents(number)
                        .flat_map(|parent| self.commits[parent].id.as_bytes()),
                );
                index.add_commit(
                    &CommitRecord {
                        generation,
                        id,
                        parents: &parents,
                        committed,
                        subject: self.subject(number),
                    },
                    entry.detail.as_deref(),
                )?;
            }
        }
        Ok(())
    }

    pub(super) fn is_stored_as(&self, wanted: impl Fn(usize) -> bool) -> bool {
        self.commits
            .iter()
            .enumerate()
            .all(|(number, entry)| entry.stored == wanted(number))
    }

    pub(super) fn mark_stored(&mut self, first: usize, is_stored: impl Fn(usize) -> bool) {
        self.commits
            .iter_mut()
            .enumerate()
            .skip(first)
            .for_each(|(number, entry)| entry.stored = is_stored(number));
    }
}
