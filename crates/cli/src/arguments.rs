//! The options that all commands take.

use std::{ffi::OsString, path::PathBuf};

use clap::{CommandFactory, FromArgMatches, Parser, builder::FalseyValueParser};

use crate::{commands::Command, flag_values};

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

impl Cli {
    pub(crate) fn read(arguments: &[OsString]) -> Result<Cli, clap::Error> {
        Cli::read_with(Cli::command(), arguments)
    }

    /// `interface` is this type's own command, perhaps with another help text.
    pub(crate) fn read_with(
        mut interface: clap::Command,
        arguments: &[OsString],
    ) -> Result<Cli, clap::Error> {
        let mut matches = interface.try_get_matches_from_mut(arguments)?;
        let chosen = matches
            .subcommand_name()
            .and_then(|name| interface.find_subcommand_mut(name));
        if let Some(command) = chosen {
            flag_values::check(command, arguments)?;
        }
        Cli::from_arg_matches_mut(&mut matches)
    }
}
