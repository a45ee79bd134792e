//! The other side: asking something of the live run, and waiting until it has taken that in.

use std::time::{Duration, Instant};

use vined_engine::{TaskName, TaskRef};
use vined_work::{Error, Project, Result, claim::find_on_trunk, require_person};

use super::{
    requests::{RequestFile, Requests},
    status::{RunStatus, live_record, run_status},
};
use crate::record::RunRecord;

const POLL: Duration = Duration::from_millis(10);
const PATIENCE: Duration = Duration::from_secs(5);
/// For a worker to end, and for its work to be kept. After that, the status shows what is still under way.
const PATIENCE_FOR_AN_END: Duration = Duration::from_secs(30);

/// Tasks are named as people type them.
#[derive(Clone, Copy, Debug)]
pub enum Command<'a> {
    Pause,
    Resume,
    /// Once those at work have landed.
    Stop,
    /// As Ctrl-C does.
    StopNow,
    StopTask(&'a str),
    ResumeTask(&'a str),
    Set {
        jobs: Option<usize>,
        budget: Option<f64>,
        budget_tokens: Option<u64>,
    },
}

/// Returns the run's status afterwards.
pub fn direct(project: &Project, command: Command<'_>) -> Result<RunStatus> {
    require_person(command.name())?;
    let record = live_record(project)?;
    let task = match command {
        Command::StopTask(name) | Command::ResumeTask(name) => Some(find(project, &record, name)?),
        _ => None,
    };
    let change = |requests: &mut Requests| command.apply(task.as_ref(), requests);
    let Some(number) = RequestFile::of(project)?.add(record.totals.started_at, change)? else {
        // It may have ended just now.
        live_record(project)?;
        return Err(Error::RunOfAnotherUser);
    };
    if !wait_until(project, PATIENCE, |record| record.request >= number)? {
        return Err(Error::RunSilent);
    }
    wait_until(project, PATIENCE_FOR_AN_END, |record| {
        match (command, &task) {
            (Command::StopNow, _) => false,
            (Command::StopTask(_), Some(task)) => !record.steps.contains_key(&task.to_string()),
            _ => true,
        }
    })?;
    run_status(project)
}

impl Command<'_> {
    fn name(self) -> &'static str {
        match self {
            Command::Pause => "run pause",
            Command::Resume | Command::ResumeTask(_) => "run resume",
            Command::Stop | Command::StopNow | Command::StopTask(_) => "run stop",
            Command::Set { .. } => "run set",
        }
    }

    fn apply(self, task: Option<&TaskRef>, requests: &mut Requests) {
        let directions = &mut requests.directions;
        match self {
            Command::Pause => directions.is_paused = true,
            Command::Resume => directions.is_paused = false,
            Command::Stop => directions.is_stopping = true,
            Command::StopNow => {
                directions.is_stopping = true;
                requests.is_interrupted = true;
            }
            Command::StopTask(_) => directions.stopped.extend(task.cloned()),
            Command::ResumeTask(_) => directions.stopped.retain(|other| Some(other) != task),
            Command::Set {
                jobs,
                budget,
                budget_tokens,
            } => {
                requests.budget_tokens = budget_tokens.or(requests.budget_tokens);
                directions.jobs = jobs.unwrap_or(directions.jobs);
                requests.budget = budget.or(requests.budget);
            }
        }
    }
}

/// The trunk may have renamed or removed a task since the run took it.
fn find(project: &Project, record: &RunRecord, name: &str) -> Result<TaskRef> {
    let meant = TaskName::parse(name);
    let in_hand = record.steps.keys().filter_map(|task| task.rsplit_once('#'));
    let in_hand = in_hand.map(|(file, id)| TaskRef::new(file, id));
    let mut known = in_hand
        .chain(record.stopped.iter().cloned())
        .filter(|task| meant.matches(&task.file, &task.id));
    match known.next() {
        Some(first) if known.all(|other| other == first) => Ok(first),
        _ => Ok((&find_on_trunk(project, name, &project.trunk().current()?)?).into()),
    }
}

/// Returns whether it has come about in time. The end of the run counts as that too.
fn wait_until(
    project: &Project,
    patience: Duration,
    is_so: impl Fn(&RunRecord) -> bool,
) -> Result<bool> {
    let started = Instant::now();
    while project.locks().is_running()
        && !RunRecord::read(project)?.is_some_and(|record| is_so(&record))
    {
        if started.elapsed() > patience {
            return Ok(false);
        }
        project.cancellation().sleep(POLL)?;
    }
    Ok(true)
}
