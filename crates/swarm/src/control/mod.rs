//! Directing a live run from another process.
//!
//! All that has been asked of a run is in one private file of `requests`. The `commands` change that, and wait until
//! the run's record shows that it has taken the change in. In the run, the `controls` look at the file many times a
//! second. `status` reads only the record and the run's lock, so what a killed run leaves is never taken for a live one.

mod commands;
mod controls;
mod requests;
mod status;

pub(crate) use self::controls::{Controls, Limit};
pub use self::{
    commands::{Command, direct},
    status::{RunState, RunStatus, WorkerStatus, run_status},
};
