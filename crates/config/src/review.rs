//! The tables `[approval]` and `[review]`, which say who has to look at work before it lands.

use std::num::NonZeroUsize;

use serde::Deserialize;

use crate::Patterns;

/// What needs a person.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct ApprovalConfig {
    /// Any change to these files.
    pub paths: Patterns,
    /// A line of these files that is removed or changed.
    pub append_only: Patterns,
    /// A change outside the task's `@touches`.
    pub outside_touches: bool,
}

/// What a run gives to a reviewing agent.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub struct ReviewConfig {
    pub tasks: ReviewedTasks,
    /// How often one claim's work is reviewed, before a person has to decide.
    pub rounds: NonZeroUsize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReviewedTasks {
    /// Those with `@review(agent)`.
    Marked,
    All,
}

impl Default for ReviewConfig {
    fn default() -> ReviewConfig {
        const ROUNDS: NonZeroUsize = NonZeroUsize::new(2).unwrap();
        ReviewConfig {
            tasks: ReviewedTasks::Marked,
            rounds: ROUNDS,
        }
    }
}
