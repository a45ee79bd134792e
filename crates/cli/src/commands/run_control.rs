use vined_client::Client;
use vined_engine::{count, some_of};
use vined_swarm::control::{Command, RunState, RunStatus, direct, run_status};
use vined_sys::catch_interrupts;
use vined_work::Project;

use super::options;
use crate::{
    error::Result,
    ui::{BOLD, DIM, ID, PLAIN, Ui, cell, rows},
};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Show what the run is doing, or why it has ended
    Status,
    /// Start no new worker; those at work finish, and land
    Pause,
    /// Go on after a pause, or take a stopped task up again
    Resume {
        /// A task that `vine run stop TASK` has stopped
        task: Option<String>,
    },
    /// End the run once those at work have landed, or end one task's worker
    Stop {
        /// Release only this task, with its work kept, and leave it alone until it is resumed
        task: Option<String>,
        /// End all workers at once, as Ctrl-C does
        #[arg(long, conflicts_with = "task")]
        now: bool,
    },
    /// Change the run's limits
    #[command(group = clap::ArgGroup::new("limit").required(true).multiple(true))]
    Set {
        /// How many workers run at once
        #[arg(long, short, group = "limit", value_name = "N", value_parser = options::jobs())]
        jobs: Option<u16>,
        /// What the workers may cost, counted from the start of the run
        #[arg(long, group = "limit", value_name = "USD", value_parser = options::dollars)]
        budget: Option<f64>,
        /// The same in tokens, in and out
        #[arg(long, group = "limit", value_name = "N")]
        budget_tokens: Option<u64>,
    },
}

pub(super) fn run(action: &Action, client: &Client, ui: &mut Ui) -> Result<()> {
    let project = &Project::open(client)?;
    let command = match action {
        Action::Status => return ui.result(&run_status(project)?, show),
        Action::Pause => Command::Pause,
        Action::Resume { task: None } => Command::Resume,
        Action::Resume { task: Some(task) } => Command::ResumeTask(task),
        Action::Stop {
            task: Some(task), ..
        } => Command::StopTask(task),
        Action::Stop { now: true, .. } => Command::StopNow,
        Action::Stop { .. } => Command::Stop,
        &Action::Set {
            jobs,
            budget,
            budget_tokens,
        } => Command::Set {
            budget_tokens,
            jobs: jobs.map(Into::into),
            budget,
        },
    };
    catch_interrupts();
    ui.result(&direct(project, command)?, show)
}

/// What state the run is in, and why.
pub(super) fn headline(status: &RunStatus) -> String {
    let state = match (status.state, status.ended_at) {
        (RunState::Running, _) => "is at work".into(),
        (RunState::Paused, _) => return "The run is paused.".into(),
        (RunState::Ended, Some(time)) => format!("ended at {}", rows::recent_time(time)),
        (RunState::Ended, None) => "has ended".into(),
        (state, _) => format!("is {state}"),
    };
    match &status.reason {
        Some(reason) => format!("The run {state}, since {}.", reason.trim_end_matches('.')),
        None => format!("The run {state}."),
    }
}

fn show(ui: &mut Ui, status: &RunStatus) {
    ui.line([cell(headline(status), BOLD)]);
    let mut totals = vec![format!("{} landed", status.landed)];
    totals.extend((status.blocked > 0).then(|| format!("{} blocked", status.blocked)));
    match (
        rows::total_cost(status.cost, status.has_unknown_cost),
        status.budget,
    ) {
        (cost, Some(budget)) => totals.push(format!(
            "{} of ${budget:.2}",
            cost.as_deref().unwrap_or("$0.00")
        )),
        (cost, None) => totals.extend(cost.map(|cost| format!("{cost} spent"))),
    }
    totals.extend(
        status
            .budget_tokens
            .map(|budget| format!("{} of {budget} tokens", status.tokens)),
    );
    if status.state != RunState::Ended {
        totals.push(count(status.jobs, "job"));
        totals.extend(
            status
                .until
                .map(|time| format!("until {}", rows::recent_time(time))),
        );
    }
    ui.say(format!(
        "Since {}: {}.",
        rows::recent_time(status.started_at),
        totals.join(", ")
    ));

    let workers = status.workers.iter().map(|worker| {
        vec![
            cell(worker.task.to_string(), ID),
            cell(&worker.owner, PLAIN),
            cell(rows::duration(worker.seconds), PLAIN),
            cell(rows::cost(Some(worker.cost)), PLAIN),
            cell(&worker.step, DIM).shrinking(),
        ]
    });
    ui.section("Workers", workers.collect());
    ui.section("Queue", status.queue.iter().map(rows::claim).collect());
    if let Some(landing) = &status.landing {
        ui.line([cell(format!("  {landing}"), DIM)]);
    }
    match status.state {
        RunState::Ended => {
            return ui.hint("`vine report` shows what has landed, and what needs you");
        }
        RunState::Paused => ui.hint("`vine run resume` goes on"),
        RunState::Running | RunState::Waiting | RunState::Draining => {}
    }
    if !status.stopped.is_empty() {
        let tasks: Vec<_> = status.stopped.iter().map(ToString::to_string).collect();
        ui.hint(&format!(
            "the run leaves {} alone until `vine run resume TASK`",
            some_of(&tasks)
        ));
    }
}
