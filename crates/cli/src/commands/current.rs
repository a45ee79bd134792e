use vined_client::{Client, Mode};
use vined_engine::query::Current;

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "It prints the task's id, or nothing and exits with 1. It starts no daemon, so it suits a prompt.

Example:
  vine show \"$(vine current)\""
)]
pub(crate) struct Args {}

pub(super) fn run(Args {}: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    // A prompt asks in every folder, and an error there would only be noise.
    let current = match client.workspace() {
        Ok(_) => client.with_mode(Mode::IfPrompt).ask(&Current {})?,
        Err(_) => Default::default(),
    };
    let name = current.name();
    ui.result(&current, |ui, _| {
        if let Some(task) = &name {
            ui.say(&task.id);
        }
    })?;
    ui.fail_if(name.is_none());
    Ok(())
}
