use vined_client::Client;
use vined_engine::{
    Claim,
    query::{Claims, ClaimsAnswer},
};
use vined_work::Project;

use crate::{
    error::Result,
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "A claim whose lease has run out is stale, and holds until it is reaped. Other clones' claims are as last fetched.

Example:
  vine claims --fetch"
)]
pub(crate) struct Args {
    /// Ask the team's remote first, and push nothing
    #[arg(long)]
    fetch: bool,
    /// Release the stale ones first; their work is kept
    #[arg(long)]
    reap: bool,
}

#[derive(serde::Serialize)]
struct Reaped {
    #[serde(flatten)]
    answer: ClaimsAnswer,
    reaped: Vec<Claim>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    if args.reap {
        let reaped = vined_work::reap(&Project::open(client)?)?;
        let answer = client.ask(&Claims {})?;
        return ui.result(
            &Reaped { answer, reaped },
            |ui, Reaped { answer, reaped }| show(ui, answer, reaped),
        );
    }
    if args.fetch {
        Project::open(client)?.team().begin()?;
    }
    ui.answer(client, &Claims {}, |ui, answer| show(ui, answer, &[]))
}

fn show(ui: &mut Ui, ClaimsAnswer { claims, as_of }: &ClaimsAnswer, reaped: &[Claim]) {
    ui.table(&claims.iter().map(rows::claim).collect());
    ui.section("Reaped", reaped.iter().map(rows::claim).collect());
    if claims.is_empty() && reaped.is_empty() {
        let is_in_a_team = as_of.as_ref().is_some_and(|as_of| as_of.remote.is_some());
        ui.hint(match is_in_a_team {
            true => "no task is known to be claimed",
            false => "no task is claimed",
        });
    }
    ui.as_of(as_of.as_ref());
}
