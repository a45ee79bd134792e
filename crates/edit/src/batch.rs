//! Applying a list of operations to one plan.

use std::sync::Arc;

use serde::Serialize;
use vined_client::Client;
use vined_engine::{
    Task, TaskRef, count,
    query::{TaskDetails, retain_free},
};
use vined_format::{Draft, EditError, NodeId, Plan, PlanSet, Progress, Scope};

use crate::{
    Error, Result,
    affected_claims::{after_edit, claims_on},
    live_run,
    made_ready::made_ready,
    operation::{Operation, common_subject},
    session::Session,
    target::{Edited, Target},
};

/// The version of the format that a new plan gets.
const VERSION: &str = "1.2.0";

/// What a batch did, and the frontier of that file alone, less the tasks that a claim would not take.
#[derive(Debug, Serialize)]
pub struct Applied {
    pub summary: String,
    pub progress: Progress,
    pub ready_to_start: Vec<Task>,
    pub ready_to_complete: Vec<Task>,
    pub blocked: Vec<Task>,
    pub needs_expansion: Vec<Task>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub claimed: Vec<TaskDetails>,
    #[serde(flatten)]
    pub edited: Edited,
}

/// Operations on one plan, of which all are applied or none.
pub struct Batch<'a> {
    target: &'a Target<'a>,
    operations: &'a [Operation],
    /// What the plan starts as, if the batch creates it.
    blank: Option<Plan>,
}

impl Target<'_> {
    /// Applies what a user has asked for, and finds out what follows from it.
    pub fn apply(&self, operations: &[Operation]) -> Result<Edited> {
        Batch::new(self, operations)?.write()
    }

    /// Applies a step of vine's own, which `choose` decides on when the plan is locked. Nobody is told of such a step,
    /// so the result has only its changes.
    pub fn apply_step(
        &self,
        mut choose: impl FnMut(&Plan) -> Result<Vec<Operation>, EditError>,
    ) -> Result<Edited> {
        let apply_all = |session: &mut Session<'_>| {
            let operations = choose(session.before)?;
            operations
                .iter()
                .try_for_each(|step| step.apply(session, false))
        };
        self.edit_or_create(None, apply_all, |_| Ok(()))
    }
}

impl<'a> Batch<'a> {
    pub fn new(target: &'a Target<'a>, operations: &'a [Operation]) -> Result<Batch<'a>> {
        let blank = match operations.first() {
            Some(Operation::Create { version, title }) => {
                let blank = Draft::blank(version.as_deref().unwrap_or(VERSION), title.as_deref());
                Some(blank.map_err(|cause| Error::refused(&target.file, &cause))?)
            }
            _ => None,
        };
        Ok(Batch {
            target,
            operations,
            blank,
        })
    }

    /// Lets the batch start a new plan if there is no file.
    pub fn or_create(self) -> Result<Batch<'a>> {
        let blank = Draft::blank(VERSION, None);
        let blank = blank.map_err(|cause| Error::refused(&self.target.file, &cause))?;
        Ok(Batch {
            blank: self.blank.or(Some(blank)),
            ..self
        })
    }

