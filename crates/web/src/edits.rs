//! Edits from the page, and undoing them. Neither overwrites what someone else has changed meanwhile.

use serde::Deserialize;
use serde_json::{Map, Value, json};
use vined_edit::{Batch, Operation, Target};
use vined_engine::Task;
use vined_format::{EditError, Markers, MergeOutcome, Plan, Status, diff, merge};
use vined_sys::file;

use crate::{
    Error,
    error::Result,
    history::{Step, Undo},
    site::Site,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Edit {
    file: String,
    operations: Vec<Operation>,
    /// The fields that the batch replaces, as the page last saw them, each with its task's `id`.
    #[serde(default)]
    seen: Vec<Map<String, Value>>,
}

#[derive(Deserialize)]
pub(crate) struct SetStatus {
    file: String,
    id: String,
    status: Status,
}

pub(crate) fn edit(
    site: &Site,
    Edit {
        file,
        operations,
        seen,
    }: Edit,
) -> Result<Undo> {
    // The others take claims or write further files.
    let is_plain = |operation: &Operation| {
        !matches!(
            operation,
            Operation::Create { .. } | Operation::Claim { .. } | Operation::ExtractToRef { .. }
        )
    };
    if !operations.iter().all(is_plain) {
        return Err(Error::OperationNotOffered.into());
    }
    let target = site.plan(&file)?;
    let mut before = Vec::new();
    let edited = Batch::new(&target, &operations)?.write_if(|plan| {
        before = plan.to_bytes().into();
        seen.iter()
            .try_for_each(|fields| check_unchanged(plan, &file, fields))
    })?;
    Ok(site
        .history
        .lock()
        .add(file, before, edited.plan.to_bytes().into()))
}

pub(crate) fn set_status(
    site: &Site,
    SetStatus { file, id, status }: SetStatus,
) -> Result<vined_edit::Edited> {
    Ok(site
        .plan(&file)?
        .apply(&[Operation::SetStatus { id, status }])?)
}

pub(crate) fn undo(site: &Site, Undo { step }: Undo) -> Result<()> {
    let Step {
        file,
        before,
        after,
        ..
    } = site.history.lock().take(step).ok_or(Error::NothingToUndo)?;
    let [old, new] = [&before, &after].map(|bytes| Plan::parse(bytes.clone()));
    let edited = diff(&old, &new);
    file::update(
        Target::named(&site.client, &file).path(),
        |now| -> Result<_> {
            // A merge would settle two changes of one status by itself, and might drop the later.
            let since = diff(&new, &Plan::parse(now));
            let is_touched = since
                .iter()
                .any(|later| edited.iter().any(|own| own.id == later.id));
            match merge(&after, now, &before, Markers::default()) {
                merged if merged.outcome == MergeOutcome::Clean && !is_touched => Ok(merged.bytes),
                _ => Err(Error::ChangedSinceTheEdit { file: file.clone() }.into()),
            }
        },
    )?;
    site.client.announce(true);
    Ok(())
}

fn check_unchanged(plan: &Plan, file: &str, seen: &Map<String, Value>) -> Result<(), EditError> {
    let id = seen.get("id").and_then(Value::as_str).unwrap_or_default();
    let now = json!(plan.get(id).map(|node| Task::new(file, node)));
    match seen.iter().all(|(name, value)| now[name] == *value) {
        true => Ok(()),
        false => Err(EditError::not_applicable(
            format!("`{id}` has been changed meanwhile"),
            "look at it as it is now, and edit it again",
        )),
    }
}
