use vined_client::Client;
use vined_edit::{AdditionKind, Target};

use super::options::Added;
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vine add-ref plan.vine --id ui --name 'Checkout pages' --vine ./ui.vine"
)]
pub(crate) struct Args {
    #[command(flatten)]
    added: Added,
    /// The other plan, relative to FILE
    #[arg(long, value_name = "URI")]
    vine: String,
}

pub(super) fn run(Args { added, vine }: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let target = Target::file(client, &added.file)?;
    let addition = added.addition(AdditionKind::Ref {
        vine,
        decisions: Vec::new(),
    });
    ui.result(&addition.write(&target, &added.id)?, Ui::edited)
}
