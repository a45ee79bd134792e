use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::ChangeKind;
use vined_store::FileChange;
use vined_vcs::{ChangeId, CommitId};

use super::{
    Query,
    history::{Subject, Via, all_tips, indexed_history, layout_gaps, made_so_far, names_task},
};
use crate::{
    Change, Context, Error, Result, Suggestion, TaskRef,
    history::{History, Reach, Visit, explain},
    parse_date,
    time::from_seconds,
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
    pub since: Option<String>,
    /// Only this commit.
    pub revision: Option<String>,
    pub all: bool,
}

#[derive(Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LogAnswer {
    pub changes: Vec<LogEntry>,
    pub incomplete: bool,
    /// Why it is incomplete.
    pub gaps: Vec<String>,
    /// Whether `limit` cut the list.
    pub truncated: bool,
    /// With `revision`: the tasks that the commit is linked to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tasks: Option<Vec<LinkedTask>>,
}

/// A change, and the commit that made it. All of the commit's fields are null until there is one.
#[derive(Clone, Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LogEntry {
    #[serde(flatten)]
    pub change: Change,
    pub commit: Option<CommitId>,
    pub change_id: Option<ChangeId>,
    #[schemars(with = "Option<String>")]
    pub time: Option<Timestamp>,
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
        let since = self
            .since
            .as_deref()
            .map(parse_date)
            .transpose()?
            .map_or(i64::MIN, Timestamp::as_second);
        let subject = self
            .target
            .as_deref()
            .map(|target| Subject::new(context, target))
            .transpose()?
            .unwrap_or_default();
        let snapshot = context.snapshot()?;
        let mut answer = LogAnswer {
            gaps: layout_gaps(context)?,
            ..LogAnswer::default()
        };
        let checkout = context.checkout()?;
        let only = self
            .revision
            .as_deref()
            .map(|revision| context.resolve(revision))
            .transpose()?;

        let mut unrecorded = Default::default();
        if self
            .revision
            .as_deref()
            .map_or(Ok(true), |revision| context.names_the_disk(revision))?
        {
            match context
                .comparisons()?
                .unrecorded(checkout, checkout.head.as_slice(), snapshot)
            {
                Ok(comparison) => unrecorded = comparison,
                Err(Error::Vcs(gap @ vined_vcs::Error::MissingObject(_))) => {
                    answer.gaps.push(gap.to_string())
                }
                Err(error) => return Err(error),
            }
        }
        let others = if self.all {
            all_tips(context)?
        } else {
            Vec::from_iter(only.flatten())
        };
        let history = indexed_history(context, &[checkout.head.as_slice(), &others].concat())?;
        let reach = Reach {
            id: subject.id.as_deref(),
            head: checkout.head,
            others: &others,
            file: subject
                .file
                .as_deref()
                .map(|file| unrecorded.old_path(file)),
            is_gone: subject
                .file
                .as_deref()
                .is_some_and(|file| snapshot.set.find(file).is_none()),
        };
        let (mut visits, gaps) = history.visits(&reach, |visit| {
            only.is_none_or(|only| only == Some(visit.id))
                && subject
                    .changes(&visit.detail.files, visit.file, snapshot)
                    .next()
                    .is_some()
        });
        if self.all {
            history.drop_rewritten(&mut visits);
        }

        let fresh = subject
            .changes(&unrecorded.files, subject.file.as_deref(), snapshot)
            .map(|change| (None, change));
        let is_recent = |visit: &&Visit<'_>| visit.detail.authored >= since;
        let recorded = visits.iter().filter(is_recent).flat_map(|visit| {
            subject
                .changes(&visit.detail.files, visit.file, snapshot)
                .map(move |change| (Some(visit), change))
        });
        let mut entries = fresh.chain(recorded).map(|(visit, (file, what))| LogEntry {
            change: Change {
                file: file.into(),
                what: what.clone(),
            },
            commit: visit.map(|visit| visit.id),
            change_id: visit.and_then(|visit| visit.detail.change_id.clone()),
            time: visit.map(|visit| from_seconds(visit.detail.authored)),
            author: visit.map(|visit| visit.detail.author.clone()),
            subject: visit.map(|visit| visit.detail.subject.clone()),
        });
        answer.changes = entries
            .by_ref()
            .take(self.limit.unwrap_or(usize::MAX))
            .collect();
        answer.truncated = entries.next().is_some();

        match only {
            Some(commit) => {
                answer
                    .gaps
                    .extend(commit.and_then(|commit| {
                        history.visit(commit)?.detail.gap.as_ref().map(explain)
                    }));
                let linked =
                    commit.map(|commit| linked_tasks(context, &history, commit, &unrecorded.files));
                answer.tasks = Some(linked.transpose()?.unwrap_or_default());
            }
            None => answer.gaps.extend(gaps),
        }
        answer.incomplete = !answer.gaps.is_empty();
        let is_unheard_of =
            only.is_none() && visits.is_empty() && answer.changes.is_empty() && !answer.incomplete;
        let unknown = if is_unheard_of {
            subject.unknown.clone()
        } else {
            None
        };
        match unknown {
            Some(Error::UnknownTask { id, file, .. })
                if self
                    .target
                    .iter()
                    .any(|target| context.resolve(target).is_ok()) =>
            {
                Err(Error::UnknownTask {
                    id,
                    file,
                    clue: Suggestion::Revision,
                })
            }
            unknown => unknown.map_or(Ok(answer), Err),
        }
    }
}

