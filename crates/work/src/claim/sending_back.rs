//! A reviewer's answer to work that waits: not yet, and this is why.

use vined_store::{Address, ClaimRecord, Receipt, ReceiptKind, Resume};

use super::{
    at_rest::lock_at_rest,
    notes::add_note,
    release::{Release, release_claim},
};
use crate::{Project, Result};

/// Leaves `note` on the task, and takes its work out of the queue. The work is kept either way.
pub fn send_back(project: &Project, claim: &ClaimRecord, note: &str) -> Result<()> {
    let noted = add_note(project, None, Address::Task(claim.task().clone()), note)?;
    // A run's worker has gone by now. The next one starts from the kept work, with the note in its brief.
    if claim.terms.by_run {
        return release_claim(project, claim, &Release::default()).map(drop);
    }
    let mut claim = lock_at_rest(project, claim.number())?;
    let reason = format!(
        "{} has sent it back with a note; mend it, and run `vine done`",
        noted.note.from
    );
    let receipt = Receipt {
        reason: Some(reason.clone()),
        ..Receipt::of(&claim, ReceiptKind::Held)
    };
    project
        .store
        .change_with_receipt(&mut claim, &receipt, |claim| {
            claim.hold(reason, None, Resume::Done)
        })?;
    project.team.announce(&claim);
    Ok(())
}
