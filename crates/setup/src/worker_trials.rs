//! Trying each configured worker as far as that goes at no cost.

use std::{collections::BTreeSet, path::Path, time::Duration};

use vined_agents::{Supervisor, Worker, WorkerOutcome};
use vined_engine::Report;
use vined_sandbox::Purpose;
use vined_work::Project;

const PATIENCE: Duration = Duration::from_secs(60);

/// A sentence for each command, which is an error if it could not work. The settings are those of the user's own file.
pub(crate) fn try_workers(project: &Project, root: &Path) -> Vec<Result<String, String>> {
    let workers = &project.settings().without_trunk.workers;
    let roles = workers.roles.keys().map(|role| Some(role.as_str()));
    let mut tried = BTreeSet::new();
    let mut findings = Vec::new();
    for role in [None].into_iter().chain(roles) {
        let table = role.map_or("[worker]".into(), |role| format!("[role.{role}]"));
        let finding = match Worker::choose(workers, role, &[], root, project.sandbox().is_on()) {
            Ok(Some(worker)) if tried.insert(worker.command_line()) => {
                try_one(project, &worker, root).unwrap_or_else(|error| Err(error.on_one_line()))
            }
            Ok(_) => continue,
            Err(cause) => Err(format!("{cause}; install it, or change `run`")),
        };
        let named = |text| format!("`{table}`: {text}");
        findings.push(finding.map(named).map_err(named));
    }
    findings
}

fn try_one(
    project: &Project,
    worker: &Worker,
    root: &Path,
) -> Result<Result<String, String>, Report> {
    let name = worker.program().file_name().unwrap_or_default().display();
    let Some(process) = worker.trial(root) else {
        return Ok(Ok(format!(
            "{name} is installed, and cannot be tried at no cost"
        )));
    };
    let process = project.commands().confine(
        process.timeout(Some(PATIENCE)),
        Purpose::Agent(worker.needs()),
    )?;
    let log = project
        .home()
        .workspace()?
        .state_dir()
        .join("worker-trial.log");
    let mut supervisor =
        Supervisor::new(&log, root, &worker.settings, "").map_err(vined_work::Error::from)?;
    Ok(
        match worker
            .try_out(process, &mut supervisor)
            .map_err(vined_work::Error::from)?
        {
            WorkerOutcome::Succeeded | WorkerOutcome::ContextFull => {
                Ok(format!("{name} starts, and asks for no login"))
            }
            WorkerOutcome::RateLimited { message, .. } => {
                Err(format!("{name} is rate limited: {message}"))
            }
            WorkerOutcome::Failed(how) => {
                Err(format!("{name} {how} (its output is in {})", log.display()))
            }
        },
    )
}
