//! The claims as an answer gives them.

use vined_format::Status;

use crate::{Claim, Context, Result, TaskRef, moved_workspace};

/// The claims that hold here, and in other clones as last fetched, with their tasks named as the caller has them.
pub fn current_claims(context: &Context<'_>) -> Result<Vec<Claim>> {
    let plans = &context.snapshot_despite_config()?.set;
    let reader = context.claim_reader()?;
    let mut claims = Vec::new();
    let live_claims = reader.live_claims()?;
    let checkouts = context
        .known_layout()
        .into_iter()
        .flat_map(|layout| &layout.checkouts);
    let roots: foldhash::HashSet<_> = checkouts
        .map(|checkout| checkout.workspace.root.as_os_str())
        .collect();
    for record in live_claims
        .own
        .iter()
        .filter(|record| !reader.is_finished(record))
    {
        let mut claim = Claim::from(record);
        if !roots.contains(record.workspace.as_os_str())
            && !record.workspace.exists()
            && let Some(checkout) = moved_workspace(record, context.layout()?)
        {
            claim.workspace = checkout.workspace.root.to_string_lossy().into();
        }
        claims.push(claim);
    }
    // The ref of a claim that a status has ended stays until its owner's next work command.
    let is_finished = |claim: &Claim| {
        let status = claim.locate(plans).and_then(|id| plans.status(id));
        claim.branch.is_none() && status.is_some_and(Status::is_satisfied)
    };
    claims.extend(
        live_claims
            .remote
            .iter()
            .cloned()
            .map(Claim::from)
            .filter(|claim| !is_finished(claim)),
    );
    for claim in &mut claims {
        if let Some(id) = claim.locate(plans) {
            TaskRef {
                file: claim.file,
                id: claim.id,
            } = TaskRef::of(plans, id);
        }
    }
    Ok(claims)
}

/// For an answer that is worth having without the claims. `None`, with a warning, if they cannot be read.
pub(crate) fn claims_if_readable(context: &Context<'_>) -> Option<Vec<Claim>> {
    let warn = |error: &_| {
        context
            .listener
            .warn(&format!("claims are out of sight: {error}"))
    };
    current_claims(context).inspect_err(warn).ok()
}
