//! The text that tells a claim's owner what the task is.

use vined_engine::{ClaimReader, Selection, query};
use vined_store::ClaimRecord;

use super::lookup::{Mine, own_claim};
use crate::{Error, Project, Result};

/// In bytes. A longer brief may be cut on its way to an agent, so its notes stay unread.
const SURELY_READ_WHOLE: usize = 4000;

/// The brief of this workspace's task, or else of the caller's only one.
pub fn own_brief(project: &Project) -> Result<String> {
    brief(project, &own_claim(project, Mine::default())?)
}

pub fn brief(project: &Project, claim: &ClaimRecord) -> Result<String> {
    let place = project.workspaces.find(claim)?;
    let there = place.client.context();
    let task = claim.task();
    let find = |plans: &Selection| plans.set().lookup(&task.file, &task.id);
    // Its plan may be in conflict on a retry. Only a root takes anything from the rest of the workspace.
    let mut own = there
        .select_alone(&task.file)
        .ok()
        .filter(|plans| find(plans).is_some());
    if own.as_ref().and_then(find).is_some_and(|id| id.node == 0) {
        own = there
            .select(Some(&task.file), None)
            .ok()
            .filter(|plans| find(plans).is_some())
            .or(own);
    }
    let context = project.home.context();
    let snapshot = match own {
        Some(own) => own.snapshot,
        None => context
            .commits()?
            .snapshot_at(Some(project.trunk.current()?.tip))?,
    };
    let id = task.locate(&snapshot.set).ok_or_else(|| Error::TaskGone {
        task: task.to_string(),
    })?;
    // They are read first, so that none that comes in between is marked without having been shown.
    let notes = ClaimReader::new(project.home.engine()?).notes_on(&snapshot.set, id)?;
    let brief = query::brief(&context, &snapshot.set, id)?;
    if brief.len() <= SURELY_READ_WHOLE {
        project.store.mark_read(&claim.terms.owner, &notes)?;
    }
    Ok(brief)
}
