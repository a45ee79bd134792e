//! A batch of edits as JSON, with the names that other VINE tools use.

use std::{collections::HashSet, sync::Arc};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_client::Client;
use vined_engine::{Task, TaskRef, count, query::TaskDetails};
use vined_format::{
    Annotations, Attachment, Draft, EditError, NewNode, NodeId, Plan, PlanSet, Progress, Scope,
    Status,
};

use crate::{
    Error, Result,
    target::{Edited, Session, Target},
};

/// One step of a batch.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    tag = "op",
    rename_all = "snake_case",
    rename_all_fields = "camelCase",
    deny_unknown_fields
)]
pub enum Operation {
    /// Starts a new file. It must come first, and the first task added is the root.
    Create {
        version: Option<String>,
        title: Option<String>,
    },
    /// Adds a task. Some other node must depend on it by the end of the batch: see add_dep.
    AddTask {
        id: String,
        name: String,
        status: Option<Status>,
        description: Option<String>,
        depends_on: Option<Vec<String>>,
        annotations: Option<Annotations>,
    },
    /// Removes a node and every dependency on it.
    RemoveTask { id: String },
    /// Sets a task's status.
    SetStatus { id: String, status: Status },
    /// Sets a task to started. In a repository it also takes a claim, so that nobody else gets the task.
    Claim { id: String },
    /// Replaces each field that is given.
    Update {
        id: String,
        name: Option<String>,
        description: Option<String>,
        decisions: Option<Vec<String>>,
        attachments: Option<Vec<Attachment>>,
        annotations: Option<Annotations>,
    },
    /// Adds one decision, and keeps the others.
    AddDecision { id: String, decision: String },
    /// Changes an id, and every dependency on it.
    Rename { id: String, new_id: String },
    /// Makes taskId depend on depId.
    AddDep { task_id: String, dep_id: String },
    /// Removes the dependency of taskId on depId.
    RemoveDep { task_id: String, dep_id: String },
    /// Adds a node that stands for the plan at the URI `vine`, which is relative to this file.
    AddRef {
        id: String,
        name: String,
        vine: String,
        description: Option<String>,
        depends_on: Option<Vec<String>>,
        decisions: Option<Vec<String>>,
    },
    /// Points a ref at another plan.
    UpdateRefUri { id: String, uri: String },
    /// Moves a task into a new plan at `vine`, which is relative to this file, and leaves a ref.
    ExtractToRef {
        id: String,
        vine: String,
        ref_name: Option<String>,
    },
}

/// What a batch did, and the frontier of that file alone, less the tasks that are claimed.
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

impl Operation {
    fn apply(
        &self,
        session: &mut Session<'_>,
        file: &str,
        claims_are_real: bool,
    ) -> Result<(), EditError> {
        let draft = &mut session.draft;
        let body =
            |mut node: NewNode, description: &Option<String>, depends_on: &Option<Vec<String>>| {
                node.description = description.clone().unwrap_or_default();
                node.dependencies = depends_on.clone().unwrap_or_default();
                node
            };
        match self {
            Operation::Create { .. } => Err(EditError::not_applicable(
                "`create` must be the first operation",
                "move it to the front",
            )),
            Operation::AddTask {
                id,
                name,
                status,
                description,
                depends_on,
                annotations,
            } => {
                let mut node = body(
                    NewNode::task(id, name, status.unwrap_or(Status::NotStarted)),
                    description,
                    depends_on,
                );
                node.annotations = annotations.clone().unwrap_or_default();
                draft.add(&node)
            }
            Operation::AddRef {
                id,
                name,
                vine,
                description,
                depends_on,
                decisions,
            } => {
                let mut node = body(NewNode::reference(id, name, vine), description, depends_on);
                node.decisions = decisions.clone().unwrap_or_default();
                draft.add(&node)
            }
            Operation::RemoveTask { id } => draft.remove(id),
            Operation::SetStatus { id, status } => draft.set_status(id, *status).map(drop),
            Operation::Claim { id } => match draft.set_status(id, Status::Started)? {
                old if claims_are_real && !old.is_pending() => Err(EditError::not_applicable(
                    format!("`{id}` is {old}, so it cannot be claimed"),
                    "`vine next` shows what is ready",
                )),
                _ => Ok(()),
            },
            Operation::Update {
                id,
                name,
                description,
                decisions,
                attachments,
                annotations,
            } => {
                draft.require(id)?;
                name.iter().try_for_each(|name| draft.set_name(id, name))?;
                description
                    .iter()
                    .try_for_each(|text| draft.set_description(id, text))?;
                decisions
                    .iter()
                    .try_for_each(|decisions| draft.set_decisions(id, decisions))?;
                attachments
                    .iter()
                    .try_for_each(|attachments| draft.set_attachments(id, attachments))?;
                annotations
                    .iter()
                    .try_for_each(|annotations| draft.set_annotations(id, annotations))
            }
            Operation::AddDecision { id, decision } => draft.add_decision(id, decision),
            Operation::Rename { id, new_id } => draft.rename(id, new_id),
            Operation::AddDep { task_id, dep_id } => draft.add_dependency(task_id, dep_id),
            Operation::RemoveDep { task_id, dep_id } => draft.remove_dependency(task_id, dep_id),
            Operation::UpdateRefUri { id, uri } => draft.set_uri(id, uri),
            Operation::ExtractToRef { id, vine, ref_name } => {
                session.extract(file, id, vine, ref_name.as_deref())
            }
        }
    }
}

/// Operations on one plan, of which all are applied or none.
pub struct Batch<'a> {
    target: &'a Target<'a>,
    operations: &'a [Operation],
    /// What the plan starts as, if the batch creates it.
    blank: Option<Plan>,
}

impl<'a> Batch<'a> {
    pub fn new(target: &'a Target<'a>, operations: &'a [Operation]) -> Result<Batch<'a>> {
        let blank = match operations.first() {
            Some(Operation::Create { version, title }) => {
                let blank = Draft::blank(version.as_deref().unwrap_or("1.2.0"), title.as_deref());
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
        let steps = &self.operations[usize::from(self.blank.is_some())..];
        let apply_all = |session: &mut Session<'_>| {
            check(session.before)?;
            steps
                .iter()
                .try_for_each(|step| step.apply(session, &target.file, !claimed.is_empty()))
        };
        let approve = |edited: &Edited| {
            if self.blank.is_some() && !edited.created.contains(&target.file) {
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
        target.edit_or_create(self.blank.as_ref(), apply_all, approve)
    }

    pub fn summarize(&self, edited: Edited) -> Applied {
        let set = PlanSet::new([(edited.file.clone(), Arc::clone(&edited.plan))]);
        let mut frontier = set.frontier(Scope {
            plan: Some(0),
            file_only: true,
        });
        // A task that is claimed in another workspace still looks untouched here.
        let claims = vined_engine::current_claims(&self.client().context()).unwrap_or_default();
        let taken: HashSet<_> = claims
            .iter()
            .filter_map(|claim| claim.locate(&set))
            .collect();
        frontier.ready_to_start.retain(|id| !taken.contains(id));
        frontier.progress.ready_count = frontier.ready_to_start.len();
        Applied {
            summary: format!(
                "Applied {} to {}, with {}.",
                count(self.operations.len(), "operation"),
                edited.file,
                count(edited.changes.len(), "change")
            ),
            ready_to_start: Task::list(&set, frontier.ready_to_start),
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
