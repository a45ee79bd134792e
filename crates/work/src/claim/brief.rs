//! The text that tells a claim's owner what the task is.

use vined_engine::{ClaimReader, Selection, query};
use vined_store::ClaimRecord;

use super::lookup::{Mine, acts_for, own_claim};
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
    let context = project.home.context();
    let find = |plans: &Selection| plans.set().lookup(&task.file, &task.id);
    // Its plan may be in conflict on a retry. Reading the rest of a new workspace takes a walk through all of it.
    let mut own = there
        .select_alone(&task.file)
        .ok()
        .filter(|plans| find(plans).is_some());
    let is_part_of_another = || -> Result<bool> {
        let Some(&base) = claim.bases().last() else {
            return Ok(true);
        };
        let plans = &context.commits()?.snapshot_at(Some(base))?.set;
        Ok(plans
            .find(&task.file)
            .is_some_and(|plan| plans.refs_to(plan).next().is_some()))
    };
    if own
        .as_ref()
        .and_then(find)
        .is_some_and(|id| id.node == 0 || is_part_of_another().unwrap_or(false))
    {
        own = there
            .select(Some(&task.file), None)
            .ok()
            .filter(|plans| find(plans).is_some())
            .or(own);
    }
    let snapshot = match own {
        Some(own) => own.snapshot,
        None => project.trunk.current_plans()?,
    };
    let id = task.locate(&snapshot.set).ok_or_else(|| Error::TaskGone {
        task: task.to_string(),
    })?;
    // They are read first, so that none that comes in between is marked without having been shown.
    let notes = ClaimReader::new(project.home.engine()?).notes_on(&snapshot.set, id)?;
    let mut brief = query::brief(&context, &snapshot.set, id)?;
    if claim.terms.by_run {
        brief += &how_to_correct_the_plan(&task.file, &task.id);
    }
    // A person may look at the brief of a run's worker, who has not seen the notes for that.
    let is_for_owner = !claim.terms.by_run || acts_for(project, claim);
    // In the sandbox that cannot be written, and the run hands the notes over again.
    if is_for_owner && !vined_sandbox::is_inside() && brief.len() <= SURELY_READ_WHOLE {
        project.store.mark_read(&claim.terms.owner, &notes)?;
    }
    Ok(brief)
}

fn how_to_correct_the_plan(file: &str, id: &str) -> String {
    format!(
        "\n## If the plan is wrong\n\n\
         Change {file} in this workspace, with `vine add` or the tool vine_write. Give each new task a description, and a `@check` if others have one.\n\n\
         - If this task is too large, or needs something else first, add that as tasks which `{id}` depends on, and stop: \
         `vine add \"NAME\" --needed-by {id}`. Only the plan lands then. Your other work is kept, and goes on once those are finished.\n\
         - If something can follow later, add it as a task that the root depends on, and finish this one.\n\
         - If only a person can tell you how to go on, ask them, and stop: `vine release --blocked \"QUESTION\"`.\n"
    )
}
