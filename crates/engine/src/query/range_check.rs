//! Checks each commit of a range, for CI and for jj, which has no hooks.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vined_format::PlanSet;
use vined_store::Trailer;
use vined_vcs::{ChangeId, Commit, CommitId};

use super::{
    history::indexed_history,
    links::{named_by_old_path, named_by_trailer},
};
use crate::{
    Context, Problem, Result, Snapshot, TaskRef, some_of, trailers, transitions::transitions,
};

#[derive(Debug, Serialize, Deserialize)]
pub struct CheckedCommit {
    pub commit: CommitId,
    pub change_id: Option<ChangeId>,
    pub subject: String,
    /// The problems of its plans, less those that an older commit of the range has too.
    pub diagnostics: Vec<Problem>,
    pub faults: Vec<CommitFault>,
}

/// What is wrong with a commit, apart from the lines of its plans.
#[derive(Debug, Serialize, Deserialize)]
pub struct CommitFault {
    pub kind: FaultKind,
    pub message: String,
    pub hint: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FaultKind {
    Config,
    UnknownTrailer,
    OpenDependencies,
    Shallow,
}

pub(super) struct RangeCheck<'a, 'e> {
    context: &'a Context<'e>,
    /// Oldest first.
    commits: Vec<CommitId>,
    working_copy: Option<CommitId>,
    shallow: Vec<CommitId>,
}

impl<'a, 'e> RangeCheck<'a, 'e> {
    pub(super) fn new(context: &'a Context<'e>, range: &str) -> Result<RangeCheck<'a, 'e>> {
        let mut commits = context.range(range)?;
        commits.reverse();
        Ok(RangeCheck {
            context,
            commits,
            working_copy: context.working_copy_in(range)?,
            shallow: context.engine()?.repository.shallow_commits(),
        })
    }

    pub(super) fn commits(&self) -> &[CommitId] {
        &self.commits
    }

    pub(super) fn plans_of(&self, commit: CommitId) -> Result<Arc<Snapshot>> {
        if Some(commit) == self.working_copy {
            self.context.snapshot_despite_config().cloned()
        } else {
            self.context.commits()?.snapshot_at(Some(commit))
        }
    }

    /// `plans` are the commit's.
    pub(super) fn faults(&self, commit: &Commit, plans: &Snapshot) -> Result<Vec<CommitFault>> {
        // The range may go on beyond this commit, and without its parents there is no telling what it has changed.
        if self.shallow.contains(&commit.id) && !commit.parents.is_empty() {
            return Ok(vec![CommitFault {
                kind: FaultKind::Shallow,
                message: "this clone is shallow and ends here, so the range cannot be checked"
                    .into(),
                hint: "`git fetch --unshallow` brings the rest".into(),
            }]);
        }
        let mut faults = Vec::from_iter(plans.config_error.as_ref().map(|error| CommitFault {
            kind: FaultKind::Config,
            message: error.to_string(),
            hint: "correct the file in that commit".into(),
        }));
        faults.extend(self.unknown_trailers(commit, &plans.set)?);
        faults.extend(self.early_finishes(commit, plans)?);
        Ok(faults)
    }

    fn unknown_trailers(&self, commit: &Commit, plans: &PlanSet) -> Result<Vec<CommitFault>> {
        let key = &self.context.snapshot_despite_config()?.config.trailer;
        let mut faults = Vec::new();
        for line in trailer_lines(&commit.message, key) {
            let named: Vec<_> = trailers(line).collect();
            if named.is_empty() {
                faults.push(CommitFault {
                    kind: FaultKind::UnknownTrailer,
                    message: format!("the trailer `{line}` names no task"),
                    hint: format!("write it as `{key}: FILE#ID` or `{key}: ID`"),
                });
            }
            for trailer in &named {
                if !self.is_known(trailer, commit, plans)? {
                    let place = trailer.file.as_deref().unwrap_or("any plan");
                    faults.push(CommitFault {
                        kind: FaultKind::UnknownTrailer,
                        message: format!(
                            "a trailer names `{}`, and there is no such task in {place}",
                            trailer.id
                        ),
                        hint: "correct the commit's message; `vine list` shows the tasks".into(),
                    });
                }
            }
        }
        Ok(faults)
    }

