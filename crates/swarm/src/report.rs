//! What a run has done.

use serde::{Deserialize, Serialize};
use vined_engine::{Claim, Report, TaskRef};
use vined_format::Progress;
use vined_queue::Landed;
use vined_work::verify::BrokenTask;

#[derive(Debug, Default, Serialize)]
pub struct RunReport {
    /// What ended the run early.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Report>,
    /// Whether every root on the trunk is complete.
    pub complete: bool,
    pub interrupted: bool,
    /// Why it has ended. It completes "since …".
    pub reason: String,
    /// The last error of the workers, if they fail for a cause that lies outside their tasks.
    pub outage: Option<String>,
    /// What its workers have cost, in US dollars, as far as they tell.
    pub cost: f64,
    pub has_unknown_cost: bool,
    /// In and out.
    pub tokens: u64,
    /// Whether it has stopped starting workers for either.
    pub budget_spent: bool,
    /// This run's tasks, whichever clone landed them, and others' that this run landed.
    pub landed: Vec<Landed>,
    /// The claims whose pull requests are open.
    pub submitted: Vec<Claim>,
    pub blocked: Vec<Stopped>,
    /// Finished tasks that no longer work, among those whose checks the run has changed or has seen fail on the trunk.
    pub broken: Vec<BrokenTask>,
    /// Tasks that were given back, or that could not be taken further.
    pub left: Vec<Stopped>,
    /// The claims that still hold.
    pub claims: Vec<Claim>,
    /// Of the trunk.
    pub progress: Progress,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stopped {
    #[serde(flatten)]
    pub task: TaskRef,
    pub reason: String,
}

impl RunReport {
    /// Both the landing and the task's own job tell of it.
    pub(crate) fn note_landed(&mut self, landed: Landed) {
        self.forget(&TaskRef::new(&landed.file, &landed.id));
        if self
            .landed
            .iter()
            .rev()
            .all(|other| other.commit != landed.commit)
        {
            self.landed.push(landed);
        }
    }

    pub(crate) fn note_blocked(&mut self, task: TaskRef, reason: String) {
        self.forget(&task);
        self.blocked.push(Stopped { task, reason });
    }

    pub(crate) fn note_left(&mut self, task: TaskRef, reason: String) {
        self.forget(&task);
        self.left.push(Stopped { task, reason });
    }

    /// As in "3 landed, 1 blocked, $2.10".
    pub(crate) fn totals(&self) -> String {
        let counts = [
            (self.blocked.len(), "blocked"),
            (self.left.len(), "left"),
            (self.broken.len(), "no longer working"),
        ];
        let some = counts.iter().filter(|(number, _)| *number > 0);
        let mut parts = vec![format!("{} landed", self.landed.len())];
        parts.extend(some.map(|(number, what)| format!("{number} {what}")));
        parts.extend((self.cost > 0.0).then(|| format!("${:.2}", self.cost)));
        parts.join(", ")
    }

    /// For a run that nothing has told to end.
    pub(crate) fn why_out_of_work(&self) -> String {
        let is_given_back =
            |left: &Stopped| self.claims.iter().all(|claim| claim.task() != left.task);
        match (&self.error, &self.outage) {
            (Some(error), _) => format!("it has met an error: {}", error.cause()),
            (_, Some(error)) => format!("workers fail before they change anything: {error}"),
            _ if self.complete => "the plan is complete".into(),
            _ if self.left.iter().any(is_given_back) => {
                "no task is ready but those that it has given back".into()
            }
            _ => "no task is ready".into(),
        }
    }

    /// A task may have several turns, of which the last counts.
    fn forget(&mut self, task: &TaskRef) {
        self.left.retain(|other| other.task != *task);
        self.blocked.retain(|other| other.task != *task);
    }
}
