use vined_client::Client;
use vined_engine::count;
use vined_import::export;

use crate::{
    error::Result,
    ui::{PLAIN, Ui, cell},
};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vine export jj-todo plan.vine")]
pub(crate) struct Args {
    /// What to write
    format: Format,
    /// The plan [default: the one that no other refers to]
    file: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    JjTodo,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let exported = match args.format {
        Format::JjTodo => export::jj_todo(client, args.file.as_deref())?,
    };
    ui.result(&exported, |ui, exported| {
        ui.say(format!(
            "Exported {} of {} as jj changes: {} created, {} updated, {} abandoned",
            count(exported.tasks, "task"),
            exported.file,
            exported.created.len(),
            exported.updated.len(),
            exported.abandoned.len(),
        ));
        let rows = exported.notes.iter().map(|note| vec![cell(note, PLAIN)]);
        ui.section("What had to give", rows.collect());
    })
}
