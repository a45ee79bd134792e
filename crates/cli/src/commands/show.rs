use vined_client::Client;
use vined_engine::{
    Task,
    query::{LinkedCommit, Next, NextAnswer, PlanSummary, Show, ShowAnswer, TaskDetails},
    some_of,
};
use vined_format::AttachmentClass;

use super::options::At;
use crate::{
    error::Result,
    ui::{BOLD, DIM, ID, PLAIN, Table, Ui, WARN, cell, rows},
};

const TASKS_SHOWN: usize = 10;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  vine show plan.vine\n  vine show pay")]
pub(crate) struct Args {
    /// A task, or a plan
    #[arg(value_name = "TASK|FILE")]
    target: String,
    #[command(flatten)]
    at: At,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let query = Show {
        target: args.target,
        at: args.at.at,
    };
    ui.answer(client, &query, |ui, answer| match answer {
        ShowAnswer::Plan(plan) => {
            let next = Next {
                file: Some(query.target.clone()),
                at: query.at.clone(),
                ..Next::default()
            };
            match client.ask(&next) {
                Ok(next) => show_plan(ui, plan, &next),
                Err(error) => ui.report(&error.into()),
            }
        }
        ShowAnswer::Task(details) => show_task(ui, details),
    })
}

/// What it is for, how far it has come, and where the work is now.
fn show_plan(ui: &mut Ui, plan: &PlanSummary, next: &NextAnswer) {
    ui.line([
        cell(plan.title.as_ref().unwrap_or(&plan.root.name), BOLD),
        cell(format!("  {}", plan.file), DIM),
    ]);
    ui.paragraph(
        "",
        plan.root
            .description
            .trim_matches('\n')
            .split("\n\n")
            .next()
            .unwrap_or_default(),
    );
    ui.gap();
    let open = plan
        .progress
        .by_status
        .iter()
        .filter(|&(&status, &count)| count > 0 && !status.is_satisfied());
    let counts = open.flat_map(|(&status, count)| {
        [
            cell(", ", PLAIN),
            cell(format!("{count} {status}"), rows::status_style(status)),
        ]
    });
    ui.line(
        [cell(rows::progress(&plan.progress), PLAIN)]
            .into_iter()
            .chain(counts),
    );
    ui.behind(next.behind.as_ref());

    let mut list = |title, tasks: &[Task], note: &dyn Fn(&Task) -> Option<String>| {
        let row = |task: &Task| {
            let elsewhere = Some(&*task.file).filter(|&file| file != plan.file);
            vec![
                cell(&task.id, ID),
                cell(&task.name, PLAIN).shrinking(),
                cell(note(task).unwrap_or_default(), PLAIN).shrinking(),
                cell(elsewhere.unwrap_or_default(), DIM),
            ]
        };
        ui.section(title, tasks.iter().take(TASKS_SHOWN).map(row).collect());
        ui.more(tasks.len().saturating_sub(TASKS_SHOWN));
    };
    let taken = next.taken.iter().map(|taken| taken.task.clone());
    let in_hand: Vec<_> = next.in_progress.iter().cloned().chain(taken).collect();
    list("In progress", &in_hand, &|task| {
        let claim = next
            .claims
            .iter()
            .find(|claim| claim.task() == task.to_ref());
        claim.map(|claim| format!("by {}", claim.owner))
    });
    list("Blocked", &next.blocked, &|task| {
        task.decisions.last().cloned()
    });
    list("Ready", &next.ready_to_start, &|_| None);
    list("Refs", &plan.refs, &|task| task.uri.clone());
}

fn show_task(ui: &mut Ui, details: &TaskDetails) {
    let task = &details.task;
    ui.line([
        cell(&task.id, ID),
        cell(format!("  {}  ", task.name), BOLD),
        rows::status(task),
    ]);
    let annotations = task
        .annotations
        .iter()
        .map(|(key, values)| format!("  @{key}({})", values.join(", ")));
    ui.line([
        rows::place(task),
        cell(
            task.uri
                .iter()
                .map(|uri| format!("  → {uri}"))
                .chain(annotations)
                .collect::<String>(),
            DIM,
        ),
    ]);
    if !task.description.trim().is_empty() {
        ui.gap();
        ui.paragraph("", task.description.trim_matches('\n'));
    }
    ui.section(
        "Decisions",
        task.decisions
            .iter()
            .map(|decision| vec![cell(decision, PLAIN)])
            .collect(),
    );
    let attachments = task.attachments.iter().flatten();
    ui.section(
        "Attachments",
        attachments
            .map(|one| {
                vec![
                    cell(one.class.as_str(), DIM),
                    cell(&one.uri, PLAIN),
                    cell(&one.mime, DIM),
                ]
            })
            .collect(),
    );
    ui.section("Waiting on", rows::tasks(&details.waiting_on));
    ui.section(
        "Builds on",
        rows::tasks(
            details
                .resolved_dependencies
                .iter()
                .filter(|needed| !details.waiting_on.contains(needed)),
        ),
    );
    ui.section(
        "From its dependencies",
        handed_on(&details.resolved_dependencies),
    );
    ui.section("Needed by", rows::tasks(&details.dependants));
    show_notes(ui, details);
    ui.section("Claim", details.claim.iter().map(rows::claim).collect());
    let elsewhere = details.elsewhere.iter().map(|other| {
        let status = other.status.map_or(cell("removed", DIM), |status| {
            cell(status.as_str(), rows::status_style(status))
        });
        vec![
            cell(&other.name, PLAIN),
            status,
            cell(other.workspace.as_deref().unwrap_or_default(), DIM),
        ]
    });
    ui.section("Elsewhere", elsewhere.collect());
    let commits = details.commits.iter().map(|commit| {
        let via = commit
            .via
            .iter()
            .map(rows::json_name)
            .collect::<Vec<_>>()
            .join(", ");
        let id = rows::short_id(&commit.commit, commit.change_id.as_ref());
        vec![
            id,
            cell(rows::time(commit.time), DIM),
            cell(&commit.author, PLAIN).shrinking(),
            cell(&commit.subject, PLAIN).shrinking(),
            cell(via, DIM),
            cell(other_branch(commit), WARN).shrinking(),
        ]
    });
    ui.section("Commits", commits.collect());
}

fn show_notes(ui: &mut Ui, details: &TaskDetails) {
    if details.notes.is_empty() {
        return;
    }
    ui.gap();
    ui.line([cell("Notes", BOLD)]);
    for note in &details.notes {
        ui.line([cell(
            format!("  {}, {}", note.from, rows::time(note.time)),
            DIM,
        )]);
        ui.paragraph("    ", &note.text);
    }
}

fn other_branch(commit: &LinkedCommit) -> String {
    match &commit.branches[..] {
        _ if !commit.elsewhere => String::new(),
        [] => "on another branch".into(),
        names => format!("on {}", some_of(names)),
    }
}

fn handed_on(dependencies: &[Task]) -> Table {
    let of = |task: &Task| -> Vec<_> {
        let artifacts = task
            .attachments
            .iter()
            .flatten()
            .filter(|one| one.class == AttachmentClass::Artifact)
            .map(|one| ("made", &one.uri));
        let notes = task
            .decisions
            .iter()
            .map(|decision| ("decided", decision))
            .chain(artifacts);
        notes
            .map(|(what, text)| vec![cell(&task.id, ID), cell(what, DIM), cell(text, PLAIN)])
            .collect()
    };
    dependencies.iter().flat_map(of).collect()
}
