use vined_client::Client;
use vined_engine::some_of;
use vined_sys::catch_interrupts;
use vined_work::{
    Project,
    corrections::{Reverted, revert},
};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "The inverse of the task's work has to pass the gates, and the checks of the other finished tasks.
If it cannot land, nothing changes and the exit code is 1.

Example:
  vine revert pay 'It charges twice on a retry.'"
)]
pub(crate) struct Args {
    /// A task that is finished on the trunk
    task: String,
    /// For the commit, and for the task's next worker
    #[arg(allow_hyphen_values = true)]
    why: Option<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    catch_interrupts();
    let project = &Project::open(client)?;
    let reverted = revert(project, &args.task, args.why.as_deref())?;
    ui.result(&reverted, |ui, reverted| {
        show(ui, reverted);
        ui.hint_at_run(project, &reverted.update);
    })
}

fn show(ui: &mut Ui, reverted: &Reverted) {
    let task = &reverted.task;
    let done = match reverted.reverts.is_empty() {
        true => format!("Opened {task} again, which had changed only plans"),
        false => format!("Reverted {task} and opened it again"),
    };
    ui.trunk_update(&reverted.update, &done);
    let dependants: Vec<_> = reverted
        .dependants
        .iter()
        .map(ToString::to_string)
        .collect();
    if !dependants.is_empty() {
        ui.say(format!(
            "These depend on it, and stay finished: {}",
            some_of(&dependants)
        ));
    }
}
