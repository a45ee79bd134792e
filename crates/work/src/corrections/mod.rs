//! What a person does to the trunk outside any claim. Each is one commit, or one pull request on a protected trunk.
//!
//! `unblock` answers a question. `history` finds the commit that has given a task its status.

mod history;
mod unblock;

pub use self::unblock::{Unblocked, unblock};
