use vined_client::Client;
use vined_edit::{AdditionKind, Target};
use vined_format::Status;

use super::options::{self, Added};
use crate::{
    error::{Error, Result},
    ui::Ui,
};

#[derive(clap::Args)]
#[command(
    override_usage = "vine add [OPTIONS] <NAME>\n       vine add [OPTIONS] <FILE> --name <NAME>",
    after_help = "A plan that you name is created if it is absent.

Examples:
  vine add 'Fix the login bug'
  vine add plan.vine --id pay --name 'Take payments' --depends-on cart"
)]
pub(crate) struct Args {
    /// The task in a few words; with `--name`, the plan stands here
    #[arg(value_name = "NAME")]
    first: String,
    /// The plan [default: the only one, or the current task's]
    #[arg(long, conflicts_with = "name")]
    file: Option<String>,
    /// ASCII letters, digits and `-`, with `/` between parts [default: made from the name]
    #[arg(long, allow_hyphen_values = true)]
    id: Option<String>,
    /// One line
    #[arg(long, allow_hyphen_values = true)]
    name: Option<String>,
    #[command(flatten)]
    added: Added,
    /// Where it stands
    #[arg(long, value_parser = options::status(), ignore_case = true, default_value = "notstarted")]
    status: Status,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (file, name) = match args.name {
        Some(name) => (Some(args.first), name),
        None if args.file.is_none() && names_a_plan(client, &args.first) => {
            return Err(Error::TaskNameMissing { file: args.first }.into());
        }
        None => (args.file, args.first),
    };
    let target = match file {
        Some(file) => Target::file(client, &file)?,
        None => Target::default_plan(client)?,
    };
    let addition = args.added.addition(name, AdditionKind::Task(args.status));
    let edited = match args.id {
        Some(id) => addition.write(&target, &id)?,
        None => addition.write_with_new_id(&target)?,
    };
    ui.result(&edited, Ui::edited)
}

/// A FILE may leave out its `.vine`.
fn names_a_plan(client: &Client, text: &str) -> bool {
    text.ends_with(".vine") || Target::file(client, text).is_ok_and(|plan| plan.path().is_file())
}
