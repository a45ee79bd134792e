//! The steps of a landing. Each needs the lock for landing, and so is a method of the [`Lander`] or takes one.
//!
//! `settle` finishes or undoes a step that was cut short. `stacking` and `blocking` are for a trunk that takes only pull
//! requests. Which tasks land, and in what order, is for `vined-queue` to decide.

mod blocking;
mod settle;
mod stacking;

pub(crate) use self::stacking::{Stackable, first_stackable};
pub use self::{
    blocking::pursue_block,
    settle::{finish_checkout, finish_landing, settle},
    stacking::{StackBase, Submitted, merge_all, submitted},
};
