//! Taking times, and printing them.

use std::{
    process::{Command, Stdio},
    time::Instant,
};

use crate::common::Result;

/// The seconds that a command takes, which has to succeed.
pub(super) fn time(command: &mut Command) -> Result<f64> {
    let started = Instant::now();
    let status = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status()?;
    if status.success() {
        Ok(started.elapsed().as_secs_f64())
    } else {
        Err(format!("{command:?} failed").into())
    }
}

pub(super) fn percentile(mut samples: Vec<f64>, percent: usize) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[(samples.len() - 1) * percent / 100]
}

pub(super) fn median_of(runs: usize, mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    Ok(percentile(
        (0..runs).map(|_| measure()).collect::<Result<_>>()?,
        50,
    ))
}

/// The medians of two measurements that take turns, after one turn each to warm up.
pub(super) fn by_turns(
    runs: usize,
    mut ours: impl FnMut() -> Result<f64>,
    mut theirs: impl FnMut() -> Result<f64>,
) -> Result<[f64; 2]> {
    let turns: Vec<_> = (0..=runs)
        .map(|_| Ok([ours()?, theirs()?]))
        .collect::<Result<_>>()?;
    Ok([0, 1].map(|side| percentile(turns[1..].iter().map(|turn| turn[side]).collect(), 50)))
}

pub(super) fn versus(runs: usize, mut ours: Command, mut theirs: Command) -> Result<[f64; 2]> {
    by_turns(runs, || time(&mut ours), || time(&mut theirs))
}

pub(super) fn span(seconds: f64) -> String {
    match seconds * 1000.0 {
        ..100.0 => format!("{:.1} ms", seconds * 1000.0),
        100.0..1000.0 => format!("{:.0} ms", seconds * 1000.0),
        _ => format!("{seconds:.2} s"),
    }
}

pub(super) fn table(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.join(" | "),
        " --- |".repeat(columns.len())
    );
}

pub(super) fn ratio_table(title: &str) {
    table(
        title,
        &["Work", "Took", "Beside", "Took", "Ratio", "Target"],
    );
}

/// `at_most` is the target for ours over theirs.
pub(super) fn ratio_row(work: &str, beside: &str, [ours, theirs]: [f64; 2], at_most: Option<f64>) {
    let said = |ratio: f64| {
        if ratio <= 0.2 {
            format!("{:.0}× faster", 1.0 / ratio)
        } else {
            format!("{}×", (ratio * 100.0).round() / 100.0)
        }
    };
    let target = at_most.map_or(String::new(), |limit| {
        format!(
            "{}: {}",
            said(limit),
            if ours / theirs <= limit {
                "met"
            } else {
                "**missed**"
            }
        )
    });
    println!(
        "| {work} | {} | {beside} | {} | {} | {target} |",
        span(ours),
        span(theirs),
        said(ours / theirs)
    );
}
