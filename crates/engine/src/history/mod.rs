//! What every commit did to the plans.
//!
//! The commit graph lives in memory, where queries walk it. `index.db` only spares the next process the work.

mod examine;
mod extend;
mod graph;
mod labels;
mod message;
mod places;
mod walk;

use std::{
    fs,
    sync::atomic::{AtomicU64, Ordering},
    time::{Instant, UNIX_EPOCH},
};

use parking_lot::{Mutex, MutexGuard};
use vined_config::{LinkPattern, Upstream};
use vined_store::Gap;
use vined_vcs::{CommitId, Repository};

use self::graph::Graph;
use crate::{Result, index::IndexKeeper, plans::digest};

pub use self::message::{named_tasks, trailer_line, trailers};
pub(crate) use self::{
    examine::{LastSeen, describe},
    walk::{Reach, Visit, Walk, explain},
};

/// How many absent objects are looked for again on each query. Fetches show in the list of packs anyway.
const MISSING_OBJECTS_CHECKED: usize = 8;

/// What the history is read from, and stored in.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub(crate) repository: &'a Repository,
    pub(crate) index: &'a IndexKeeper,
}

#[derive(Default)]
pub(crate) struct Indexer {
    history: Mutex<History>,
    /// As the views were last told them. Asking for them does not wait for the history.
    pub(crate) view_settings: Mutex<Option<ViewSettings>>,
    done: AtomicU64,
    total: AtomicU64,
}

#[derive(Default)]
pub(crate) struct History {
    graph: Graph,
    /// The index file that the `stored` flags are about; `None` before it has been read.
    incarnation: Option<String>,
    basis: Basis,
    /// The tips at the last pruning.
    pruned_to: Vec<CommitId>,
    labelled_by: Option<LabelInputs>,
}

/// What the indexed commits depend on besides themselves.
#[derive(Clone, Default, PartialEq, Eq)]
struct Basis {
    circumstances: String,
    packs: String,
}

/// The keys of `vine.toml` that the views go by.
#[derive(Clone, PartialEq)]
pub(crate) struct ViewSettings {
    pub(crate) upstream: Upstream,
    pub(crate) link_pattern: Option<LinkPattern>,
}

/// All that the labels follow from.
#[derive(Clone, PartialEq)]
pub(crate) struct LabelInputs {
    pub(crate) tips: Vec<CommitId>,
    /// The local branch and the remote's.
    pub(crate) trunk: Vec<CommitId>,
    pub(crate) link_pattern: Option<LinkPattern>,
}

impl Indexer {
    pub(crate) fn progress(&self) -> Option<(u64, u64)> {
        let done = self.done.load(Ordering::Relaxed);
        let total = self.total.load(Ordering::Relaxed);
        (done < total).then_some((done, total))
    }

    /// The history, with `tips` and their ancestors in it.
    pub(crate) fn reach(
        &self,
        sources: Sources<'_>,
        tips: &[CommitId],
        progress: &(dyn Fn(u64, u64) + Sync),
    ) -> Result<MutexGuard<'_, History>> {
        let mut history = self.history.lock();
        history.revalidate(sources)?;
        if tips.iter().any(|&tip| history.graph.find(tip).is_none()) {
            let report = |done, total| {
                self.done.store(done, Ordering::Relaxed);
                self.total.store(total, Ordering::Relaxed);
                progress(done, total);
            };
            let _span = tracing::debug_span!("index", tips = tips.len()).entered();
            let started = Instant::now();
            let known = history.graph.commits.len();
            history.basis.packs = packs(sources);
            let extended = history.extend(sources, tips, report);
            report(0, 0);
            let commits = history.graph.commits.len() - known;
            tracing::debug!(commits, "done in {:.1?}", started.elapsed());
            extended?;
        }
        Ok(history)
    }
}

