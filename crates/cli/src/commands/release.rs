use super::confined::ask_outside;
use vined_client::Client;
use vined_sandbox::{Action, is_inside};
use vined_work::{Project, Release};

use super::options::Mine;
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "The status goes back, and the next claim on the task starts from the work that is kept.

Example:
  vine release --blocked 'The sandbox has no test cards.'"
)]
pub(crate) struct Args {
    #[command(flatten)]
    mine: Mine,
    /// Mark the task blocked, with this as a decision
    #[arg(long, value_name = "REASON", allow_hyphen_values = true)]
    blocked: Option<String>,
    /// Delete its workspace, with the work in it
    #[arg(long)]
    discard: bool,
}

pub(super) fn run(
    Args {
        mine,
        blocked,
        discard,
    }: Args,
    client: &Client,
    ui: &mut Ui,
) -> Result<()> {
    if is_inside() {
        return ask_outside(Action::Release { blocked, discard }, mine.claim(), ui);
    }
    let how = Release { blocked, discard };
    ui.result(
        &vined_work::release(&Project::open(client)?, mine.claim(), &how)?,
        |ui, released| {
            let outcome = match (&how.blocked, &released.claim.pull_request) {
                (Some(_), Some(pull)) if released.pending => {
                    format!(", which is blocked once {} is merged", pull.url)
                }
                (Some(_), None) if released.pending => ", which is yet to be marked blocked".into(),
                (Some(_), _) => ", which is now blocked".into(),
                (None, _) => String::new(),
            };
            ui.say(format!("Released {}{outcome}", released.claim.task()));
            if released.kept {
                ui.say(format!("Its work is kept in {}", released.claim.workspace));
            }
        },
    )
}
