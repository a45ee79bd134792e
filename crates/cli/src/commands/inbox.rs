use super::confined::ask_outside;
use vined_client::Client;
use vined_sandbox::{Action, is_inside};
use vined_store::{Address, Note};
use vined_work::{Inbox, InboxRequest, Project, Waiting};

use super::options::Owner;
use crate::{
    error::Result,
    ui::{BOLD, DIM, ID, PLAIN, Ui, cell, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "Your messages are the notes to you, and those on the tasks that you have claimed.\n\nExample:\n  vine inbox"
)]
pub(crate) struct Args {
    /// Also the messages that you have read
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    owner: Owner,
}

pub(super) fn run(Args { all, owner }: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    if is_inside() {
        return ask_outside(Action::Inbox { all }, owner.claim(), ui);
    }
    let request = InboxRequest {
        owner: owner.owner.as_deref(),
        all,
        most_bytes: None,
    };
    let inbox = vined_work::inbox(&Project::open(client)?, &request)?;
    ui.result(&inbox, show)
}

pub(super) fn address(note: &Note) -> String {
    match &note.address {
        Address::Task(task) => format!("on {task}"),
        Address::Owner(owner) => format!("for {owner}"),
    }
}

fn show(ui: &mut Ui, inbox: &Inbox) {
    if inbox.messages.is_empty() {
        ui.say(format!("No new messages for {}", inbox.owner));
    }
    for note in &inbox.messages {
        ui.gap();
        ui.line([
            cell(&note.from, BOLD),
            cell(
                format!(" {}, {}", address(note), rows::time(note.time)),
                DIM,
            ),
        ]);
        ui.paragraph("  ", &note.text);
    }
    let row = |waiting: &Waiting| {
        vec![
            cell(format!("{}#{}", waiting.file, waiting.id), ID),
            cell(&waiting.name, PLAIN),
            cell(waiting.reason.as_deref().unwrap_or_default(), DIM),
            cell(
                waiting.note.as_ref().map_or(String::new(), |note| {
                    format!("{}: {}", note.from, note.text)
                }),
                PLAIN,
            )
            .shrinking(),
        ]
    };
    for (title, list) in [
        ("To review", &inbox.reviews),
        ("Held", &inbox.held),
        ("Blocked", &inbox.blocked),
    ] {
        ui.section(title, list.iter().map(row).collect());
    }
}
