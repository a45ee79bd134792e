use vined_client::Client;
use vined_engine::{LandedTask, TaskRef, count};
use vined_swarm::summary::{Need, Summary, summarize};
use vined_work::Project;

use super::run_control::headline;
use crate::{
    error::Result,
    ui::{BOLD, DIM, GOOD, ID, PLAIN, Ui, WARN, cell, markdown, rows},
};

/// Of each list but that of what needs a person, so that the report fits a screen.
const MOST_ROWS: usize = 30;

#[derive(clap::Args)]
#[command(
    after_help = "What has landed is read from the trunk's commits, so this works in any clone. In a team, it fetches first.

Examples:
  vine report
  vine report --since 3d --format markdown"
)]
pub(crate) struct Args {
    /// A duration, a time or a revision [default: the start of the last run, or else a day ago]
    #[arg(long, value_name = "WHEN")]
    since: Option<String>,
    /// `markdown` suits a pull request or a chat, and leaves no row out
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let summary = summarize(&Project::open(client)?, args.since.as_deref())?;
    match args.format {
        Format::Text => ui.result(&summary, show),
        Format::Markdown => ui.result(&summary, show_markdown),
    }
}

fn first_line(summary: &Summary) -> String {
    let mut totals = vec![format!("{} landed", summary.landed.len())];
    match needs(summary).count() {
        0 => totals.push("nothing needs you".into()),
        1 => totals.push("1 needs you".into()),
        tasks => totals.push(format!("{tasks} need you")),
    }
    totals.extend((summary.cost > 0.0).then(|| rows::cost(Some(summary.cost))));
    let totals = format!(
        "Since {}: {}.",
        rows::recent_time(summary.since),
        totals.join(", ")
    );
    match &summary.run {
        Some(run) => format!("{totals} {}", headline(run)),
        None => totals,
    }
}

fn needs(summary: &Summary) -> impl Iterator<Item = &Need> {
    summary.blocked.iter().chain(&summary.waiting)
}

/// The id is enough while the whole report is about one plan.
fn namer(summary: &Summary) -> impl Fn(&TaskRef) -> String {
    let tasks = needs(summary).map(|need| &need.task);
    let tasks = tasks.chain(summary.landed.iter().map(|landed| &landed.task));
    let tasks = tasks.chain(summary.decisions.iter().map(|decision| &decision.task));
    let mut files = tasks
        .map(|task| &task.file)
        .chain(summary.new_tasks.iter().map(|task| &task.file));
    let first = files.next();
    let is_one_plan = files.all(|file| Some(file) == first);
    move |task| {
        if is_one_plan {
            task.id.clone()
        } else {
            task.to_string()
        }
    }
}

fn lines(landed: &LandedTask) -> String {
    format!("+{} -{}", landed.lines_added, landed.lines_removed)
}

fn checks(landed: &LandedTask) -> String {
    match landed.checks.len() {
        0 => "no check".into(),
        checks => count(checks, "check"),
    }
}

fn summary_or_name(landed: &LandedTask) -> &str {
    if landed.summary.is_empty() {
        &landed.name
    } else {
        &landed.summary
    }
}

fn show(ui: &mut Ui, summary: &Summary) {
    let name = namer(summary);
    ui.line([cell(first_line(summary), BOLD)]);
    let need = |need: &Need| {
        vec![
            cell(name(&need.task), ID),
            cell(need.kind.to_string(), WARN),
            cell(&need.reason, PLAIN).shrinking(),
            cell(&need.command, DIM),
        ]
    };
    ui.section("Needs you", needs(summary).map(need).collect());

    // If there are too many, those with a warning are the ones to see.
    let mut landed: Vec<_> = summary.landed.iter().collect();
    if landed.len() > MOST_ROWS {
        landed.sort_by_key(|landed| landed.warnings.is_empty());
    }
    let landed = landed.into_iter().map(|landed| {
        vec![
            cell(name(&landed.task), ID),
            cell(lines(landed), GOOD),
            cell(checks(landed), DIM),
            cell(rows::cost(landed.worker.cost), PLAIN),
            cell(summary_or_name(landed), PLAIN).shrinking(),
            cell(landed.warnings.join("; "), WARN).shrinking(),
        ]
    });
    let new_tasks = summary.new_tasks.iter().map(|task| {
        vec![
            cell(name(&task.to_ref()), ID),
            rows::status(task),
            cell(&task.name, PLAIN).shrinking(),
        ]
    });
    let decisions = summary.decisions.iter();
    let decisions = decisions.map(|one| {
        vec![
            cell(name(&one.task), ID),
            cell(&one.decision, PLAIN).shrinking(),
        ]
    });
    let lists: [(_, Vec<_>); 3] = [
        ("Landed", landed.collect()),
        ("New tasks", new_tasks.collect()),
        ("Decisions", decisions.collect()),
    ];
    for (title, rows) in lists {
        let omitted = rows.len().saturating_sub(MOST_ROWS);
        ui.section(title, rows.into_iter().take(MOST_ROWS).collect());
        ui.more(omitted);
    }
}

fn show_markdown(ui: &mut Ui, summary: &Summary) {
    let name = namer(summary);
    let name = |task: &TaskRef| markdown::code(&name(task));
    ui.say(markdown::text(&first_line(summary)));
    let needs = needs(summary).map(|need| {
        let (reason, command) = (markdown::text(&need.reason), markdown::code(&need.command));
        format!("{} {}: {reason} → {command}", name(&need.task), need.kind)
    });
    let landed = summary.landed.iter().map(|landed| {
        let facts = [
            lines(landed),
            checks(landed),
            rows::cost(landed.worker.cost),
        ];
        let facts = facts.into_iter().filter(|fact| !fact.is_empty());
        let facts = Vec::from_iter(facts.chain(landed.warnings.iter().cloned())).join(", ");
        let text = markdown::text(&format!("{} ({facts})", summary_or_name(landed)));
        format!("{} {} {text}", name(&landed.task), landed.commit.short())
    });
    let new_tasks = summary.new_tasks.iter();
    let new_tasks =
        new_tasks.map(|task| format!("{} {}", name(&task.to_ref()), markdown::text(&task.name)));
    let decisions = summary.decisions.iter();
    let decisions =
        decisions.map(|one| format!("{} {}", name(&one.task), markdown::text(&one.decision)));
    let lists: [(_, Vec<_>); 4] = [
        ("Needs you", needs.collect()),
        ("Landed", landed.collect()),
        ("New tasks", new_tasks.collect()),
        ("Decisions", decisions.collect()),
    ];
    for (title, items) in lists.into_iter().filter(|(_, items)| !items.is_empty()) {
        ui.gap();
        ui.say(format!("**{title}**"));
        ui.gap();
        items.iter().for_each(|item| ui.say(format!("- {item}")));
    }
}
