//! Arguments and printing, one file a command. What a command does is in the crates below.

mod arguments;
mod commands;
mod error;
mod flag_values;
mod help;
mod ui;

use std::{env, ffi::OsString, process::ExitCode, sync::Arc};

use tracing_subscriber::filter::LevelFilter;
use vined_client::{Client, Mode};
use vined_engine::Report;

use self::{
    arguments::Cli,
    commands::Command,
    ui::{Stderr, Ui},
};
use crate::error::Result;

pub use self::error::Error;

pub use self::help::command;

pub fn main() -> ExitCode {
    let arguments: Vec<OsString> = env::args_os().collect();
    let cli = match Cli::read(&arguments) {
        Ok(cli) => cli,
        Err(_) => return help::explain(&arguments),
    };
    // The daemon has a log of its own.
    if !matches!(cli.command, Command::Daemon(_)) {
        start_tracing();
    }
    let mut ui = Ui::new(cli.json);
    if let Err(error) = run(cli, &mut ui) {
        ui.report(&explained_in_sandbox(error));
    }
    ui.finish()
}

fn run(cli: Cli, ui: &mut Ui) -> Result<()> {
    if let Some(directory) = &cli.directory {
        env::set_current_dir(directory).map_err(vined_sys::Error::io("enter", directory))?;
    }
    let cwd = env::current_dir().map_err(|cause| Error::NoCurrentFolder {
        cause: cause.to_string(),
    })?;
    let mode = if cli.no_daemon {
        Mode::InProcess
    } else {
        Mode::Start
    };
    let listener = Arc::new(Stderr::default());
    let client = Client::new(&cwd, mode, listener.clone())?
        .with_private_server(vined_daemon::serve_privately);
    let result = cli.command.run(&client, ui, command);
    if listener.has_finished_claim() {
        // The answer has left that claim out already, and the next command tries again.
        let _ = client
            .engine()
            .and_then(vined_edit::end_finished_claims_promptly);
        client.announce(false);
    }
    if result.is_ok() && !ui.json && !cwd.exists() {
        ui.hint("this folder was the task's workspace, and is gone; `cd` back to your own");
    }
    // The process is about to end, which frees all of the engine at once.
    std::mem::forget(client);
    result
}

/// The usual way out of a read-only folder is none for a worker.
fn explained_in_sandbox(error: Report) -> Report {
    let is_read_only = error
        .message
        .to_lowercase()
        .replace('-', "")
        .contains("readonly");
    if !is_read_only || !vined_sandbox::is_inside() {
        return error;
    }
    let way_out = "in the sandbox, vine's state is read-only; a worker has queries, edits of its plan, `note`, `done`, `release` and `heartbeat`";
    Report::new(error.code, &error.message, way_out)
}

/// With `VINE_LOG=debug`, each request, scan, index run and child process is shown on stderr with its duration.
fn start_tracing() {
    let level = env::var("VINE_LOG").ok().filter(|level| !level.is_empty());
    let Some(level) = level else { return };
    let level = level.parse().unwrap_or(LevelFilter::DEBUG);
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_writer(std::io::stderr);
    let _ = subscriber.try_init();
}
