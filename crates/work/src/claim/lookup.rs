//! Finding the claim that a caller means.

use vined_client::Client;
use vined_engine::{
    TaskName, TaskRef, Trunk,
    query::{Current, Locate},
};
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask};

use super::recovery::recover;
use crate::{Error, Project, Result, is_part_of_a_run, owner_name, workspace::moved_task};

/// How a caller names a claim of their own. With neither, it is that of the workspace, or else their current
/// or their only one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mine<'a> {
    pub task: Option<&'a str>,
    pub owner: Option<&'a str>,
}

pub(crate) fn own_claim(project: &Project, mine: Mine<'_>) -> Result<ClaimRecord> {
    recover(project)?;
    let is_meant = |claim: &ClaimRecord| {
        mine.task
            .is_none_or(|task| names(&project.caller, task, claim))
    };
    let root = &project.caller.workspace()?.root;
    let mut claim = match project.store.of_workspace(root)?.filter(is_meant) {
        Some(claim) => of_this_workspace(claim, mine)?,
        None => {
            let mut claims = project.store.live()?;
            claims.retain(is_meant);
            by_owner(&project.caller, claims, mine)?
        }
    };
    follow_renames(project, &mut claim)?;
    Ok(claim)
}

/// Puts on record that a claim's task has another path or id in its workspace.
pub fn follow_renames(project: &Project, claim: &mut ClaimRecord) -> Result<()> {
    let place = project.workspaces.find(claim).ok();
    let Some(TaskRef { file, id }) = place.and_then(|place| place.moved_task(claim.task())) else {
        return Ok(());
    };
    // A task that takes the place of another claim's does not take its claim too.
    let is_others = |other: &ClaimRecord| {
        other.number() != claim.number() && other.task().file == file && other.task().id == id
    };
    if project.store.live()?.iter().any(is_others) {
        return Ok(());
    }
    project.store.amend(claim, |claim| {
        claim.terms.task.file = file;
        claim.terms.task.id = id;
    })
}

/// Whether TASK names a claim's task, as it was claimed or as the caller now has it.
pub fn names(caller: &Client, task: &str, claim: &ClaimRecord) -> bool {
    let is_named = |named: TaskRef| names_task(caller, task, &named);
    is_named(claim.task().into()) || moved_task(caller, claim.task()).is_some_and(is_named)
}

pub(crate) fn names_task(caller: &Client, name: &str, task: &TaskRef) -> bool {
    let name = TaskName::parse(name);
    let is_its_plan = |file| {
        caller
            .context()
            .spellings(file)
            .any(|path| path == task.file)
    };
    name.id == task.id && name.file.is_none_or(is_its_plan)
}

/// Fails if TASK names no task, or several.
pub fn check_exists(caller: &Client, task: &str) -> Result<()> {
    caller.ask(&Locate {
        task: task.into(),
        prefers_ref: false,
    })?;
    Ok(())
}

/// Whether this process is the run that has `claim`, or is its worker.
pub(super) fn acts_for(project: &Project, claim: &ClaimRecord) -> bool {
    project.is_run() || (is_part_of_a_run() && owner_name(None) == claim.terms.owner)
}

/// TASK as the trunk has it.
pub fn find_on_trunk(project: &Project, name: &str, trunk: &Trunk) -> Result<ClaimedTask> {
    find_at(&project.caller, name, Some(&trunk.tip.to_string()))
}

/// TASK as the caller has it. A run's tasks are the trunk's, which the caller's branch may lack.
pub fn find_here_or_on_trunk(project: &Project, name: &str) -> Result<ClaimedTask> {
    find_at(&project.caller, name, None).or_else(|error| {
        let trunk = project.trunk.current();
        let on_trunk = trunk.and_then(|trunk| find_on_trunk(project, name, &trunk));
        on_trunk.map_err(|_| error)
    })
}

fn find_at(caller: &Client, name: &str, revision: Option<&str>) -> Result<ClaimedTask> {
    let (selection, id) = caller.context().select_task(name, revision)?;
    let plans = selection.set();
    Ok(ClaimedTask::of(plans, plans.behind_refs(id)))
}

fn of_this_workspace(claim: ClaimRecord, mine: Mine<'_>) -> Result<ClaimRecord> {
    let task = claim.task().to_string();
    match mine.owner.filter(|caller| *caller != claim.terms.owner) {
        _ if !claim.phase().is_live() => Err(Error::WorkspaceOfEndedClaim { task }),
        Some(caller) => Err(Error::ClaimedByOther {
            task,
            owner: claim.terms.owner,
            caller: caller.into(),
        }),
        None => Ok(claim),
    }
}

fn by_owner(caller: &Client, claims: Vec<ClaimRecord>, mine: Mine<'_>) -> Result<ClaimRecord> {
    let owner = owner_name(mine.owner);
    let root = &caller.workspace()?.root;
    let (mut own, others): (Vec<_>, Vec<_>) = claims
        .into_iter()
        .partition(|claim| claim.terms.owner == owner);
    if own.iter().any(|claim| claim.workspace == *root) {
        own.retain(|claim| claim.workspace == *root);
    }
    if own.len() > 1
        && mine.task.is_none()
        && let Some(current) = caller.ask(&Current {})?.claim
        && let Some(at) = own
            .iter()
            .position(|claim| claim.terms.claimed_at == current.claimed_at)
    {
        return Ok(own.remove(at));
    }
    match (own.len(), mine.task, others.first()) {
        (1, ..) => Ok(own.remove(0)),
        (0, Some(_), Some(other)) => Err(Error::ClaimedByOther {
            task: other.task().to_string(),
            owner: other.terms.owner.clone(),
            caller: owner,
        }),
        (0, task, _) => {
            task.map_or(Ok(()), |task| check_exists(caller, task))?;
            if others.is_empty()
                && let Some(task) = started_task(caller, task)
            {
                return Err(vined_engine::Error::StartedWithoutClaim { task }.into());
            }
            Err(Error::NoClaim {
                owner,
                task: task.map(Into::into),
            })
        }
        _ => Err(Error::SeveralClaims {
            owner,
            tasks: own.iter().map(|claim| claim.task().to_string()).collect(),
        }),
    }
}

/// TASK if it is `started`, or with none named, the only task that is.
fn started_task(caller: &Client, task: Option<&str>) -> Option<TaskRef> {
    let context = caller.context();
    let selection = context.select(None, None).ok()?;
    let plans = selection.set();
    let mut started: Vec<_> = match task {
        Some(task) => vec![context.find_in(&selection, task).ok()?],
        None => plans
            .indices()
            .flat_map(|plan| plans.node_ids(plan))
            .collect(),
    };
    started.retain(|&id| plans.node(id).status() == Some(Status::Started));
    match started[..] {
        [only] => Some(TaskRef::of(plans, only)),
        _ => None,
    }
}
