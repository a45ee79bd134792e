//! Other task tools, on the same plan. Each has to name the same ready tasks before it is timed.

use serde_json::{Value, json};

use super::timing::{ratio_row, ratio_table, versus};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    tools,
    workload::Plan,
};

const OURS: &str = "vine next --json";

pub(super) fn measure(sandbox: &Sandbox, reference: Option<&str>) -> Result<()> {
    let plan = Plan::under_way(1000);
    let place = sandbox.place("peers")?;
    place.write("plan.vine", plan.text())?;
    place.sh("git init -q; git add .; git commit -qm Plan")?;
    let _daemon = place.daemon()?;
    agree(
        "vine",
        &plan,
        numbers(&place.json("next")?["ready_to_start"], "id"),
    )?;

    ratio_table("Beside other tools, on one plan of 1,000 tasks");
    let skip = |peer: &str, need: &str| println!("| | | {peer} | | | skipped: it needs {need} |");
    match tools::find("task") {
        Some(_) => taskwarrior(&place, &plan)?,
        None => skip("Taskwarrior", "`task` on PATH"),
    }
    match tools::find("backlog") {
        Some(_) => backlog(&place, &sandbox.place("backlog")?, &plan)?,
        None => skip("Backlog.md", "`backlog` on PATH"),
    }
    let Some(reference) = reference else {
        skip("The reference CLI", "`--reference COMMAND`");
        return Ok(());
    };
    // It has no `next`, so it is held to the same statuses.
    let complete = place
        .sh(&format!("{reference} list plan.vine -s complete"))?
        .lines()
        .filter(|line| line.starts_with('t'))
        .count();
    if complete != plan.0.iter().filter(|task| task.is_satisfied()).count() {
        return Err("the reference CLI reads the plan differently".into());
    }
    for verb in ["validate", "list"] {
        let times = versus(
            15,
            place.command(&format!("vine {verb} plan.vine")),
            place.command(&format!("{reference} {verb} plan.vine")),
        )?;
        ratio_row(
            &format!("`vine {verb} FILE`"),
            &format!("The reference CLI's `{verb}`"),
            times,
            None,
        );
    }
    Ok(())
}

/// The numbers in a field that starts with an id such as `t12`.
fn numbers(list: &Value, field: &str) -> Vec<usize> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(|item| item[field].as_str()?.split(' ').next()?[1..].parse().ok())
        .collect()
}

fn agree(peer: &str, plan: &Plan, mut ready: Vec<usize>) -> Result<()> {
    ready.sort_unstable();
    if ready == plan.ready() {
        Ok(())
    } else {
        Err(format!(
            "{peer} has {} ready tasks, not the {} expected",
            ready.len(),
            plan.ready().len()
        )
        .into())
    }
}

fn taskwarrior(place: &Place<'_>, plan: &Plan) -> Result<()> {
    let uuid = |task: &usize| format!("00000000-0000-4000-8000-{task:012}");
    let tasks = plan.0.iter().enumerate().map(|(number, task)| {
let status = if task.is_satisfied() { "completed" } else { "pending" };
let needs = task.needs.iter().map(uuid).collect::<Vec<_>>();
        json!({"uuid": uuid(&number), "description": format!("t{number} {}", task.name), "status": status, "entry": "20240101T000000Z", "depends": needs})
    });
    place.write("../tasks.json", Value::from_iter(tasks).to_string())?;
    place.sh("mkdir ~/.task; echo 'data.location=~/.task' >~/.taskrc; task import ../tasks.json; task list")?;
    agree(
        "Taskwarrior",
        plan,
        numbers(
            &serde_json::from_str(&place.sh("task +READY export")?)?,
            "description",
        ),
    )?;
    let beside = format!(
        "Taskwarrior {} `task +READY export`",
        place.sh("task --version")?
    );
    ratio_row(
        "`vine next --json`",
        &beside,
        versus(30, place.command(OURS), place.command("task +READY export"))?,
        Some(1.0 / 10.0),
    );
    Ok(())
}

fn backlog(ours: &Place<'_>, theirs: &Place<'_>, plan: &Plan) -> Result<()> {
    const LIST: &str = "backlog task list --ready --plain";
    theirs.sh("git init -q; backlog init bench --defaults --integration-mode none; mkdir -p backlog/tasks")?;
    for (number, task) in plan.0.iter().enumerate() {
        let status = if task.is_satisfied() { "Done" } else { "To Do" };
        let needs = Value::from_iter(
            task.needs
                .iter()
                .map(|needed| format!("TASK-{}", needed + 1)),
        );
        let fields = format!(
            "id: TASK-{}\ntitle: {}\nstatus: {status}\ncreated_date: '2024-01-01'\ndependencies: {needs}",
            number + 1,
            task.name
        );
        theirs.write(
            &format!("backlog/tasks/task-{} - Task.md", number + 1),
            format!("---\n{fields}\n---\n"),
        )?;
    }
    let listed = theirs.sh(LIST)?;
    agree(
        "Backlog.md",
        plan,
        listed
            .lines()
            .filter_map(|line| {
                Some(
                    line.split_once("TASK-")?
                        .1
                        .split(' ')
                        .next()?
                        .parse::<usize>()
                        .ok()?
                        - 1,
                )
            })
            .collect(),
    )?;
    let beside = format!("Backlog.md {} `{LIST}`", theirs.sh("backlog --version")?);
    ratio_row(
        "`vine next --json`",
        &beside,
        versus(9, ours.command(OURS), theirs.command(LIST))?,
        Some(1.0 / 100.0),
    );
    Ok(())
}
