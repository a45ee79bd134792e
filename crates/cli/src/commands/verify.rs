use serde::Serialize;
use vined_client::Client;
use vined_engine::{count, some_of};
use vined_sys::catch_interrupts;
use vined_work::{
    Project,
    verify::{Reopened, Verification, reopen, verify},
};

use crate::{
    error::Result,
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "The checks run on the trunk, away from your checkout. For a task that fails, this finds the commit that broke it.
The exit code is 1 if any task fails.

Example:
  vine verify --reopen"
)]
pub(crate) struct Args {
    /// Only these tasks [default: all that are finished]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,
    /// Set the tasks that fail `notstarted` on the trunk, with the failure in their briefs
    #[arg(long)]
    reopen: bool,
}

#[derive(Serialize)]
struct Answer {
    #[serde(flatten)]
    verification: Verification,
    #[serde(flatten)]
    reopened: Reopened,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    catch_interrupts();
    let project = &Project::open(client)?;
    let verification = verify(project, &args.tasks)?;
    let reopened = match args.reopen {
        true => reopen(project, &verification.failed)?,
        false => Reopened::default(),
    };
    ui.fail_if(!verification.failed.is_empty());
    ui.result(
        &Answer {
            verification,
            reopened,
        },
        show,
    )
}

fn show(
    ui: &mut Ui,
    Answer {
        verification,
        reopened,
    }: &Answer,
) {
    let Verification {
        commit,
        passed,
        failed,
        unchecked,
    } = verification;
    ui.say(format!(
        "At {}, {} passed and {} failed.",
        commit.short(),
        count(passed.len(), "task"),
        failed.len()
    ));
    if !unchecked.is_empty() {
        let names: Vec<_> = unchecked.iter().map(|one| one.task.to_string()).collect();
        ui.say(format!("Finished with no check: {}.", some_of(&names)));
    }
    ui.section("Failed", rows::broken_tasks(failed));
    match reopened {
        _ if failed.is_empty() => {}
        Reopened { reopened: true, .. } => {
            ui.hint("those are `notstarted` again, and their briefs have the failures")
        }
        Reopened {
            pull_request: Some(url),
            ..
        } => ui.hint(&format!("those are reopened once {url} is merged")),
        _ => ui.hint(
            "`vine verify --reopen` sets those `notstarted`, with the failures in their briefs",
        ),
    }
}
