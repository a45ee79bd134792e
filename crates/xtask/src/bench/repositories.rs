//! Queries on repositories of the usual and the large size.

use super::{
    daemon,
    timing::{by_turns, ratio_row, ratio_table, span, table, time, versus},
};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    workload::{LARGE, USUAL, make_repository},
};

const NEXT: &str = "vine next --limit 10";

/// `released` is an earlier build of `vine`, to compare the daemon with.
pub(super) fn measure(sandbox: &Sandbox, released: Option<&str>) -> Result<()> {
    let usual = sandbox.place("usual")?;
    let large = sandbox.place("large")?;
    make_repository(&usual, USUAL)?;
    let moves = make_repository(&large, LARGE)?;
    let _usual_daemon = usual.daemon()?;
    let large_daemon = large.daemon()?;
    check_log(&large, &moves)?;
    usual.sh("vine log -n 1")?;

    ratio_table("On `large`");
    ratio_row(
        "`vine next --limit 10`, warm",
        "`git rev-parse HEAD`",
        versus(
            300,
            large.command(NEXT),
            large.command("git rev-parse HEAD"),
        )?,
        Some(1.25),
    );
    ratio_row(
        "The same",
        "The same on `usual`",
        versus(300, large.command(NEXT), usual.command(NEXT))?,
        Some(1.5),
    );
    history(&large, &moves[moves.len() / 2])?;
    large.sh("vine edit plans/p1#t0 --decision Staged; git add plans; git status")?;
    let hook = versus(
        30,
        large.command("vine hook pre-commit"),
        large.command("git status --porcelain"),
    )?;
    ratio_row(
        "`vine hook pre-commit`, one plan staged",
        "`git status --porcelain`",
        hook,
        Some(0.1),
    );
    large.sh("git reset -q --hard")?;

    growth(&usual, &large)?;
    among_workspaces(&usual)?;
    daemon::measure(&large, &large_daemon)?;
    if let Some(released) = released {
        daemon::compare(&large, &large_daemon, released)?;
    }
    in_jj(sandbox)
}

fn among_workspaces(usual: &Place<'_>) -> Result<()> {
    // Not quite a hundred of its tasks are ready.
    usual.sh("for n in $(seq 10); do vine add plans/p0.vine --id extra$n --name Extra; done; git commit -qam Extra")?;
    usual
        .sh("for n in $(seq 100); do vine claim --workspace >/dev/null; done; sync; vine status")?;
    let claims = usual.json("claims")?;
    let workspace = |number: usize| {
        claims["claims"][number]["workspace"]
            .as_str()
            .map(|path| usual.at(path))
            .ok_or("there are not 100 claims")
    };
    let regular = workspace(98)?;
    let latecomer = workspace(99)?;
    for number in (70..99).rev() {
        workspace(number)?.sh("for n in 1 2 3; do vine next; done")?;
    }
    ratio_table("On `usual`, with 100 claimed workspaces");
    for (work, place) in [
        ("`vine next --limit 10`, in the main checkout", usual),
        ("The same, in a workspace", &regular),
        (
            "The same, in a workspace for which no watches are left",
            &latecomer,
        ),
    ] {
        let times = versus(
            300,
            place.command(NEXT),
            place.command("git rev-parse HEAD"),
        )?;
        ratio_row(work, "`git rev-parse HEAD`", times, Some(2.0));
    }
    println!(
        "\nThe daemon holds {} watches, with a target of at most 8,192.",
        usual.json("daemon status")?["watches"]
    );
    usual.sh("vine daemon stop").map(drop)
}

/// A fast answer counts only if it is right.
fn check_log(place: &Place<'_>, moves: &[String]) -> Result<()> {
    let log = place.json("log")?;
    let changes = log["changes"]
        .as_array()
        .ok_or("no changes")?
        .iter()
        .rev()
        .filter(|change| change["kind"] == "status");
    let logged = changes.map(|change| {
        format!(
            "{}#{}",
            change["file"].as_str().unwrap_or_default(),
            change["id"].as_str().unwrap_or_default()
        )
    });
    if logged.eq(moves.iter().cloned()) {
        Ok(())
    } else {
        Err("the log is not the history that was made".into())
    }
}

fn history(large: &Place<'_>, task: &str) -> Result<()> {
    let first_log = || {
        large
            .sh("vine daemon stop; rm -r .git/vine")
            .and_then(|_| time(&mut large.command("vine log")))
    };
    let first = by_turns(3, first_log, || {
        time(&mut large.command("git log -p -U0 -- *.vine"))
    })?;
    ratio_row(
        "First `vine log`, with no index and no daemon",
        "`git log -p -U0 -- '*.vine'`",
        first,
        Some(0.5),
    );

    let (file, id) = task.split_once('#').ok_or("no id")?;
    let ours = format!("vine log {task}");
    let theirs = format!("git log -G^\\[{id}\\] -- {file}");
    ratio_row(
        "`vine log TASK`, warm",
        "`git log -G` for its header",
        versus(15, large.command(&ours), large.command(&theirs))?,
        Some(1.0 / 50.0),
    );
    let after_commit = || {
        large
            .sh(&format!(
                "vine edit {task} --decision More; git commit -qam More"
            ))
            .and_then(|_| time(&mut large.command(&ours)))
    };
    ratio_row(
        "The same, just after a commit",
        "The same",
        by_turns(9, after_commit, || time(&mut large.command(&theirs)))?,
        Some(1.0 / 20.0),
    );
    Ok(())
}

/// `large` has ten times the tasks, commits and files.
fn growth(usual: &Place<'_>, large: &Place<'_>) -> Result<()> {
    table(
        "From `usual` to `large`, which is ten times its size",
        &["Command", "`usual`", "`large`", "Growth"],
    );
    let commands = [
        "next",
        "--no-daemon next -n 10",
        "list",
        "show plans/p1#t50",
        "status",
        "validate",
        "graph",
        "log",
        "--no-daemon log -n 1",
        "diff HEAD~500",
        "stats",
        "fmt --check",
    ];
    for command in commands {
        // `fmt --check` says with its exit code that dependencies are not sorted as text.
        let run = |place: &Place<'_>| {
            if command.starts_with("fmt") {
                place.shell("vine fmt --check || true")
            } else {
                place.command(&format!("vine {command}"))
            }
        };
        let [small, big] = versus(5, run(usual), run(large))?;
        println!(
            "| `vine {command}` | {} | {} | {:.1}× |",
            span(small),
            span(big),
            big / small
        );
    }
    Ok(())
}

fn in_jj(sandbox: &Sandbox) -> Result<()> {
    let jj = sandbox.place("jj")?;
    let bin = sandbox.place("bin")?;
    make_repository(&jj, USUAL)?;
    jj.sh("jj git init --colocate")?;
    bin.sh("printf '#!/bin/sh\\necho >>~/jj-calls\\nexec %s \"$@\"\\n' \"$(command -v jj)\" >shim; chmod +x shim; mv shim jj")?;
    let _daemon = jj.daemon()?;
    jj.sh("vine log -n 1; : >~/jj-calls")?;
    ratio_table("On `usual` as a colocated jj repository");
    for query in ["next --limit 10", "log plans/p1#t50", "status"] {
        ratio_row(
            &format!("`vine {query}`, warm"),
            "`git rev-parse HEAD`",
            versus(
                100,
                jj.command(&format!("vine {query}")),
                jj.command("git rev-parse HEAD"),
            )?,
            None,
        );
    }
    println!(
        "\nThose queries started `jj` {} times.",
        bin.sh("rm jj; wc -l <~/jj-calls")?.trim()
    );
    Ok(())
}
