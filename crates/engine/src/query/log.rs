use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::Status;
use vined_store::{CommitDetail, FileChange, TaskMove};
use vined_vcs::{ChangeId, CommitId};

use super::{
    Query,
    claim_links::claimed_tasks,
    history::{Subject, Via, all_tips, indexed_history, layout_gaps},
    links::{named_by_message, status_changes},
    viewpoint::Viewpoint,
};
use crate::{
    Change, Context, Error, Result, Snapshot, Suggestion, TaskRef,
    comparisons::Comparison,
    history::{History, Visit, explain},
    time::{Period, from_seconds},
    transitions::transitions,
};

/// What happened to tasks, newest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    /// A TASK or a FILE.
    #[serde(alias = "task", alias = "file")]
    pub target: Option<String>,
    #[serde(alias = "n")]
    pub limit: Option<usize>,
    /// Both go by the committer's time.
    pub since: Option<String>,
    pub until: Option<String>,
    /// Only the changes that give a task one of these.
    pub status: Vec<Status>,
    /// A part of the author's name or address, in any case.
    pub author: Option<String>,
    /// Only this commit, or the commits of this range.
    pub revision: Option<String>,
    pub all: bool,
    /// Looks back from this revision, and not from the files on disk.
    pub at: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LogAnswer {
    pub changes: Vec<LogEntry>,
    pub incomplete: bool,
    /// Why it is incomplete.
    pub gaps: Vec<String>,
    /// Whether `limit` cut the list.
    pub truncated: bool,
    /// With `revision`: the tasks that its commits are linked to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tasks: Option<Vec<LinkedTask>>,
}

/// A change, and the commit that made it. All of the commit's fields are null until there is one.
#[derive(Clone, Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LogEntry {
    #[serde(flatten)]
    pub change: Change,
    /// The plan that the task was in before, if this change brings it from there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub moved_from: Option<String>,
    pub commit: Option<CommitId>,
    pub change_id: Option<ChangeId>,
    /// The author's.
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
    /// The committer's.
    #[schemars(with = "Option<String>")]
    pub committed: Option<Timestamp>,
    pub author: Option<String>,
    pub subject: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LinkedTask {
    pub file: String,
    pub id: String,
    pub via: Vec<Via>,
}

impl Query for Log {
    const METHOD: &'static str = "log";
    type Answer = LogAnswer;

    fn run(&self, context: &Context<'_>) -> Result<LogAnswer> {
        let period = Period::parse(self.since.as_deref(), self.until.as_deref())?;
        let at = self.at.as_deref();
        let subject = match &self.target {
            Some(target) => Subject::new(context, target, at)?,
            None => Subject::default(),
        };
        let today = context.snapshot()?;
        let mut answer = LogAnswer {
            gaps: layout_gaps(context)?,
            ..LogAnswer::default()
        };
        let viewpoint = Viewpoint::new(context, at)?;
        let range = self.revision.as_deref().map(|range| context.range(range));
        let range = range.transpose()?;
        let only: Option<HashSet<_>> = range.as_ref().map(|it| it.iter().copied().collect());

        let has_disk = match self.revision.as_deref().zip(only.as_ref()) {
            Some((range, only)) => context
                .working_copy_in(range)?
                .is_some_and(|id| only.contains(&id)),
            None => true,
        };
        let nothing = Comparison::default();
        let unrecorded = if has_disk {
            &*viewpoint.unrecorded
        } else {
            &nothing
        };
        if has_disk {
            answer.gaps.extend(viewpoint.gap.clone());
        }

        let others = match &range {
            _ if self.all => all_tips(context)?,
            Some(commits) => commits.clone(),
            None => Vec::new(),
        };
        let tips = [viewpoint.head.as_slice(), &others].concat();
        if self.all {
            // This is how the views are brought up to date where no daemon runs. Indexing comes first, for its progress bar.
            drop(indexed_history(context, &tips)?);
            if let Err(error) = context.engine()?.index_history() {
                let warning = format!("the views of the index are not up to date: {error}");
                context.listener.warn(&warning);
            }
        }
        let history = indexed_history(context, &tips)?;
        let (mut visits, gaps) = history.visits(&viewpoint.reach(&subject, &others), |visit| {
            let mut changes = subject.changes(&visit.detail.files, visit.file, today);
            only.as_ref().is_none_or(|only| only.contains(&visit.id)) && changes.next().is_some()
        });
        if self.all {
            history.drop_rewritten(&mut visits);
        }

        let fresh = Entries {
            files: &unrecorded.files,
            moves: &unrecorded.moves,
            file: subject.file.as_deref(),
            commit: None,
        };
        let is_fresh_wanted =
            self.author.is_none() && period.contains(Timestamp::now().as_second());
        let recorded = visits
            .iter()
            .filter(|visit| period.contains(visit.committed) && self.has_author(visit.detail));
        let sources = is_fresh_wanted
            .then_some(fresh)
            .into_iter()
            .chain(recorded.map(Entries::of));
        let mut entries = sources.flat_map(|source| source.about(&subject, &self.status, today));
        answer.changes = entries
            .by_ref()
            .take(self.limit.unwrap_or(usize::MAX))
            .collect();
        answer.truncated = entries.next().is_some();

        match &range {
            Some(commits) => {
                let details = commits.iter().filter_map(|&id| history.visit(id));
                let gaps = details.filter_map(|visit| visit.detail.gap.as_ref());
                answer
                    .gaps
                    .extend(gaps.map(explain).collect::<BTreeSet<_>>());
                answer.tasks = Some(linked_tasks(context, &history, commits, unrecorded)?);
            }
            None => answer.gaps.extend(gaps),
        }
        answer.incomplete = !answer.gaps.is_empty();

        let is_on_disk = subject
            .changes(fresh.files, fresh.file, today)
            .next()
            .is_some();
        let is_unheard_of = range.is_none() && visits.is_empty() && !is_on_disk;
        match &subject.unknown {
            Some(error) if is_unheard_of && !answer.incomplete => {
                Err(self.with_clue(context, error.clone()))
            }
            _ => Ok(answer),
        }
    }
}

