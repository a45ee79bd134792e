use vined_client::Client;
use vined_engine::{TaskBehind, WhyAnswer, count, why};

use crate::{
    error::Result,
    ui::{BOLD, DIM, ID, PLAIN, Ui, cell, rows},
};

/// The rest get a row each.
const TASKS_IN_FULL: usize = 3;
const MOST_ROWS: usize = 20;

#[derive(clap::Args)]
#[command(
    after_help = "It goes by `git blame`, and by the tasks that those commits name or finish.

Example:
  vine why src/pay.rs:42"
)]
pub(crate) struct Args {
    /// A file of your checkout or of the trunk, perhaps with a line
    #[arg(value_name = "FILE[:LINE]")]
    place: String,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    ui.result(&why(&client.context(), &args.place)?, show)
}

fn show(ui: &mut Ui, answer: &WhyAnswer) {
    if answer.uncommitted {
        return ui
            .say("That line is not committed yet; `vine current` names the task that you are on.");
    }
    let lines = |lines| match answer.line {
        Some(_) => String::new(),
        None => count(lines, "line"),
    };
    let (in_full, rest) = answer.tasks.split_at(answer.tasks.len().min(TASKS_IN_FULL));
    for behind in in_full {
        show_task(ui, behind, &lines(behind.lines));
    }
    let task = |behind: &TaskBehind| rows::task(&behind.task, cell(lines(behind.lines), DIM));
    ui.section(
        "Other tasks",
        rest.iter().take(MOST_ROWS).map(task).collect(),
    );
    ui.more(rest.len().saturating_sub(MOST_ROWS));
    let commits = answer.other_commits.iter().take(MOST_ROWS).map(|other| {
        vec![
            rows::short_id(&other.commit, None),
            cell(&other.subject, PLAIN).shrinking(),
            cell(lines(other.lines), DIM),
        ]
    });
    ui.section("Commits with no task", commits.collect());
    ui.more(answer.other_commits.len().saturating_sub(MOST_ROWS));
}

fn show_task(ui: &mut Ui, behind: &TaskBehind, lines: &str) {
    let task = &behind.task;
    let commits = behind
        .commits
        .iter()
        .take(3)
        .map(|commit| commit.short().to_string());
    let origin = format!("  {} {lines}", Vec::from_iter(commits).join(" "));
    ui.gap();
    ui.line([
        cell(task.to_ref().to_string(), ID),
        cell(format!("  {}", task.name), BOLD),
        cell(origin.trim_end(), DIM),
    ]);
    ui.paragraph("  ", task.description.trim_matches('\n'));
    let mut tell =
        |label: &str, text: &str| ui.line([cell(format!("  {label}: "), DIM), cell(text, PLAIN)]);
    task.decisions
        .iter()
        .for_each(|decision| tell("Decided", decision));
    if !behind.summary.is_empty() {
        tell("Summary", &behind.summary);
    }
    for above in &behind.way_to_root {
        tell("Needed by", &format!("{} ({})", above.name, above.task.id));
    }
}
