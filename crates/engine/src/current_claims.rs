//! The claims as an answer gives them.

use vined_format::{PlanSet, Status};
use vined_store::ClaimRecord;

use crate::{Claim, Context, Result, TaskRef, moved_workspace};

/// The claims that hold here, and in other clones as last fetched, with their tasks named as the caller has them.
pub fn current_claims(context: &Context<'_>) -> Result<Vec<Claim>> {
    let plans = &context.snapshot_despite_config()?.set;
    let mut claims = Vec::new();
    live_records(context, |_, claim| {
        claims.push(claim);
        Ok(())
    })?;
    // The ref of a claim that a status has ended stays until its owner's next work command.
    let is_finished = |claim: &Claim| {
        let status = claim.locate(plans).and_then(|id| plans.status(id));
        claim.branch.is_none() && status.is_some_and(Status::is_satisfied)
    };
    for remote in &context.claim_reader()?.live_claims()?.remote {
        let claim = Claim::from(remote.clone());
        if !is_finished(&claim) {
            claims.push(named_as_in(plans, claim));
        }
    }
    Ok(claims)
}

/// Visits each claim that was made here and holds, as it is on record and as an answer gives it.
pub(crate) fn live_records(
    context: &Context<'_>,
    mut visit: impl FnMut(&ClaimRecord, Claim) -> Result<()>,
) -> Result<()> {
    let plans = &context.snapshot_despite_config()?.set;
    let reader = context.claim_reader()?;
    let checkouts = context
        .known_layout()
        .into_iter()
        .flat_map(|layout| &layout.checkouts);
    let roots: foldhash::HashSet<_> = checkouts
        .map(|checkout| checkout.workspace.root.as_os_str())
        .collect();
    for record in &reader.live_claims()?.own {
        if reader.is_finished(record) {
            context.listener.found_finished_claim();
            continue;
        }
        let mut claim = Claim::from(record);
        if !roots.contains(record.workspace.as_os_str())
            && !record.workspace.exists()
            && let Some(checkout) = moved_workspace(record, context.layout()?)
        {
            claim.workspace = checkout.workspace.root.to_string_lossy().into();
        }
        visit(record, named_as_in(plans, claim))?;
    }
    Ok(())
}

fn named_as_in(plans: &PlanSet, claim: Claim) -> Claim {
    let Some(node) = claim.locate(plans) else {
        return claim;
    };
    let TaskRef { file, id } = TaskRef::of(plans, node);
    Claim { file, id, ..claim }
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
