//! What a caller asks of a run.

use std::{ffi::OsString, time::Duration};

use jiff::Timestamp;

#[derive(Clone, Debug)]
pub struct Options {
    pub jobs: usize,
    /// How often a task is tried again before it is blocked.
    pub retries: usize,
    /// For one try of one worker.
    pub timeout: Option<Duration>,
    /// Goes on when there is no work, and waits for more.
    pub watch: bool,
    /// Takes it for a failure if a worker changes nothing.
    pub require_changes: bool,
    /// In US dollars. No worker is started once the workers have cost this much.
    pub budget: Option<f64>,
    /// The same in tokens, in and out.
    pub budget_tokens: Option<u64>,
    /// Nor is one started after this time.
    pub until: Option<Timestamp>,
    pub conditions: Vec<String>,
    pub owner: Option<String>,
    /// The program and its arguments. With none, the trunk's settings name them.
    pub command: Vec<OsString>,
}
