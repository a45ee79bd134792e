use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::Status;
use vined_store::{FileChange, Receipt, ReceiptKind, TaskMove};

use super::{
    Query,
    findings::{Finding, findings},
    history::{indexed_history, layout_gaps},
    throughput::FinishedTasks,
    viewpoint::Viewpoint,
};
use crate::{
    Context, Result, Selection, Task,
    chains::OpenChains,
    history::Reach,
    time::{Period, from_seconds},
};

const WEEK: f64 = 7.0 * 24.0 * 3600.0;
/// More points than this draw no finer a picture.
const MAX_POINTS: usize = 400;

/// How the work has gone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stats {
    pub file: Option<String>,
    /// Both go by the committer's time.
    pub since: Option<String>,
    pub until: Option<String>,
    /// As things stood at this revision.
    pub at: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct StatsAnswer {
    pub throughput: Throughput,
    /// Over the stays that have ended.
    pub time_in_status: BTreeMap<Status, TimeInStatus>,
    /// Oldest first. The last point is now, or at `until`.
    pub burn_up: Vec<BurnUpPoint>,
    /// In the order in which the tasks can be done.
    pub longest_open_chain: Vec<Task>,
    pub owners: Vec<OwnerTotals>,
    pub findings: Vec<Finding>,
    pub incomplete: bool,
    pub gaps: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Throughput {
    /// The tasks that became `complete`, and stayed so.
    pub completed: usize,
    /// From `since`, or else the first change, to `until`, or else now. A span below a week counts as one.
    pub per_week: f64,
    /// The tasks that went from open to `reviewing` or `complete`, and were not reopened.
    pub done: usize,
    pub done_per_week: f64,
    /// How many of `done` are still in review.
    pub reviewing: usize,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct TimeInStatus {
    pub count: usize,
    pub median_seconds: i64,
    pub mean_seconds: i64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct BurnUpPoint {
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub total: usize,
    pub complete: usize,
    pub reviewing: usize,
}

#[derive(Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
pub struct OwnerTotals {
    pub owner: String,
    /// How many they have finished.
    pub tasks: usize,
    pub retries: usize,
    pub failed_gates: usize,
    pub cost: f64,
}

impl Query for Stats {
    const METHOD: &'static str = "stats";
    type Answer = StatsAnswer;

    fn run(&self, context: &Context<'_>) -> Result<StatsAnswer> {
        let period = Period::parse(self.since.as_deref(), self.until.as_deref())?;
        let at = self.at.as_deref();
        let mut gaps = layout_gaps(context)?;
        let selection = context.select(self.file.as_deref(), at)?.usable()?;
        let set = selection.set();
        let plans = if selection.plan.is_some() {
            selection.snapshot.frontier(selection.scope()).plans.clone()
        } else {
            set.indices().collect()
        };

        let viewpoint = Viewpoint::new(context, at)?;
        gaps.extend(viewpoint.gap.clone());
        let now = match viewpoint.head {
            Some(head) if !viewpoint.is_on_disk => {
                from_seconds(context.objects()?.commit(head)?.committed)
            }
            _ => Timestamp::now(),
        };
        let now = now.as_second();
        let end = period.until.map_or(now, |until| until.as_second().min(now));
        let mut rewind = StatusReplay::new(&selection, &plans, now, period);
        let unrecorded = &viewpoint.unrecorded;
        rewind.undo(&Step {
            authored: now,
            committed: now,
            files: &unrecorded.files,
            moves: &unrecorded.moves,
            renames: unrecorded
                .renames
                .iter()
                .map(|(from, to)| (from, to))
                .collect(),
        });
        let history = indexed_history(context, viewpoint.head.as_slice())?;
        let reach = Reach {
            head: viewpoint.head,
            ..Reach::default()
        };
        let (visits, history_gaps) = history.visits(&reach, |_| true);
        gaps.extend(history_gaps);
        for visit in &visits {
            let renames = visit.detail.renames.iter().filter(|it| it.parent == 0);
            rewind.undo(&Step {
                authored: visit.detail.authored,
                committed: visit.committed,
                files: &visit.detail.files,
                moves: &visit.detail.moves,
                renames: renames.map(|rename| (&rename.from, &rename.to)).collect(),
            });
        }

        let mut receipts = context.claim_reader()?.receipts(None)?;
        let is_covered = |file: &str| {
            selection.plan.is_none() || set.find(file).is_some_and(|plan| plans.contains(&plan))
        };
        receipts.retain(|receipt| {
            let is_after_revision = !viewpoint.is_on_disk && receipt.time.as_second() > now;
            period.contains(receipt.time.as_second())
                && !is_after_revision
                && is_covered(&receipt.file)
        });
        let first_change = rewind.points.last().map(|point| point.time);
        let start = period
            .since
            .or(first_change)
            .map_or(end, Timestamp::as_second);
        let weeks = ((end - start) as f64 / WEEK).max(1.0);
        let finished = &rewind.finished;
        let valid: Vec<_> = selection
            .plans()
            .filter(|&plan| set.is_valid(plan))
            .collect();
        let chains = OpenChains::below(set, valid.iter().copied());
        Ok(StatsAnswer {
            throughput: Throughput {
                completed: finished.completed,
                per_week: finished.completed as f64 / weeks,
                done: finished.done,
                done_per_week: finished.done as f64 / weeks,
                reviewing: finished.reviewing,
            },
            time_in_status: rewind
                .stays
                .into_iter()
                .map(|(status, lengths)| (status, TimeInStatus::of(lengths)))
                .collect(),
            burn_up: thinned(ending_at(rewind.points, from_seconds(end))),
            longest_open_chain: Task::list(set, chains.longest()),
            owners: owners(&receipts),
            findings: findings(set, &valid, &chains, &receipts),
            incomplete: !gaps.is_empty(),
            gaps,
        })
    }
}

/// What one commit has done, or what is not yet committed.
struct Step<'a> {
    authored: i64,
    committed: i64,
    files: &'a [FileChange],
    moves: &'a [TaskMove],
    /// As (old, new).
    renames: Vec<(&'a String, &'a String)>,
}

/// A task's time in one status.
#[derive(Clone, Copy)]
struct Stay {
    status: Status,
    /// The author's time at which it ended, if that is in the period.
    end: Option<i64>,
}

/// Goes back through the changes from the plans as they are now, so that the newest figures are right even
/// where the oldest commits are missing.
struct StatusReplay<'a> {
    selection: &'a Selection,
    period: Period,
    /// By file and id, at the time reached.
    tasks: HashMap<String, HashMap<String, Stay>>,
    point: BurnUpPoint,
    /// Newest first.
    points: Vec<BurnUpPoint>,
    finished: FinishedTasks,
    stays: BTreeMap<Status, Vec<i64>>,
}

impl<'a> StatusReplay<'a> {
    fn new(
        selection: &'a Selection,
        plans: &[usize],
        now: i64,
        period: Period,
    ) -> StatusReplay<'a> {
        let set = selection.set();
        let stays = |plan| {
            let nodes = set.plan(plan).nodes();
            let stay = |status| Stay { status, end: None };
            nodes
                .filter_map(|node| Some((node.id().to_owned(), stay(node.status()?))))
                .collect()
        };
        let tasks: HashMap<String, HashMap<_, Stay>> = plans
            .iter()
            .map(|&plan| (set.path(plan).to_owned(), stays(plan)))
            .collect();
        let mut point = BurnUpPoint::empty(from_seconds(now));
        for stay in tasks.values().flat_map(HashMap::values) {
            point.replace(None, Some(stay.status));
        }
        StatusReplay {
            selection,
            period,
            tasks,
            point,
            points: vec![point],
            finished: FinishedTasks::default(),
            stays: BTreeMap::new(),
        }
    }

    fn undo(&mut self, step: &Step<'_>) {
        // A rebase can leave author times out of order.
        self.point.time = from_seconds(step.authored).min(self.point.time);
        let time = self.point.time.as_second();
        let after = self.point;
        self.count_finished(step);

        // A task that keeps its status as it moves goes on with the same stay.
        let mut unbroken = Vec::new();
        for task in step.moves {
            let stay = self.stay(&task.to, &task.id);
            if let Some(stay) = stay.filter(|stay| stay.status == task.status) {
                unbroken.push((task, stay.end.take()));
            }
        }
        let is_touched = self.undo_changes(step, time);
        for &(from, to) in &step.renames {
            if let Some(tasks) = self.tasks.remove(to) {
                self.tasks.insert(from.clone(), tasks);
            }
        }
        for (task, end) in unbroken {
            if let Some(stay) = self.stay(&task.from, &task.id) {
                stay.end = end;
            }
        }

        // Of the points before `since`, the newest is where the picture starts.
        let time = from_seconds(time).max(self.period.since.unwrap_or(Timestamp::MIN));
        if is_touched && self.points.last().is_some_and(|last| last.time > time) {
            self.points.push(BurnUpPoint { time, ..after });
        }
    }

    fn count_finished(&mut self, step: &Step<'_>) {
        let is_covered = |file: &str| match self.selection.plan {
            Some(_) => self.tasks.contains_key(file),
            None => !self.selection.snapshot.config.excludes(file, false),
        };
        if !self.period.ends_before(step.committed) {
            let is_in_period = self.period.contains(step.committed);
            self.finished
                .count(step.files, step.moves, is_in_period, is_covered);
        }
        let renames = step.renames.iter().copied();
        self.finished
            .undo_moves(step.files, step.moves, renames, is_covered);
    }

    /// Returns whether any task that counts has changed.
    fn undo_changes(&mut self, step: &Step<'_>, time: i64) -> bool {
        let config = &self.selection.snapshot.config;
        let end = self.period.contains(step.committed).then_some(time);
        let mut is_touched = false;
        for file in step
            .files
            .iter()
            .filter(|file| !config.excludes(&file.file, false))
        {
            if self.selection.plan.is_none() {
                self.tasks.entry(file.file.clone()).or_default();
            }
            let Some(tasks) = self.tasks.get_mut(&file.file) else {
                continue;
            };
            for change in file
                .changes
                .iter()
                .filter(|change| change.from.or(change.to).is_some())
            {
                let later = match change.from {
                    Some(status) => tasks.insert(change.id.clone(), Stay { status, end }),
                    None => tasks.remove(&change.id),
                };
                self.point
                    .replace(later.map(|stay| stay.status), change.from);
                if let Some(Stay {
                    status,
                    end: Some(end),
                }) = later
                    && change.to == Some(status)
                {
                    self.stays.entry(status).or_default().push(end - time);
                }
                is_touched = true;
            }
        }
        is_touched
    }

    fn stay(&mut self, file: &str, id: &str) -> Option<&mut Stay> {
        self.tasks.get_mut(file)?.get_mut(id)
    }
}

