//! The steps of a landing. Each needs the lock for landing, and so is a method of the [`Lander`] or takes one.
//!
//! `settle` finishes or undoes a step that was cut short. Batches are gated in the `queue_workspace`, and so is the
//! trunk alone, for `red_trunk`. `stacking` and `blocking` are for a trunk that takes only pull requests.
//!
//! Which tasks land, and in what order, is for `vined-queue` to decide.

mod blocking;
mod lander;
mod queue_workspace;
mod red_trunk;
mod refresh;
mod settle;
mod stacking;

pub(crate) use self::stacking::{Stackable, first_stackable};
pub use self::{
    blocking::pursue_block,
    lander::Lander,
    queue_workspace::QueueWorkspace,
    refresh::take_in_trunk,
    stacking::{StackBase, Submitted, merge_all, submitted},
};
