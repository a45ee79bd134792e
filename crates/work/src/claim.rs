//! Taking one task.

use serde::Serialize;
use vined_engine::{
    Claim, ClaimReader, Selection, Task, TaskRef,
    query::{self, Pick},
};
use vined_format::Status;
use vined_store::ClaimRecord;

use crate::{
    Error, Project, Result,
    claiming::{Claiming, Loss},
    lookup::names_task,
    recovery::recover,
};

/// How many tasks other clones may win from under one `claim` before it gives up.
const MAX_RACES: usize = 100;
/// In bytes. A longer brief may be cut on its way to an agent, so its notes stay unread.
const SURELY_READ_WHOLE: usize = 4000;

#[derive(Clone, Debug, Default)]
pub struct ClaimRequest {
    /// With none, the first that is ready.
    pub task: Option<String>,
    pub owner: Option<String>,
    /// Makes a workspace for it.
    pub workspace: bool,
    pub conditions: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Claimed {
    pub claim: Claim,
    pub task: Task,
    pub brief: String,
}

pub fn claim(project: &Project, request: &ClaimRequest) -> Result<Claimed> {
    recover(project)?;
    let asker = if request.workspace {
        &project.home
    } else {
        &project.caller
    };
    let mut pick = Pick {
        task: request.task.clone(),
        conditions: request.conditions.clone(),
        ..Pick::default()
    };
    let mut last_refused = None;
    let mut races = 0;
    let (opening, task) = loop {
        let mut claiming = Claiming::begin(project, request.workspace)?;
        pick.trunk = claiming.trunk().map(|trunk| trunk.tip);
        let owner = request.owner.as_deref();
        let task = match asker.ask(&pick) {
            Ok(task) => claiming
                .open(&task.to_ref(), Some(&task), owner)
                .map(|()| task)?,
            Err(error) if error.is_about_readiness() => {
                let is_wanted = |task: &TaskRef| match &request.task {
                    Some(name) => names_task(&project.caller, name, task),
                    None => !pick.except.contains(task),
                };
                claiming
                    .open_stacked(&pick, owner, &is_wanted)?
                    .ok_or(error)?
            }
            Err(error) => return Err(error.into()),
        };
        let mut published = claiming.publish()?;
        if let Some(opening) = published.won.pop() {
            break (opening, task);
        }
        races += 1;
        for (task, loss) in published.lost {
            // A refusal is mostly a race, whose winner the next fetch shows.
            let is_final = match loss {
                Loss::Refused(_) => last_refused.replace(task.clone()) == Some(task.clone()),
                Loss::Taken { .. } => request.task.is_some(),
                Loss::Outdated => false,
            };
            if is_final || races > MAX_RACES {
                return Err(loss.into_error(task));
            }
            if let Loss::Taken { .. } = loss {
                pick.except.push(task);
            }
        }
    };
    let claim = opening.hand_over(project)?.claim;
    Ok(Claimed {
        brief: brief(project, &claim)?,
        claim: Claim::from(&claim),
        task: Task {
            status: Some(Status::Started),
            ..task
        },
    })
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
