//! Checking files that git stores through a filter, as under git-crypt.

use crate::harness::*;

const REFERS: &str = "vine 1.2.0\n---\nref [part] Part (part.vine)\n";

fn filtered() -> Repo {
    let repo = Repo::git().file(
        ".gitattributes",
        "*.vine filter=hide\nvine.toml filter=hide\n",
    );
    repo.sh("git config filter.hide.clean 'tr a-z n-za-m'; git config filter.hide.smudge 'tr a-z n-za-m'");
    repo.vine("hooks install").ok();
    repo
}

#[test]
fn a_valid_plan_passes_without_a_word() {
    for repo in [filtered(), filtered().with_daemon()] {
        repo.write("plan.vine", TWO_STEPS);
        assert_eq!(
            repo.try_sh("git add .; git commit -qm Fine").ok().stderr,
            ""
        );
        repo.vine("validate --staged").ok();
    }
}

#[test]
fn what_is_staged_is_judged_by_its_own_lines() {
    let repo = filtered().plan(&format!("{TWO_STEPS}-> gone\n"));
    repo.sh("git add .");
    repo.write("plan.vine", TWO_STEPS);
    repo.try_sh("git commit -m Broken")
        .fails()
        .says("plan.vine:10")
        .says("`gone`");
    repo.vine("validate --staged").fails().says("plan.vine:10");
}

#[test]
fn a_commit_may_not_break_the_ref_of_such_a_plan() {
    let repo = filtered()
        .plan(REFERS)
        .file("part.vine", TWO_STEPS)
        .committed();
    repo.try_sh("git rm -q part.vine; git commit -m Drop")
        .fails()
        .says("removes the plan");
}

#[test]
fn the_configuration_is_read_through_its_filter_too() {
    let repo = filtered()
        .file(
            "vine.toml",
            "exclude = ['junk']\n[claims]\nshare_work = false\n",
        )
        .committed();
    repo.write("junk/a.vine", "junk");
    repo.commit("Add junk");
    repo.write("vine.toml", "exclude = true\n");
    repo.try_sh("git commit -am Broken")
        .fails()
        .says("`exclude` is wrong");
}

#[test]
fn a_filter_that_is_missing_or_fails_is_named_and_stops_no_commit() {
    for change in ["--unset filter.hide.smudge", "filter.hide.smudge false"] {
        let repo = filtered().plan(TWO_STEPS);
        repo.sh(&format!("git config {change}; git add ."));
        repo.vine("validate --staged")
            .fails()
            .says("plan.vine is not checked");
        repo.try_sh("git commit -qm Fine")
            .ok()
            .says("plan.vine is not checked")
            .says("`hide`");
    }
}

#[test]
fn the_daemon_runs_no_filter() {
    let repo = filtered().plan(TWO_STEPS).with_daemon();
    repo.sh("git config filter.hide.smudge 'echo $COMMITTER >>\"$BASE/callers\"; tr a-z n-za-m'");
    repo.sh("git add .; COMMITTER=hook git commit -qm Fine");
    assert_eq!(repo.read("../callers"), "hook\n");
}
