//! The morning after 1,000 landings, and how soon a live run follows a request.

use std::{fmt::Write as _, io::Write as _, process::Stdio};

use super::timing::{median_of, ratio_row, ratio_table, span, table, time, versus};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
};

const LANDINGS: usize = 1000;
const SHARED_FILES: usize = 20;

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    let repo = &after_a_night(sandbox)?;
    let landed = repo.json("report --since evening")?["landed"]
        .as_array()
        .map_or(0, Vec::len);
    if landed != LANDINGS {
        return Err(format!("the report has {landed} landings").into());
    }
    ratio_table("After 1,000 landings");
    for (ours, theirs, at_most) in [
        (
            "vine report --since evening",
            "git log --stat evening..",
            2.0,
        ),
        ("vine why src/shared0", "git blame src/shared0", 1.5),
        ("vine why src/shared0:1", "git blame -L1,1 src/shared0", 1.5),
    ] {
        let times = versus(15, repo.command(ours), repo.command(theirs))?;
        ratio_row(
            &format!("`{ours}`"),
            &format!("`{theirs}`"),
            times,
            Some(at_most),
        );
    }
    direct_a_run(sandbox)
}

/// Each landing finishes one task of one plan, adds a file, and adds to a file that others add to too.
fn after_a_night(sandbox: &Sandbox) -> Result<Place<'_>> {
    let repo = sandbox.place("morning")?;
    repo.sh("git init -q")?;
    let mut import = repo
        .command("git fast-import --quiet")
        .stdin(Stdio::piped())
        .spawn()?;
    let mut stream = std::io::BufWriter::new(import.stdin.take().ok_or("no stdin")?);
    let mut shared = vec![String::new(); SHARED_FILES];
    for number in 0..=LANDINGS {
        let mut files = vec![("plan.vine".to_owned(), plan(number))];
        let mut message = "Plan\n".to_owned();
        if number > 0 {
            let lines = |count| {
                String::from_iter((0..count).map(|line| format!("line {line} of task {number}\n")))
            };
            let place = number % SHARED_FILES;
            shared[place] += &lines(5);
            files.push((format!("src/shared{place}"), shared[place].clone()));
            files.push((format!("src/{place}/own{number}"), lines(50)));
            message = format!(
                "Task {number}\n\nIt is done.\n\nVine-Cost: 0.25\nVine-Tries: 1\nTask: plan.vine#t{number}\n"
            );
        }
        let time = 1_700_000_000 + 30 * number;
        write!(
            stream,
            "commit refs/heads/main\ncommitter Bench <bench@example.com> {time} +0000\ndata {}\n{message}",
            message.len()
        )?;
        for (path, text) in files {
            write!(stream, "M 644 inline {path}\ndata {}\n{text}", text.len())?;
        }
    }
    stream.flush()?;
    drop(stream);
    import.wait()?;
    repo.sh(&format!(
        "git repack -q -a -d -f; git reset -q --hard; git tag evening main~{LANDINGS}"
    ))?;
    Ok(repo)
}

fn plan(finished: usize) -> String {
    let mut text = String::from("vine 1.2.0\n---\n[top] Top (notstarted)\n");
    text.extend((1..=LANDINGS).map(|number| format!("-> t{number}\n")));
    for number in 1..=LANDINGS {
        let status = if number <= finished {
            "reviewing"
        } else {
            "notstarted"
        };
        let _ = writeln!(
            text,
            "---\n[t{number}] Task {number} ({status}) @touches(src/**)\nWhat task {number} is to do."
        );
    }
    text
}

/// A command returns once the run has done what it asks: for a task, once its worker is gone and its work is kept.
fn direct_a_run(sandbox: &Sandbox) -> Result<()> {
    let repo = sandbox.place("directed/repo")?;
    repo.write("plan.vine", plan(0).replace(" @touches(src/**)", ""))?;
    repo.sh("git init -q; git add .; git commit -qm Plan")?;
    repo.write(
        "../run",
        "exec vine run --jobs 20 -- tail -f /dev/null 2>../log",
    )?;
    let _run = repo.spawn("sh ../run")?;
    let all_at_work =
        "until test $(vine run status 2>&1 | grep -c working) = 20; do sleep 0.1; done";
    repo.sh(all_at_work)?;

    table(
        "Directing a run of 20 workers",
        &["Command", "Took", "Target"],
    );
    let pause = median_of(9, || {
        repo.sh("vine run resume")?;
        time(&mut repo.command("vine run pause"))
    })?;
    let mut task = 0;
    let stop_task = median_of(9, || {
        task += 1;
        time(&mut repo.command(&format!("vine run stop t{task}")))
    })?;
    repo.sh(&format!("vine run resume; {all_at_work}"))?;
    let stop = time(&mut repo.command("vine run stop"))?;
    for (command, took) in [("pause", pause), ("stop TASK", stop_task), ("stop", stop)] {
        let outcome = if took <= 1.0 { "met" } else { "**missed**" };
        println!("| `vine run {command}` | {} | 1 s: {outcome} |", span(took));
    }
    repo.sh("vine run stop --now").map(drop)
}
