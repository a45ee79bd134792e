//! What a run tells its caller while it works.

use std::time::Duration;

use vined_engine::TaskRef;
use vined_queue::Activity;

/// What a run is at, for a display.
#[derive(Clone, Debug)]
pub enum Progress {
    Task(TaskRef, Step),
    /// `None` when a landing has ended.
    Queue(Option<Activity>),
    /// The tasks of other runs, while this one has nothing to do but wait for them.
    Awaiting(Vec<TaskRef>),
    /// With the last error, or with none once it is over.
    Outage(Option<String>),
    /// No worker starts for this long.
    Paused(Duration),
    /// What the workers have cost so far, in US dollars.
    Cost(f64),
}

#[derive(Clone, Debug)]
pub enum Step {
    SettingUp,
    /// With the number of the try, from 1.
    Working(usize),
    /// Its worker has succeeded, and the gates are next.
    Checking,
    /// The reviewing agent is at work.
    InReview,
    SentBack,
    Queued,
    /// It stays queued, for this reason.
    Stalled(String),
    /// A try has failed.
    Failed(String),
    /// Its worker's context is full, and a fresh one is next.
    HandedOver,
    RateLimited(String),
    Landed,
    Blocked(String),
    /// Left as it is, for this reason.
    Left(String),
}
