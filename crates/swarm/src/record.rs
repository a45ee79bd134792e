//! What a run is at, for other processes to see.

use std::{
    fs,
    path::{Path, PathBuf},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use vined_queue::Activity;
use vined_work::{Project, Result};

use crate::{Progress, Step};

/// Of the run that is at work, or else of the last one.
#[derive(Clone, Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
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
    /// What the queue is doing.
    pub queue: Option<String>,
    #[schemars(with = "Option<String>")]
    pub paused_until: Option<Timestamp>,
    pub outage: Option<String>,
}

/// Keeps a run's totals in a file. They are only for show, so a failure to write them is no reason to stop the run.
pub(crate) struct TotalsFile {
    path: PathBuf,
    totals: Mutex<RunTotals>,
}

impl TotalsFile {
    pub(crate) fn begin(project: &Project, budget: Option<f64>) -> Result<TotalsFile> {
        let totals = RunTotals {
            started_at: Timestamp::now(),
            budget,
            ..RunTotals::default()
        };
        let path = path_of(project)?;
        save(&path, &totals);
        Ok(TotalsFile {
            path,
            totals: Mutex::new(totals),
        })
    }

    pub(crate) fn take_in(&self, progress: &Progress) {
        let mut totals = self.totals.lock();
        match progress {
            Progress::Task(_, Step::Landed) => totals.landed += 1,
            Progress::Task(_, Step::Blocked(_)) => totals.blocked += 1,
            Progress::Task(_, Step::Failed(_)) => totals.failed_tries += 1,
            Progress::Queue(activity) => totals.queue = activity.as_ref().map(Activity::to_string),
            Progress::Outage(error) => totals.outage.clone_from(error),
            Progress::Paused(length) => {
                totals.paused_until = Timestamp::now().checked_add(*length).ok()
            }
            Progress::Cost(cost) if *cost != totals.cost => totals.cost = *cost,
            Progress::Task(..) | Progress::Awaiting(_) | Progress::Cost(_) => return,
        }
        save(&self.path, &totals);
    }
}

/// `None` if there has been no run.
pub fn run_totals(project: &Project) -> Result<Option<RunTotals>> {
    let bytes = vined_sys::file::read(&path_of(project)?).unwrap_or_default();
    Ok(serde_json::from_slice(&bytes).ok())
}

fn path_of(project: &Project) -> Result<PathBuf> {
    Ok(project
        .home()
        .workspace()?
        .state_dir()
        .join("last-run.json"))
}

/// A rename keeps a reader from seeing half of it. Nothing waits for the disk.
fn save(path: &Path, totals: &RunTotals) {
    let draft = path.with_extension("new");
    let _ = fs::write(&draft, serde_json::to_vec(totals).unwrap_or_default())
        .and_then(|()| fs::rename(&draft, path));
}
