use vined_client::Client;
use vined_edit::{Operation, Target};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "It is refused if that would cut other tasks off from the root.\n\nExample:\n  vine remove wallets"
)]
pub(crate) struct Args {
    /// The task or ref to remove
    task: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (target, id) = Target::task(client, &args.task)?;
    ui.result(&target.apply(&[Operation::RemoveTask { id }])?, Ui::edited)
}
