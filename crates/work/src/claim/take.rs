//! Taking one task.

use serde::Serialize;
use vined_engine::{Claim, Task, TaskRef, query::Unmerged};
use vined_format::Status;

use super::{
    brief::brief,
    claiming::{Claiming, Loss},
    lookup::names_task,
    recovery::recover,
};
use crate::{Choice, Project, Result};

/// How many tasks other clones may win from under one `claim` before it gives up.
const MAX_RACES: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct ClaimRequest {
    /// With none, the first that is ready.
    pub task: Option<String>,
    pub owner: Option<String>,
    /// Makes a workspace for it.
    pub workspace: bool,
    pub conditions: Vec<String>,
    /// Also takes `task` if it is `started` and has no claim.
    pub resume: bool,
}

#[derive(Debug, Serialize)]
pub struct Claimed {
    pub claim: Claim,
    pub task: Task,
    pub brief: String,
    /// The branches on which the task is finished already.
    pub unmerged: Vec<Unmerged>,
}

pub fn claim(project: &Project, request: &ClaimRequest) -> Result<Claimed> {
    recover(project)?;
    let asker = if request.workspace {
        &project.home
    } else {
        &project.caller
    };
    let owner = request.owner.as_deref();
    let mut wanted = project.wanted_by(owner, &request.conditions);
    if request.task.is_some() {
        wanted.assignee = None;
    }
    let mut lost = Vec::new();
    let mut last_refused = None;
    let mut races = 0;
    let (opening, task, on_branches) = loop {
        let mut claiming = Claiming::begin(project, request.workspace)?;
        let choice = Choice::new(asker, claiming.trunk().map(|trunk| trunk.tip))?;
        let chosen = match &request.task {
            Some(task) if request.resume => choice.resumed(task, &request.conditions),
            Some(task) => choice.named(task, &request.conditions),
            None => choice.first(&wanted, &lost),
        };
        let task = match chosen {
            Ok(task) => claiming
                .open(&task.to_ref(), Some(&task), owner)
                .map(|()| task)?,
            Err(error) if error.is_about_readiness() => {
                let is_wanted = |task: &TaskRef| match &request.task {
                    Some(name) => names_task(&project.caller, name, task),
                    None => !lost.contains(task),
                };
                claiming
                    .open_stacked(&wanted, owner, &is_wanted)?
                    .ok_or(error)?
            }
            Err(error) => return Err(error.into()),
        };
        let mut published = claiming.publish()?;
        if let Some(opening) = published.won.pop() {
            let on_branches = choice.unmerged(&task.to_ref());
            break (opening, task, on_branches);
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
                lost.push(task);
            }
        }
    };
    let claim = opening.hand_over(project)?.claim;
    Ok(Claimed {
        brief: brief(project, &claim)?,
        claim: Claim::from(&claim),
        unmerged: on_branches,
        task: Task {
            status: Some(Status::Started),
            ..task
        },
    })
}
