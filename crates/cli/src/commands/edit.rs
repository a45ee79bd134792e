use clap::ArgGroup;
use vined_client::Client;
use vined_edit::{Operation, Target};
use vined_format::{Attachment, AttachmentClass};

use super::options::{Annotation, annotation};
use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    group = ArgGroup::new("change").required(true).multiple(true),
    override_usage = "vine edit [OPTIONS] <TASK>",
    after_help = "A status is set with `vine status TASK STATUS`.\n\nExample:\n  vine edit pay --decision 'Cards first.' --annotate priority=high \\\n    --attach 'artifact text/markdown docs/pay.md'"
)]
pub(crate) struct Args {
    /// The task or ref to change
    task: String,
    /// Replace the name
    #[arg(long, group = "change", allow_hyphen_values = true)]
    name: Option<String>,
    /// Replace the description
    #[arg(
        long,
        group = "change",
        value_name = "TEXT",
        allow_hyphen_values = true
    )]
    description: Option<String>,
    /// Add a decision
    #[arg(
        long,
        group = "change",
        value_name = "TEXT",
        allow_hyphen_values = true
    )]
    decision: Vec<String>,
    /// Add an artifact, guidance or file, as one quoted argument
    #[arg(long, group = "change", value_name = "CLASS MIME URI", value_parser = attachment)]
    attach: Vec<Attachment>,
    /// Set an annotation; `KEY=` removes it
    #[arg(long, group = "change", value_name = "KEY=VALUES", value_parser = annotation)]
    annotate: Vec<Annotation>,
    /// Change the id, also in the tasks that depend on it
    #[arg(long, group = "change", allow_hyphen_values = true)]
    id: Option<String>,
    /// Point a ref at another plan
    #[arg(long, group = "change", value_name = "URI")]
    vine: Option<String>,
}

fn attachment(text: &str) -> Result<Attachment, &'static str> {
    let parse = || {
        let (class, rest) = text.trim().trim_start_matches('@').split_once(' ')?;
        let (mime, uri) = rest.trim_start().split_once(' ')?;
        Some(Attachment {
            class: AttachmentClass::ALL
                .into_iter()
                .find(|known| known.as_str() == class)?,
            mime: mime.into(),
            uri: uri.into(),
        })
    };
    parse()
        .ok_or("write it as in a plan: 'artifact text/markdown docs/pay.md'; the class is artifact, guidance or file")
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let (target, id) = Target::task(client, &args.task)?;
    ui.result(&target.apply(&operations(args, &id))?, Ui::edited)
}

fn operations(args: Args, id: &str) -> Vec<Operation> {
    let mut operations = vec![
        Operation::Update {
            id: id.into(),
            name: args.name,
            description: args.description,
            decisions: None,
            attachments: None,
            annotations: None,
        },
        Operation::Attach {
            id: id.into(),
            attachments: args.attach,
        },
    ];
    for decision in &args.decision {
        operations.push(Operation::add_decision(id, decision));
    }
    for (key, values) in args.annotate {
        operations.push(Operation::Annotate {
            id: id.into(),
            key,
            values,
        });
    }
    if let Some(uri) = args.vine {
        operations.push(Operation::UpdateRefUri { id: id.into(), uri });
    }
    if let Some(new_id) = args.id {
        operations.push(Operation::Rename {
            id: id.into(),
            new_id,
        });
    }
    operations
}