impl History {
    /// Reads the stored history once, and starts over if what could not be read before may now be there.
    fn revalidate(&mut self, sources: Sources<'_>) -> Result<()> {
        if self.incarnation.is_none() {
            let stored = sources.index.with(|index| {
                Ok((
                    Graph::load(index)?,
                    index.history_basis()?,
                    index.incarnation()?,
                ))
            });
            let (graph, basis, incarnation) = stored.unwrap_or_default();
            let (circumstances, packs) = basis.split_once(' ').unwrap_or_default();
            let basis = Basis {
                circumstances: circumstances.into(),
                packs: packs.into(),
            };
            *self = History {
                graph,
                basis,
                incarnation: Some(incarnation),
                pruned_to: Vec::new(),
                labelled_by: None,
            };
        }

        let circumstances = circumstances(sources.repository);
        let missing = self.graph.gaps().filter_map(|gap| {
            if let Gap::Missing(id) = gap {
                vined_vcs::ObjectId::from_hex(id.as_bytes()).ok()
            } else {
                None
            }
        });
        let missing: Vec<_> = missing.take(MISSING_OBJECTS_CHECKED).collect();
        let may_be_filled = !missing.is_empty() && {
            let objects = sources.repository.objects()?;
            self.basis.packs != packs(sources) || missing.iter().any(|&id| objects.contains(id))
        };
        if may_be_filled || circumstances != self.basis.circumstances {
            self.graph = Graph::default();
            self.basis.circumstances = circumstances;
            self.pruned_to = Vec::new();
            self.labelled_by = None;
            sources.index.with(vined_store::Index::clear_history);
        }

        let incarnation = Some(sources.index.incarnation());
        if incarnation != self.incarnation {
            self.incarnation = incarnation;
            self.graph.mark_stored(0, |_| false);
            self.pruned_to.clear();
            self.labelled_by = None;
            self.store(sources, 0);
        }
        Ok(())
    }

    /// Writes the commits from number `first` on.
    fn store(&mut self, sources: Sources<'_>, first: usize) {
        let basis = format!("{} {}", self.basis.circumstances, self.basis.packs);
        let write = |index: &vined_store::Index| {
            index.write(|| {
                index
                    .set_history_basis(&basis)
                    .and_then(|()| self.graph.sync(index, first, |_| true))
            })
        };
        if sources.index.with(write).is_some() {
            self.graph.mark_stored(first, |_| true);
        }
    }

    /// Makes the index hold exactly the commits that `tips` reach.
    pub(crate) fn prune(&mut self, sources: Sources<'_>, tips: &[CommitId]) {
        if self.pruned_to == tips {
            return;
        }
        let reached = self.graph.reached(tips);
        let wanted = |number: usize| reached[number];
        if self.graph.is_stored_as(wanted)
            || sources
                .index
                .with(|index| index.write(|| self.graph.sync(index, 0, wanted)))
                .is_some()
        {
            self.graph.mark_stored(0, wanted);
            self.pruned_to = tips.to_vec();
        }
        // jj abandons a commit with every snapshot, so a long-lived daemon would grow without this.
        let dead = reached.iter().filter(|&&reached| !reached).count();
        if dead > 1000 && dead > reached.len() / 4 {
            self.graph.retain(wanted);
        }
    }
}

/// A digest of where a shallow clone ends, and of which jj repository gives the change ids.
fn circumstances(repository: &Repository) -> String {
    let mut bytes = Vec::new();
    for commit in repository.shallow_commits() {
        bytes.extend(commit.as_bytes());
    }
    if let Ok(Some(time)) = repository.change_ids_since() {
        let age = time.duration_since(UNIX_EPOCH).unwrap_or_default();
        bytes.extend(age.as_nanos().to_be_bytes());
    }
    format!("{:x}", digest(&bytes))
}

fn packs(sources: Sources<'_>) -> String {
    let entries = fs::read_dir(sources.repository.common_dir().join("objects/pack"))
        .into_iter()
        .flatten()
        .flatten();
    let names = entries.map(|entry| digest(entry.file_name().as_encoded_bytes()));
    format!("{:x}", names.fold(0, |all, name| all ^ name))
}
