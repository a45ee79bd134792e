use vined_client::Client;
use vined_edit::{Operation, Target};

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vine dep add ship pay")]
pub(crate) struct Args {
    /// What to do
    action: Action,
    /// The task that waits
    task: String,
    /// What it waits on, in the same plan
    #[arg(value_name = "ID", required = true)]
    needed: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Action {
    Add,
    Remove,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (target, id) = Target::task(client, &args.task)?;
    let operation = |dep_id| {
        let task_id = id.clone();
        match args.action {
            Action::Add => Operation::AddDep { task_id, dep_id },
            Action::Remove => Operation::RemoveDep { task_id, dep_id },
        }
    };
    let operations: Vec<_> = args.needed.into_iter().map(operation).collect();
    ui.result(&target.apply(&operations)?, Ui::edited)
}
