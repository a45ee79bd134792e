use std::path::Path;

use jiff::tz::TimeZone;
use vined_client::Client;
use vined_engine::{Before, Event, EventKind};
use vined_format::{Change, ChangeKind};
use vined_vcs::Cause;

use crate::{
    error::Result,
    ui::{BAD, DIM, GOOD, ID, PLAIN, Ui, cell, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "With --json, each event is one line and has a number, `seq`.

Example:
  vine watch --json --since 1200"
)]
pub(crate) struct Args {
    /// Resume after this event, with no gap and no repeat
    #[arg(long, value_name = "SEQ")]
    since: Option<u64>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let mut events = client.watch(args.since);
    loop {
        let json = events.receive()?;
        match serde_json::from_str(&json) {
            Ok(event) if !ui.json => show(ui, event),
            _ => ui.json_line(&json),
        }
        if !ui.flush() {
            return Ok(());
        }
    }
}

fn show(ui: &mut Ui, event: Event) {
    let (old_status, old_name) = match event.from {
        Some(Before::Status(status)) => (Some(status), String::new()),
        Some(Before::File(name)) => (None, name),
        None => (None, String::new()),
    };
    let owner = event.owner.unwrap_or_default();
    let change = |kind| {
        rows::what_changed(&Change {
            id: String::new(),
            kind,
            from: old_status,
            to: event.to,
            fields: event.fields.clone(),
        })
    };
    let what = match event.kind {
        EventKind::Subscribed => {
            return ui.line([cell(
                format!("Watching every workspace, after event {}", event.seq),
                DIM,
            )]);
        }
        EventKind::Added => change(ChangeKind::Added),
        EventKind::Removed => change(ChangeKind::Removed),
        EventKind::Status => change(ChangeKind::Status),
        EventKind::Edited => change(ChangeKind::Edited),
        EventKind::Ready => cell("ready", GOOD),
        EventKind::Problem => cell(event.message.unwrap_or_default(), BAD),
        EventKind::Renamed => cell(format!("renamed from {old_name}"), PLAIN),
        EventKind::Claimed => cell(format!("claimed by {owner}"), PLAIN),
        EventKind::Released => cell(format!("released by {owner}"), PLAIN),
        EventKind::Submitted => {
            let url = event.pull_request.as_ref().map_or("", |pull| &pull.url);
            cell(format!("submitted as {url}"), PLAIN)
        }
        EventKind::Landed => cell("landed", GOOD),
    };
    let subject = match (event.line, event.id) {
        (Some(line), _) => format!("{}:{line}  ", event.file),
        (None, Some(id)) => format!("{}#{id}  ", event.file),
        (None, None) => format!("{}  ", event.file),
    };
    let cause = match (event.cause, event.branch) {
        (Some(Cause::Checkout), Some(branch)) => format!("  by a checkout, on {branch}"),
        (Some(Cause::Checkout), None) => "  by a checkout".into(),
        _ => String::new(),
    };
    let workspace = Path::new(&event.workspace)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let time = event
        .time
        .to_zoned_datetime(TimeZone::system())
        .strftime("%H:%M:%S");
    ui.line([
        cell(format!("{time}  {workspace}  "), DIM),
        cell(subject, ID),
        what,
        cell(cause, DIM),
    ]);
}
