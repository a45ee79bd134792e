//! `vine plan`: having an agent write a plan, in a copy of the workspace.

mod error;

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

use serde::Serialize;
use vined_agents::{Supervisor, Worker, WorkerOutcome};
use vined_edit::Target;
use vined_engine::{Change, Problem, Workers, query::Validate};
use vined_format::{Markers, MergeOutcome, Plan, diff, merge};
use vined_sandbox::Purpose;
use vined_sys::file;
use vined_work::Project;

use self::error::Result;
use crate::{
    copy::Copy,
    roles::{PLANNER, worker_for},
    spending::is_spent,
    unchecked::count_unchecked,
};

pub use self::error::Error;

const MOST_ROUNDS: usize = 5;
/// How many diagnostics go back to the planner at a time.
const MOST_PROBLEMS: usize = 30;

pub struct Request<'a> {
    pub goal: &'a str,
    pub file: Option<&'a str>,
    /// For one round.
    pub timeout: Option<Duration>,
    /// Overrides the role's `run`, unless it is empty.
    pub command: &'a [OsString],
    /// Gets the number of each round as it begins, from 1, and its log.
    pub on_round: &'a dyn Fn(usize, &Path),
}

/// A valid plan that has yet to be written.
#[derive(Debug, Serialize)]
pub struct Proposal {
    pub file: String,
    pub changes: Vec<Change>,
    /// Its warnings.
    pub diagnostics: Vec<Problem>,
    /// Where it is kept, whether it is written or not.
    pub draft: PathBuf,
    /// How many of its open tasks have no `@check`.
    pub unchecked: usize,
    pub rounds: usize,
    /// In US dollars.
    pub cost: Option<f64>,
    pub written: bool,
    #[serde(skip)]
    path: PathBuf,
    /// Empty if there was no such file.
    #[serde(skip)]
    before: Vec<u8>,
    #[serde(skip)]
    after: Vec<u8>,
}

pub fn propose(project: &Project, request: &Request<'_>) -> Result<Proposal> {
    if request.goal.trim().is_empty() {
        return Err(Error::NoGoal);
    }
    let worker = planner(project, request.command)?;
    let target = target_of(project, request.file)?;
    let before = read_if_there(target.path())?;
    let copy = Copy::of(project, &project.caller().workspace()?.root, "planning")?;
    copy.put(&target.file, &before)?;
    let folder = project.logs().new_folder("plan")?;
    let mut proposal = Proposal {
        file: target.file.clone(),
        changes: Vec::new(),
        diagnostics: Vec::new(),
        draft: folder.join("draft.vine"),
        unchecked: 0,
        rounds: 0,
        cost: None,
        written: false,
        path: target.path().into(),
        after: before.clone(),
        before,
    };
    let is_spent = |cost: Option<f64>| {
        worker
            .settings
            .budget
            .zip(cost)
            .is_some_and(|(budget, cost)| is_spent(budget, cost))
    };
    while proposal.rounds < MOST_ROUNDS && !is_spent(proposal.cost) {
        proposal.rounds += 1;
        let log = folder.join(format!("planner-{}.log", proposal.rounds));
        (request.on_round)(proposal.rounds, &log);
        let outcome = proposal.ask(project, &worker, request, &copy, &log);
        proposal.after = read_if_there(&copy.path_of(&target.file))?;
        file::write_atomically(&proposal.draft, &proposal.after)?;
        let outcome = outcome?;
        let has_finished = outcome == WorkerOutcome::Succeeded;
        match outcome {
            WorkerOutcome::Succeeded
                if proposal.after.is_empty() || proposal.after == proposal.before =>
            {
                return Err(Error::Unchanged {
                    file: proposal.file,
                    log,
                });
            }
            WorkerOutcome::Succeeded => {}
            // The next round is a fresh worker, which has the draft.
            WorkerOutcome::ContextFull if proposal.after.is_empty() => continue,
            WorkerOutcome::ContextFull => {}
            WorkerOutcome::Failed(how) => return Err(Error::PlannerFailed { how, log }),
            WorkerOutcome::RateLimited { message, .. } => {
                return Err(Error::RateLimited { message });
            }
        }
        let checked = copy.client.ask(&Validate {
            files: vec![target.file.clone()],
            ..Validate::default()
        })?;
        proposal.diagnostics = checked.diagnostics;
        if checked.valid && has_finished {
            let [before, after] =
                [&proposal.before, &proposal.after].map(|bytes| Plan::parse(bytes.clone()));
            let change = |what| Change {
                file: target.file.clone(),
                what,
            };
            proposal.changes = diff(&before, &after).into_iter().map(change).collect();
            proposal.unchecked = count_unchecked(&after);
            return Ok(proposal);
        }
    }
    Err(Error::StillInvalid {
        rounds: proposal.rounds,
        draft: proposal.draft,
        problems: proposal.diagnostics,
    })
}

