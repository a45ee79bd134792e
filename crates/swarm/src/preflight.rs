//! What is better found out before a run begins than in the morning.

use std::{
    collections::{BTreeMap, BTreeSet},
    ffi::OsString,
};

use vined_agents::shipped_roles;
use vined_engine::{TaskRef, count};
use vined_format::{NodeId, Status};
use vined_work::{Error, Project, Result};

use crate::{job::reviewer, roles::all_workers};

/// A program that does not exist would otherwise fail every task in turn.
pub(crate) fn check_workers(project: &Project, command: &[OsString]) -> Result<()> {
    let policy = project.trunk().policy_at(&project.trunk().current()?)?;
    let workers = &policy.workers;
    project.sandbox().check()?;
    let has_any = !Result::<Vec<_>>::from_iter(all_workers(project, workers, command))?.is_empty();
    if policy.review.is_some() {
        reviewer(project, workers, command)?.ok_or(Error::NoWorker)?;
    }
    if has_any {
        Ok(())
    } else {
        Err(Error::NoWorker)
    }
}

/// Whoever forgets to commit the plan would otherwise find that out in the morning.
pub(crate) fn warn_of_tasks_left_out(project: &Project) -> Result<()> {
    let trunk = project.trunk().current()?;
    let context = project.caller().context();
    let on_trunk = context.commits()?.snapshot_at(Some(trunk.tip))?;
    let is_on_trunk = |file, id| {
        let plan = on_trunk.set.find(file);
        plan.is_some_and(|plan| on_trunk.set.plan(plan).get(id).is_some())
    };
    let here = &context.snapshot()?.set;
    let left_out: Vec<_> = here
        .indices()
        .flat_map(|plan| {
            here.plan(plan)
                .nodes()
                .map(move |node| (here.path(plan), node))
        })
        .filter(|(_, node)| node.status().is_some_and(Status::is_pending))
        .filter(|(file, node)| !is_on_trunk(file, node.id()))
        .collect();
    if let Some((file, node)) = left_out.first() {
        project.warn(&format!(
            "the run leaves out {} that you have not committed to `{}`, starting with {file}#{}",
            count(left_out.len(), "task"),
            trunk.name,
            node.id()
        ));
    }
    Ok(())
}

/// Whatever a worker leaves would then count as finished.
pub(crate) fn warn_if_nothing_is_judged(project: &Project) -> Result<()> {
    let trunk = project.trunk().current()?;
    let policy = project.trunk().policy_at(&trunk)?;
    let plans = &project.trunk().plans_at(&trunk)?.set;
    let mut tasks = plans.indices().flat_map(|plan| plans.node_ids(plan));
    let has_checks = tasks.any(|id| !plans.node(id).checks().is_empty());
    match (policy.gates.is_empty(), policy.check_runners.is_empty(), has_checks) {
        (true, true, _) => project.warn(&format!(
            "`{}` has no gate and no `[[check]]`, so work lands untested; `vine init --agents` sets those up",
            trunk.name
        )),
        (true, false, false) => project.warn(&format!("`{}` has no gate, and no task has a `@check`, so work lands untested", trunk.name)),
        _ => {}
    }
    Ok(())
}

pub(crate) fn warn_of_missing_reviewer(project: &Project) -> Result<()> {
    let trunk = project.trunk().current()?;
    let on_trunk = project.trunk().plans_at(&trunk)?;
    let plans = &on_trunk.set;
    let is_marked = |&id: &NodeId| {
        plans.node(id).needs_agent_review() && plans.status(id).is_some_and(Status::is_pending)
    };
    let mut tasks = plans.indices().flat_map(|plan| plans.node_ids(plan));
    if let (None, Some(id)) = (on_trunk.config.review, tasks.find(is_marked)) {
        let task = TaskRef::of(plans, id);
        project.warn(&format!("{task} has `@review(agent)`, and no agent will review it, since the vine.toml of `{}` has no `[review]`", trunk.name));
    }
    Ok(())
}

/// A mistyped role would otherwise get the general worker in silence.
pub(crate) fn warn_of_unknown_roles(project: &Project) -> Result<()> {
    let trunk = project
        .home()
        .context()
        .required_trunk(project.upstream())?;
    let configured = project.trunk().policy_at(&trunk)?.workers.roles;
    let plans = &project.trunk().plans_at(&trunk)?.set;
    let known: BTreeSet<_> = configured
        .keys()
        .map(String::as_str)
        .chain(shipped_roles())
        .collect();

    let mut unknown = BTreeMap::new();
    for id in plans.indices().flat_map(|plan| plans.node_ids(plan)) {
        let node = plans.node(id);
        if let Some(role) = node.role().filter(|role| !known.contains(role))
            && node.status().is_some_and(Status::is_pending)
        {
            unknown
                .entry(role)
                .or_insert_with(|| TaskRef::of(plans, id));
        }
    }
    let roles = Vec::from_iter(known).join(", ");
    for (role, task) in unknown {
        project.warn(&format!("{task} has `@role({role})`, which `{}` does not define, so it gets the general worker; the roles are {roles}", trunk.name));
    }
    Ok(())
}
