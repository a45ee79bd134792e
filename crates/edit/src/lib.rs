//! Plan files on disk. It all runs in the caller's process, with the caller's rights.
//!
//! - A [`Target`] is a plan to edit. Every edit locks it, reads it anew, changes it, validates it and replaces it.
//! - A [`Batch`] is a list of edits as JSON, of which all are applied or none.

mod batch;
mod claims;
mod commands;
mod error;
mod target;

pub use batch::{Applied, Batch, Operation};
pub use claims::end_finished_claims;
pub use commands::{add, expand, extract, format, format_bytes, set_status};
pub use error::{Error, Result};
pub use target::{Edited, Session, Target};
