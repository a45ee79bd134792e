use vined_client::Client;
use vined_engine::query::{Diff, DiffAnswer};

use crate::{
    error::Result,
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vine diff main HEAD\n  vine diff main...     what this branch did since it left main"
)]
pub(crate) struct Args {
    /// The old side, or a range [default: HEAD, or @- in jj]
    #[arg(value_name = "FROM")]
    from: Option<String>,
    /// The new side [default: the files on disk]
    #[arg(value_name = "TO")]
    to: Option<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    ui.answer(
        client,
        &Diff {
            from: args.from,
            to: args.to,
        },
        show,
    )
}

fn show(ui: &mut Ui, answer: &DiffAnswer) {
    ui.table(&answer.changes.iter().map(rows::change).collect());
    ui.now_ready(&answer.ready);
    ui.broken_plans(&answer.problems);
}
