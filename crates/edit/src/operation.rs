//! The operations on a plan, with the names that other VINE tools use. Every edit is a list of these.

use schemars::JsonSchema;
use serde::Deserialize;
use vined_format::{Annotations, Attachment, EditError, NewNode, Status};

use crate::session::Session;

/// One step of a batch.
//
// The doc comments are also the descriptions in the schema of the MCP tool. The variants that serde skips are not
// offered as JSON.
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
    /// Adds a task. Some other node must depend on it by the end of the batch: see neededBy and add_dep.
    AddTask {
        id: String,
        name: String,
        status: Option<Status>,
        description: Option<String>,
        depends_on: Option<Vec<String>>,
        annotations: Option<Annotations>,
        needed_by: Option<Vec<String>>,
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
    /// Adds attachments, and keeps the others.
    Attach {
        id: String,
        attachments: Vec<Attachment>,
    },
    /// Sets one annotation, and keeps the others. Without values it is removed.
    Annotate {
        id: String,
        key: String,
        values: Option<Vec<String>>,
    },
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
        annotations: Option<Annotations>,
        needed_by: Option<Vec<String>>,
    },
    /// Points a ref at another plan.
    UpdateRefUri { id: String, uri: String },
    /// Moves a task into a new plan at `vine`, which is relative to this file, and leaves a ref.
    ExtractToRef {
        id: String,
        vine: String,
        ref_name: Option<String>,
    },
    /// Makes the root depend on a node, unless that node is the root.
    #[serde(skip)]
    AddToRoot { id: String },
    /// Inlines the plan that a ref points to, or else `child`, which is named as in answers. It reads a second file,
    /// which a server has to check against its bounds first.
    #[serde(skip)]
    ExpandRef { id: String, child: Option<String> },
}

impl Operation {
    pub fn set_status(id: &str, status: Status) -> Operation {
        Operation::SetStatus {
            id: id.into(),
            status,
        }
    }

    pub fn add_decision(id: &str, decision: &str) -> Operation {
        Operation::AddDecision {
            id: id.into(),
            decision: decision.into(),
        }
    }

    /// The node that it is about, by the id that the node has before it.
    fn subject(&self) -> Option<&str> {
        match self {
            Operation::Create { .. } => None,
            Operation::AddDep { task_id, .. } | Operation::RemoveDep { task_id, .. } => {
                Some(task_id)
            }
            Operation::AddTask { id, .. }
            | Operation::RemoveTask { id }
            | Operation::SetStatus { id, .. }
            | Operation::Claim { id }
            | Operation::Update { id, .. }
            | Operation::AddDecision { id, .. }
            | Operation::Attach { id, .. }
            | Operation::Annotate { id, .. }
            | Operation::Rename { id, .. }
            | Operation::AddRef { id, .. }
            | Operation::UpdateRefUri { id, .. }
            | Operation::ExtractToRef { id, .. }
            | Operation::AddToRoot { id }
            | Operation::ExpandRef { id, .. } => Some(id),
        }
    }

    /// Outside a repository there are no claims, so `claim` then only sets a status.
    pub(crate) fn apply(
        &self,
        session: &mut Session<'_>,
        claims_are_real: bool,
    ) -> Result<(), EditError> {
        let draft = &mut session.draft;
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
                needed_by,
            } => {
                let mut node = NewNode::task(id, name, status.unwrap_or(Status::NotStarted));
                node.description = description.clone().unwrap_or_default();
                node.dependencies = depends_on.clone().unwrap_or_default();
                node.annotations = annotations.clone().unwrap_or_default();
                session.add(&node, needed_by.as_deref().unwrap_or_default())
            }
            Operation::AddRef {
                id,
                name,
                vine,
                description,
                depends_on,
                decisions,
                annotations,
                needed_by,
            } => {
                let mut node = NewNode::reference(id, name, vine);
                node.description = description.clone().unwrap_or_default();
                node.dependencies = depends_on.clone().unwrap_or_default();
                node.decisions = decisions.clone().unwrap_or_default();
                node.annotations = annotations.clone().unwrap_or_default();
                session.add(&node, needed_by.as_deref().unwrap_or_default())
            }
            Operation::AddToRoot { id } => session.add_to_root(id),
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
                if let Some(name) = name {
                    draft.set_name(id, name)?;
                }
                if let Some(description) = description {
                    draft.set_description(id, description)?;
                }
                if let Some(decisions) = decisions {
                    draft.set_decisions(id, decisions)?;
                }
                if let Some(attachments) = attachments {
                    draft.set_attachments(id, attachments)?;
                }
                if let Some(annotations) = annotations {
                    draft.set_annotations(id, annotations)?;
                }
                Ok(())
            }
            Operation::AddDecision { id, decision } => draft.add_decision(id, decision),
            Operation::Attach { id, attachments } => {
                draft.require(id)?;
                attachments
                    .iter()
                    .try_for_each(|attachment| draft.attach(id, attachment))
            }
            Operation::Annotate { id, key, values } => draft.annotate(id, key, values.as_deref()),
            Operation::Rename { id, new_id } => draft.rename(id, new_id),
            Operation::AddDep { task_id, dep_id } => draft.add_dependency(task_id, dep_id),
            Operation::RemoveDep { task_id, dep_id } => draft.remove_dependency(task_id, dep_id),
            Operation::UpdateRefUri { id, uri } => draft.set_uri(id, uri),
            Operation::ExtractToRef { id, vine, ref_name } => {
                session.extract(id, vine, ref_name.as_deref())
            }
            Operation::ExpandRef { id, child } => session.expand(id, child.as_deref()),
        }
    }
}

/// The node that all of `operations` are about, if there is just one, by the id that it has after them.
pub(crate) fn common_subject(operations: &[Operation]) -> Option<&str> {
    let mut common = operations.iter().find_map(Operation::subject)?;
    for operation in operations {
        if operation.subject().is_some_and(|id| id != common) {
            return None;
        }
        if let Operation::Rename { new_id, .. } = operation {
            common = new_id;
        }
    }
    Some(common)
}

#[test]
fn a_batch_has_a_subject_only_if_it_is_about_one_node() {
    let start = |id| Operation::set_status(id, Status::Started);
    let rename = || Operation::Rename {
        id: "a".into(),
        new_id: "b".into(),
    };
    let create = Operation::Create {
        version: None,
        title: None,
    };
    for (operations, expected) in [
        (vec![], None),
        (vec![start("a")], Some("a")),
        (vec![create, start("a")], Some("a")),
        (vec![start("a"), start("b")], None),
        (vec![start("a"), rename()], Some("b")),
        (vec![rename(), start("b")], Some("b")),
        (vec![rename(), start("a")], None),
    ] {
        assert_eq!(common_subject(&operations), expected, "{operations:?}");
    }
}
