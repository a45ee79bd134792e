use vined_client::Client;
use vined_engine::query::List;
use vined_format::Status;

use super::options::{self, At, Where};
use crate::{
    error::Result,
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vine list --open\n  vine list plan.vine -s started -q payments"
)]
pub(crate) struct Args {
    /// Only this plan's own nodes
    file: Option<String>,
    /// Only tasks with this status
    #[arg(long, short, value_parser = options::status(), ignore_case = true)]
    status: Option<Status>,
    /// Hide what is in review or complete
    #[arg(long)]
    open: bool,
    /// Only those with this in their id, name, description or decisions, in any case
    #[arg(long, short = 'q', value_name = "TEXT", allow_hyphen_values = true)]
    search: Option<String>,
    /// At most this many
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    filter: Where,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let Args {
        file,
        status,
        open,
        search,
        limit,
        at,
        filter,
    } = args;
    ui.answer(
        client,
        &List {
            file,
            status,
            open,
            search,
            limit,
            at: at.at,
            conditions: filter.conditions,
        },
        |ui, answer| {
            ui.table(&rows::tasks(&answer.tasks));
            ui.more(answer.omitted);
            ui.broken_plans(&answer.problems);
            match (answer.plan_count, answer.tasks.len() + answer.omitted) {
                (0, _) => ui.no_plans(),
                (_, 0) => ui.hint("no task matches"),
                _ => {}
            }
        },
    )
}