impl BurnUpPoint {
    fn empty(time: Timestamp) -> BurnUpPoint {
        BurnUpPoint {
            time,
            total: 0,
            complete: 0,
            reviewing: 0,
        }
    }

    /// Counts a task with the status `new` in place of one with `old`.
    fn replace(&mut self, old: Option<Status>, new: Option<Status>) {
        let adjust = |count: &mut usize, counts: fn(Status) -> bool| {
            *count += usize::from(new.is_some_and(counts));
            *count -= usize::from(old.is_some_and(counts));
        };
        adjust(&mut self.total, |_| true);
        adjust(&mut self.complete, |status| status == Status::Complete);
        adjust(&mut self.reviewing, |status| status == Status::Reviewing);
    }
}

/// Cuts points, which are newest first, so that the newest is at `end`.
fn ending_at(mut points: Vec<BurnUpPoint>, end: Timestamp) -> Vec<BurnUpPoint> {
    points.retain(|point| point.time <= end);
    match points.first() {
        Some(newest) if newest.time == end => {}
        Some(&newest) => points.insert(
            0,
            BurnUpPoint {
                time: end,
                ..newest
            },
        ),
        None => points.push(BurnUpPoint::empty(end)),
    }
    points
}

impl TimeInStatus {
    fn of(mut lengths: Vec<i64>) -> TimeInStatus {
        lengths.sort_unstable();
        let count = lengths.len();
        let median_seconds = lengths[(count - 1) / 2].midpoint(lengths[count / 2]);
        TimeInStatus {
            count,
            median_seconds,
            mean_seconds: lengths.iter().sum::<i64>() / count as i64,
        }
    }
}

