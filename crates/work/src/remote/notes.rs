//! What a sync does with notes. Each clone keeps all that it has seen, so the remote only has to pass them on.

use jiff::{SignedDuration, Timestamp};
use vined_store::{Address, Note};
use vined_vcs::{CommitId, RefName};

use super::{refs::note_name, team::ClaimRemote, view::View};
use crate::Result;

const KEPT: SignedDuration = SignedDuration::from_hours(30 * 24);
/// A task that is in review may yet be opened again.
const KEPT_ON_A_FINISHED_TASK: SignedDuration = SignedDuration::from_hours(24);

/// The refs for `unshared`, and the removal of those that nobody is waiting for any more.
pub(super) fn note_updates(
    view: &View<'_>,
    claim_remote: &ClaimRemote,
    unshared: &[Note],
) -> Result<Vec<(RefName, Option<CommitId>)>> {
    let now = Timestamp::now();
    let mut changes = Vec::new();
    for (name, note) in &view.refs.notes {
        let is_finished = match &note.address {
            Address::Task(task) => view.is_finished(task),
            Address::Owner(_) => None,
        };
        let age = now.duration_since(note.time);
        let is_obsolete = match is_finished {
            Some(is_finished) => is_finished && age > KEPT_ON_A_FINISHED_TASK,
            None => age > KEPT,
        };
        changes.extend(is_obsolete.then(|| (name.clone(), None)));
    }
    for note in unshared {
        let commit = view
            .context
            .objects()?
            .write_message(&serde_json::to_string(note)?, None)?;
        changes.push((note_name(&claim_remote.namespace, note), Some(commit)));
    }
    Ok(changes)
}
