use vined_client::Client;
use vined_edit::{Operation, Target};
use vined_format::decode_text;

use super::{options::Owner, stdin::read_stdin};
use crate::{
    error::{Error, Result},
    ui::Ui,
};

#[derive(clap::Args)]
#[command(
    after_help = r#"The operations are create, add_task, remove_task, set_status, claim, update, add_decision, annotate,
attach, rename, add_dep, remove_dep, add_ref, update_ref_uri and extract_to_ref. All are applied, or none.

Example:
  echo '[{"op": "set_status", "id": "pay", "status": "complete"}]' | vine apply plan.vine"#
)]
pub(crate) struct Args {
    /// The plan to change
    file: String,
    #[command(flatten)]
    owner: Owner,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let invalid = |why: String| Error::BadOperations { cause: why };
    let read = decode_text(read_stdin()?).map_err(|cause| invalid(cause.to_string()))?;
    read.doubt
        .inspect(|doubt| ui.warn(&format!("stdin {doubt}")));
    let operations: Vec<Operation> =
        serde_json::from_str(&read.text).map_err(|cause| invalid(cause.to_string()))?;
    let applied = vined_work::apply(
        &Target::file(client, &args.file)?,
        &operations,
        args.owner.owner.as_deref(),
    )?;
    ui.result(&applied, |ui, applied| {
        ui.edited_by(&applied.edited, args.owner.owner.as_deref())
    })
}
