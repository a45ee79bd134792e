//! Confining all that runs a task's files or an agent. This knows nothing of claims.
//!
//! - `access` decides which paths a [`Job`] may write and see, and `variables` which variables it gets.
//! - `bubblewrap` and `seatbelt` turn that into the command of a system's sandbox.
//! - A worker's [`Request`]s reach the process that has started it, which carries them out on its own task.
//!
//! What keeps vine's own git from running a worker's code afterwards is in `vined_vcs::confinement`.

mod access;
mod bubblewrap;
mod confine;
mod error;
mod job;
mod refusals;
mod requests;
mod seatbelt;
mod server;
mod variables;

pub use self::{
    confine::{check, confine},
    error::Error,
    job::{Job, Purpose},
    refusals::explain_refusal,
    requests::{Action, Request, Response, check_own, is_inside},
};
