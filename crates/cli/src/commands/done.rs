use super::confined::ask_outside;
use vined_client::Client;
use vined_engine::some_of;
use vined_sandbox::{Action, is_inside};
use vined_sys::catch_interrupts;
use vined_work::{
    Done, Finished, Project,
    claim::{Tried, try_gates},
};

use super::options::Mine;
use crate::{
    error::Result,
    ui::{GOOD, PLAIN, Ui, cell},
};

#[derive(clap::Args)]
#[command(
    after_help = "In a task's own workspace this also commits everything that is not ignored, and queues it to land.

Example:
  vine done --cost 0.42"
)]
pub(crate) struct Args {
    #[command(flatten)]
    mine: Mine,
    /// What the work cost, for the receipt
    #[arg(long, value_name = "USD", value_parser = dollars)]
    cost: Option<f64>,
    /// Only run the gates and checks, and commit and queue nothing
    #[arg(long, conflicts_with = "cost")]
    dry_run: bool,
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    text.trim_start_matches('$')
        .parse()
        .map_err(|_| "write it as `0.42`")
}

pub(super) fn run(
    Args {
        mine,
        cost,
        dry_run,
    }: Args,
    client: &Client,
    ui: &mut Ui,
) -> Result<()> {
    if is_inside() {
        return ask_outside(Action::Done { cost, dry_run }, mine.claim(), ui);
    }
    catch_interrupts();
    if dry_run {
        return ui.result(
            &try_gates(&Project::open(client)?, mine.claim())??,
            show_dry_run,
        );
    }
    let finished = match vined_work::done(&Project::open(client)?, mine.claim(), cost)? {
        Done::Finished(finished) => *finished,
        Done::Stopped(rejection) => return Err(rejection.into()),
    };
    ui.result(&finished, show)?;
    if !finished.outside_footprint.is_empty() {
        ui.warn(&format!(
            "outside the task's `@touches`: {}",
            finished.outside_footprint.join(", ")
        ));
    }
    Ok(())
}

fn show(ui: &mut Ui, finished: &Finished) {
    if !finished.waits_for.is_empty() {
        return ui.say(format!(
            "{} now waits for {}. Only its changes to the plan are queued, and its next claim starts from the rest of the work.",
            finished.claim.task(),
            some_of(&finished.waits_for)
        ));
    }
    show_passed(
        ui,
        &finished.gates,
        &finished.checks,
        finished.checks_passed_already,
    );
    let next = if finished.commit.is_some() {
        ", and queued for `vine land`"
    } else {
        ""
    };
    ui.say(format!("{} is in review{next}", finished.claim.task()));
    ui.now_ready(&finished.ready);
}

fn show_dry_run(ui: &mut Ui, tried: &Tried) {
    show_passed(ui, &tried.gates, &tried.checks, tried.checks_passed_already);
    let outcome = match tried.gates.is_empty() && tried.checks.is_empty() {
        true => "has no gate and no check of its own to pass",
        false => "passes",
    };
    ui.say(format!(
        "{} {outcome}; nothing is committed or queued",
        tried.claim.task()
    ));
}

fn show_passed(ui: &mut Ui, gates: &[String], checks: &[String], checks_passed_already: bool) {
    for passed in gates.iter().chain(checks) {
        ui.line([cell("Passed ", GOOD), cell(passed, PLAIN)]);
    }
    if checks_passed_already {
        ui.say("Its checks passed already, without its work.");
    }
}
