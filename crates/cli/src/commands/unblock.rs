use vined_client::Client;
use vined_sys::catch_interrupts;
use vined_work::{Project, corrections::unblock};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "This is one commit on the trunk, whatever branch you are on. A live run takes the task up again.

Example:
  vine unblock refunds 'Refunds are in euros.'"
)]
pub(crate) struct Args {
    /// The task that is blocked
    task: String,
    /// It becomes a decision, in place of the reason for the block
    #[arg(allow_hyphen_values = true)]
    answer: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    catch_interrupts();
    let project = &Project::open(client)?;
    let unblocked = unblock(project, &args.task, &args.answer)?;
    ui.result(&unblocked, |ui, unblocked| {
        ui.trunk_update(&unblocked.update, &format!("Unblocked {}", unblocked.task));
        ui.hint_at_run(project, &unblocked.update);
    })
}
