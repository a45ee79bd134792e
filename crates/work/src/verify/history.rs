//! What the trunk's history says of finished tasks' checks: since when each has proved its task, and with which files.
//!
//! It goes by first parents and by what the commits change, and not by their messages. So every clone agrees, however
//! a forge has merged them.

use std::collections::{BTreeMap, HashSet};

use vined_engine::{CheckRunners, Commits, finished_between, is_finished};
use vined_format::{Check, NodeId, PlanSet};
use vined_store::ClaimedTask;
use vined_symbols::Footprint;
use vined_vcs::{ChangedFile, CommitId, FileEntry};

use crate::{
    Result,
    check::checks_of,
    workspace::{Versions, is_plan},
};

/// A commit of the trunk, by the number of those that have come after it.
pub(super) type Age = usize;

#[derive(Default)]
pub(super) struct History {
    /// Newest first.
    pub(super) commits: Vec<CommitId>,
    pub(super) proofs: Vec<Proof>,
}

/// One check of one finished task.
pub(super) struct Proof {
    /// In the plans of the trunk's tip.
    pub(super) task: NodeId,
    pub(super) check: Check,
    /// The commit that has finished the task, or has given it this check afterwards.
    pub(super) since: Age,
    /// The last change since then that was meant: to any of the check's files, and to the one with its tests.
    pub(super) last_meant: Option<Age>,
    pub(super) replaced_at: Option<Age>,
    /// Those of its files that other tasks have changed since, as they were before that.
    pub(super) versions: Versions,
}

/// A task whose landing has yet to be found.
struct Sought {
    task: NodeId,
    /// What the commit in hand calls it.
    name: ClaimedTask,
    checks: Vec<Check>,
}

/// What has happened to a file between the commit in hand and the tip.
#[derive(Clone, Default)]
struct FileChanges {
    last_meant: Option<Age>,
    /// What it was before the changes that have come after that. `None` if there are none.
    earlier: Option<Option<FileEntry>>,
}

