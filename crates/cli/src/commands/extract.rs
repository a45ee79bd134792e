use vined_client::Client;
use vined_edit::{Operation, Target};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vine extract pay plans/pay.vine")]
pub(crate) struct Args {
    /// The task that becomes the new plan's root
    task: String,
    /// The new plan
    file: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (target, id) = Target::task(client, &args.task)?;
    let new = Target::new_file(client, &args.file)?;
    let extract = Operation::ExtractToRef {
        id: id.clone(),
        vine: target.uri_of(&new)?,
        ref_name: None,
    };
    ui.result(&target.apply(&[extract])?, |ui, edited| {
        ui.edited(edited);
        ui.hint(&format!(
            "the task is now {}#{id}, and {}#{id} is the ref to it",
            new.file, target.file
        ));
    })
}
