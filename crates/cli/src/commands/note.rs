use super::confined::ask_outside;
use vined_client::Client;
use vined_sandbox::{Action, is_inside};
use vined_work::{Project, Recipient};

use super::{inbox::address, options::Owner};
use crate::{
    error::{Error, Result},
    ui::Ui,
};

#[derive(clap::Args)]
#[command(
    override_usage = "vine note [OPTIONS] <TASK> <TEXT>\n       vine note [OPTIONS] --to <OWNER> <TEXT>",
    after_help = "A task's notes are in its brief, on every clone of a team.

Examples:
  vine note pay 'Keep the old route.'
  vine note --to ada 'Which currency?'"
)]
pub(crate) struct Args {
    /// The task; with `--to`, the text stands here
    #[arg(value_name = "TASK", allow_hyphen_values = true)]
    first: String,
    /// At most 4,000 characters
    #[arg(value_name = "TEXT", allow_hyphen_values = true)]
    second: Option<String>,
    /// Whose inbox it goes to
    #[arg(long, value_name = "OWNER", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    to: Option<String>,
    #[command(flatten)]
    owner: Owner,
}

pub(super) fn run(
    Args {
        first,
        second,
        to,
        owner,
    }: Args,
    client: &Client,
    ui: &mut Ui,
) -> Result<()> {
    let (recipient, text) = match (&to, &second) {
        (Some(owner), None) => (Recipient::Owner(owner), &first),
        (None, Some(text)) => (Recipient::Task(&first), text),
        _ => {
            let cause = "a note takes a task or `--to`, and one text in quotes".into();
            return Err(Error::WrongArguments { cause }.into());
        }
    };
    if is_inside() {
        let text = text.clone();
        let action = match recipient {
            Recipient::Task(task) => Action::NoteOn {
                task: task.into(),
                text,
            },
            Recipient::Owner(owner) => Action::NoteTo {
                owner: owner.into(),
                text,
            },
        };
        return ask_outside(action, owner.claim(), ui);
    }
    let noted = vined_work::leave_note(
        &Project::open(client)?,
        owner.owner.as_deref(),
        recipient,
        text,
    )?;
    ui.result(&noted, |ui, noted| {
        ui.say(format!("Left a note {}", address(&noted.note)))
    })
}
