//! What the checks and the reviewers make of a pull request.

use std::fmt;

use serde::Serialize;

#[derive(Clone, Debug, Default)]
pub struct Review {
    pub checks: Checks,
    /// A line for each check that has failed.
    pub failed_checks: Vec<String>,
    /// For each approval that stands, a key that tells it from the same person's next one, as far as the forge does.
    pub approvals: Vec<String>,
    /// The same, for requests for changes.
    pub change_requests: Vec<String>,
    pub open_threads: usize,
    /// What the forge's own rules still ask for.
    pub(crate) rules_await: Option<Awaited>,
}

/// The checks taken together, which is the greatest of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Checks {
    #[default]
    None,
    Passed,
    Pending,
    Failed,
}

/// What keeps a pull request from being merged. It prints as the end of "it waits for …".
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Awaited {
    EndOfDraft,
    Fixes,
    Changes,
    Checks,
    Approval,
    /// The forge wants the branch to have all of its base.
    Update,
    Resolution,
    /// The forge has yet to take in a push, or to work out whether it can merge.
    Forge,
    MergeQueue,
    /// Another of the project's rules, in the forge's words.
    Rule(String),
    /// The pull requests that it is stacked on.
    Stack,
    /// vine does not merge in this project, or someone has taken this one out of the merge queue.
    Person,
}

/// By someone who may write to the project.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Comment {
    pub author: String,
    /// As `path` or `path:line`.
    pub place: Option<String>,
    pub text: String,
}

impl Review {
    /// `None` if it can be merged into its base. A check counts even if the forge does not require it.
    pub fn awaited(&self) -> Option<Awaited> {
        match self.checks {
            Checks::Failed => Some(Awaited::Fixes),
            _ if !self.change_requests.is_empty() => Some(Awaited::Changes),
            Checks::Pending => Some(Awaited::Checks),
            Checks::None | Checks::Passed => self.rules_await.clone(),
        }
    }

    /// `details` are its name, and whatever else the forge tells of it.
    pub(crate) fn add_check(&mut self, outcome: Checks, details: &[Option<&str>]) {
        self.checks = self.checks.max(outcome);
        if outcome == Checks::Failed {
            let told = details.iter().flatten().filter(|part| !part.is_empty());
            self.failed_checks
                .push(told.copied().collect::<Vec<_>>().join(": "));
        }
    }
}

impl Awaited {
    /// Whether it comes without anyone's doing.
    pub fn comes_by_itself(&self) -> bool {
        matches!(self, Awaited::Checks | Awaited::Forge | Awaited::MergeQueue)
    }
}

impl fmt::Display for Awaited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Awaited::EndOfDraft => "someone to mark it ready",
            Awaited::Fixes => "its failed checks to pass",
            Awaited::Changes => "the reviewer who asked for changes",
            Awaited::Checks => "its checks",
            Awaited::Approval => "an approval",
            Awaited::Update => "an update from its base",
            Awaited::Resolution => "its conflicts to be resolved",
            Awaited::Forge => "the forge to find that it merges cleanly",
            Awaited::MergeQueue => "the merge queue",
            Awaited::Rule(rule) => return write!(f, "a rule of the project: {rule}"),
            Awaited::Stack => "the pull requests below it",
            Awaited::Person => "a person to merge it",
        })
    }
}

impl Comment {
    pub(crate) fn place(path: &str, line: Option<u64>) -> String {
        match line.filter(|&line| line > 0) {
            Some(line) => format!("{path}:{line}"),
            None => path.into(),
        }
    }
}
