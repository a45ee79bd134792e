//! What a run is at, for other processes to see: its totals, and the last lines of its workers.

use std::{
    fs::{self, File},
    io::{Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use vined_agents::{Line, LogRenderer};
use vined_queue::Activity;
use vined_store::ClaimRecord;
use vined_work::{Project, Result};

use crate::{Progress, Step, worker_run::LOG_KIND};

/// Of a log, so much is read at each end. Its start tells which agent has written it.
const WINDOW: u64 = 16 << 10;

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

/// What the claim's latest worker has said last. The cost does not grow with the log.
pub fn last_lines(project: &Project, claim: &ClaimRecord, count: usize) -> Vec<Line> {
    let latest = project
        .logs()
        .of_claim(claim, LOG_KIND)
        .take_while(|log| log.exists())
        .last();
    let mut lines = latest
        .and_then(|log| tell_the_end(&log).ok())
        .unwrap_or_default();
    lines.split_off(lines.len().saturating_sub(count))
}

fn tell_the_end(log: &Path) -> std::io::Result<Vec<Line>> {
    let mut file = File::open(log)?;
    let mut renderer = LogRenderer::default();
    let mut bytes = Vec::new();
    if file.metadata()?.len() > 2 * WINDOW {
        file.by_ref().take(WINDOW).read_to_end(&mut bytes)?;
        renderer.render(&[&bytes[..], b"\n"].concat());
        bytes.clear();
        file.seek(SeekFrom::End(-(WINDOW as i64)))?;
        file.take(WINDOW).read_to_end(&mut bytes)?;
        let first_whole_line = bytes
            .iter()
            .position(|&byte| byte == b'\n')
            .map_or(0, |end| end + 1);
        return Ok(renderer.render(&bytes[first_whole_line..]));
    }
    file.take(2 * WINDOW).read_to_end(&mut bytes)?;
    Ok(renderer.render(&bytes))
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
