use serde::{Deserialize, Serialize};
use vined_format::{Diagnostic, PlanSet};

/// A diagnostic, with the plan that it is about.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Problem {
    pub file: String,
    #[serde(flatten)]
    pub diagnostic: Diagnostic,
}

impl Problem {
    pub fn new(file: &str, diagnostic: &Diagnostic) -> Problem {
        Problem {
            file: file.into(),
            diagnostic: diagnostic.clone(),
        }
    }

    pub fn all(set: &PlanSet, plan: usize) -> impl Iterator<Item = Problem> {
        set.diagnostics(plan)
            .map(move |diagnostic| Problem::new(set.path(plan), diagnostic))
    }

    pub fn errors(set: &PlanSet, plans: impl IntoIterator<Item = usize>) -> Vec<Problem> {
        let broken = plans.into_iter().filter(|&plan| !set.is_valid(plan));
        broken
            .flat_map(|plan| Problem::all(set, plan))
            .filter(|problem| problem.diagnostic.is_error())
            .collect()
    }
}