/// `unrecorded` are the changes on disk that count as the commit's.
fn linked_tasks(
    context: &Context<'_>,
    history: &History,
    commit: CommitId,
    unrecorded: &[FileChange],
) -> Result<Vec<LinkedTask>> {
    let mut links = std::collections::BTreeMap::<TaskRef, Vec<Via>>::new();
    let mut link = |task, via| {
        let known = links.entry(task).or_default();
        known.extend((!known.contains(&via)).then_some(via));
    };
    let snapshot = context.snapshot()?;
    let detail = history.visit(commit).map(|visit| visit.detail);
    if let Some(detail) = detail {
        let then = context
            .commits()?
            .snapshot_at(Some(commit))
            .unwrap_or_default();
        for trailer in &detail.trailers {
            let named_in = |set: &vined_format::PlanSet| -> Vec<_> {
                let holders = set
                    .indices()
                    .filter(|&plan| set.plan(plan).get(&trailer.id).is_some())
                    .map(|plan| set.path(plan));
                holders
                    .filter(|file| {
                        names_task(trailer, &snapshot.config.trailer, [file; 2], &trailer.id)
                    })
                    .map(|file| TaskRef::new(file, &trailer.id))
                    .collect()
            };
            let tasks = Some(named_in(&then.set))
                .filter(|tasks| !tasks.is_empty())
                .unwrap_or_else(|| named_in(&snapshot.set));
            tasks.into_iter().for_each(|task| link(task, Via::Trailer));
        }
    }
    let everything = Subject::default();
    for files in detail
        .map(|detail| &detail.files[..])
        .into_iter()
        .chain([unrecorded])
    {
        let moves = everything
            .changes(files, None, snapshot)
            .filter(|(_, change)| change.kind == ChangeKind::Status);
        moves.for_each(|(file, change)| link(TaskRef::new(file, &change.id), Via::Status));
    }

    let mut claims = context.claim_reader()?.live()?;
    claims.retain(|claim| made_so_far(context, claim).is_ok_and(|made| made.contains(&commit)));
    let change_id = context.objects()?.commit(commit)?.change_id;
    if let Some(state) = context.engine()?.existing_state()? {
        for id in change_id
            .iter()
            .map(ChangeId::to_string)
            .chain([commit.to_string()])
        {
            claims.extend(state.claims_that_made(&id)?);
        }
    }
    claims
        .iter()
        .for_each(|claim| link(claim.task().into(), Via::Claim));
    Ok(links
        .into_iter()
        .map(|(TaskRef { file, id }, via)| LinkedTask { file, id, via })
        .collect())
}
