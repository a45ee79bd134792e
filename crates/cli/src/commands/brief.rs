use vined_client::Client;
use vined_engine::query::{Brief, BriefAnswer};
use vined_work::Project;

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "This is the Markdown that `claim` prints and `run` gives its workers.\n\nExample:\n  vine brief pay | my-agent"
)]
pub(crate) struct Args {
    /// The task to describe [default: this workspace's, or your only one]
    task: Option<String>,
    /// With the plans as of this git revision or jj revset
    #[arg(long, value_name = "REV", requires = "task")]
    at: Option<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let show = |ui: &mut Ui, answer: &BriefAnswer| ui.verbatim(&answer.brief);
    match args.task {
        Some(task) => ui.answer(client, &Brief { task, at: args.at }, show),
        None => {
            let brief = vined_work::own_brief(&Project::open(client)?)?;
            ui.result(&BriefAnswer { brief }, show)
        }
    }
}
