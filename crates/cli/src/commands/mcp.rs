use std::path::PathBuf;

use vined_client::Client;
use vined_work::claim::AnswerFile;

use crate::error::Result;

#[derive(clap::Args)]
#[command(
    after_help = "`vine init --agents` adds this to .mcp.json.\n\nExample:\n  vine mcp --cwd ~/shop"
)]
pub(crate) struct Args {
    /// The folder that paths are relative to [default: the current one]
    #[arg(long, value_name = "DIR")]
    cwd: Option<PathBuf>,
    /// Keep every answer within 20,000 characters
    #[arg(long)]
    compact: bool,
    /// Add the 17 tools of the reference's first server
    #[arg(long)]
    all_tools: bool,
}

pub(super) fn run(args: Args, client: &Client) -> Result<()> {
    let client = client.at(args.cwd.as_deref().unwrap_or(client.cwd()))?;
    let options = vined_mcp::Options {
        is_for_reviewer: client.workspace().ok().and_then(AnswerFile::of).is_some(),
        has_chosen_folder: args.cwd.is_some(),
        compact: args.compact,
        all_tools: args.all_tools,
    };
    vined_mcp::serve(client, options)
}
