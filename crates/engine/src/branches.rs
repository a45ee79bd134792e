//! Which tasks each branch has begun or finished since it left the trunk.
//!
//! That takes a walk through the history and a comparison of plans for each branch, so it is worked out once for a
//! tip, and kept in a file for the processes that live for one query.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Weak},
};

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use vined_format::Status;
use vined_sys::sharing;
use vined_vcs::{CommitId, Layout, Tip};

use crate::{Commits, Comparisons, Result, TaskRef};

/// A git branch, a jj bookmark, or a head that has no name.
pub(crate) struct Branch {
    pub(crate) tip: Tip,
    work: Arc<Work>,
}

pub(crate) struct BranchCache {
    file: PathBuf,
    last: Mutex<Option<Last>>,
}

struct Last {
    /// No branch has moved while the engine still gives out this layout.
    layout: Weak<Layout>,
    known: Known,
    branches: Arc<[Branch]>,
}

/// What the file holds.
#[derive(Default, Serialize, Deserialize)]
struct Known {
    trunk: Option<CommitId>,
    /// A fetch that deepens the clone changes these, and can move a fork though no tip moves.
    shallow_ends: Vec<CommitId>,
    by_tip: HashMap<CommitId, Arc<Work>>,
}

#[derive(Serialize, Deserialize)]
struct Work {
    /// `None` if the histories are unrelated.
    fork: Option<CommitId>,
    /// Plans have the names that they had at the fork.
    begun: Vec<(TaskRef, Status)>,
}

impl Branch {
    /// The tasks that it has begun or finished.
    pub(crate) fn begun(&self) -> &[(TaskRef, Status)] {
        &self.work.begun
    }
}

impl BranchCache {
    pub(crate) fn new(state_dir: &Path) -> BranchCache {
        BranchCache {
            file: state_dir.join("branches.json"),
            last: Mutex::default(),
        }
    }

    /// The branches that have begun some task, local ones first. One whose commits cannot be read is left out.
    pub(crate) fn get(
        &self,
        layout: &Arc<Layout>,
        trunk: CommitId,
        shallow_ends: Vec<CommitId>,
        commits: Commits<'_>,
        comparisons: Comparisons<'_>,
    ) -> Result<Arc<[Branch]>> {
        let mut last = self.last.lock();
        if let Some(last) = &*last
            && last.layout.as_ptr() == Arc::as_ptr(layout)
            && last.known.trunk == Some(trunk)
            && last.known.shallow_ends == shallow_ends
        {
            return Ok(Arc::clone(&last.branches));
        }
        let mut tips = one_for_each_commit(layout.tips()?);
        tips.retain(|tip| tip.commit != trunk);
        let mut known = match last.take() {
            Some(last) => last.known,
            None if tips.is_empty() => Known::default(),
            None => self.load(),
        };
        if known.shallow_ends != shallow_ends {
            known = Known {
                shallow_ends,
                ..Known::default()
            };
        }
        if known.update(trunk, &tips, commits, comparisons) {
            self.save(&known);
        }
        let with_work = |tip: Tip| {
            let work = Arc::clone(known.by_tip.get(&tip.commit)?);
            (!work.begun.is_empty()).then_some(Branch { tip, work })
        };
        let branches: Arc<[Branch]> = tips.into_iter().filter_map(with_work).collect();
        *last = Some(Last {
            layout: Arc::downgrade(layout),
            known,
            branches: Arc::clone(&branches),
        });
        Ok(branches)
    }

    fn load(&self) -> Known {
        let json = fs::read(&self.file).unwrap_or_default();
        serde_json::from_slice(&json).unwrap_or_default()
    }

    /// A file that is torn or cannot be written costs only the work of making it again.
    fn save(&self, known: &Known) {
        let _ = serde_json::to_vec(known).map(|json| fs::write(&self.file, json));
        sharing::share(&self.file);
    }
}

impl Known {
    /// Returns whether anything had to be worked out.
    fn update(
        &mut self,
        trunk: CommitId,
        tips: &[Tip],
        commits: Commits<'_>,
        comparisons: Comparisons<'_>,
    ) -> bool {
        let wanted: HashSet<_> = tips.iter().map(|tip| tip.commit).collect();
        self.by_tip.retain(|tip, _| wanted.contains(tip));
        let old_trunk = self.trunk.replace(trunk);
        let has_moved = old_trunk != Some(trunk) && !self.by_tip.is_empty();
        let mut outdated = HashMap::default();
        if has_moved {
            let forks = old_trunk.and_then(|old| forks_that_may_move(commits, old, trunk));
            let may_move = |work: &Work| match (&forks, work.fork) {
                (Some(forks), Some(fork)) => forks.contains(&fork),
                (Some(_), None) => false,
                (None, _) => true,
            };
            outdated.extend(self.by_tip.extract_if(|_, work| may_move(work)));
        }

        let unknown = wanted.into_iter();
        let unknown: Vec<_> = unknown
            .filter(|tip| !self.by_tip.contains_key(tip))
            .collect();
        if unknown.is_empty() {
            return has_moved;
        }
        let forks = commits.objects.fork_points(trunk, &unknown);
        for (tip, fork) in unknown.into_iter().zip(forks) {
            let Ok(fork) = fork else { continue };
            let work = match outdated.remove(&tip) {
                Some(work) if work.fork == fork => Ok(work),
                _ => Work::of(comparisons, fork, tip).map(Arc::new),
            };
            // What cannot be read now may be fetched later, so it is not put on record.
            if let Ok(work) = work {
                self.by_tip.insert(tip, work);
            }
        }
        true
    }
}

impl Work {
    fn of(comparisons: Comparisons<'_>, fork: Option<CommitId>, tip: CommitId) -> Result<Work> {
        let files = match fork {
            Some(fork) if fork != tip => comparisons.changes_by_old_names(fork, tip)?,
            _ => Vec::new(),
        };
        let mut begun = Vec::new();
        for file in &files {
            for change in &file.changes {
                if let Some(status) = change.to.filter(|status| status.is_begun()) {
                    begun.push((TaskRef::new(&file.file, &change.id), status));
                }
            }
        }
        Ok(Work { fork, begun })
    }
}

/// A branch's fork point moves only if the trunk has taken in a child of it. `None` if the trunk has not simply advanced.
fn forks_that_may_move(
    commits: Commits<'_>,
    old_trunk: CommitId,
    trunk: CommitId,
) -> Option<HashSet<CommitId>> {
    if !commits.is_ancestor(old_trunk, trunk).ok()? {
        return None;
    }
    let new = commits.objects.commits_beyond(&[old_trunk], trunk).ok()?;
    Some(new.into_iter().flat_map(|commit| commit.parents).collect())
}

/// A commit goes by a local name if it has one, and else by a remote one.
fn one_for_each_commit(mut tips: Vec<Tip>) -> Vec<Tip> {
    let mut seen = HashSet::default();
    tips.sort_by_key(|tip| (tip.name.is_none(), tip.is_remote));
    tips.retain(|tip| seen.insert(tip.commit));
    tips.sort_by_key(|tip| tip.is_remote);
    tips
}