    /// A commit may name a task that it removes, or one that is committed only later in the range. After a rebase, it may
    /// name a plan by an older path.
    fn is_known(&self, trailer: &Trailer, commit: &Commit, plans: &PlanSet) -> Result<bool> {
        if !named_by_trailer(plans, trailer).is_empty() {
            return Ok(true);
        }
        for &other in commit.parents.iter().chain(self.commits.last()) {
            if !named_by_trailer(&self.plans_of(other)?.set, trailer).is_empty() {
                return Ok(true);
            }
        }
        if trailer.file.is_none() {
            return Ok(false);
        }
        let history = indexed_history(self.context, &[commit.id])?;
        Ok(!named_by_old_path(&history, commit.id, plans, trailer).is_empty())
    }

    fn early_finishes(&self, commit: &Commit, plans: &Snapshot) -> Result<Vec<CommitFault>> {
        let comparison = self
            .context
            .comparisons()?
            .compare(&commit.parents, plans)?;
        let mut finished = transitions(&comparison.files, &comparison.moves);
        finished.retain(|transition| transition.finishes());
        let fault = |task: TaskRef| {
            let open = open_dependencies(&plans.set, &task);
            (!open.is_empty()).then(|| CommitFault {
                kind: FaultKind::OpenDependencies,
                message: format!("it finishes {task}, which waits on {}", some_of(&open)),
                hint: "finish what it waits on in this commit or an earlier one, or remove the dependency".into(),
            })
        };
        let tasks = finished
            .iter()
            .map(|it| TaskRef::new(it.file, &it.change.id));
        Ok(tasks.filter_map(fault).collect())
    }
}

/// A plan's root also needs what the refs to it need, which is where `extract` leaves a task's dependencies.
fn open_dependencies(plans: &PlanSet, task: &TaskRef) -> Vec<String> {
    let Some(id) = plans.lookup(&task.file, &task.id) else {
        return Vec::new();
    };
    let refs = plans.refs_to(id.plan).filter(|_| id.node == 0);
    let open = refs.chain([id]).flat_map(|waiter| plans.waiting_on(waiter));
    open.map(|needed| TaskRef::of(plans, needed).to_string())
        .collect()
}

/// The lines below the subject that are meant as trailers with this key. One that is not in the form of a trailer is
/// ordinary text, unless it is in the last paragraph.
fn trailer_lines<'m>(message: &'m str, key: &str) -> Vec<&'m str> {
    let body: Vec<_> = message.trim().lines().skip(1).map(str::trim).collect();
    let last_gap = body.iter().rposition(|line| line.is_empty());
    let is_meant = |&(at, line): &(usize, &str)| {
        let has_key = line
            .split_once(':')
            .is_some_and(|(other, _)| other.eq_ignore_ascii_case(key));
        let is_in_last_paragraph = last_gap.is_some_and(|gap| at > gap);
        has_key && (is_in_last_paragraph || trailers(line).next().is_some())
    };
    let lines = body.iter().copied().enumerate().filter(is_meant);
    lines.map(|(_, line)| line).collect()
}

#[test]
fn a_line_is_checked_if_it_links_a_task_or_stands_where_trailers_do() {
    for (message, expected) in [
        (
            "Fix\n\nTask: a\ntask: b, c\n",
            &["Task: a", "task: b, c"][..],
        ),
        ("Squashed\n\n    Task: a\n\nMore", &["Task: a"]),
        ("Fix\n\nTask: mend the form", &["Task: mend the form"]),
        ("Fix\n\nTask: mend the form\n\nMore", &[]),
        ("Task: cleanup", &[]),
        ("Fix\n\nTasks: a\nCloses: b", &[]),
        ("", &[]),
    ] {
        assert_eq!(trailer_lines(message, "Task"), expected, "{message}");
    }
}
