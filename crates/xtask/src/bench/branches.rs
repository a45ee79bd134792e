//! What a person's prompt and commits ask, beside an earlier build, with few branches and with many.

use std::fmt::Write;

use super::timing::{ratio_row, ratio_table, versus};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    workload::{LARGE, make_repository},
};

const BRANCHES: usize = 200;
/// Each branch leaves the trunk this many commits before the last one.
const COMMITS_BETWEEN_FORKS: usize = 10;
const NEXT: &str = "next --limit 10";
/// Two runs of the same build differ by about this much.
const NO_SLOWER: Option<f64> = Some(1.05);

/// One build, in a repository of its own, since a daemon makes way for another build.
struct Side<'s> {
    place: Place<'s>,
    vine: &'s str,
}

pub(super) fn measure(sandbox: &Sandbox, released: Option<&str>) -> Result<()> {
    let Some(released) = released else {
        println!("\nThe group `branches` is skipped, since it needs `--released`.");
        return Ok(());
    };
    let ours = Side {
        place: sandbox.place("ours")?,
        vine: "vine",
    };
    let theirs = Side {
        place: sandbox.place("theirs")?,
        vine: released,
    };
    for side in [&ours, &theirs] {
        make_repository(&side.place, LARGE)?;
        side.run("log -n 1")?;
    }

    ratio_table("On `large`, beside the released build");
    compare(&ours, &theirs, "with one branch")?;
    for side in [&ours, &theirs] {
        side.add_branches()?;
    }
    let unmerged = ours.place.json("next")?;
    if unmerged["unmerged"].as_array().map(Vec::len) != Some(BRANCHES) {
        return Err("`next` does not name every branch that has finished a task".into());
    }
    compare(&ours, &theirs, &format!("with {BRANCHES} branches"))?;
    let alone = format!("--no-daemon {NEXT}");
    let times = versus(20, ours.command(&alone), theirs.command(&alone))?;
    ratio_row(
        &format!("`vine {alone}`, the same"),
        "released",
        times,
        NO_SLOWER,
    );

    for side in [&ours, &theirs] {
        side.place.sh("git switch -qc topic")?;
        side.run("claim")?;
        side.place.sh("git commit -qam Begin")?;
        side.run("log -n 1")?;
    }
    let times = versus(300, ours.command("current"), ours.command(NEXT))?;
    ratio_row(
        "`vine current`, on the claim's branch",
        &format!("`vine {NEXT}`"),
        times,
        NO_SLOWER,
    );
    for side in [&ours, &theirs] {
        side.place.sh("git switch -q main")?;
    }
    compare(&ours, &theirs, "with a claim on another of them")
}

fn compare(ours: &Side<'_>, theirs: &Side<'_>, when: &str) -> Result<()> {
    let times = versus(300, ours.command(NEXT), theirs.command(NEXT))?;
    ratio_row(
        &format!("`vine {NEXT}`, {when}"),
        "released",
        times,
        NO_SLOWER,
    );
    for side in [ours, theirs] {
        side.run("edit plans/p1#t0 --decision Staged")?;
        side.place.sh("git add plans; git status")?;
    }
    let hook = "hook pre-commit";
    let times = versus(200, ours.command(hook), theirs.command(hook))?;
    ratio_row(
        &format!("`vine {hook}`, the same"),
        "released",
        times,
        NO_SLOWER,
    );
    for side in [ours, theirs] {
        side.place.sh("git reset -q --hard")?;
    }
    Ok(())
}

impl Side<'_> {
    fn command(&self, arguments: &str) -> std::process::Command {
        self.place.command(&format!("{} {arguments}", self.vine))
    }

    fn run(&self, arguments: &str) -> Result<String> {
        self.place.sh(&format!("'{}' {arguments}", self.vine))
    }

    /// Each has one commit, which finishes a task that is ready on the trunk.
    fn add_branches(&self) -> Result<()> {
        let ready: serde_json::Value = serde_json::from_str(&self.run("next --json")?)?;
        let mut stream = String::new();
        for number in 0..BRANCHES {
            let task = &ready["ready_to_start"][number];
            let (file, id) = task["file"]
                .as_str()
                .zip(task["id"].as_str())
                .ok_or("too few tasks are ready")?;
            let fork = self.place.sh(&format!(
                "git rev-parse main~{}",
                number * COMMITS_BETWEEN_FORKS
            ))?;
            let finish = format!(r"sed '/^\[{id}\]/s/(notstarted)/(reviewing)/'");
            let plan = self
                .place
                .sh(&format!("git show {fork}:{file} | {finish}"))?;
            writeln!(stream, "commit refs/heads/b{number}")?;
            writeln!(
                stream,
                "committer Bench <bench@example.com> now\ndata 6\nFinish\nfrom {fork}"
            )?;
            writeln!(
                stream,
                "M 644 inline {file}\ndata {}\n{plan}",
                plan.len() + 1
            )?;
        }
        self.place.write("../branches", stream)?;
        self.place
            .sh("git fast-import --quiet --date-format=now <../branches")?;
        self.run("log --all -n 1").map(drop)
    }
}

impl Drop for Side<'_> {
    fn drop(&mut self) {
        let _ = self.run("daemon stop");
    }
}
