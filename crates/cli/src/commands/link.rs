use vined_client::Client;
use vined_engine::count;
use vined_work::{Linked, Project};

use crate::{
    error::Result,
    ui::{DIM, PLAIN, Ui, cell},
};

#[derive(clap::Args)]
#[command(
    after_help = "This changes only messages, and refuses a commit that is pushed, tagged or immutable.

Examples:
  vine link pay
  vine link pay main..HEAD"
)]
pub(crate) struct Args {
    /// The task
    task: String,
    /// Commits or ranges, or revsets in jj [default: the commits of the task's claim]
    #[arg(value_name = "REV")]
    revisions: Vec<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let linked = vined_work::link(&Project::open(client)?, &args.task, &args.revisions)?;
    ui.result(&linked, show)
}

fn show(ui: &mut Ui, linked: &Linked) {
    let commits = count(linked.commits.len(), "commit");
    ui.say(format!("Linked {commits} to {}", linked.task));
    for commit in &linked.commits {
        let id = match &commit.change_id {
            Some(change) => change.as_str().chars().take(8).collect(),
            None => commit.commit.short().to_string(),
        };
        ui.line([cell(format!("  {id}  "), DIM), cell(&commit.subject, PLAIN)]);
    }
    if linked.unchanged > 0 {
        let commits = count(linked.unchanged, "commit");
        ui.say(format!("{commits} had the trailer already"));
    }
}
