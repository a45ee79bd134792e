//! Plan files on disk. It all runs in the caller's process, with the caller's rights.
//!
//! - A [`Target`] is a plan to edit. Every edit locks it, reads it anew, changes it, validates it and replaces it.
//! - An [`Operation`] is the only way to say what is to change, for the command line, MCP and the page alike.
//! - A [`Batch`] is a list of operations, of which all are applied or none.

mod addition;
mod affected_claims;
mod batch;
mod claims;
mod default_plan;
mod error;
mod format;
mod live_run;
mod made_ready;
mod new_id;
mod operation;
mod session;
mod target;

pub use addition::{Addition, AdditionKind};
pub use affected_claims::AffectedClaim;
pub use batch::{Applied, Batch};
pub use claims::{end_claim, end_finished_claims, end_finished_claims_promptly};
pub use error::{Error, Result};
pub use format::{format, format_bytes};
pub use operation::Operation;
pub use target::{Edited, Target};
