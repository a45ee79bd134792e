//! What has landed on the trunk, told from its commits alone.
//!
//! A landing is a commit that finishes a task, on the line of first parents. So every clone agrees, however a forge has
//! merged it.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use vined_format::{ChangeKind, Node, Status};
use vined_store::ClaimedTask;
use vined_symbols::Footprint;
use vined_vcs::{ChangedFile, Commit, CommitId, Objects, is_plan_name};

use crate::{
    Commits, Config, Result, Snapshot, TaskRef, WorkerDetails, count,
    deltas::Comparer,
    history::{LastSeen, trailers},
    is_finished,
    landed_message::summary_of,
    line_counts::{lines_added_and_removed, text_of},
    time::from_seconds,
};

/// Clocks differ between the machines that land, so an older commit may have newer ones below it.
const MOST_SKEW_IN_SECONDS: i64 = 3600;

const REOPENED: &str = "was opened again later";

#[derive(Clone, Copy, Debug)]
pub enum Since {
    Time(Timestamp),
    Commit(CommitId),
}

/// A stretch of the trunk, up to its tip.
pub struct TrunkRange<'a> {
    commits: Commits<'a>,
    /// Newest first.
    within: Vec<Commit>,
    /// The plans before it, and at its end.
    pub before: Arc<Snapshot>,
    pub after: Arc<Snapshot>,
}

#[derive(Debug, Serialize)]
pub struct LandedTask {
    #[serde(flatten)]
    pub task: TaskRef,
    #[serde(rename = "shortName")]
    pub name: String,
    pub commit: CommitId,
    pub time: Timestamp,
    /// The commit's message, on one line. Empty if that only names the task.
    pub summary: String,
    /// This and the counts leave plans out.
    pub files: Vec<String>,
    pub lines_added: usize,
    pub lines_removed: usize,
    pub checks: Vec<String>,
    #[serde(flatten)]
    pub worker: WorkerDetails,
    pub warnings: Vec<String>,
}

