use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::{ChangeKind, Status};
use vined_store::{FileChange, Receipt, ReceiptKind};

use super::{
    Query,
    findings::{Finding, findings},
    history::{indexed_history, layout_gaps},
};
use crate::{
    Context, Result, Selection, Task, chains::OpenChains, deltas::relocations, history::Reach,
    parse_date, time::from_seconds,
};

const WEEK: f64 = 7.0 * 24.0 * 3600.0;
/// More points than this draw no finer a picture.
const MAX_POINTS: usize = 400;

/// How the work has gone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stats {
    pub file: Option<String>,
    pub since: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct StatsAnswer {
    pub throughput: Throughput,
    /// Over the stays that have ended.
    pub time_in_status: BTreeMap<Status, TimeInStatus>,
    /// Oldest first. The last point is now.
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
    pub completed: usize,
    /// From `since`, or else the first change, to now. A span below a week counts as one.
    pub per_week: f64,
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
        let since = self.since.as_deref().map(parse_date).transpose()?;
        let mut gaps = layout_gaps(context)?;
        let selection = context.select(self.file.as_deref(), None)?.usable()?;
        let set = selection.set();
        let checkout = context.checkout()?;
        let plans = if selection.plan.is_some() {
            selection.snapshot.frontier(selection.scope()).plans.clone()
        } else {
            set.indices().collect()
        };

        let now = Timestamp::now().as_second();
        let mut rewind = StatusReplay::new(
            &selection,
            &plans,
            now,
            since.map_or(i64::MIN, Timestamp::as_second),
        );
        let unrecorded = context.comparisons()?.unrecorded(
            checkout,
            checkout.head.as_slice(),
            context.snapshot()?,
        )?;
        rewind.undo(
            now,
            &unrecorded.files,
            unrecorded.renames.iter().map(|(from, to)| (from, to)),
        );
        let history = indexed_history(context, checkout.head.as_slice())?;
        let (visits, history_gaps) = history.visits(
            &Reach {
                head: checkout.head,
                ..Reach::default()
            },
            |_| true,
        );
        gaps.extend(history_gaps);
        for detail in visits.iter().map(|visit| visit.detail) {
            let renames = detail.renames.iter().filter(|rename| rename.parent == 0);
            rewind.undo(
                detail.authored,
                &detail.files,
                renames.map(|rename| (&rename.from, &rename.to)),
            );
        }

        let mut receipts = context.claim_reader()?.receipts(None)?;
        let is_covered = |file: &str| {
            selection.plan.is_none() || set.find(file).is_some_and(|plan| plans.contains(&plan))
        };
        receipts.retain(|receipt| {
            since.is_none_or(|since| receipt.time >= since) && is_covered(&receipt.file)
        });
        let start = since
            .or(rewind.points.last().map(|point| point.time))
            .map_or(now, Timestamp::as_second);
        let valid: Vec<_> = selection
            .plans()
            .filter(|&plan| set.is_valid(plan))
            .collect();
        let chains = OpenChains::below(set, valid.iter().copied());
        Ok(StatsAnswer {
            throughput: Throughput {
                completed: rewind.completed,
                per_week: rewind.completed as f64 / ((now - start) as f64 / WEEK).max(1.0),
            },
            time_in_status: rewind
                .stays
                .into_iter()
                .map(|(status, lengths)| (status, TimeInStatus::of(lengths)))
                .collect(),
            burn_up: thinned(rewind.points),
            longest_open_chain: Task::list(set, chains.longest()),
            owners: owners(&receipts),
            findings: findings(set, &valid, &chains, &receipts),
            incomplete: !gaps.is_empty(),
            gaps,
        })
    }
}

/// Goes back through the changes from the plans as they are now, so that the newest figures are right even
/// where the oldest commits are missing.
struct StatusReplay<'a> {
    selection: &'a Selection,
    since: i64,
    /// By file and id: the status at the time reached, and when the task left it.
    tasks: HashMap<String, HashMap<String, (Status, Option<i64>)>>,
    point: BurnUpPoint,
    /// Newest first.
    points: Vec<BurnUpPoint>,
    completed: usize,
    stays: BTreeMap<Status, Vec<i64>>,
}

impl<'a> StatusReplay<'a> {
    fn new(selection: &'a Selection, plans: &[usize], now: i64, since: i64) -> StatusReplay<'a> {
        let set = selection.set();
        let statuses = |plan| {
            set.plan(plan)
                .nodes()
                .filter_map(|node| Some((node.id().to_owned(), (node.status()?, None))))
                .collect()
        };
        let tasks: HashMap<String, HashMap<_, _>> = plans
            .iter()
            .map(|&plan| (set.path(plan).to_owned(), statuses(plan)))
            .collect();
        let all = || tasks.values().flat_map(HashMap::values);
        let complete = all()
            .filter(|(status, _)| *status == Status::Complete)
            .count();
        let point = BurnUpPoint {
            time: from_seconds(now),
            total: all().count(),
            complete,
        };
        StatusReplay {
            selection,
            since,
            tasks,
            point,
            points: vec![point],
            completed: 0,
            stays: BTreeMap::new(),
        }
    }

    fn undo<'r>(
        &mut self,
        time: i64,
        files: &[FileChange],
        renames: impl Iterator<Item = (&'r String, &'r String)>,
    ) {
        // A rebase can leave author times out of order.
        let time = time.min(self.point.time.as_second());
        self.point.time = from_seconds(time);
        let after = self.point;
        let mut is_touched = false;
        for file in files
            .iter()
            .filter(|file| !self.selection.snapshot.config.excludes(&file.file, false))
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
                    Some(from) => tasks.insert(change.id.clone(), (from, Some(time))),
                    None => tasks.remove(&change.id),
                };
                let is_complete = |status| usize::from(status == Some(Status::Complete));
                self.point.total = self.point.total + usize::from(change.from.is_some())
                    - usize::from(later.is_some());
                self.point.complete = self.point.complete + is_complete(change.from)
                    - is_complete(later.map(|(status, _)| status));
                if let Some((status, Some(left))) = later
                    .filter(|&(status, left)| change.to == Some(status) && left >= Some(self.since))
                {
                    self.stays.entry(status).or_default().push(left - time);
                }
                self.completed +=
                    usize::from(change.kind == ChangeKind::Status && time >= self.since)
                        * is_complete(change.to);
                is_touched = true;
            }
        }
        let is_counted = |file: &str| time >= self.since && self.tasks.contains_key(file);
        let finished = relocations(files)
            .into_iter()
            .filter(|task| task.from != task.to && task.to == Status::Complete);
        self.completed += finished.filter(|task| is_counted(task.file)).count();
        for (from, to) in renames {
            if let Some(tasks) = self.tasks.remove(to) {
                self.tasks.insert(from.clone(), tasks);
            }
        }
        // Of the points before `since`, the newest is where the picture starts.
        let time = from_seconds(time.max(self.since));
        if is_touched && self.points.last().is_some_and(|last| last.time > time) {
            self.points.push(BurnUpPoint { time, ..after });
        }
    }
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