impl Log {
    fn has_author(&self, commit: &CommitDetail) -> bool {
        self.author.as_ref().is_none_or(|wanted| {
            let author = format!("{} <{}>", commit.author, commit.email);
            author.to_lowercase().contains(&wanted.to_lowercase())
        })
    }

    /// Someone who is used to `git log main..HEAD` leaves out the `-r`.
    fn with_clue(&self, context: &Context<'_>, error: Error) -> Error {
        let is_revision = || self.target.iter().any(|it| context.range(it).is_ok());
        match error {
            Error::UnknownTask { id, file, .. } if is_revision() => Error::UnknownTask {
                id,
                file,
                clue: Suggestion::Revision,
            },
            error => error,
        }
    }
}

/// The changes of one commit, or those that are not yet committed.
#[derive(Clone, Copy)]
struct Entries<'a> {
    files: &'a [FileChange],
    moves: &'a [TaskMove],
    /// Where the subject of the log was then.
    file: Option<&'a str>,
    commit: Option<&'a Visit<'a>>,
}

impl<'a> Entries<'a> {
    fn of(visit: &'a Visit<'a>) -> Entries<'a> {
        Entries {
            files: &visit.detail.files,
            moves: &visit.detail.moves,
            file: visit.file,
            commit: Some(visit),
        }
    }

    /// With any `statuses`, only those that give a task one of them.
    fn about(self, subject: &Subject, statuses: &[Status], today: &Snapshot) -> Vec<LogEntry> {
        let mut changes: Vec<_> = subject.changes(self.files, self.file, today).collect();
        if !statuses.is_empty() {
            let all = transitions(self.files, self.moves).into_iter();
            let wanted = all.filter(|transition| statuses.contains(&transition.to));
            let wanted: HashSet<_> = wanted.map(|it| (it.file, it.change)).collect();
            changes.retain(|change| wanted.contains(change));
        }
        let entries = changes
            .into_iter()
            .map(|(file, what)| self.entry(file, what));
        entries.collect()
    }

    fn entry(self, file: &str, what: &vined_format::Change) -> LogEntry {
        let visit = self.commit;
        let moved = self
            .moves
            .iter()
            .find(|it| it.to == file && it.id == what.id);
        LogEntry {
            change: Change {
                file: file.into(),
                what: what.clone(),
            },
            moved_from: moved.map(|task| task.from.clone()),
            commit: visit.map(|visit| visit.id),
            change_id: visit.and_then(|visit| visit.detail.change_id.clone()),
            time: visit.map(|visit| from_seconds(visit.detail.authored)),
            committed: visit.map(|visit| from_seconds(visit.committed)),
            author: visit.map(|visit| visit.detail.author.clone()),
            subject: visit.map(|visit| visit.detail.subject.clone()),
        }
    }
}

/// `unrecorded` are the changes on disk that count as those of one of `commits`.
fn linked_tasks(
    context: &Context<'_>,
    history: &History,
    commits: &[CommitId],
    unrecorded: &Comparison,
) -> Result<Vec<LinkedTask>> {
    let today = context.snapshot()?;
    let mut links = Vec::new();
    let mut changed: Vec<_> = status_changes(&unrecorded.files, &unrecorded.moves).collect();
    for &commit in commits {
        links.extend(named_by_message(context, history, commit, today));
        if let Some(Visit { detail, .. }) = history.visit(commit) {
            changed.extend(status_changes(&detail.files, &detail.moves));
        }
    }
    let claimed = claimed_tasks(context, commits)?;
    links.extend(claimed.into_iter().map(|task| (task, Via::Claim)));
    changed.retain(|task| !today.config.excludes(&task.file, false));
    links.extend(changed.into_iter().map(|task| (task, Via::Status)));

    let mut by_task = BTreeMap::<TaskRef, BTreeSet<Via>>::new();
    for (task, via) in links {
        by_task.entry(task).or_default().insert(via);
    }
    let linked = |(TaskRef { file, id }, via)| LinkedTask {
        file,
        id,
        via: Vec::from_iter(via),
    };
    Ok(by_task.into_iter().map(linked).collect())
}
