//! The daemon itself, with ten workspaces. These figures come from `/proc`.

use std::{
    fs, thread,
    time::{Duration, Instant},
};

use serde_json::json;

use super::timing::{by_turns, median_of, percentile, span, table, time};
use crate::{
    common::Result,
    sandbox::{Daemon, Place},
};

const CLIENTS: usize = 32;
const LOAD: Duration = Duration::from_secs(4);
const REST: Duration = Duration::from_secs(5);

pub(super) fn measure(large: &Place<'_>, daemon: &Daemon<'_>) -> Result<()> {
    if !vined_sys::host::IS_LINUX {
        return Ok(());
    }
    large.sh("vine daemon stop; for n in 1 2 3 4 5 6 7 8 9; do git worktree add -q ../large-$n; (cd ../large-$n; vine --no-daemon status plans/p$n#t0 started); done")?;
    // The kernel would otherwise write out the new worktrees in the middle of a measurement.
    large.sh("sync; vine daemon start; vine log -n 1; vine status")?;
    table(
        "The daemon on `large`, with ten workspaces",
        &["What", "Measured", "Aim"],
    );
    let next = median_of(200, || time(&mut large.command("vine next --limit 10")))?;
    println!("| `vine next --limit 10` | {} | |", span(next));
    let delays = event_delays(large)?;
    println!(
        "| From a save to its `watch` event | median {}, p99 {} | p99 under 50 ms |",
        span(percentile(delays.clone(), 50)),
        span(percentile(delays, 99))
    );
    println!(
        "| `next` with a limit of 10, from {CLIENTS} clients on the socket | {:.0} a second | |",
        queries_a_second(large, daemon)?
    );
    println!(
        "| Anonymous memory after all that | {:.0} MB | under 64 MB |",
        daemon.anonymous_megabytes()?
    );

    let stat = daemon.proc("stat")?;
    let ticks = || -> Result<u64> {
        fs::read_to_string(&stat)?
            .split(' ')
            .skip(13)
            .take(2)
            .map(|ticks| Ok(ticks.parse::<u64>()?))
            .sum()
    };
    thread::sleep(Duration::from_secs(1));
    let before = ticks()?;
    thread::sleep(REST);
    println!(
        "| Processor time in {} idle seconds | {} ticks | none |",
        REST.as_secs(),
        ticks()? - before
    );
    Ok(())
}

pub(super) fn compare(large: &Place<'_>, daemon: &Daemon<'_>, released: &str) -> Result<()> {
    let served_by = |vine: &str| {
        large.sh(&format!(
            "vine daemon stop; rm -r .git/vine; '{vine}' log -n 1; '{vine}' status"
        ))?;
        queries_a_second(large, daemon)
    };
    let [ours, theirs] = by_turns(3, || served_by("vine"), || served_by(released))?;
    let verdict = if ours >= 5.0 * theirs {
        "met"
    } else {
        "**missed**"
    };
    println!(
        "\nBy turns, this build answers {ours:.0} a second, and the released one {theirs:.0}. That is {:.1}×, with a target of 5×: {verdict}.",
        ours / theirs
    );
    Ok(())
}

fn event_delays(place: &Place<'_>) -> Result<Vec<f64>> {
    let mut watcher = place.spawn("vine watch --json")?;
    let text = fs::read_to_string(place.root.join("plans/p0.vine"))?;
    watcher.line()?;
    let save = |number: usize| {
        thread::sleep(Duration::from_millis(20));
        let started = Instant::now();
        place.write("plans/p0.vine", format!("{text}> Save {number}.\n"))?;
        watcher.line()?;
        Ok(started.elapsed().as_secs_f64())
    };
    (0..300).map(save).collect()
}

fn queries_a_second(place: &Place<'_>, daemon: &Daemon<'_>) -> Result<f64> {
    let started = Instant::now();
    let client = || -> Result<usize> {
        let mut connection = place.connect(&daemon.socket)?;
        let mut answers = 0;
        while started.elapsed() < LOAD {
            answers += usize::from(
                connection
                    .call("next", json!({"limit": 10}))?
                    .contains("ready_to_start"),
            );
        }
        Ok(answers)
    };
    let answers = thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS).map(|_| scope.spawn(client)).collect();
        clients
            .into_iter()
            .map(|client| client.join().map_err(|_| "a client panicked")?)
            .sum::<Result<usize>>()
    });
    Ok(answers? as f64 / started.elapsed().as_secs_f64())
}
