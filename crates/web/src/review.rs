//! Work that waits for a person: looking at it, and answering it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_engine::{
    Claim, Stage,
    query::{Receipts, log_tail},
};
use vined_store::{ClaimRecord, Receipt};
use vined_vcs::CommitId;
use vined_work::{Project, Release, claim::release_claim};

use crate::{
    Error,
    error::Result,
    patches::{Patches, patches},
    site::Site,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    file: String,
    id: String,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Review {
    claim: Claim,
    /// The work.
    commit: CommitId,
    #[serde(flatten)]
    patches: Patches,
    /// The last run of each gate.
    gates: Vec<GateRun>,
    receipts: Vec<Receipt>,
    may_approve: bool,
}

#[derive(Serialize, JsonSchema)]
struct GateRun {
    receipt: Receipt,
    /// The end of it.
    output: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Answer {
    file: String,
    id: String,
    /// The work that the reviewer has seen.
    commit: CommitId,
    verdict: ReviewAction,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum ReviewAction {
    Approve,
    SendBack(String),
    Release,
}

pub(crate) fn look(site: &Site, Request { file, id }: Request) -> Result<Review> {
    let project = &Project::open(&site.client)?;
    let (claim, commit) = waiting(project, &file, &id)?;
    let context = project.home().context();
    let base = context
        .commits()?
        .base_of(claim.bases(), commit, project.trunk().current()?.tip)?;
    let receipts = site
        .client
        .ask(&Receipts {
            task: Some(claim.task().to_string()),
        })?
        .receipts;
    let mut gates = Vec::<GateRun>::new();
    for receipt in receipts
        .iter()
        .filter(|receipt| receipt.gate.is_some() && receipt.claim == claim.number())
    {
        gates.retain(|earlier| earlier.receipt.gate != receipt.gate);
        gates.push(GateRun {
            output: receipt
                .log
                .as_deref()
                .and_then(log_tail)
                .unwrap_or_default(),
            receipt: receipt.clone(),
        });
    }
    Ok(Review {
        claim: Claim::from(&claim),
        commit,
        patches: patches(context.objects()?, base, commit)?,
        gates,
        receipts,
        may_approve: may_land(site, project)?,
    })
}

/// Returns what has become of the task, in a sentence.
pub(crate) fn answer(
    site: &Site,
    Answer {
        file,
        id,
        commit,
        verdict,
    }: Answer,
) -> Result<String> {
    let project = &Project::open(&site.client)?;
    let (claim, work) = waiting(project, &file, &id)?;
    if work != commit {
        return Err(Error::WorkHasChanged { id }.into());
    }
    Ok(match verdict {
        ReviewAction::Approve if !may_land(site, project)? => {
            return Err(Error::RunningNotAllowed.into());
        }
        ReviewAction::SendBack(_) | ReviewAction::Release if !may_release(site, project)? => {
            return Err(Error::RunningNotAllowed.into());
        }
        ReviewAction::Approve => {
            let task = claim.task().to_string();
            let landing = vined_queue::land(project, Some(&task), Some(&commit.to_string()))?;
            landing.error.map_or(Ok(()), Err)?;
            let stopped = [
                landing.submitted,
                landing.conflicted,
                landing.held,
                landing.waiting,
                landing.released,
                landing.awaiting_review,
            ]
            .concat();
            match stopped.into_iter().next() {
                Some(claim) => format!(
                    "{id} has not landed yet: {}",
                    claim.reason.as_deref().unwrap_or("it still waits")
                ),
                None => format!("{id} has landed."),
            }
        }
        ReviewAction::SendBack(note) => {
            vined_work::send_back(project, &claim, &note)?;
            format!("{id} is sent back with your note.")
        }
        ReviewAction::Release => {
            release_claim(project, &claim, &Release::default())?;
            format!("{id} is released, and its work is kept.")
        }
    })
}

fn waiting(project: &Project, file: &str, id: &str) -> Result<(ClaimRecord, CommitId)> {
    let is_it = |claim: &ClaimRecord| claim.task().file == file && claim.task().id == id;
    let claim = project.store().live()?.into_iter().find(is_it);
    let work = claim.as_ref().and_then(|claim| claim.phase().queued_work());
    Ok(claim
        .zip(work.map(|work| work.commit))
        .ok_or_else(|| Error::NoWorkWaits { id: id.into() })?)
}

/// Without leave to run commands, only a landing that starts none of the project's is allowed.
fn may_land(site: &Site, project: &Project) -> Result<bool> {
    let policy = project.trunk().policy_at(&project.trunk().current()?)?;
    let has_commands = !policy.gates_on(Stage::Land).is_empty()
        || policy.workspace.setup.is_some()
        || policy.workspace.teardown.is_some();
    Ok(site.options.allow_run || !has_commands)
}

/// A workspace with no work in it is removed when its claim ends, and `teardown` runs before that.
fn may_release(site: &Site, project: &Project) -> Result<bool> {
    let policy = project.trunk().policy_at(&project.trunk().current()?)?;
    Ok(site.options.allow_run || policy.workspace.teardown.is_none())
}
