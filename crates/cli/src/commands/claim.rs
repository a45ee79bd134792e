use vined_client::Client;
use vined_work::{ClaimRequest, Project};

use super::options::{Owner, Where};
use crate::{
    error::Result,
    ui::{ID, PLAIN, Ui, WARN, cell},
};

#[derive(clap::Args)]
#[command(
    after_help = "The task becomes `started`, and nobody else can take it until it is done or released.

Examples:
  vine claim pay
  cd \"$(vine claim --workspace --json | jq -r .claim.workspace)\""
)]
pub(crate) struct Args {
    /// The task to take [default: the first that is ready]
    task: Option<String>,
    /// Do it in a new git worktree or jj workspace, from the trunk
    #[arg(long, short)]
    workspace: bool,
    /// Go on with a task that is `started` and has no claim here
    #[arg(long, requires = "task")]
    resume: bool,
    #[command(flatten)]
    owner: Owner,
    #[command(flatten)]
    filter: Where,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let Args {
        task,
        workspace,
        resume,
        owner,
        filter,
    } = args;
    let request = ClaimRequest {
        task,
        workspace,
        owner: owner.owner,
        conditions: filter.conditions,
        resume,
    };
    ui.result(
        &vined_work::claim(&Project::open(client)?, &request)?,
        |ui, claimed| {
            let claim = &claimed.claim;
            ui.line([
                cell("Claimed ", PLAIN),
                cell(claim.task().to_string(), ID),
                cell(format!(" for {}", claim.owner), PLAIN),
            ]);
            claim
                .branch
                .iter()
                .for_each(|branch| ui.say(format!("Work in {}, on {branch}", claim.workspace)));
            for other in &claimed.unmerged {
                let note = format!(
                    "It is already {} on {}, which is not merged",
                    other.status, other.branch
                );
                ui.line([cell(note, WARN)]);
            }
            ui.gap();
            ui.paragraph("", &claimed.brief);
        },
    )
}
