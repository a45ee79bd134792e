//! What a job is told to do, and what it answers.

use std::time::Duration;

use vined_queue::Landed;
use vined_work::{Error, claim::Opening};

pub(crate) enum Order {
    /// Set the workspace up, and make the first try.
    Begin(Box<Opening>),
    /// Make the try of this number, after the failure of the last.
    Try(usize, Option<Failure>),
    /// The same, for work that has not failed, and whose worker has yet to see a note.
    Restart(usize),
    Block(String, Cause),
    Release(String),
    /// Clear up after a claim that has ended.
    Close,
}

pub(crate) enum Outcome {
    Queued,
    Failed(Failure),
    /// The try has yet to be made, with a fresh worker. This one's context was full.
    HandedOver,
    /// The same, with the reviewer's note.
    SentBack,
    /// The same, with a note that has come meanwhile.
    Noted,
    /// The same, once workers may start again.
    Deferred,
    /// The same, once the limit has ended or with a fallback.
    RateLimited {
        message: String,
        wait: Wait,
    },
    Landed(Landed),
    Blocked(String),
    /// With the error, if it is one that ends the whole run.
    Left(String, Option<Error>),
    WaitsForTrunk(String),
    Withdrawn(String),
    NotSetUp(String),
}

/// Until a worker is no longer rate limited.
pub(crate) enum Wait {
    /// Other workers can go on. This is zero if one of those can take the task over.
    ThisTask(Duration),
    AllTasks(Duration),
}

#[derive(Clone)]
pub(crate) struct Failure {
    pub(crate) reason: String,
    pub(crate) cause: Cause,
}

#[derive(Clone)]
pub(crate) enum Cause {
    /// The worker has changed nothing. This is the last line that it printed.
    Idle(String),
    /// A gate of `vine done`.
    Gate,
    Other,
}