    pub fn client(&self) -> &'a Client {
        self.target.client
    }

    /// The tasks that need a claim around [`write`](Batch::write). Outside a repository there are no claims.
    pub fn tasks_to_claim(&self) -> Vec<TaskRef> {
        let is_in_repository =
            self.client().workspace().is_ok() && !self.target.file.starts_with('/');
        if !is_in_repository {
            return Vec::new();
        }
        self.claimed_ids()
            .map(|id| TaskRef::new(&self.target.file, id))
            .collect()
    }

    pub fn write(&self) -> Result<Edited> {
        self.write_if(|_| Ok(()))
    }

    /// `check` sees the plan as it is under the lock, and can refuse the batch.
    pub fn write_if(
        &self,
        mut check: impl FnMut(&Plan) -> Result<(), EditError>,
    ) -> Result<Edited> {
        let target = self.target;
        let claimed = self.tasks_to_claim();
        let must_create = matches!(self.operations.first(), Some(Operation::Create { .. }));
        let steps = &self.operations[usize::from(must_create)..];
        let apply_all = |session: &mut Session<'_>| {
            check(session.before)?;
            steps
                .iter()
                .try_for_each(|step| step.apply(session, !claimed.is_empty()))
        };
        let mut claims = Vec::new();
        let approve = |edited: &Edited| {
            claims = claims_on(target.client, &edited.changes);
            claims.retain(|claim| !claimed.contains(&claim.task()));
            if must_create && !edited.created.contains(&target.file) {
                return Err(Error::CreatedPlanExists {
                    file: target.file.clone(),
                });
            }
            if claimed.is_empty() {
                return Ok(());
            }
            let set = with_linked_plans(target, &edited.plan);
            claimed
                .iter()
                .try_for_each(|task| check_unblocked(target, &set, &task.id))
        };
        let edited = target.edit_or_create(self.blank.as_ref(), apply_all, approve)?;
        let subject = common_subject(self.operations).and_then(|id| edited.plan.get(id));
        Ok(Edited {
            task: subject.map(|node| Task::new(&edited.file, node)),
            ready: made_ready(target, &edited),
            affected_claims: after_edit(target.client, claims),
            unseen_by_run: !edited.changes.is_empty() && live_run::misses_edits_of(target.client),
            ..edited
        })
    }

    pub fn summarize(&self, edited: Edited) -> Applied {
        let set = PlanSet::new([(edited.file.clone(), Arc::clone(&edited.plan))]);
        let mut frontier = set.frontier(Scope {
            plan: Some(0),
            file_only: true,
        });
        let mut ready_to_start = Task::list(&set, frontier.ready_to_start);
        if let Err(error) = retain_free(&self.client().context(), &mut ready_to_start) {
            let warning = format!("cannot tell which tasks are taken: {error}");
            self.client().listener().warn(&warning);
        }
        frontier.progress.ready_count = ready_to_start.len();
        Applied {
            summary: format!(
                "Applied {} to {}, with {}.",
                count(self.operations.len(), "operation"),
                edited.file,
                count(edited.changes.len(), "change")
            ),
            ready_to_start,
            ready_to_complete: Task::list(&set, frontier.ready_to_complete),
            blocked: Task::list(&set, frontier.blocked),
            needs_expansion: Task::list(&set, frontier.needs_expansion),
            progress: frontier.progress,
            claimed: self
                .claimed_ids()
                .filter_map(|id| Some(TaskDetails::of(&set, set.lookup(&edited.file, id)?)))
                .collect(),
            edited,
        }
    }

    fn claimed_ids(&self) -> impl Iterator<Item = &'a str> {
        self.operations
            .iter()
            .filter_map(|operation| match operation {
                Operation::Claim { id } => Some(id.as_str()),
                _ => None,
            })
    }
}

/// The batch's result, with the plans that its refs lead to.
fn with_linked_plans(target: &Target<'_>, plan: &Arc<Plan>) -> PlanSet {
    let around = target
        .client
        .context()
        .select_alone(&target.path.to_string_lossy())
        .ok();
    let others = around.iter().flat_map(|around| {
        around
            .set()
            .indices()
            .map(|plan| (around.set().path(plan), around.set().plan(plan)))
    });
    let plans = others
        .filter(|(file, _)| *file != target.file)
        .chain([(&*target.file, plan)]);
    PlanSet::new(plans.map(|(file, plan)| (file.to_owned(), Arc::clone(plan))))
}

fn check_unblocked(target: &Target<'_>, set: &PlanSet, id: &str) -> Result<()> {
    let waiting: Vec<NodeId> = set
        .lookup(&target.file, id)
        .map(|id| set.waiting_on(id))
        .unwrap_or_default();
    if waiting.is_empty() {
        return Ok(());
    }
    let waiting_on = waiting.iter().map(|&needed| set.node(needed).id().into());
    Err(Error::ClaimedTaskWaits {
        file: target.file.clone(),
        id: id.into(),
        waiting_on: waiting_on.collect(),
    })
}
