//! Work that waits for a person: looking at it, and answering it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_engine::{
    Claim, Task, TaskRef,
    query::{Receipts, log_tail},
};
use vined_queue::{
    patches::{Patches, patches},
    review::{self, Answered, ReviewAction, WaitingWork},
};
use vined_store::Receipt;
use vined_vcs::CommitId;
use vined_work::{Project, claim::blocked_tasks};

use crate::{Error, error::Result, site::Site};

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

pub(crate) fn blocked(site: &Site) -> Result<Vec<Task>> {
    Ok(blocked_tasks(&Project::open(&site.client)?)?)
}

pub(crate) fn look(site: &Site, Request { file, id }: Request) -> Result<Review> {
    let project = &Project::open(&site.client)?;
    let waiting = WaitingWork::of(project, &TaskRef::new(&file, &id))?;
    let WaitingWork { claim, commit } = waiting.ok_or(Error::NoWorkWaits { id })?;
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
        may_approve: ReviewAction::Approve.is_allowed(project)?,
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
    let task = TaskRef::new(&file, &id);
    match review::answer(project, &task, commit, &verdict)? {
        Answered::NothingWaits => Err(Error::NoWorkWaits { id }.into()),
        Answered::WorkHasChanged => Err(Error::WorkHasChanged { id }.into()),
        Answered::Landed => Ok(format!("{id} has landed.")),
        Answered::NotLanded { reason } => {
            let reason = reason.as_deref().unwrap_or("it still waits");
            Ok(format!("{id} has not landed yet: {reason}"))
        }
        Answered::SentBack => Ok(format!("{id} is sent back with your note.")),
        Answered::Released => Ok(format!("{id} is released, and its work is kept.")),
    }
}
