use vined_client::Client;
use vined_engine::query::{Log, LogAnswer, LogEntry};
use vined_format::Status;

use super::options::{self, Period};
use crate::{
    error::Result,
    ui::{BOLD, Cell, DIM, ID, PLAIN, Table, Ui, cell, rows},
};

#[derive(clap::Args)]
#[command(after_help = "Changes that are not yet committed come first.

Examples:
  vine log pay
  vine log -r main..HEAD
  vine log --status reviewing,complete --since 'last week'")]
pub(crate) struct Args {
    /// Only this task, or this plan
    #[arg(value_name = "TASK|FILE")]
    target: Option<String>,
    /// At most this many changes
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    period: Period,
    /// Only the changes that give a task one of these statuses
    #[arg(long, value_parser = options::status(), value_delimiter = ',', ignore_case = true)]
    status: Vec<Status>,
    /// Only commits whose author's name or address has this text, in any case
    #[arg(long, value_name = "TEXT")]
    author: Option<String>,
    /// Only this commit or range, with the tasks that are linked to it
    #[arg(long, short, value_name = "REV", conflicts_with = "all")]
    revision: Option<String>,
    /// Every branch and visible jj change, not only the head's ancestors
    #[arg(long)]
    all: bool,
    /// As of this git revision or jj revset
    #[arg(long, value_name = "REV", conflicts_with_all = ["all", "revision"])]
    at: Option<String>,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let query = Log {
        target: args.target,
        limit: args.limit,
        since: args.period.since()?,
        until: args.period.until()?,
        status: args.status,
        author: args.author,
        revision: args.revision,
        all: args.all,
        at: args.at,
    };
    // A list of what was committed last week should not show dates from the month before.
    let clock = match query.since.is_some() || query.until.is_some() {
        true => Clock::Committer,
        false => Clock::Author,
    };
    ui.answer(client, &query, |ui, answer| show(ui, answer, clock))
}

/// Whose time is shown.
#[derive(Clone, Copy)]
enum Clock {
    Author,
    Committer,
}

fn show(ui: &mut Ui, answer: &LogAnswer, clock: Clock) {
    let is_one_task = answer.changes.chunk_by(is_same_task).count() == 1;
    if is_one_task {
        let task = &answer.changes[0].change;
        ui.line([cell(format!("{}#{}", task.file, task.what.id), ID)]);
        ui.table(
            &answer
                .changes
                .iter()
                .map(|entry| row(entry, clock))
                .collect(),
        );
    } else {
        answer
            .changes
            .chunk_by(|one, other| one.commit == other.commit)
            .for_each(|entries| show_commit(ui, entries, clock));
    }
    let linked = answer.tasks.iter().flatten().map(|task| {
        vec![
            cell(format!("{}#{}", task.file, task.id), ID),
            cell(
                task.via
                    .iter()
                    .map(rows::json_name)
                    .collect::<Vec<_>>()
                    .join(", "),
                DIM,
            ),
        ]
    });
    ui.section("Linked tasks", linked.collect());
    if answer.changes.is_empty() && answer.tasks.as_ref().is_none_or(Vec::is_empty) {
        ui.hint("no task has changed");
    }
    ui.gaps(&answer.gaps);
}

fn is_same_task(newer: &LogEntry, older: &LogEntry) -> bool {
    // Within the commit that moves it, the node at the old path is the ref to it.
    let file_before = match &newer.moved_from {
        Some(file) if newer.commit != older.commit => file,
        _ => &newer.change.file,
    };
    *file_before == older.change.file && newer.change.what.id == older.change.what.id
}

fn what_changed(entry: &LogEntry) -> Cell {
    match (&entry.moved_from, entry.change.what.to) {
        (Some(file), Some(status)) => cell(format!("moved from {file} ({status})"), PLAIN),
        _ => rows::what_changed(&entry.change.what),
    }
}

/// The commit once, and below it the changes to each plan.
fn show_commit(ui: &mut Ui, entries: &[LogEntry], clock: Clock) {
    let [id, time, author, _] = commit(&entries[0], clock);
    let subject = cell(entries[0].subject.as_deref().unwrap_or_default(), BOLD).shrinking();
    ui.gap();
    ui.table(&[vec![id, time, author, subject]].into_iter().collect());
    for of_plan in entries.chunk_by(|one, other| one.change.file == other.change.file) {
        ui.line([cell(format!("  {}", of_plan[0].change.file), DIM)]);
        let row = |entry: &LogEntry| vec![cell(&entry.change.what.id, ID), what_changed(entry)];
        ui.table(
            &of_plan
                .iter()
                .map(row)
                .collect::<Table>()
                .indented()
                .indented(),
        );
    }
}

/// For the history of one task, where each commit has one change.
fn row(entry: &LogEntry, clock: Clock) -> Vec<Cell> {
    let [id, time, author, subject] = commit(entry, clock);
    vec![id, time, what_changed(entry), author, subject]
}

fn commit(entry: &LogEntry, clock: Clock) -> [Cell; 4] {
    let time = match clock {
        Clock::Author => entry.time,
        Clock::Committer => entry.committed,
    };
    let text = |text: &Option<String>| cell(text.as_deref().unwrap_or_default(), PLAIN);
    [
        entry.commit.as_ref().map_or(cell("", PLAIN), |commit| {
            rows::short_id(commit, entry.change_id.as_ref())
        }),
        cell(time.map_or("not committed".into(), rows::time), DIM),
        text(&entry.author),
        text(&entry.subject).shrinking(),
    ]
}
