use vined_client::Client;
use vined_setup::doctor::{CheckStatus, diagnose};

use crate::{
    error::Result,
    ui::{BAD, GOOD, PLAIN, Ui, WARN, cell, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "The exit code is 1 if a check finds an error.\n\nExample:\n  vine doctor --fix"
)]
pub(crate) struct Args {
    /// Mend what can be mended without losing anything
    #[arg(long)]
    fix: bool,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let diagnosis = diagnose(client, args.fix)?;
    ui.fail_if(!diagnosis.healthy);
    ui.result(&diagnosis, |ui, diagnosis| {
        let rows = diagnosis.checks.iter().map(|check| {
            let style = match check.status {
                CheckStatus::Ok | CheckStatus::Fixed => GOOD,
                CheckStatus::Warning => WARN,
                CheckStatus::Error => BAD,
            };
            vec![
                cell(rows::json_name(&check.status), style),
                cell(check.name, PLAIN),
                cell(&check.message, PLAIN),
            ]
        });
        ui.table(&rows.collect());
    })
}
