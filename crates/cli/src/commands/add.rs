use vined_client::Client;
use vined_edit::{AdditionKind, Target};
use vined_format::Status;

use super::options::{self, Added};
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vine add plan.vine --id pay --name 'Take payments' --depends-on cart"
)]
pub(crate) struct Args {
    #[command(flatten)]
    added: Added,
    /// Where it stands
    #[arg(long, value_parser = options::status(), ignore_case = true, default_value = "notstarted")]
    status: Status,
}

pub(super) fn run(Args { added, status }: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let target = Target::file(client, &added.file)?;
    let addition = added.addition(AdditionKind::Task(status));
    ui.result(&addition.write(&target, &added.id)?, Ui::edited)
}
