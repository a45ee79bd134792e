//! What a run is at, in a file for other processes to see. It stays after the run, and says why that has ended.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use vined_engine::{Explain, TaskRef};
use vined_queue::Activity;
use vined_sys::sharing;
use vined_vcs::CommitId;
use vined_work::{Project, Result};

use crate::{Options, Progress, RunReport, Step, Stopped};

/// Of the run that is at work, or else of the last one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct RunTotals {
    #[schemars(with = "String")]
    pub started_at: Timestamp,
    pub landed: usize,
    pub blocked: usize,
    pub failed_tries: usize,
    /// In US dollars, as is the budget.
    pub cost: f64,
    pub budget: Option<f64>,
    /// Whether an agent has told of no cost.
    pub has_unknown_cost: bool,
    /// In and out.
    pub tokens: u64,
    pub budget_tokens: Option<u64>,
    /// What the queue is doing.
    pub queue: Option<String>,
    #[schemars(with = "Option<String>")]
    pub paused_until: Option<Timestamp>,
    pub outage: Option<String>,
}

/// Each reason in it completes "since …".
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    #[serde(flatten)]
    pub(crate) totals: RunTotals,
    /// Where the trunk was when it began.
    pub(crate) trunk: Option<CommitId>,
    pub(crate) jobs: usize,
    pub(crate) until: Option<Timestamp>,
    /// What each task in hand is at, by its `FILE#ID`.
    pub(crate) steps: BTreeMap<String, String>,
    /// The number of the last request that it has taken in.
    pub(crate) request: u64,
    pub(crate) is_paused: bool,
    pub(crate) stopped: Vec<TaskRef>,
    pub(crate) waiting: Option<String>,
    pub(crate) draining: Option<String>,
    pub(crate) end: Option<RunEnd>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunEnd {
    pub(crate) time: Timestamp,
    pub(crate) reason: String,
    /// The finished tasks that its last verification has found broken.
    pub(crate) broken: Vec<Stopped>,
    /// The tasks that it has given back, or could not take further.
    pub(crate) left: Vec<Stopped>,
}

/// Keeps a run's record. That is only for others to read, so a failure to write it is no reason to stop the run.
pub(crate) struct RecordFile {
    path: PathBuf,
    record: Mutex<RunRecord>,
}

impl RecordFile {
    pub(crate) fn begin(
        project: &Project,
        options: &Options,
        trunk: CommitId,
    ) -> Result<RecordFile> {
        let record = RunRecord {
            totals: RunTotals {
                started_at: Timestamp::now(),
                budget: options.budget,
                budget_tokens: options.budget_tokens,
                ..RunTotals::default()
            },
            trunk: Some(trunk),
            jobs: options.jobs,
            until: options.until,
            ..RunRecord::default()
        };
        let path = path_of(project)?;
        save(&path, &record);
        Ok(RecordFile {
            path,
            record: Mutex::new(record),
        })
    }

    pub(crate) fn started_at(&self) -> Timestamp {
        self.record.lock().totals.started_at
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut RunRecord)) {
        let mut record = self.record.lock();
        let before = record.clone();
        change(&mut record);
        if *record != before {
            save(&self.path, &record);
        }
    }
}

impl RunEnd {
    pub(crate) fn of(outcome: &Result<RunReport>) -> RunEnd {
        let broken = outcome.iter().flat_map(|report| &report.broken);
        let broken = broken.map(|broken| Stopped {
            task: broken.task.clone(),
            reason: broken.explanation(),
        });
        RunEnd {
            time: Timestamp::now(),
            reason: match outcome {
                Ok(report) => report.reason.clone(),
                Err(error) => format!("it has met an error: {}", error.explain().cause()),
            },
            broken: broken.collect(),
            left: outcome
                .iter()
                .flat_map(|report| report.left.clone())
                .collect(),
        }
    }
}

impl RunRecord {
    /// `None` if there has been no run.
    pub(crate) fn read(project: &Project) -> Result<Option<RunRecord>> {
        let bytes = vined_sys::file::read(&path_of(project)?).unwrap_or_default();
        Ok(serde_json::from_slice(&bytes).ok())
    }

    /// When it was last written, which is the last that is known of a run that was killed.
    pub(crate) fn written_at(project: &Project) -> Option<Timestamp> {
        let modified = path_of(project).ok()?.metadata().ok()?.modified().ok()?;
        modified.try_into().ok()
    }

    pub(crate) fn take_in(&mut self, progress: &Progress) {
        let totals = &mut self.totals;
        match progress {
            Progress::Task(task, step) => {
                totals.landed += usize::from(matches!(step, Step::Landed));
                totals.blocked += usize::from(matches!(step, Step::Blocked(_)));
                totals.failed_tries += usize::from(matches!(step, Step::Failed(_)));
                match step.is_last() {
                    true => self.steps.remove(&task.to_string()),
                    false => self.steps.insert(task.to_string(), step.to_string()),
                };
            }
            Progress::Queue(activity) => totals.queue = activity.as_ref().map(Activity::to_string),
            Progress::Outage(error) => totals.outage.clone_from(error),
            Progress::Paused(length) => {
                totals.paused_until = Timestamp::now().checked_add(*length).ok()
            }
            Progress::Spent(spent) => {
                totals.cost = spent.cost;
                totals.tokens = spent.tokens;
                totals.has_unknown_cost = spent.has_unknown_cost;
            }
            Progress::Awaiting(_) | Progress::Directed(_) => {}
        }
    }
}

/// `None` if there has been no run.
pub fn run_totals(project: &Project) -> Result<Option<RunTotals>> {
    Ok(RunRecord::read(project)?.map(|record| record.totals))
}

fn path_of(project: &Project) -> Result<PathBuf> {
    Ok(project
        .home()
        .workspace()?
        .state_dir()
        .join("last-run.json"))
}

/// A rename keeps a reader from seeing half of it. Nothing waits for the disk.
fn save(path: &Path, record: &RunRecord) {
    let draft = path.with_extension("new");
    if fs::write(&draft, serde_json::to_vec(record).unwrap_or_default()).is_ok() {
        sharing::share(&draft);
        let _ = fs::rename(&draft, path);
    }
}
