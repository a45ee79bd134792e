//! Claims, landing and `vine run`.

use super::timing::{by_turns, ratio_row, ratio_table, span, table, time};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    workload::{Dice, Plan, USUAL, make_repository},
};

const WORKER_SECONDS: f64 = 0.5;
const RUN_TASKS: usize = 50;
const CROWD: usize = 94;

/// What `vine` does for one task, by hand: a worktree, a commit, the trunk merged in, a squash, and tidying up.
const BY_HAND: &str = "git worktree add -q -b by-hand ../by-hand main
    (cd ../by-hand; echo $$ >work.txt; git add -A; git commit -qm Work; git merge -q main)
    git merge -q --squash by-hand; git commit -qm Landed; git worktree remove ../by-hand; git branch -qD by-hand";
const BY_VINE: &str = "vine claim --workspace
    (cd ../one-tasks/*; echo $$ >work.txt; vine done)
    vine land";

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    let place = sandbox.place("one")?;
    make_repository(&place, USUAL)?;
    let _daemon = place.daemon()?;
    place.sh("vine log -n 1")?;
    ratio_table("One task on `usual`, from claim to trunk, with no gates");
    let times = by_turns(
        11,
        || time(&mut place.shell(BY_VINE)),
        || time(&mut place.shell(BY_HAND)),
    )?;
    ratio_row(
        "`claim --workspace`, `done`, `land`",
        "The same steps with git alone",
        times,
        Some(1.2),
    );

    crowd(&sandbox.place("crowd")?)?;

    table(
        &format!("`vine run` on {RUN_TASKS} tasks, with workers that sleep for {WORKER_SECONDS} s"),
        &["Jobs", "Took", "No schedule can beat", "Ratio"],
    );
    [1, 4, 16]
        .into_iter()
        .try_for_each(|jobs| swarm(&sandbox.place(&format!("swarm-{jobs}"))?, jobs))
}

/// Many agents who each call `vine` themselves, all at the same moment.
fn crowd(place: &Place<'_>) -> Result<()> {
    let needs: String = (0..CROWD).map(|task| format!("-> t{task}\n")).collect();
    let tasks: String = (0..CROWD)
        .map(|task| format!("---\n[t{task}] Task {task} (notstarted)\n"))
        .collect();
    place.write(
        "plan.vine",
        format!("vine 1.2.0\n---\n[top] Top (notstarted)\n{needs}{tasks}"),
    )?;
    place.write("vine.toml", "[[gate]]\nrun = 'sleep 2'\non = ['land']\n")?;
    place.sh("git init -q; git add .; git commit -qm Plan")?;
    let at_once = |command: &str| {
        format!(
            "for n in $(seq 0 {}); do ({command}) & done; wait",
            CROWD - 1
        )
    };
    table(
        &format!("{CROWD} tasks at once, in a small repository"),
        &["Work", "Took"],
    );
    for (work, script) in [
        (
            "`claim --workspace`, one process each",
            at_once("vine claim t$n --workspace"),
        ),
        (
            "`done`, one process each",
            at_once("cd ../crowd-tasks/plan-t$n; touch t$n; vine done"),
        ),
        ("One `land`, behind a gate of 2 s", "vine land".into()),
    ] {
        println!("| {work} | {} |", span(time(&mut place.shell(&script))?));
    }
    match place.sh("git rev-list --count main")?.trim().parse() == Ok(CROWD + 1) {
        true => Ok(()),
        false => Err("not all of the tasks have landed".into()),
    }
}

fn swarm(place: &Place<'_>, jobs: usize) -> Result<()> {
    let plan = Plan::new(RUN_TASKS, &mut Dice(1));
    place.write("plan.vine", plan.text())?;
    place.sh("git init -q; git add .; git commit -qm Plan")?;
    let took =
        time(&mut place.command(&format!("vine run --jobs {jobs} -- sleep {WORKER_SECONDS}")))?;

    // Hu's bound: the tasks at least `depth` below the root must all be done before the last `depth` rounds.
    let mut depths = [0; RUN_TASKS];
    for (number, task) in plan.0.iter().enumerate() {
        task.needs
            .iter()
            .for_each(|&needed| depths[needed] = depths[needed].max(depths[number] + 1));
    }
    let rounds = depths
        .iter()
        .map(|&depth| {
            depth
                + depths
                    .iter()
                    .filter(|&&other| other >= depth)
                    .count()
                    .div_ceil(jobs)
        })
        .max();
    let best = rounds.unwrap_or(0) as f64 * WORKER_SECONDS;
    println!(
        "| {jobs} | {} | {} | {:.2}× |",
        span(took),
        span(best),
        took / best
    );
    Ok(())
}
