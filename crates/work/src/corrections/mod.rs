//! What a person does to the trunk outside any claim. Each is one commit, or one pull request on a protected trunk.
//!
//! `unblock` answers a question. `plan_edits` lands the plans of a checkout, less its `landed_edits`.
//! `history` finds the commit that has given a task its status.

mod history;
mod landed_edits;
mod plan_edits;
mod unblock;

pub use self::{
    plan_edits::{LandedPlans, LeftOpen, land_plans},
    unblock::{Unblocked, unblock},
};
