use vined_client::Client;
use vined_setup::init::init;

use super::hooks::show;
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "It installs the hooks, sets up merging by task, and makes a first plan if there is none.
It is safe to run again, and each clone needs it once.

Example:
  vine init --agents"
)]
pub(crate) struct Args {
    /// Also tell coding agents of vine, make the one that is installed the worker, and set a gate and checks up
    #[arg(long)]
    agents: bool,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    ui.result(&init(client, args.agents)?, show)
}
