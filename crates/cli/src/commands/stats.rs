use vined_client::Client;
use vined_engine::{
    count,
    query::{BurnUpPoint, Finding, Stats, StatsAnswer, Throughput},
    some_of,
};

use super::options::{At, Period};
use crate::{
    error::Result,
    ui::{self, BOLD, DIM, GOOD, PLAIN, Ui, cell, rows},
};

const CHART_HEIGHT: usize = 8;
const CHAIN_SHOWN: usize = 15;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  vine stats --since '4 weeks ago'")]
pub(crate) struct Args {
    /// Only this plan and those that it refers to
    file: Option<String>,
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    at: At,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    ui.answer(
        client,
        &Stats {
            file: args.file,
            since: args.period.since()?,
            until: args.period.until()?,
            at: args.at.at,
        },
        show,
    )
}

fn show(ui: &mut Ui, stats: &StatsAnswer) {
    ui.say(throughput(&stats.throughput));
    burn_up(ui, &stats.burn_up);
    let stays = stats.time_in_status.iter().map(|(&status, stays)| {
        let [median, mean] = [
            ("median", stays.median_seconds),
            ("mean", stays.mean_seconds),
        ]
        .map(|(what, seconds)| format!("{what} {}", rows::duration(seconds as f64)));
        vec![
            cell(status.as_str(), rows::status_style(status)),
            cell(median, PLAIN),
            cell(mean, PLAIN),
            cell(count(stays.count, "stay"), DIM),
        ]
    });
    ui.section("Time in each status", stays.collect());
    let chain = &stats.longest_open_chain;
    ui.section(
        &format!("Longest open chain: {}", count(chain.len(), "task")),
        rows::tasks(chain.iter().take(CHAIN_SHOWN)),
    );
    ui.more(chain.len().saturating_sub(CHAIN_SHOWN));
    let owners = stats.owners.iter().map(|totals| {
        let figures = [
            count(totals.tasks, "task"),
            format!("{} retried", totals.retries),
            count(totals.failed_gates, "failed gate"),
            // Not every agent tells its cost.
            if totals.cost > 0.0 {
                format!("${:.2}", totals.cost)
            } else {
                String::new()
            },
        ];
        [&totals.owner]
            .into_iter()
            .chain(&figures)
            .map(|text| cell(text, PLAIN))
            .collect()
    });
    ui.section("By owner", owners.collect());
    findings(ui, &stats.findings);
    ui.gaps(&stats.gaps);
}

fn throughput(throughput: &Throughput) -> String {
    let reviewing = match throughput.reviewing {
        0 => String::new(),
        tasks => format!(" ({tasks} in review)"),
    };
    let done = count(throughput.done, "task");
    format!(
        "{done} done{reviewing}, {:.1} a week",
        throughput.done_per_week
    )
}

fn findings(ui: &mut Ui, findings: &[Finding]) {
    if findings.is_empty() {
        return;
    }
    ui.gap();
    ui.line([cell("Findings", BOLD)]);
    for Finding {
        message,
        hint,
        evidence,
        ..
    } in findings
    {
        ui.paragraph("  ", &format!("{message}."));
        ui.paragraph("    ", &format!("tasks: {}", some_of(&evidence.tasks)));
        ui.paragraph("    ", &format!("hint: {hint}"));
    }
}

/// Each column is a moment: solid as far as tasks were done, and shaded as far as they existed.
fn burn_up(ui: &mut Ui, points: &[BurnUpPoint]) {
    let top = points.iter().map(|point| point.total).max().unwrap_or(0);
    let (Some(first), Some(last), 1..) = (points.first(), points.last(), top) else {
        return;
    };
    let margin = top.to_string().len();
    let width = ui::width()
        .unwrap_or(80)
        .saturating_sub(margin + 4)
        .clamp(34, 72);
    let start = first.time.as_second();
    let span = last.time.as_second() - first.time.as_second();
    let at = |column: usize| {
        let time = start + span * column as i64 / (width as i64 - 1);
        points[points
            .partition_point(|point| point.time.as_second() <= time)
            .saturating_sub(1)]
    };
    let reviewing = match last.reviewing {
        0 => String::new(),
        tasks => format!(" ({tasks} in review)"),
    };
    ui.gap();
    ui.line([
        cell("Burn-up", BOLD),
        cell(format!("  █ done{reviewing}"), GOOD),
        cell("  ░ open", DIM),
    ]);
    for row in (0..CHART_HEIGHT).rev() {
        let eighths = |tasks: usize| {
            (tasks * CHART_HEIGHT * 8)
                .div_ceil(top)
                .saturating_sub(row * 8)
                .min(8)
        };
        let marks = (0..width).map(at).map(|point| {
            match (
                eighths(point.complete + point.reviewing),
                eighths(point.total),
            ) {
                (0, 0) => cell(" ", PLAIN),
                (0, _) => cell("░", DIM),
                (filled, _) => cell(["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"][filled - 1], GOOD),
            }
        });
        let label = if row + 1 == CHART_HEIGHT {
            top.to_string()
        } else {
            String::new()
        };
        ui.line(
            [cell(format!("  {label:>margin$} │"), DIM)]
                .into_iter()
                .chain(marks),
        );
    }
    let from = rows::time(first.time);
    let to = rows::time(last.time);
    ui.line([cell(
        format!("  {:>margin$} └{}", 0, "─".repeat(width)),
        DIM,
    )]);
    ui.line([cell(
        format!(
            "  {:margin$}  {from}{to:>rest$}",
            "",
            rest = width - from.len()
        ),
        DIM,
    )]);
}
