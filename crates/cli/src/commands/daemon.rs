use std::time::Duration;

use vined_client::{Client, DaemonList, DaemonStatus, list_daemons, stop_all_daemons};
use vined_daemon::Options;

use super::options;
use crate::{
    error::Result,
    ui::{DIM, PLAIN, Ui, cell},
};

#[derive(clap::Args)]
#[command(
    after_help = "Where there is a plan, queries start the daemon by themselves. They work without it too.\n\nExample:\n  vine daemon status --json"
)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Start it in the background, unless it is running
    Start,
    /// Stop it, if it is running
    Stop {
        /// Stop your daemons of all repositories
        #[arg(long)]
        all: bool,
    },
    /// List your daemons of all repositories
    List,
    /// Say whether it is running, and where its socket and index are
    Status,
    /// Be the daemon, in the foreground
    Run {
        /// Exit after this long with no request and no subscriber
        #[arg(long, value_name = "DURATION", env = "VINE_IDLE_TIMEOUT", hide_env_values = true, value_parser = options::duration)]
        idle_timeout: Option<Duration>,
        #[arg(long, hide = true)]
        detach: bool,
    },
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let status = match args.action {
        Action::Run {
            idle_timeout,
            detach,
        } => {
            let options = Options {
                detach,
                idle_timeout,
            };
            return Ok(vined_daemon::run(client.workspace()?, options)?);
        }
        Action::List => return ui.result(&list_daemons(client.listener()), show_list),
        Action::Stop { all: true } => {
            return ui.result(&stop_all_daemons(client.listener())?, show_list);
        }
        Action::Start => client.daemon()?.start()?,
        Action::Stop { all: false } => {
            client.daemon()?.stop()?;
            client.daemon()?.status()
        }
        Action::Status => client.daemon()?.status(),
    };
    ui.result(&status, show)
}

fn show_list(ui: &mut Ui, list: &DaemonList) {
    if list.daemons.is_empty() {
        return ui.line([cell("No daemon is running", DIM)]);
    }
    let row = |daemon: &DaemonStatus| match daemon.pid {
        Some(_) if !daemon.running => {
            vec![cell(&daemon.repository, PLAIN), cell("stopped", DIM)]
        }
        Some(pid) => vec![
            cell(&daemon.repository, PLAIN),
            cell(format!("running as process {pid}"), DIM),
        ],
        None => vec![cell(&daemon.socket, PLAIN), cell("does not answer", DIM)],
    };
    ui.table(&list.daemons.iter().map(row).collect());
}

fn show(ui: &mut Ui, status: &DaemonStatus) {
    let state = status.pid.map_or("not running".into(), |pid| {
        format!("running as process {pid}")
    });
    let watcher = status
        .watcher
        .as_ref()
        .map(|watcher| match &status.watcher_note {
            Some(why) => format!("{watcher}: {why}"),
            None => format!(
                "{watcher}, {} folders, {} rescans",
                status.watches, status.rescans
            ),
        });
    let owner = status
        .other_user
        .as_ref()
        .map(|user| format!("another user, {user}; your queries do without it"));
    let environment = status
        .other_environment
        .as_ref()
        .map(|variable| format!("it has another {variable}; your queries do without it"));
    let rows = [
        ("daemon", Some(state)),
        ("owner", owner),
        ("environment", environment),
        ("version", status.version.clone()),
        ("watcher", watcher),
        ("history", status.indexing.then(|| "being indexed".into())),
        ("socket", Some(status.socket.clone())),
        ("index", Some(status.index.clone())),
        ("log", Some(status.log.clone())),
    ];
    ui.table(
        &rows
            .into_iter()
            .filter_map(|(key, value)| Some(vec![cell(key, DIM), cell(value?, PLAIN)]))
            .collect(),
    );
}
