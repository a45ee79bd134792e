//! The objects that answers are made of. Their field names are a public interface.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::{Annotations, Attachment, Kind, Node, NodeId, PlanSet, Status};
use vined_store::{ClaimedTask, PullRequest};

/// A node of a plan: a task, a ref or a connective.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Task {
    pub id: String,
    pub kind: Kind,
    #[serde(rename = "shortName")]
    pub name: String,
    pub description: String,
    pub dependencies: Vec<String>,
    pub decisions: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attachments: Option<Vec<Attachment>>,
    #[serde(default, rename = "vine", skip_serializing_if = "Option::is_none")]
    pub uri: Option<String>,
    pub file: String,
    pub line: u32,
    pub annotations: Annotations,
}

impl Task {
    pub fn new(file: &str, node: Node<'_>) -> Task {
        Task {
            id: node.id().into(),
            kind: node.kind(),
            name: node.name().into(),
            description: node.description(),
            dependencies: node.dependency_ids().map(Into::into).collect(),
            decisions: node.decisions().map(Into::into).collect(),
            status: node.status(),
            attachments: (node.kind() == Kind::Task).then(|| node.attachments().collect()),
            uri: node.uri().map(Into::into),
            file: file.into(),
            line: node.line(),
            annotations: node.annotations(),
        }
    }

    pub fn of(set: &PlanSet, id: NodeId) -> Task {
        Task::new(set.path(id.plan), set.node(id))
    }

    pub fn list(set: &PlanSet, ids: impl IntoIterator<Item = NodeId>) -> Vec<Task> {
        ids.into_iter().map(|id| Task::of(set, id)).collect()
    }

    pub fn to_ref(&self) -> TaskRef {
        TaskRef {
            file: self.file.clone(),
            id: self.id.clone(),
        }
    }
}

/// Names a task across workspaces and revisions. It prints as `FILE#ID`.
#[derive(
    Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
pub struct TaskRef {
    pub file: String,
    pub id: String,
}

impl TaskRef {
    pub fn new(file: &str, id: &str) -> TaskRef {
        TaskRef {
            file: file.into(),
            id: id.into(),
        }
    }

    pub fn of(set: &PlanSet, id: NodeId) -> TaskRef {
        TaskRef::new(set.path(id.plan), set.node(id).id())
    }
}

impl From<&ClaimedTask> for TaskRef {
    fn from(task: &ClaimedTask) -> TaskRef {
        TaskRef::new(&task.file, &task.id)
    }
}

impl From<&Task> for ClaimedTask {
    fn from(task: &Task) -> ClaimedTask {
        ClaimedTask {
            file: task.file.clone(),
            id: task.id.clone(),
            name: task.name.clone(),
        }
    }
}

impl fmt::Display for TaskRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#{}", self.file, self.id)
    }
}

/// A change to a node, with the plan that it is in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Change {
    pub file: String,
    #[serde(flatten)]
    pub what: vined_format::Change,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ClaimState {
    Active,
    /// Its lease has run out. It holds until it is reaped.
    Stale,
    Done,
    Held,
    Conflicted,
}

impl ClaimState {
    pub fn as_str(self) -> &'static str {
        match self {
            ClaimState::Active => "active",
            ClaimState::Stale => "stale",
            ClaimState::Done => "done",
            ClaimState::Held => "held",
            ClaimState::Conflicted => "conflicted",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Claim {
    pub file: String,
    pub id: String,
    #[serde(rename = "shortName")]
    pub name: String,
    pub owner: String,
    pub workspace: String,
    pub branch: Option<String>,
    pub state: ClaimState,
    #[schemars(with = "String")]
    pub claimed_at: Timestamp,
    /// A queued claim never expires.
    #[schemars(with = "Option<String>")]
    pub expires_at: Option<Timestamp>,
    /// Why it is held or conflicted.
    pub reason: Option<String>,
    /// A name for that, for programs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    pub touches: Vec<String>,
    /// Whether it was made in another clone.
    pub remote: bool,
    /// As a landing last saw it.
    #[serde(default)]
    pub pull_request: Option<PullRequest>,
}

impl Claim {
    /// Its task among `plans`, also after a rename.
    pub fn locate(&self, plans: &PlanSet) -> Option<NodeId> {
        // Most claims name their task as it still is, and are spared the copy.
        let as_named = plans
            .lookup(&self.file, &self.id)
            .map(|id| plans.behind_refs(id));
        as_named.or_else(|| self.claimed_task().locate(plans))
    }

    pub fn claimed_task(&self) -> ClaimedTask {
        ClaimedTask {
            file: self.file.clone(),
            id: self.id.clone(),
            name: self.name.clone(),
        }
    }

    pub fn task(&self) -> TaskRef {
        TaskRef::new(&self.file, &self.id)
    }
}
