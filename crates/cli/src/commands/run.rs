use std::{ffi::OsString, time::Duration};

use jiff::Timestamp;
use vined_client::Client;
use vined_engine::{count, parse_deadline, some_of};
use vined_swarm::{DryRun, Options, RunReport, Stopped};
use vined_sys::catch_interrupts;

use super::{
    options::{self, Owner, Where},
    run_control::{self, Action},
};
use crate::{
    error::Result,
    ui::{ID, PLAIN, Table, Ui, cell, rows, swarm::Display},
};

#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    disable_help_subcommand = true,
    after_help = "CMD runs in the task's own workspace, with VINE_TASK and VINE_AGENT set and the brief on stdin.
When it exits with 0, the task is done and landed. The exit code is 0 if every root on the trunk is complete.

Example:
  vine run --jobs 3 --budget 20 --until 07:00
  vine run pause
  vine run --jobs 3 --timeout 30m -- my-agent --headless"
)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    /// How many workers run at once [default: 1]
    #[arg(long, short, value_name = "N", value_parser = options::jobs())]
    jobs: Option<u16>,
    /// How often a task is tried again before it is blocked
    #[arg(long, value_name = "N", default_value_t = 2)]
    retries: usize,
    /// How long a worker has for one try, as in `30m`
    #[arg(long, value_name = "DURATION", value_parser = options::duration)]
    timeout: Option<Duration>,
    /// Never exit for lack of work, and take tasks as the plan gains them
    #[arg(long)]
    watch: bool,
    /// Count it as a failed try if a worker changes nothing
    #[arg(long)]
    require_changes: bool,
    /// Start no worker once the workers have cost this much
    #[arg(long, value_name = "USD", value_parser = options::dollars)]
    budget: Option<f64>,
    /// The same in tokens, in and out, for agents that tell no cost
    #[arg(long, value_name = "N")]
    budget_tokens: Option<u64>,
    /// Start no worker after this time, as in `07:00`
    #[arg(long, value_name = "TIME", value_parser = deadline)]
    until: Option<Timestamp>,
    /// Start no worker after this long, as in `8h`
    #[arg(long = "for", value_name = "DURATION", value_parser = options::duration, conflicts_with = "until")]
    length: Option<Duration>,
    /// Show the order of the work, and do none of it
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    owner: Owner,
    #[command(flatten)]
    filter: Where,
    /// The worker and its arguments, which no shell sees [default: `[worker]` in vine.toml on the trunk]
    #[arg(last = true, value_name = "CMD")]
    command: Vec<OsString>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    if let Some(action) = &args.action {
        return run_control::run(action, client, ui);
    }
    let Args {
        action: _,
        until,
        length,
        jobs,
        retries,
        timeout,
        watch,
        require_changes,
        budget,
        budget_tokens,
        dry_run,
        owner,
        filter,
        command,
    } = args;
    if dry_run {
        return ui.result(
            &vined_swarm::dry_run(
                client,
                owner.owner.as_deref(),
                &filter.conditions,
                jobs.map(Into::into),
            )?,
            show_dry_run,
        );
    }
    catch_interrupts();
    let options = Options {
        jobs: jobs.map_or(1, Into::into),
        retries,
        timeout,
        watch,
        require_changes,
        budget,
        budget_tokens,
        until: until.or_else(|| Timestamp::now().checked_add(length?).ok()),
        conditions: filter.conditions,
        owner: owner.owner,
        command,
    };
    let display = Display::new();
    let report = vined_swarm::run(client, &options, &|progress| display.show(progress))?;
    drop(display);
    ui.exit_with(if report.interrupted {
        130
    } else {
        (!report.complete).into()
    });
    ui.partial_result(&report, report.error.as_ref(), show_report)
}

fn deadline(text: &str) -> Result<Timestamp, &'static str> {
    match parse_deadline(text) {
        Ok(time) if time > Timestamp::now() => Ok(time),
        _ => Err(
            "give a time that has yet to come, such as `07:00` or `'2026-03-02 07:00'`; `--for` takes a duration",
        ),
    }
}

fn show_report(ui: &mut Ui, report: &RunReport) {
    let stopped = |list: &[Stopped]| {
        list.iter()
            .map(|one| vec![cell(one.task.to_string(), ID), cell(&one.reason, PLAIN)])
            .collect::<Table>()
    };
    ui.say(format!(
        "Landed {}. On the trunk, {}.",
        count(report.landed.len(), "task"),
        rows::progress(&report.progress)
    ));
    if !report.complete && report.error.is_none() && report.outage.is_none() {
        ui.say(format!("The run has ended, since {}.", report.reason));
    }
    if let Some(cost) = rows::total_cost(report.cost, report.has_unknown_cost) {
        let tokens = match report.has_unknown_cost && report.tokens > 0 {
            true => format!(", for {} tokens", report.tokens),
            false => String::new(),
        };
        ui.say(format!("The workers have cost {cost}{tokens}."));
    }
    let empty = report.landed.iter().filter(|landed| landed.empty);
    let empty: Vec<_> = empty
        .map(|landed| format!("{}#{}", landed.file, landed.id))
        .collect();
    if !empty.is_empty() {
        ui.say(format!(
            "Warning: {} changed nothing: {}.",
            count(empty.len(), "worker"),
            some_of(&empty)
        ));
    }
    if let Some(outage) = &report.outage {
        ui.say(format!("Workers fail before they change anything, so no task is blamed. The last error: {outage}"));
    }
    ui.section(
        "Finished, and no longer working",
        rows::broken_tasks(&report.broken),
    );
    ui.section("Blocked", stopped(&report.blocked));
    ui.section("Left", stopped(&report.left));
    ui.section(
        "Pull requests",
        report.submitted.iter().map(rows::claim).collect(),
    );
    let others = report
        .claims
        .iter()
        .filter(|claim| !report.submitted.contains(claim));
    ui.section("Still claimed", others.map(rows::claim).collect());
    if !report.broken.is_empty() {
        ui.hint("`vine verify --reopen` gives the tasks that no longer work to the next run");
    }
    match (report.interrupted, report.complete) {
        (true, false) => ui.hint("the work so far is kept, and another `vine run` goes on from it"),
        (_, false) if report.budget_spent => ui.hint("the budget is spent; another `vine run` goes on from here"),
        (_, false) if report.outage.is_some() => ui.hint("check the worker's quota, login and network, or block those tasks if they are at fault; `--watch` finds out which it is"),
        (_, false) if !report.submitted.is_empty() => ui.hint("another `vine run` goes on once those are reviewed, and `--watch` waits for that"),
        (_, false) => ui.hint("`vine next` shows what the rest waits on"),
        (_, true) => {}
    }
}

fn show_dry_run(ui: &mut Ui, dry_run: &DryRun) {
    for (number, round) in dry_run.rounds.iter().enumerate() {
        ui.section(&format!("Round {}", number + 1), rows::tasks(round));
    }
    ui.unchecked(dry_run.unchecked);
    match (dry_run.rounds.len(), dry_run.truncated) {
        (0, _) => ui.hint("nothing is ready on the trunk"),
        (_, true) => ui.hint("more rounds would follow"),
        _ => {}
    }
}
