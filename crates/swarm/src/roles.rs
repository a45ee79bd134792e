//! The workers that the trunk's settings give to tasks.

use std::ffi::OsString;

use vined_agents::Worker;
use vined_engine::Workers;
use vined_work::{Project, Result};

pub(crate) const PLANNER: &str = "planner";

/// The worker for a role, by the trunk's settings unless the user has named a command.
pub(crate) fn worker_for(
    project: &Project,
    workers: &Workers,
    role: Option<&str>,
    command: &[OsString],
) -> Result<Option<Worker>> {
    let folder = if command.is_empty() {
        &project.home().workspace()?.root
    } else {
        project.caller().cwd()
    };
    Ok(Worker::choose(
        workers,
        role,
        command,
        folder,
        project.sandbox().is_on(),
    )?)
}

/// `worker` comes first. A fallback's own fallbacks are not followed.
pub(crate) fn with_fallbacks(
    project: &Project,
    workers: &Workers,
    worker: Worker,
    command: &[OsString],
) -> Result<Vec<Worker>> {
    let mut all = Vec::new();
    for role in worker.settings.fallback.iter().flatten() {
        let fallback = worker_for(project, workers, Some(role), command)?;
        all.extend(fallback.map(|fallback| worker.replaced_by(fallback)));
    }
    all.insert(0, worker);
    Ok(all)
}

/// Those of all roles that a run has a use for. One whose program is missing is an error.
pub(crate) fn all_workers(
    project: &Project,
    workers: &Workers,
    command: &[OsString],
) -> Vec<Result<Worker>> {
    let roles = workers.roles.keys().filter(|role| *role != PLANNER);
    let roles = roles.map(|role| Some(role.as_str())).chain([None]);
    roles
        .filter_map(|role| worker_for(project, workers, role, command).transpose())
        .collect()
}
