use vined_client::Client;
use vined_edit::{Operation, Target};
use vined_engine::query::{Overview, OverviewAnswer};
use vined_format::Status;

use crate::{
    error::{Error, Result},
    ui::{BAD, BOLD, DIM, GOOD, ID, PLAIN, Ui, cell, rows},
};

#[derive(clap::Args)]
#[command(
    override_usage = "vine status [OPTIONS]\n       vine status [OPTIONS] [FILE] <TASK> <STATUS>",
    after_help = "A STATUS is planning, notstarted, started, reviewing, complete or blocked.

Examples:
  vine status
  vine status pay complete"
)]
pub(crate) struct Args {
    /// `[FILE] TASK STATUS`, to set a status
    #[arg(num_args = 0..=3, value_name = "ARGS")]
    words: Vec<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let Some((status, task)) = args.words.split_last() else {
        return ui.answer(client, &Overview {}, show);
    };
    if task.is_empty() {
        return Err(Error::StatusMissing {
            task: status.clone(),
        }
        .into());
    }
    let is_swapped = task.iter().any(|word| word.parse::<Status>().is_ok());

    let status = status.parse::<Status>().map_err(|cause| {
        let word = cause.word().to_owned();
        if is_swapped {
            Error::StatusOutOfOrder { word }
        } else {
            Error::UnknownStatus { word }
        }
    })?;
    if matches!(task, [_, id] if id.ends_with(".vine")) {
        return Err(Error::FileAfterTask.into());
    }
    let (target, id) = Target::task(client, &task.join("#"))?;
    let edited = target.apply(&[Operation::set_status(&id, status)])?;
    ui.result(&edited, Ui::edited)
}

fn show(ui: &mut Ui, overview: &OverviewAnswer) {
    const BAR: usize = 10;
    if overview.plans.is_empty() {
        ui.no_plans();
    }
    let plans = overview.plans.iter().map(|plan| {
        let file = cell(&plan.file, ID);
        let title = cell(plan.title.as_deref().unwrap_or_default(), PLAIN).shrinking();
        let Some(progress) = &plan.progress else {
            return vec![file, title, cell("broken", BAD)];
        };
        let filled = progress.done_percentage() * BAR / 100;
        let bar = cell("█".repeat(filled) + &"░".repeat(BAR - filled), GOOD);
        let reviewing = match progress.reviewing() {
            0 => String::new(),
            tasks => format!("{tasks} in review, "),
        };
        vec![
            file,
            title,
            bar,
            cell(format!("{}/{}", progress.done(), progress.total), PLAIN),
            cell(format!("{reviewing}{} ready", progress.ready_count), DIM),
        ]
    });
    ui.section("Plans", plans.collect());
    ui.behind(overview.behind.as_ref());
    let workspaces = overview.workspaces.iter().map(|workspace| {
        let name = if workspace.current {
            cell(format!("{} (here)", workspace.name), BOLD)
        } else {
            cell(&workspace.name, PLAIN)
        };
        let branch = workspace.branch.as_ref().map(ToString::to_string);
        let head = branch.or(workspace.head.map(|head| head.short().to_string()));
        let tasks: Vec<_> = workspace.tasks.iter().map(|task| &*task.id).collect();
        vec![
            name,
            cell(head.unwrap_or_default(), DIM),
            cell(tasks.join(", "), ID).shrinking(),
            cell(&workspace.path, DIM).shrinking(),
        ]
    });
    ui.section("Workspaces", workspaces.collect());
    ui.section("Claims", overview.claims.iter().map(rows::claim).collect());
    const CHANGES_SHOWN: usize = 20;
    ui.section(
        "Not yet committed",
        overview
            .changes
            .iter()
            .take(CHANGES_SHOWN)
            .map(rows::change)
            .collect(),
    );
    ui.more(overview.changes.len().saturating_sub(CHANGES_SHOWN));
    ui.section("Broken plans", rows::problems(&overview.problems));
    ui.as_of(overview.as_of.as_ref());
}
