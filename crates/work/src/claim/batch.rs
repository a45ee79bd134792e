//! A batch of edits that may also claim tasks.

use vined_edit::{Applied, Batch, Edited, Operation, Target};
use vined_engine::{Task, TaskRef};
use vined_format::Status;

use super::{claiming::Claiming, recovery::recover};
use crate::{Choice, Project, Result};

/// Applies all of `operations` or none. `owner` is who a claim is for.
pub fn apply(
    target: &Target<'_>,
    operations: &[Operation],
    owner: Option<&str>,
) -> Result<Applied> {
    let batch = Batch::new(target, operations)?;
    let edited = match &batch.tasks_to_claim()[..] {
        [] => batch.write()?,
        tasks => write_with_claims(&Project::open(batch.client())?, &batch, tasks, owner)?,
    };
    Ok(batch.summarize(edited))
}

/// The claims are opened first and handed over last, so a kill in between leaves claims that the next command undoes,
/// status and all.
fn write_with_claims(
    project: &Project,
    batch: &Batch<'_>,
    tasks: &[TaskRef],
    owner: Option<&str>,
) -> Result<Edited> {
    recover(project)?;
    let mut claiming = Claiming::begin(project, false)?;
    let free: Vec<_> = tasks
        .iter()
        .map(|task| free_task(project, task))
        .collect::<Result<_>>()?;
    for (task, known) in tasks.iter().zip(&free) {
        claiming.open(task, known.as_ref(), owner)?;
    }
    let mut published = claiming.publish()?;
    let written = match published.lost.pop() {
        Some((task, loss)) => Err(loss.into_error(task)),
        None => batch.write().map_err(Into::into),
    };
    for mut opening in published.won {
        let Ok(edited) = &written else {
            opening.undo(project)?;
            continue;
        };
        let node = edited.plan.get(&opening.claim.task().id);
        project.store.amend(&mut opening.claim, |claim| {
            claim.previous_status.get_or_insert(Status::NotStarted);
            claim.terms.task.name = node.map(|node| node.name().to_owned()).unwrap_or_default();
        })?;
        opening.activate(project)?;
    }
    written
}

/// Fails if someone else has the task. `None` if the batch is about to add it.
fn free_task(project: &Project, task: &TaskRef) -> Result<Option<Task>> {
    let file = project.caller.workspace()?.root.join(&task.file);
    let name = format!("{}#{}", file.display(), task.id);
    match Choice::new(&project.caller, None)?.untaken(&name) {
        Err(error) if error.is_unknown_name() => Ok(None),
        known => Ok(Some(known?)),
    }
}
