use super::confined::ask_outside;
use vined_client::Client;
use vined_engine::count;
use vined_sandbox::{Action, is_inside};
use vined_work::{Heartbeat, Project};

use super::options::Mine;
use crate::{
    error::Result,
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vine heartbeat")]
pub(crate) struct Args {
    #[command(flatten)]
    mine: Mine,
}

pub(super) fn run(Args { mine }: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    if is_inside() {
        return ask_outside(Action::Heartbeat, mine.claim(), ui);
    }
    let heartbeat = vined_work::heartbeat(&Project::open(client)?, mine.claim())?;
    ui.result(&heartbeat, |ui, Heartbeat { claim, unread }| {
        let until = claim.expires_at.map_or("it lands".into(), rows::time);
        ui.say(format!("{} is yours until {until}", claim.task()));
        if *unread > 0 {
            ui.say(format!(
                "`vine inbox` has {}",
                count(*unread, "unread message")
            ));
        }
    })
}
