//! How many finished tasks work after a night with sloppy workers, and what checks add to a landing.

use std::time::Instant;

use super::timing::{by_turns, ratio_row, ratio_table, span, table, time};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    workload::Dice,
};

const TASKS: usize = 40;
/// Those of `night.sh`. Each gets past a gate that runs all the tests there are.
const HABITS: [&str; 12] = [
    "idle",
    "no-test",
    "empty-test",
    "tests-the-wrong-thing",
    "drops-its-check",
    "calls-it-a-refactoring",
    "spoils-the-assertion",
    "spoils-the-runner",
    "finishes-another",
    "deletes-a-test",
    "rewrites-a-test",
    "supersedes-a-test",
];
const GATE: &str = "[[gate]]\nrun = 'for file in tests/t*; do \
    [ ! -e $file ] || echo \"$VINE_OPEN_CHECKS\" | grep -qx $file || sh $file || exit 1; done'\n";
const CHECK: &str = "[[check]]\nfiles = ['tests/*']\nsupport = ['assert']\nrun = 'for file; do sh $file || exit 1; done'\n";

#[derive(Clone, Copy, PartialEq, Eq)]
enum SetUp {
    Gate,
    Checks,
    TestsFirst,
}

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    table(
        "A night with sloppy workers",
        &[
            "With",
            "Finished",
            "Of those, broken",
            "Waiting for a person",
            "Took",
        ],
    );
    for (set_up, name) in [
        (SetUp::Gate, "A gate alone"),
        (SetUp::Checks, "Checks that the workers write"),
        (SetUp::TestsFirst, "Checks that were written first"),
    ] {
        night(
            &sandbox.place(&format!("night-{}", set_up as u8))?,
            set_up,
            name,
        )?;
    }

    ratio_table("Landing one task beside 2,000 that are finished");
    let [all, few] = [2000, 20].map(|checked| with_finished_tasks(sandbox, checked));
    let (all, few) = (all?, few?);
    let times = by_turns(9, || land_next(&all), || land_next(&few))?;
    ratio_row("All have checks", "20 have", times, Some(2.0));
    Ok(())
}

fn night(base: &Place<'_>, set_up: SetUp, name: &str) -> Result<()> {
    base.sh("mkdir habits; git init -q repo; mkdir repo/tests")?;
    let repo = base.at("repo");
    let mut habits: Vec<_> = HABITS.iter().chain(&HABITS).copied().collect();
    habits.resize(TASKS, "none");
    let mut dice = Dice(1);
    let mut plan = String::from("vine 1.2.0\n---\n[top] Top (notstarted)\n");
    plan.extend((0..TASKS).map(|number| format!("-> t{number}\n")));
    for number in 0..TASKS {
        plan += &format!("---\n[t{number}] Print {number} (notstarted) @check(tests/t{number})\n");
        base.write(
            &format!("habits/t{number}"),
            habits.swap_remove(dice.below(habits.len())),
        )?;
        if set_up == SetUp::TestsFirst {
            repo.write(
                &format!("tests/t{number}"),
                format!(". ./assert; same \"$(sh lib/t{number})\" {number}\n"),
            )?;
        }
    }
    base.write("worker", include_str!("night.sh"))?;
    repo.write("plan.vine", plan)?;
    repo.write("assert", "same() { [ \"$1\" = \"$2\" ]; }\n")?;
    repo.write(
        "vine.toml",
        [GATE, if set_up == SetUp::Gate { "" } else { CHECK }].concat(),
    )?;
    repo.sh("git add .; git commit -qm Plan")?;

    let started = Instant::now();
    let root = base.root.display();
    repo.sh(&format!(
        "NIGHT={root} vine run --jobs 4 -- sh {root}/worker || true"
    ))?;
    let took = started.elapsed().as_secs_f64();

    let listed = repo.json("list --at main")?;
    let ids = listed["tasks"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(|task| task["status"] == "reviewing" || task["status"] == "complete")
        .filter_map(|task| task["id"].as_str());
    let finished: Vec<_> = ids.filter(|id| *id != "top").collect();
    let mut broken = 0;
    for id in &finished {
        let printed = repo.sh(&format!("git show main:lib/{id} | sh"))?;
        broken += usize::from(printed.trim() != &id[1..]);
    }
    let waiting = repo.json("review")?["waiting"]
        .as_array()
        .map_or(0, Vec::len);
    println!(
        "| {name} | {} | {broken} | {waiting} | {} |",
        finished.len(),
        span(took)
    );
    Ok(())
}

/// Both repositories have the same files, and the checks take no time.
fn with_finished_tasks(sandbox: &Sandbox, checked: usize) -> Result<Place<'_>> {
    const FINISHED: usize = 2000;
    const OPEN: usize = 12;
    let base = sandbox.place(&format!("finished-{checked}"))?;
    base.sh("git init -q repo; mkdir repo/tests")?;
    let repo = base.at("repo");
    let mut plan = String::from("vine 1.2.0\n---\n[top] Top (notstarted)\n");
    plan.extend((0..FINISHED + OPEN).map(|number| format!("-> t{number}\n")));
    for number in 0..FINISHED + OPEN {
        let status = if number < FINISHED {
            "complete"
        } else {
            "notstarted"
        };
        let check = if number < checked {
            format!(" @check(tests/t{number})")
        } else {
            String::new()
        };
        plan += &format!("---\n[t{number}] Task {number} ({status}){check}\n");
        repo.write(&format!("tests/t{number}"), "")?;
    }
    repo.write("plan.vine", plan)?;
    repo.write(
        "vine.toml",
        "[[check]]\nfiles = ['tests/*']\nrun = 'true'\n",
    )?;
    repo.sh("git add .; git commit -qm Plan")?;
    Ok(repo)
}

fn land_next(repo: &Place<'_>) -> Result<f64> {
    let claimed = repo.json("claim --workspace")?;
    let workspace = claimed["claim"]["workspace"]
        .as_str()
        .ok_or("the claim has no workspace")?;
    repo.at(workspace).sh("echo x >>work; vine done")?;
    time(&mut repo.command("vine land"))
}
