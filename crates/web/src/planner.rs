//! `vine plan` from the page. The proposal stays here until it is accepted, or another is asked for.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_edit::Target;
use vined_engine::Change;
use vined_swarm::planning::{Request, propose};
use vined_work::Project;

use vined_queue::patches::hunks_between;

use crate::{Error, error::Result, history::Undo, site::Site};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlanRequest {
    goal: String,
    file: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Proposed {
    file: String,
    /// A FILE for the method `graph`, and the name of this proposal.
    draft: String,
    changes: Vec<Change>,
    /// The same as a difference of text, in the unified format.
    hunks: String,
    /// In US dollars.
    cost: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Acceptance {
    draft: String,
}

pub(crate) fn ask(site: &Site, PlanRequest { goal, file }: PlanRequest) -> Result<Proposed> {
    // The planner would be refused anyway, but only after the repository has been copied for it.
    vined_work::check_commands_allowed()?;
    let mut last = site.proposal.try_lock().ok_or(Error::PlannerIsBusy)?;
    let target = file.map(|file| site.plan(&file)).transpose()?;
    let file = target.map(|target| target.path().to_string_lossy().into_owned());
    let request = Request {
        goal: &goal,
        file: file.as_deref(),
        timeout: None,
        command: &[],
        on_round: &|_, _| {},
    };
    let proposal = last.insert(propose(&Project::open(&site.client)?, &request)?);
    let text_of = |path: &Path| {
        String::from_utf8_lossy(&vined_sys::file::read(path).unwrap_or_default()).into_owned()
    };
    let now = text_of(Target::named(&site.client, &proposal.file).path());
    Ok(Proposed {
        hunks: hunks_between(&now, &text_of(&proposal.draft)),
        file: proposal.file.clone(),
        draft: proposal.draft.to_string_lossy().into(),
        changes: proposal.changes.clone(),
        cost: proposal.cost,
    })
}

/// A new plan cannot be taken back, since there was none before it.
pub(crate) fn accept(site: &Site, Acceptance { draft }: Acceptance) -> Result<Option<Undo>> {
    let mut last = site.proposal.try_lock().ok_or(Error::PlannerIsBusy)?;
    let proposal = last
        .as_mut()
        .filter(|proposal| proposal.draft.to_string_lossy() == draft)
        .ok_or(Error::ProposalIsGone)?;
    let target = Target::named(&site.client, &proposal.file);
    let read = || vined_sys::file::read(target.path()).ok();
    let before = read();
    proposal.write()?;
    site.client.announce(true);
    let undo = before.zip(read()).map(|(before, after)| {
        site.history
            .lock()
            .add(proposal.file.clone(), before, after)
    });
    *last = None;
    Ok(undo)
}
