//! The `[[gate]]` tables.

use std::time::Duration;

use serde::Deserialize;

use crate::{Stage, values};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Gate {
    name: Option<String>,
    pub run: String,
    #[serde(default = "default_timeout", deserialize_with = "values::duration")]
    pub timeout: Duration,
    #[serde(default = "all_stages", deserialize_with = "values::stages")]
    pub on: Vec<Stage>,
    /// Whether only one run of it may be under way on this machine.
    #[serde(default)]
    pub exclusive: bool,
    /// How often it is run again before its failure counts.
    #[serde(default)]
    pub retries: u8,
}

impl Gate {
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.run)
    }

    /// Whether it turns down all that `other` does.
    pub fn is_as_strict_as(&self, other: &Gate) -> bool {
        // Every field is named, so that a new one has to be judged here.
        let Gate {
            run,
            on,
            retries,
            name: _,
            timeout: _,
            exclusive: _,
        } = other;
        self.run == *run
            && on.iter().all(|stage| self.on.contains(stage))
            && self.retries <= *retries
    }
}

fn all_stages() -> Vec<Stage> {
    vec![Stage::Done, Stage::Land]
}

pub(crate) fn default_timeout() -> Duration {
    Duration::from_secs(10 * 60)
}