impl<'a> TrunkRange<'a> {
    pub fn new(commits: Commits<'a>, tip: CommitId, since: Since) -> Result<TrunkRange<'a>> {
        let objects = commits.objects;
        let within = match since {
            Since::Time(time) => {
                let start = time.as_second();
                let mut found = first_parents(objects, tip, |commit| {
                    commit.committed >= start - MOST_SKEW_IN_SECONDS
                })?;
                let oldest = found.iter().rposition(|commit| commit.committed >= start);
                found.truncate(oldest.map_or(0, |place| place + 1));
                found
            }
            Since::Commit(start) => {
                let beyond = objects.commits_beyond(&[start], tip)?;
                let beyond: foldhash::HashSet<_> = beyond.iter().map(|commit| commit.id).collect();
                first_parents(objects, tip, |commit| beyond.contains(&commit.id))?
            }
        };
        let base = within
            .last()
            .map_or(Some(tip), |oldest| first_parent(objects, oldest));
        Ok(TrunkRange {
            before: commits.snapshot_at(base)?,
            after: commits.snapshot_at(Some(tip))?,
            commits,
            within,
        })
    }

    /// Whether it goes further back than a shallow clone does.
    pub fn is_cut_off(&self) -> bool {
        let oldest = self.within.last();
        oldest.is_some_and(|oldest| {
            !oldest.parents.is_empty() && first_parent(self.commits.objects, oldest).is_none()
        })
    }

    /// Oldest first.
    pub fn landed(&self) -> Result<Vec<LandedTask>> {
        let objects = self.commits.objects;
        let config = &self.after.config;
        let mut last_seen = LastSeen::default();
        let mut landed = Vec::<LandedTask>::new();
        // Packs store the newer of two versions whole, so this order reads less.
        for commit in &self.within {
            let Some(parent) = first_parent(objects, commit) else {
                continue;
            };
            let mut plans = objects.changed_plans(&objects.tree_of(Some(parent))?, &commit.tree)?;
            plans.retain(|plan| !config.excludes(&plan.path, false));
            let mut comparer = Comparer {
                objects,
                load: |path: &str, blob| last_seen.load(objects, path, blob),
            };
            let deltas = comparer.deltas(plans)?;
            for file in comparer.changes(Some(parent), &deltas)? {
                let delta = deltas.iter().find(|delta| delta.path == file.file);
                let plan = delta.and_then(|delta| delta.new.as_ref());
                let finished = file
                    .changes
                    .iter()
                    .rev()
                    .filter(|change| finishes(commit, change, config));
                for node in finished.filter_map(|change| plan?.get(&change.id)) {
                    landed.push(self.describe(commit, parent, &file.file, node)?);
                }
            }
        }
        let mut seen = foldhash::HashSet::default();
        for earlier in landed
            .iter_mut()
            .filter(|landed| !seen.insert(landed.task.clone()))
        {
            earlier.warnings.retain(|warning| warning != REOPENED);
            earlier.warnings.insert(0, REOPENED.into());
        }
        landed.reverse();
        Ok(landed)
    }

    fn describe(
        &self,
        commit: &Commit,
        parent: CommitId,
        file: &str,
        node: Node<'_>,
    ) -> Result<LandedTask> {
        let objects = self.commits.objects;
        let config = &self.after.config;
        let mut changes = objects.changed_files(parent, commit.id)?;
        changes.retain(|change| {
            !is_plan_name(change.name().as_bytes()) || config.excludes(&change.path, false)
        });
        let (lines_added, lines_removed) = lines_added_and_removed(objects, &changes);
        let message = match commit.parents[..] {
            // A person has merged the pull request, whose last commit says what vine would have.
            [_, head] if !has_task_trailer(commit, config, node.id()) => {
                objects.commit(head)?.message
            }
            _ => commit.message.clone(),
        };
        let worker = WorkerDetails::read(&message);

        let task = ClaimedTask {
            file: file.into(),
            id: node.id().into(),
            name: node.name().into(),
        };
        let plans = &self.after.set;
        let only_gathers = node.dependencies().next().is_some();
        let warnings = [
            task.locate(plans)
                .is_some_and(|id| !is_finished(plans, id))
                .then(|| REOPENED.into()),
            worker
                .tries
                .filter(|&tries| tries > 1)
                .map(|tries| format!("{tries} tries")),
            (changes.is_empty() && !only_gathers).then(|| "changed only plans".into()),
            outside_touches(objects, node, &changes),
        ];
        Ok(LandedTask {
            task: (&task).into(),
            commit: commit.id,
            time: from_seconds(commit.committed),
            summary: summary_of(&message, &task.name),
            name: task.name,
            files: changes.iter().map(ChangedFile::name).collect(),
            lines_added,
            lines_removed,
            checks: node.checks().iter().map(ToString::to_string).collect(),
            worker,
            warnings: warnings.into_iter().flatten().collect(),
        })
    }
}

/// A task that is added as finished has mostly been imported or moved, unless the commit is for it.
fn finishes(commit: &Commit, change: &vined_format::Change, config: &Config) -> bool {
    let is_finished = |status: Option<Status>| status.is_some_and(Status::is_satisfied);
    match change.kind {
        ChangeKind::Status => is_finished(change.to) && !is_finished(change.from),
        ChangeKind::Added => is_finished(change.to) && has_task_trailer(commit, config, &change.id),
        ChangeKind::Removed | ChangeKind::Edited => false,
    }
}

fn has_task_trailer(commit: &Commit, config: &Config, id: &str) -> bool {
    trailers(&commit.message)
        .any(|trailer| trailer.id == id && trailer.key.eq_ignore_ascii_case(&config.trailer))
}

/// The files of a task's own checks are never outside.
fn outside_touches(
    objects: &Objects<'_>,
    node: Node<'_>,
    changes: &[ChangedFile],
) -> Option<String> {
    let touches = node.touches();
    let footprint = Footprint::new(&touches);
    let checks = node.checks();
    let is_outside = |change: &&ChangedFile| {
        let file = change.name();
        let versions = || {
            [change.old, change.new]
                .map(|entry| text_of(objects, entry).unwrap_or_default().into_bytes())
        };
        checks.iter().all(|check| check.path() != file)
            && !footprint.outside(&file, versions).is_empty()
    };
    let files = changes.iter().filter(is_outside).count();
    (files > 0).then(|| format!("changed {} outside its @touches", count(files, "file")))
}

fn first_parents(
    objects: &Objects<'_>,
    tip: CommitId,
    goes_on: impl Fn(&Commit) -> bool,
) -> Result<Vec<Commit>> {
    let mut found = Vec::new();
    let mut next = Some(tip);
    while let Some(id) = next {
        let commit = objects.commit(id)?;
        if !goes_on(&commit) {
            break;
        }
        next = first_parent(objects, &commit);
        found.push(commit);
    }
    Ok(found)
}

/// A shallow clone may lack it.
fn first_parent(objects: &Objects<'_>, commit: &Commit) -> Option<CommitId> {
    let parent = commit.parents.first().copied();
    parent.filter(|&parent| objects.has_commit(parent))
}
