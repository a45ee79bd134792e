use vined_edit::{Addition, AdditionKind, Operation, Target};
use vined_format::{Annotations, Status};

use crate::{bounds::Bounds, error::Result, reply::Reply, tools::expand};

tool!(AddTask, "vine_add_task", read_only: false, "Adds a task. The root depends on it.", {
    id: String,
    name: String,
    status: Option<Status>,
    description: Option<String>,
    #[serde(default, rename = "dependsOn")]
    depends_on: Vec<String>,
}, |file, bounds| {
    let kind = AdditionKind::Task(status.unwrap_or(Status::NotStarted));
    add(bounds, &file, &id, &below_root(name, kind, description, depends_on))?;
    Ok(format!("Task \"{id}\" added."))
});

tool!(AddRef, "vine_add_ref", read_only: false, "Adds a node that stands for another plan. The root depends on it.", {
    id: String,
    name: String,
    /// The other plan, relative to this one.
    vine: String,
    description: Option<String>,
    #[serde(default)]
    depends_on: Vec<String>,
    #[serde(default)]
    decisions: Vec<String>,
}, |file, bounds| {
    let kind = AdditionKind::Ref { vine, decisions };
    add(bounds, &file, &id, &below_root(name, kind, description, depends_on))?;
    Ok(format!("Ref \"{id}\" added."))
});

tool!(RemoveTask, "vine_remove_task", read_only: false, "Removes a task, and every dependency on it.", {
    id: String,
}, |file, bounds| {
    let said = format!("Task \"{id}\" removed.");
    apply(bounds, &file, Operation::RemoveTask { id }, said)
});

tool!(SetStatus, "vine_set_status", read_only: false, "Sets a task's status.", {
    id: String,
    status: Status,
}, |file, bounds| {
    let said = format!("Task \"{id}\" status set to \"{status}\".");
    apply(bounds, &file, Operation::SetStatus { id, status }, said)
});

tool!(UpdateTask, "vine_update_task", read_only: false, "Replaces a task's name, description or decisions, whichever are given.", {
    id: String,
    name: Option<String>,
    description: Option<String>,
    decisions: Option<Vec<String>>,
}, |file, bounds| {
    let said = format!("Task \"{id}\" updated.");
    let update = Operation::Update { id, name, description, decisions, attachments: None, annotations: None };
    apply(bounds, &file, update, said)
});

tool!(AddDependency, "vine_add_dependency", read_only: false, "Makes taskId depend on depId.", {
    #[serde(rename = "taskId")]
    task_id: String,
    #[serde(rename = "depId")]
    dep_id: String,
}, |file, bounds| {
    let said = format!("Dependency added: \"{task_id}\" now depends on \"{dep_id}\".");
    apply(bounds, &file, Operation::AddDep { task_id, dep_id }, said)
});

tool!(RemoveDependency, "vine_remove_dependency", read_only: false, "Removes the dependency of taskId on depId.", {
    #[serde(rename = "taskId")]
    task_id: String,
    #[serde(rename = "depId")]
    dep_id: String,
}, |file, bounds| {
    let said = format!("Dependency removed: \"{task_id}\" no longer depends on \"{dep_id}\".");
    apply(bounds, &file, Operation::RemoveDep { task_id, dep_id }, said)
});

tool!(UpdateRefUri, "vine_update_ref_uri", read_only: false, "Points a ref at another plan.", {
    id: String,
    uri: String,
}, |file, bounds| {
    let said = format!("Ref \"{id}\" URI updated.");
    apply(bounds, &file, Operation::UpdateRefUri { id, uri }, said)
});

tool!(ExpandRef, "vine_expand_ref", read_only: false, "Replaces a ref by the tasks of another plan.", {
    ref_id: String,
    /// The plan to inline.
    child_file: String,
}, |file, bounds| {
    expand(bounds, &file, &ref_id, &child_file)?;
    Ok(format!("Ref \"{ref_id}\" expanded."))
});

fn below_root(
    name: String,
    kind: AdditionKind,
    description: Option<String>,
    depends_on: Vec<String>,
) -> Addition {
    Addition {
        name,
        kind,
        description,
        depends_on,
        needed_by: Vec::new(),
        annotations: Annotations::new(),
    }
}

fn add(bounds: &Bounds, file: &str, id: &str, addition: &Addition) -> Result<()> {
    let (client, file) = bounds.plan(file)?;
    addition.write(&Target::file(&client, &file)?, id)?;
    Ok(())
}

fn apply(bounds: &Bounds, file: &str, operation: Operation, said: String) -> Result<Reply> {
    let (client, file) = bounds.plan(file)?;
    let edited = Target::file(&client, &file)?.apply(&[operation])?;
    let mut reply = Reply::from(said);
    reply.notes = edited.warnings(|owner| bounds.owners.is_caller(owner, None));
    Ok(reply)
}