impl Proposal {
    /// What others have done to the plan meanwhile is merged with it, task by task.
    pub fn write(&mut self) -> Result<()> {
        file::update(&self.path, |now| {
            let merged = merge(&self.before, now, &self.after, Markers::default());
            match merged.outcome {
                MergeOutcome::Clean => Ok(merged.bytes),
                _ => Err(Error::ChangedMeanwhile {
                    file: self.file.clone(),
                    draft: self.draft.clone(),
                }),
            }
        })?;
        self.written = true;
        Ok(())
    }

    fn ask(
        &mut self,
        project: &Project,
        worker: &Worker,
        request: &Request<'_>,
        copy: &Copy,
        log: &Path,
    ) -> Result<WorkerOutcome> {
        let root = copy.client.cwd();
        let prompt = worker.prompt_for(&self.request_for(request.goal));
        let allowance = worker
            .settings
            .budget
            .map(|budget| budget - self.cost.unwrap_or_default());
        let process = worker
            .process(root, allowance)
            .env("VINE_PLAN", &self.file)
            .env("VINE_NO_DAEMON", "1");
        let mut supervisor = Supervisor::new(log, root, &worker.settings, &prompt)?;
        let process = project
            .commands()
            .confine(process, Purpose::Agent(worker.needs()))?
            .timeout(request.timeout);
        let outcome = worker.run(process, &prompt, &mut supervisor, &mut || None)?;
        project.cancellation().check()?;
        self.cost = self
            .cost
            .into_iter()
            .chain(supervisor.usage().cost)
            .reduce(|one, other| one + other);
        Ok(outcome)
    }

    fn request_for(&self, goal: &str) -> String {
        let file = &self.file;
        let indented = |text: &str| {
            text.lines()
                .map(|line| format!("    {line}\n"))
                .collect::<String>()
        };
        let mut text = format!(
            "# Write a plan\n\nWrite the plan for the goal below into the file `{file}`. You are in a copy of the project, from which only that file is kept. \
             Do not do the work itself. Keep the ids and statuses of the tasks that are there, and give new ones the status `notstarted`. \
             Keep tasks small, and give each a `@check` and `@touches`. A root named \"Say what this plan is for\" is a placeholder: replace it.\n\n## Goal\n\n{}\n\n#{}",
            goal.trim(),
            vined_engine::FORMAT_GUIDE,
        );
        if !self.after.is_empty() {
            let plan = Plan::parse(self.after.clone());
            text += &format!("\n## The plan as it is\n\n{}", indented(plan.text()));
        }
        if !self.diagnostics.is_empty() {
            text += "\n## What is wrong with it\n\nIt is your own draft. Mend these:\n\n";
            for Problem {
                file, diagnostic, ..
            } in self.diagnostics.iter().take(MOST_PROBLEMS)
            {
                let fix = diagnostic
                    .fix
                    .as_ref()
                    .map_or(String::new(), |fix| format!("; {fix}"));
                text += &format!(
                    "- {file}:{}: {}{fix}\n",
                    diagnostic.line, diagnostic.message
                );
            }
        }
        text
    }
}

/// A new project has nothing on its trunk yet, and then the user's own settings count.
fn planner(project: &Project, command: &[OsString]) -> Result<Worker> {
    let trunks = project
        .trunk()
        .current()
        .and_then(|trunk| project.trunk().policy_at(&trunk))
        .ok();
    let names_one =
        |workers: &Workers| workers.general.run.is_some() || workers.roles.contains_key(PLANNER);
    let on_trunk = trunks.map(|policy| policy.workers).filter(names_one);
    let workers = on_trunk
        .as_ref()
        .unwrap_or(&project.settings().without_trunk.workers);
    worker_for(project, workers, Some(PLANNER), command)?.ok_or(Error::NoPlanner)
}

fn target_of<'p>(project: &'p Project, file: Option<&str>) -> Result<Target<'p>> {
    const USUAL: &str = "plan.vine";
    let client = &project.caller();
    let context = client.context();
    let plans = &context.snapshot()?.set;
    let target = match (file, plans.indices().len()) {
        (Some(file), _) => Target::file(client, file)?,
        (None, 1) => Target::named(client, plans.path(0)),
        (None, count) if count == 0 || plans.find(USUAL).is_some() => Target::named(client, USUAL),
        (None, _) => return Err(Error::SeveralPlans),
    };
    if Path::new(&target.file).is_absolute() || target.file.starts_with("../") {
        return Err(Error::Outside { file: target.file });
    }
    Ok(target)
}

fn read_if_there(path: &Path) -> Result<Vec<u8>> {
    match file::read(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(Vec::new()),
        read => Ok(read.map_err(vined_sys::Error::io("read", path))?),
    }
}
