use vined_client::Client;
use vined_engine::some_of;
use vined_sys::catch_interrupts;
use vined_work::{Done, Finished, Project};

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
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    text.trim_start_matches('$')
        .parse()
        .map_err(|_| "write it as `0.42`")
}

pub(super) fn run(Args { mine, cost }: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    catch_interrupts();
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
    for passed in finished.gates.iter().chain(&finished.checks) {
        ui.line([cell("Passed ", GOOD), cell(passed, PLAIN)]);
    }
    if finished.checks_passed_already {
        ui.say("Its checks passed already, without its work.");
    }
    let next = if finished.commit.is_some() {
        ", and queued for `vine land`"
    } else {
        ""
    };
    ui.say(format!("{} is in review{next}", finished.claim.task()));
    ui.now_ready(&finished.ready);
}
