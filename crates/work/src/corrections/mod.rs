//! What a person does to the trunk outside any claim. Each is one commit, or one pull request on a protected trunk.
//!
//! `unblock` answers a question. `plan_edits` lands the plans of a checkout, less its `landed_edits`.
//! `revert` takes a task's work back. `history` finds the commits that have given a task its status and its work.

mod history;
mod landed_edits;
mod plan_edits;
mod revert;
mod unblock;

pub use self::{
    plan_edits::{LandedPlans, LeftOpen, land_plans},
    revert::{Reverted, revert},
    unblock::{Unblocked, unblock},
};
