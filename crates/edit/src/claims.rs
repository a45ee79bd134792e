//! The one thing that an edit does to claims: it ends a claim in place whose task is finished.

use std::time::Duration;

use jiff::Timestamp;
use vined_engine::{ClaimReader, Engine, Event, Result, TaskRef};
use vined_store::{ClaimRecord, Receipt, ReceiptKind};
use vined_vcs::Workspace;

/// Ends the claims whose task an editor or a commit has finished.
///
/// Queries leave such a claim out already. Ending it keeps it from holding again if the status is later set back.
pub fn end_finished_claims(engine: &Engine) -> Result<()> {
    let finished = ClaimReader::new(engine).finished()?;
    finished
        .iter()
        .try_for_each(|claim| end_claim(engine, claim))
}

/// The same for a query or a hook, which fails rather than keep its caller waiting for another program's lock.
pub fn end_finished_claims_promptly(engine: &Engine) -> Result<()> {
    require_unlocked(engine)?;
    end_finished_claims(engine)
}

fn require_unlocked(engine: &Engine) -> Result<()> {
    let state = engine.state_for_writing()?;
    state.set_patience(Duration::from_millis(100))?;
    state.write(|| Ok(()))
}

/// Ends the claims in `workspace` on tasks that vine has just finished there.
///
/// A look at the files would not always tell, since the last commit may have a task finished that was reopened since.
pub(crate) fn end_claims_on(
    engine: &Engine,
    workspace: &Workspace,
    tasks: &[TaskRef],
) -> Result<()> {
    if workspace.is_rebasing() {
        return Ok(());
    }
    let claims = ClaimReader::new(engine).in_place_on(workspace, tasks)?;
    claims.iter().try_for_each(|claim| end_claim(engine, claim))
}

/// It does nothing if another process has ended the claim meanwhile.
pub fn end_claim(engine: &Engine, claim: &ClaimRecord) -> Result<()> {
    // Without this record the changes are still found, for as long as jj keeps its operations.
    let changes = ClaimReader::new(engine)
        .changes_under(claim)
        .unwrap_or_default();
    let state = engine.state_for_writing()?;
    state.write(|| -> Result<()> {
        let stored = state.claim(claim.number())?;
        let Some(Ok(mut claim)) = stored.map(ClaimRecord::finish_in_place) else {
            return Ok(());
        };
        claim.note_end(Timestamp::now(), changes);
        state.put_claim(&mut claim)?;
        Event::record_step(&state, &claim, &Receipt::of(&claim, ReceiptKind::Ended))
    })
}