/// Puts points oldest first, keeping the two ends and evenly many between.
fn thinned(points: Vec<BurnUpPoint>) -> Vec<BurnUpPoint> {
    let last = points.len() - 1;
    let step = points.len().div_ceil(MAX_POINTS);
    points
        .into_iter()
        .enumerate()
        .rev()
        .filter(|(at, _)| at % step == 0 || *at == last)
        .map(|(_, point)| point)
        .collect()
}

fn owners(receipts: &[Receipt]) -> Vec<OwnerTotals> {
    let mut owners = BTreeMap::<&str, OwnerTotals>::new();
    let mut finished = foldhash::HashSet::default();
    for receipt in receipts {
        let totals = owners.entry(&receipt.owner).or_insert_with(|| OwnerTotals {
            owner: receipt.owner.clone(),
            ..OwnerTotals::default()
        });
        totals.tasks += usize::from(
            receipt.kind == ReceiptKind::Done
                && finished.insert((receipt.claim, &receipt.file, &receipt.id)),
        );
        totals.retries += usize::from(receipt.kind == ReceiptKind::Retried);
        totals.failed_gates += usize::from(receipt.kind == ReceiptKind::GateFailed);
        totals.cost += receipt.cost.unwrap_or_default();
    }
    owners.into_values().collect()
}
