//! What a run tells its caller while it works.

use std::{fmt, time::Duration};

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
    Spent(crate::Spent),
    /// What a person has just asked for, in a few words.
    Directed(String),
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
    /// A note has come that its worker has not seen, and a fresh one is next.
    Noted,
    /// Its worker has not been started, since none is to start just now.
    Deferred,
    RateLimited(String),
    Landed,
    Blocked(String),
    /// Left as it is, for this reason.
    Left(String),
}

impl Step {
    /// Whether the run has the task in hand no longer.
    pub fn is_last(&self) -> bool {
        matches!(self, Step::Landed | Step::Blocked(_) | Step::Left(_))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Step::SettingUp => f.write_str("setting up"),
            Step::Working(1) => f.write_str("working"),
            Step::Working(number) => write!(f, "working, try {number}"),
            Step::Checking => f.write_str("running the gates"),
            Step::Queued => f.write_str("queued"),
            Step::Failed(why) => write!(f, "failed: {why}"),
            Step::HandedOver => f.write_str("its context is full, and a fresh worker goes on"),
            Step::Noted => {
                f.write_str("a note has come, and its worker is started again with that")
            }
            Step::Deferred => f.write_str("set up, and its worker has yet to start"),
            Step::RateLimited(message) => write!(f, "rate limited: {message}"),
            Step::InReview => f.write_str("in review"),
            Step::SentBack => f.write_str("sent back by the reviewer"),
            Step::Landed => f.write_str("landed"),
            Step::Stalled(why) | Step::Blocked(why) | Step::Left(why) => f.write_str(why),
        }
    }
}
