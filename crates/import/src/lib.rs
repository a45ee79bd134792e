//! Tasks that are kept in other tools.
//!
//! - [`import()`] makes a plan of another tool's tasks.
//! - [`export`] writes a plan's tasks as jj changes.

mod error;
pub mod export;
mod import;
mod jj_todo;
mod notes;

pub use self::{
    error::{Error, Result},
    import::{Format, Imported, import},
};
