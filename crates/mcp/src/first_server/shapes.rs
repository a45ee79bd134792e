//! The objects in that server's results.

use serde::Serialize;
use vined_engine::Task;
use vined_format::{Attachment, Kind, Progress, Status};

#[derive(Serialize)]
pub(super) struct Frontier {
    pub(super) ready_to_start: Vec<Whole>,
    pub(super) ready_to_complete: Vec<Whole>,
    pub(super) needs_expansion: Vec<Reference>,
    pub(super) progress: Progress,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Whole {
    id: String,
    kind: Kind,
    short_name: String,
    description: String,
    dependencies: Vec<String>,
    decisions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attachments: Option<Vec<Attachment>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vine: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Reference {
    id: String,
    short_name: String,
    vine: Option<String>,
    dependencies: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Named {
    id: String,
    short_name: String,
}

pub(super) fn whole(task: Task) -> Whole {
    Whole {
        id: task.id,
        kind: task.kind,
        short_name: task.name,
        description: task.description,
        dependencies: task.dependencies,
        decisions: task.decisions,
        status: task.status,
        attachments: task.attachments,
        vine: task.uri,
    }
}

pub(super) fn reference(task: Task) -> Reference {
    Reference {
        id: task.id,
        short_name: task.name,
        vine: task.uri,
        dependencies: task.dependencies,
    }
}

pub(super) fn named(task: Task) -> Named {
    Named {
        id: task.id,
        short_name: task.name,
    }
}
