//! Adds new commits to the history, on all cores, in batches that survive an interruption.

use std::{
    collections::BTreeMap,
    sync::{
        atomic::{AtomicUsize, Ordering},
        mpsc,
    },
    thread,
};

use foldhash::{HashMap, HashSet};
use vined_store::Gap;
use vined_vcs::{CommitId, Objects};

use super::{
    History, Sources,
    examine::{CommitIndexer, NewCommit},
    trailers,
};
use crate::Result;

/// A batch starts from cold caches, so it should be long. It is also what is spread over cores, and what an
/// interruption loses.
const BATCH_SIZES: std::ops::RangeInclusive<usize> = 512..=8192;
const BATCHES_FOR_EACH_CORE: usize = 4;
const PACK_CACHE_BYTES: usize = 16 << 20;

impl History {
    pub(super) fn extend(
        &mut self,
        sources: Sources<'_>,
        tips: &[CommitId],
        progress: impl Fn(u64, u64),
    ) -> Result<()> {
        let repository = &sources.repository;
        let commits = self.unknown_commits(
            &repository.objects()?,
            tips,
            &repository.shallow_commits().into_iter().collect(),
        )?;
        let trees = commits
            .iter()
            .map(|commit| (commit.id, &commit.tree))
            .collect();
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let size = commits
            .len()
            .div_ceil(cores * BATCHES_FOR_EACH_CORE)
            .clamp(*BATCH_SIZES.start(), *BATCH_SIZES.end());
        let batches: Vec<_> = commits.chunks(size).collect();
        let next = AtomicUsize::new(0);
        let workers = cores.min(batches.len());
        let readers = (0..workers).map(|_| Ok(repository.objects()?.with_cache(PACK_CACHE_BYTES)));
        let readers: Vec<_> = readers.collect::<Result<_>>()?;
        progress(0, commits.len() as u64);

        thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            for objects in readers {
                let sender = sender.clone();
                let batches = &batches;
                let next = &next;
                let trees = &trees;
                scope.spawn(move || {
                    let mut examiner = CommitIndexer::new(&objects, trees);
                    loop {
                        let number = next.fetch_add(1, Ordering::Relaxed);
                        let Some(batch) = batches.get(number) else {
                            return;
                        };
                        // Newest first: a pack stores an old object as a delta on a newer one.
                        let details: Vec<_> = batch
                            .iter()
                            .rev()
                            .map(|commit| examiner.examine(commit))
                            .collect();
                        let _ = sender.send((number, details));
                    }
                });
            }
            drop(sender);

            let mut early = BTreeMap::new();
            let mut added = 0;
            for (number, details) in finished {
                early.insert(number, details);
                while let Some(details) = early.remove(&added) {
                    let first = self.graph.commits.len();
                    for (commit, detail) in batches[added].iter().zip(details.into_iter().rev()) {
                        self.graph.push(
                            commit.id,
                            &commit.parents,
                            commit.committed,
                            &commit.subject,
                            detail,
                        );
                    }
                    self.store(sources, first);
                    added += 1;
                    progress(
                        (added * size).min(commits.len()) as u64,
                        commits.len() as u64,
                    );
                }
            }
        });
        Ok(())
    }

    /// The ancestors of `tips` that are not indexed, parents first.
    fn unknown_commits(
        &self,
        objects: &Objects<'_>,
        tips: &[CommitId],
        shallow: &HashSet<CommitId>,
    ) -> Result<Vec<NewCommit>> {
        let read = |id| {
            let commit = objects.commit(id)?;
            let is_cut = shallow.contains(&id) && !commit.parents.is_empty();
            Ok(NewCommit {
                id,
                subject: commit.subject().into(),
                has_trailer: trailers(&commit.message).next().is_some(),
                tree: commit.tree,
                parents: if is_cut { Vec::new() } else { commit.parents },
                committed: commit.committed,
                gap: is_cut.then_some(Gap::Shallow),
            })
        };
        let mut ordered = Vec::new();
        let mut path = Vec::<(NewCommit, usize)>::new();
        let mut is_readable = HashMap::<CommitId, bool>::default();
        for &tip in tips {
            if self.graph.find(tip).is_some() || is_readable.insert(tip, true).is_some() {
                continue;
            }
            path.push((read(tip)?, 0));
            while let Some((commit, next_parent)) = path.last_mut() {
                let Some(&parent) = commit.parents.get(*next_parent) else {
                    ordered.extend(path.pop().map(|(commit, _)| commit));
                    continue;
                };
                *next_parent += 1;
                if self.graph.find(parent).is_some() || is_readable.get(&parent) == Some(&true) {
                    continue;
                }
                let found: vined_vcs::Result<_> = read(parent);
                is_readable.insert(parent, found.is_ok());
                match found {
                    Ok(parent) => path.push((parent, 0)),
                    Err(cause) => {
                        commit.gap = Some(super::examine::gap(&cause));
                        *next_parent -= 1;
                        commit.parents.remove(*next_parent);
                    }
                }
            }
        }
        Ok(ordered)
    }
}
