use vined_client::Client;
use vined_engine::{
    Task, count,
    query::{Next, NextAnswer, TakenTask},
};

use super::options::{At, Where};
use crate::{
    error::Result,
    ui::{DIM, PLAIN, Ui, WARN, cell, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "Ready tasks come by priority, then by path, then in file order.

Example:
  vine next --limit 5 --where role=backend"
)]
pub(crate) struct Args {
    /// Only this plan and those that it refers to
    file: Option<String>,
    /// At most this many in each list
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<usize>,
    /// Follow no ref and keep file order, as other VINE tools do
    #[arg(long)]
    file_only: bool,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    filter: Where,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let query = Next {
        file: args.file,
        limit: args.limit,
        file_only: args.file_only,
        at: args.at.at,
        conditions: args.filter.conditions,
        few_claims: !ui.json,
    };
    ui.answer(client, &query, |ui, answer| show(ui, answer, &query))
}

fn show(ui: &mut Ui, answer: &NextAnswer, query: &Next) {
    if answer.plan_count == 0 {
        return ui.no_plans();
    }
    if answer.ready_to_start.is_empty() && query.limit != Some(0) {
        ui.say(why_nothing_is_ready(answer, query));
    }
    let mut list = |title, tasks: &[Task], note: &dyn Fn(&Task) -> Option<String>| {
        ui.section(
            title,
            tasks
                .iter()
                .map(|task| {
                    rows::task(task, cell(note(task).unwrap_or_default(), WARN).shrinking())
                })
                .collect(),
        );
    };
    list("Ready", &answer.ready_to_start, &|task| {
        let mut unmerged = answer.unmerged.iter();
        if let Some(other) = unmerged.find(|other| other.task == task.to_ref()) {
            return Some(format!("{} on {}", other.status, other.branch));
        }
        let mut all = task.annotations.iter();
        let (_, values) = all.find(|(key, _)| key.eq_ignore_ascii_case("priority"))?;
        Some(values.join(", "))
    });
    list("In progress", &answer.in_progress, &|task| {
        answer
            .claims
            .iter()
            .find(|claim| claim.task() == task.to_ref())
            .map(|claim| format!("by {}", claim.owner))
    });
    list("Ready to complete", &answer.ready_to_complete, &|_| None);
    list("Blocked", &answer.blocked, &|task| {
        task.decisions.last().cloned()
    });
    list(
        "Refs that are not followed",
        &answer.needs_expansion,
        &|task| task.uri.clone(),
    );
    ui.section(
        "Taken",
        answer
            .taken
            .iter()
            .map(|taken| rows::task(&taken.task, cell(taken_by(taken), PLAIN)))
            .collect(),
    );
    ui.section("Broken plans", rows::problems(&answer.problems));
    ui.gap();
    let cut = if answer.omitted > 0 {
        format!("; {} more not shown", answer.omitted)
    } else {
        String::new()
    };
    ui.line([cell(
        format!(
            "{}, {} ready{cut}",
            rows::progress(&answer.progress),
            answer.progress.ready_count
        ),
        DIM,
    )]);
    ui.behind(answer.behind.as_ref());
}

fn taken_by(taken: &TakenTask) -> String {
    match &taken.overlaps {
        Some(other) => format!("overlaps {}, by {}", other.id, taken.by),
        None => format!("by {}", taken.by),
    }
}

fn why_nothing_is_ready(answer: &NextAnswer, query: &Next) -> String {
    let progress = &answer.progress;
    if progress.ready_count > 0 {
        return format!(
            "None of the {} matches `{}`.",
            count(progress.ready_count, "ready task"),
            query.conditions.join("` and `")
        );
    }
    if progress.complete == progress.total && answer.problems.is_empty() {
        return "Everything is complete.".into();
    }
    if progress.done() == progress.total && answer.problems.is_empty() {
        let reviewing = count(progress.reviewing(), "task");
        return format!("Everything is done, with {reviewing} in review.");
    }
    let causes = [
        (answer.in_progress.is_empty(), "work in progress"),
        (answer.taken.is_empty(), "tasks that others have taken"),
        (answer.blocked.is_empty(), "blocked tasks"),
        (answer.ready_to_complete.is_empty(), "tasks in review"),
        (
            answer.needs_expansion.is_empty(),
            "refs that are not followed",
        ),
        (answer.problems.is_empty(), "broken plans"),
    ];
    match causes
        .iter()
        .filter(|(is_empty, _)| !is_empty)
        .map(|(_, cause)| *cause)
        .collect::<Vec<_>>()[..]
    {
        [] => "Nothing is ready to start; `vine list` shows where each task stands.".into(),
        ref causes => format!(
            "Nothing is ready to start. What is left waits on {}.",
            causes.join(", and on ")
        ),
    }
}
