//! Getting a note to a task's worker before the work lands.

use std::env;

use vined_engine::query::quoted_notes;
use vined_store::{ClaimRecord, ReceiptKind};
use vined_work::{Project, Result, owner_name};

/// Two workers could otherwise keep each other from landing for ever.
const MOST_RESTARTS: usize = 10;
/// Claude Code takes no more than 10,000 characters from one hook.
const MOST_BYTES_AT_ONCE: usize = 9000;

/// Whether its worker has to be started again, for a note that it has not seen.
pub(crate) fn calls_for_restart(project: &Project, claim: &ClaimRecord) -> Result<bool> {
    // Only the plans of a split land, and the task's next worker has the note in its brief.
    if claim.is_queued_split() || project.store().unread_notes(claim)?.is_empty() {
        return Ok(false);
    }
    let receipts = project.store().receipts(claim)?;
    let restarts = receipts
        .iter()
        .filter(|receipt| receipt.kind == ReceiptKind::Restarted);
    Ok(restarts.count() < MOST_RESTARTS)
}

/// For a process that a run's worker starts: the text for its new notes, which count as read from then on.
pub fn take_new_notes(project: &Project) -> Result<Option<String>> {
    let owner = owner_name(None);
    let task = env::var("VINE_TASK").unwrap_or_default();
    let is_its_own =
        |claim: &ClaimRecord| claim.terms.owner == owner && claim.task().to_string() == task;
    let Some(claim) = project.store().live()?.into_iter().find(is_its_own) else {
        return Ok(None);
    };
    take_new_notes_on(project, &claim)
}

pub(crate) fn take_new_notes_on(project: &Project, claim: &ClaimRecord) -> Result<Option<String>> {
    let task = claim.task();
    let mut notes = project.store().unread_notes(claim)?;
    // What a worker changes after its own `vine done` would fail the try. It is started again instead.
    if notes.is_empty() || claim.phase().queued_work().is_some() {
        return Ok(None);
    }
    while notes.len() > 1 && quoted_notes(&notes).len() > MOST_BYTES_AT_ONCE {
        notes.pop();
    }
    project.store().mark_read(&claim.terms.owner, &notes)?;
    Ok(Some(format!(
        "vine has a new note on your task, {task}. It counts as part of the task. \
         When you end, sum up the whole of the work.\n\n{}",
        quoted_notes(&notes)
    )))
}
