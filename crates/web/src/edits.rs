//! Edits from the page, and undoing them. Neither overwrites what someone else has changed meanwhile.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_edit::{Batch, Operation, Target};
use vined_engine::Task;
use vined_format::{
    Annotations, Attachment, EditError, Kind, Markers, MergeOutcome, Plan, Status, diff, merge,
};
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
    #[serde(default)]
    seen: Vec<Seen>,
}

/// The fields of a task that a batch replaces, as the page last saw them.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Seen {
    id: String,
    kind: Option<Kind>,
    short_name: Option<String>,
    description: Option<String>,
    dependencies: Option<Vec<String>>,
    decisions: Option<Vec<String>>,
    status: Option<Status>,
    attachments: Option<Vec<Attachment>>,
    vine: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    annotations: Option<Annotations>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct EditAnswer {
    #[serde(flatten)]
    undo: Undo,
    /// Of the claims of other people that the edit affects.
    warnings: Vec<String>,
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
) -> Result<EditAnswer> {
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
            .try_for_each(|seen| check_unchanged(plan, &file, seen))
    })?;
    let after = edited.plan.to_bytes().into();
    Ok(EditAnswer {
        undo: site.history.lock().add(file, before, after),
        warnings: edited.warnings(|owner| owner == vined_work::owner_name(None)),
    })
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

fn check_unchanged(plan: &Plan, file: &str, seen: &Seen) -> Result<(), EditError> {
    let now = plan.get(&seen.id).map(|node| Task::new(file, node));
    if now.is_some_and(|task| seen.matches(&task)) {
        return Ok(());
    }
    Err(EditError::not_applicable(
        format!("`{}` has been changed meanwhile", seen.id),
        "look at it as it is now, and edit it again",
    ))
}

impl Seen {
    fn matches(&self, task: &Task) -> bool {
        fn is_same<T: PartialEq>(seen: &Option<T>, now: Option<&T>) -> bool {
            seen.is_none() || seen.as_ref() == now
        }
        is_same(&self.kind, Some(&task.kind))
            && is_same(&self.short_name, Some(&task.name))
            && is_same(&self.description, Some(&task.description))
            && is_same(&self.dependencies, Some(&task.dependencies))
            && is_same(&self.decisions, Some(&task.decisions))
            && is_same(&self.status, task.status.as_ref())
            && is_same(&self.attachments, task.attachments.as_ref())
            && is_same(&self.vine, task.uri.as_ref())
            && is_same(&self.file, Some(&task.file))
            && is_same(&self.line, Some(&task.line))
            && is_same(&self.annotations, Some(&task.annotations))
    }
}
