//! Giving up work, and the pull request that has it.

use vined_engine::{Claim, TaskName};
use vined_store::{ClaimRecord, ClaimedTask, Receipt, ReceiptKind};

use super::{
    closing::{close, has_landed},
    lookup::{Mine, names, names_task},
};
use crate::{Project, Result};

/// For a task that nobody has claimed. Returns `None` if no work is kept for it, here or on the remote.
pub(super) fn discard_kept_work(project: &Project, mine: Mine<'_>) -> Result<Option<Claim>> {
    let here = project
        .store
        .of_workspace(&project.caller.workspace()?.root)?;
    let mut claims = match (mine.task, here) {
        (Some(task), _) => {
            let mut claims = project.store.on_id(TaskName::parse(task).id)?;
            claims.extend(project.workspaces.with_kept_work()?);
            claims.retain(|claim| names(&project.caller, task, claim));
            claims
        }
        (None, Some(claim)) => vec![claim],
        (None, None) => return Ok(None),
    };
    claims.sort_by_key(ClaimRecord::number);
    claims.dedup_by_key(|claim| claim.number());
    claims.retain(ClaimRecord::has_kept_work);

    // The remote comes first, so that a second try still finds the work here if that cannot be reached.
    let is_meant = |task: &ClaimedTask| match mine.task {
        Some(name) => names_task(&project.caller, name, &task.into()),
        None => claims.iter().any(|claim| claim.task() == task),
    };
    let mut discarded = project.team.discard_kept_work(is_meant)?;
    for mut claim in claims {
        discarded = Some(Claim::from(&claim));
        if !has_landed(&claim) && !project.workspaces.is_passed_on(&claim)? {
            close_pull_request(project, &claim);
        }
        let receipt = Receipt {
            reason: Some("its kept work was discarded".into()),
            ..Receipt::of(&claim, ReceiptKind::Released)
        };
        project
            .store
            .change_with_receipt(&mut claim, &receipt, ClaimRecord::discard_kept_work)?;
        close(project, &claim)?;
    }
    Ok(discarded)
}

/// A forge that cannot be reached must not keep a claim from being released.
pub(super) fn close_pull_request(project: &Project, claim: &ClaimRecord) {
    let Some(known) = claim.pull_request().filter(|pull| !pull.closed) else {
        return;
    };
    let close_if_open = || -> Result<()> {
        let forge = project.forge()?;
        let pull = forge.pull(known.number)?;
        if pull.is_open() {
            forge.close(&pull)?;
        }
        Ok(())
    };
    project.warn(&match close_if_open() {
        Ok(()) => format!(
            "{} is closed, and its branch stays on the remote",
            known.url
        ),
        Err(error) => format!("{} stays open: {error}", known.url),
    });
}

/// They have the discarded work, and keep its task from being claimed again.
pub(super) fn warn_of_stacked_claims(project: &Project, discarded: &ClaimRecord) -> Result<()> {
    let own = discarded.task();
    for claim in project.store.live()? {
        let mut below = claim.stacked_on().iter();
        if below.any(|task| task.id == own.id && task.file == own.file) {
            project.warn(&format!(
                "`{id}` is stacked on the discarded work, and cannot land; `vine release {id} --discard` gives it up too",
                id = claim.task().id
            ));
        }
    }
    Ok(())
}
