//! The `[[check]]` tables, which say how to run what plans name with `@check`.

use std::time::Duration;

use serde::Deserialize;
use vined_format::{Check, Diagnostic, Plan};

use crate::{Patterns, gate::default_timeout, values};

#[derive(Clone, Debug, Deserialize)]
pub struct CheckRunner {
    pub files: Patterns,
    /// A shell command, which gets the checks as its arguments.
    pub run: String,
    /// The files that decide the outcome too, and so count as each check's own.
    #[serde(default)]
    pub support: Patterns,
    #[serde(default = "default_timeout", deserialize_with = "values::duration")]
    pub timeout: Duration,
    #[serde(default)]
    pub exclusive: bool,
    #[serde(default)]
    pub retries: u8,
    /// Whether a gate runs these files already.
    #[serde(default)]
    pub gated: bool,
}

/// All of them, in the order of the file.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct CheckRunners(Vec<CheckRunner>);

impl CheckRunners {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &CheckRunner> {
        self.0.iter()
    }

    /// The first whose `files` match, with its place. A check with a fault has none.
    pub fn of(&self, check: &Check) -> Option<(usize, &CheckRunner)> {
        if check.fault().is_some() {
            return None;
        }
        let mut runners = self.iter().enumerate();
        runners.find(|(_, runner)| runner.files.matches(check.path()))
    }

    /// About the checks of a plan that none of these runs. If there are none at all, one warning says enough.
    pub fn warnings_about(&self, plan: &Plan) -> Vec<Diagnostic> {
        let mut warnings = plan.checks_without_runner(|check| self.of(check).is_some());
        if self.is_empty() {
            warnings.truncate(1);
        }
        warnings
    }
}