pub(super) struct Walk<'a> {
    commits: Commits<'a>,
    runners: &'a CheckRunners,
    sought: Vec<Sought>,
    test_files: HashSet<String>,
    tests: BTreeMap<String, FileChanges>,
    support: BTreeMap<String, FileChanges>,
    /// `support` as it was at each commit that has replaced a file of tests. The new tests may need all of that.
    support_at: BTreeMap<Age, BTreeMap<String, FileChanges>>,
    history: History,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        commits: Commits<'a>,
        runners: &'a CheckRunners,
        plans: &PlanSet,
        tasks: &[NodeId],
    ) -> Walk<'a> {
        let seek = |&task: &NodeId| Sought {
            task,
            name: ClaimedTask::of(plans, task),
            checks: checks_of(plans, task),
        };
        let mut sought: Vec<_> = tasks.iter().map(seek).collect();
        sought.retain(|sought| !sought.checks.is_empty());
        let checks = sought.iter().flat_map(|sought| &sought.checks);
        Walk {
            commits,
            runners,
            test_files: checks.map(|check| check.path().into()).collect(),
            sought,
            tests: BTreeMap::new(),
            support: BTreeMap::new(),
            support_at: BTreeMap::new(),
            history: History::default(),
        }
    }

    /// Changes to support files before `support_since` are passed over. Each set of them takes a run of its own.
    pub(super) fn back_from(
        mut self,
        tip: CommitId,
        support_since: Option<CommitId>,
    ) -> Result<History> {
        let objects = self.commits.objects;
        let mut commit = tip;
        let mut follows_support = true;
        loop {
            self.history.commits.push(commit);
            follows_support &= Some(commit) != support_since;
            let parent = objects.commit(commit)?.parents.first().copied();
            // A shallow clone lacks the parent of its first commit.
            let Some(parent) = parent.filter(|&parent| objects.has_commit(parent)) else {
                self.settle(|_| Vec::new());
                break;
            };
            let changes = objects.changed_files(parent, commit)?;
            if changes.iter().any(|change| is_plan(&change.name())) {
                let before = &self.commits.snapshot_at(Some(parent))?.set;
                self.settle(|sought| sought.checks_before(before));
            }
            if self.sought.is_empty() {
                break;
            }
            self.note_changes(&changes, parent, commit, follows_support)?;
            commit = parent;
        }
        self.history.proofs.sort_by_key(|proof| proof.task);
        Ok(self.history)
    }

    /// The commit in hand is where each check began to count, unless `older` returns it.
    fn settle(&mut self, older: impl Fn(&mut Sought) -> Vec<Check>) {
        for mut sought in std::mem::take(&mut self.sought) {
            let older = older(&mut sought);
            for check in sought.checks.extract_if(.., |check| !older.contains(check)) {
                let proof = self.proof(sought.task, check);
                self.history.proofs.push(proof);
            }
            if !sought.checks.is_empty() {
                self.sought.push(sought);
            }
        }
    }

    fn proof(&self, task: NodeId, check: Check) -> Proof {
        let own = self.tests.get_key_value(check.path());
        let runner = self.runners.of(&check).map(|(_, runner)| runner);
        let is_support =
            |(file, _): &(&String, _)| runner.is_some_and(|runner| runner.support.matches(file));
        let replaced_at = own.and_then(|(_, changes)| changes.last_meant);
        let support = replaced_at
            .and_then(|age| self.support_at.get(&age))
            .unwrap_or(&self.support);
        let files: Vec<_> = support.iter().filter(is_support).chain(own).collect();
        let earlier =
            |&(file, changes): &(&String, &FileChanges)| Some((file.clone(), changes.earlier?));
        Proof {
            task,
            check,
            since: self.age(),
            last_meant: files
                .iter()
                .filter_map(|(_, changes)| changes.last_meant)
                .min(),
            replaced_at,
            versions: files.iter().filter_map(earlier).collect(),
        }
    }

    fn note_changes(
        &mut self,
        changes: &[ChangedFile],
        parent: CommitId,
        commit: CommitId,
        follows_support: bool,
    ) -> Result<()> {
        let is_support = |file: &str| {
            follows_support
                && self
                    .runners
                    .iter()
                    .any(|runner| runner.support.matches(file))
        };
        let named = changes.iter().map(|change| (change.name(), change.old));
        let relevant: Vec<_> = named
            .filter(|(file, _)| self.test_files.contains(file) || is_support(file))
            .collect();
        if relevant.is_empty() {
            return Ok(());
        }
        let before = &self.commits.snapshot_at(Some(parent))?.set;
        let after = &self.commits.snapshot_at(Some(commit))?.set;
        let finished = finished_between(before, after);
        let globs: Vec<_> = finished
            .iter()
            .flat_map(|&id| after.node(id).supersedes())
            .collect();
        let superseded = Footprint::new(&globs);

        let age = self.age();
        let is_meant = |file: &str| finished.is_empty() || superseded.covers(file);
        if relevant
            .iter()
            .any(|(file, _)| self.test_files.contains(file) && is_meant(file))
        {
            self.support_at.insert(age, self.support.clone());
        }
        for (file, old) in relevant {
            let lists = [
                (self.test_files.contains(&file), &mut self.tests),
                (is_support(&file), &mut self.support),
            ];
            for (_, list) in lists.into_iter().filter(|(belongs, _)| *belongs) {
                let changes = list.entry(file.clone()).or_default();
                match changes.last_meant {
                    Some(_) => {}
                    None if is_meant(&file) => changes.last_meant = Some(age),
                    None => changes.earlier = Some(old),
                }
            }
        }
        Ok(())
    }

    fn age(&self) -> Age {
        self.history.commits.len() - 1
    }
}

impl Sought {
    /// The checks that it had in `plans`, if it was finished there.
    fn checks_before(&mut self, plans: &PlanSet) -> Vec<Check> {
        let Some(id) = self.name.locate(plans) else {
            let was_unreadable = plans
                .find(&self.name.file)
                .is_some_and(|plan| !plans.is_valid(plan));
            return if was_unreadable {
                self.checks.clone()
            } else {
                Vec::new()
            };
        };
        if !is_finished(plans, id) {
            return Vec::new();
        }
        self.name = ClaimedTask::of(plans, id);
        checks_of(plans, id)
    }
}
