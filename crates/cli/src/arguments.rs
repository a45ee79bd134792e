//! The options that all commands take.

use std::path::PathBuf;

use clap::{Parser, builder::FalseyValueParser};

use crate::commands::Command;

/// Task graphs in plain text, kept in step with git and jj.
#[derive(Parser)]
#[command(name = "vine", bin_name = "vine", version, max_term_width = 100)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Run as if started in DIR
    #[arg(
        short = 'C',
        global = true,
        value_name = "DIR",
        help_heading = "Global options"
    )]
    pub(crate) directory: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long, global = true, help_heading = "Global options")]
    pub(crate) json: bool,
    /// Answer in this process, without the daemon
    #[arg(long, global = true, env = "VINE_NO_DAEMON", hide_env_values = true, value_parser = FalseyValueParser::new(), help_heading = "Global options")]
    pub(crate) no_daemon: bool,
}
