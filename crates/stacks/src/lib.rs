//! Stacked pull requests of the user's own branches or bookmarks: [`submit`], [`pulls`] and [`sync`].
//!
//! Each takes a `survey` of the branches and the forge, has the planner of `vined-forge` say what differs, and does
//! that. Nothing is stored here, so any clone can go on from what another has submitted. It needs no plan.

mod environment;
mod error;
mod graph;
mod merging;
mod ownership;
mod pulls;
mod pushing;
mod renames;
mod report;
mod selection;
mod submission;
mod submit;
mod survey;
mod sync;

pub use crate::{
    error::{Error, Result},
    pulls::pulls,
    report::{Outcome, PullReport, PullsReport, Standing, Step},
    selection::Selection,
    submit::{Submit, submit},
    sync::sync,
};
