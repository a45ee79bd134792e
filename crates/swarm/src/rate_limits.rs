//! Which of a run's workers are rate limited, and which can take a task meanwhile.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use vined_agents::Worker;

use crate::pause::Pause;

pub(crate) struct RateLimits {
    started: Instant,
    /// By the worker's command line.
    pauses: Mutex<BTreeMap<Vec<OsString>, Pause>>,
}

impl RateLimits {
    pub(crate) fn new() -> RateLimits {
        RateLimits {
            started: Instant::now(),
            pauses: Mutex::default(),
        }
    }

    pub(crate) fn note_limit(&self, worker: &Worker, resets_at: Option<Timestamp>) {
        let wait = resets_at
            .and_then(|time| Duration::try_from(time.duration_since(Timestamp::now())).ok());
        let mut pauses = self.pauses.lock();
        let pause = pauses
            .entry(worker.command_line())
            .or_insert_with(Pause::new);
        pause.note_limit(wait, self.started.elapsed());
    }

    pub(crate) fn note_success(&self, worker: &Worker) {
        if let Some(pause) = self.pauses.lock().get_mut(&worker.command_line()) {
            pause.note_success();
        }
    }

    /// The first of `workers` that is not limited, or else how long it is until one of them comes back.
    pub(crate) fn choose<'w>(&self, workers: &'w [Worker]) -> Result<&'w Worker, Duration> {
        let pauses = self.pauses.lock();
        let now = self.started.elapsed();
        let wait = |worker: &Worker| {
            let pause = pauses.get(&worker.command_line());
            pause.map_or(Duration::ZERO, |pause| pause.ends_at.saturating_sub(now))
        };
        let free = workers.iter().find(|worker| wait(worker).is_zero());
        free.ok_or_else(|| workers.iter().map(wait).min().unwrap_or_default())
    }
}
