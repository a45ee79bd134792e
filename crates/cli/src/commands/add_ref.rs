use vined_client::Client;
use vined_edit::{AdditionKind, Target};

use super::options::Added;
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vine add-ref plan.vine --id ui --name 'Checkout pages' --vine ./ui.vine"
)]
pub(crate) struct Args {
    /// The plan; it is created if it is absent
    file: String,
    /// ASCII letters, digits and `-`, with `/` between parts
    #[arg(long, allow_hyphen_values = true)]
    id: String,
    /// One line
    #[arg(long, allow_hyphen_values = true)]
    name: String,
    #[command(flatten)]
    added: Added,
    /// The other plan, relative to FILE
    #[arg(long, value_name = "URI")]
    vine: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let target = Target::file(client, &args.file)?;
    let kind = AdditionKind::Ref {
        vine: args.vine,
        decisions: Vec::new(),
    };
    let addition = args.added.addition(args.name, kind);
    ui.result(&addition.write(&target, &args.id)?, Ui::edited)
}
