use vined_client::Client;
use vined_edit::{Operation, Target};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "The other plan's file stays. Delete it if nothing else refers to it, or its tasks count twice.

Example:
  vine expand ui"
)]
pub(crate) struct Args {
    /// The ref to replace
    task: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (target, id) = Target::reference(client, &args.task)?;
    let expand = Operation::ExpandRef { id, child: None };
    ui.result(&target.apply(&[expand])?, Ui::edited)?;
    if !ui.json {
        ui.hint("the inlined plan's file is still there; delete it if nothing else refers to it");
    }
    Ok(())
}
