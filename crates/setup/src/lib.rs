//! Setting a repository up, and looking after it.
//!
//! - [`init`] does all of the set-up, and is safe to run again.
//! - [`hooks`] installs git's hooks beside whatever is there, and does what they are for.
//! - [`doctor`] checks everything that `vine` relies on.

mod agent_config;
pub mod agents;
pub mod doctor;
mod error;
mod fixtures;
pub mod hooks;
pub mod init;
mod lines;
mod test_runners;
mod worker_trials;

pub use error::{Error, HookRejection, Result};
