//! What the commands make of a plan as people type it. The library's own tests have each slip.

use crate::{harness::*, landing::finish};

#[test]
fn next_points_out_a_slip_and_fmt_mends_it_on_request() {
    let typed = fan(&["a \n→ b", "b @priority(hihg)"]).replace('\n', "\r\n");
    let repo = Repo::git().plan(&typed).committed().with_daemon();
    assert_eq!(
        repo.vine("next").ok().stderr,
        "warning: plan.vine:8 may not be read as it was meant; `vine validate` says why\n"
    );
    repo.vine("fmt")
        .ok()
        .says("plan.vine:8: this looks like a dependency");
    assert_eq!(repo.ready(), ["a", "b"]);
    repo.vine("fmt --fix --check").fails();
    let left = repo.json("fmt --fix")["diagnostics"].take();
    assert_eq!(column(&left, "fix"), ["did you mean `high`?"]);
    assert_eq!(repo.ready(), ["b"]);
    assert!(repo.read("plan.vine").contains("(notstarted)\r\n-> b\r\n"));
}

#[test]
fn fix_mends_what_it_can_of_a_broken_plan_and_never_breaks_a_valid_one() {
    let repo =
        Repo::none().plan(&fan(&["a \n-> none"]).replace("Goal (notstarted)", "Goal (todo)"));
    repo.vine("fmt --fix plan.vine").fails().says("`none`");
    assert!(repo.read("plan.vine").contains("Goal (notstarted)"));
    let circular = fan(&["a \n→ goal"]).replace(" \n", "\n");
    let repo = repo.plan(&circular);
    repo.vine("fmt --fix plan.vine")
        .ok()
        .says("looks like a dependency");
    assert_eq!(repo.read("plan.vine"), circular);
}

#[test]
fn annotations_act_in_any_spelling() {
    let plan = fan(&[
        "a @Touches(/src/{x,y}/**) @Review(manual)",
        "b @Priority(P1) @touches(\"src\\x\\f\")",
    ]);
    let repo = Repo::git().plan(&plan).committed();
    assert_eq!(repo.ready(), ["b", "a"]);
    assert_eq!(
        column(
            &repo.json("next --where priority=high")["ready_to_start"],
            "id"
        ),
        ["b"]
    );
    finish(&repo, "a");
    repo.vine("claim b --workspace")
        .fails()
        .says("footprint overlaps");
    assert_eq!(column(&repo.json("land")["awaiting_review"], "id"), ["a"]);
}

#[test]
fn a_started_task_shows_whatever_it_waits_on() {
    let repo = Repo::git().plan(&TWO_STEPS.replace("Second (notstarted)", "Second (started)"));
    assert_eq!(column(&repo.json("next")["in_progress"], "id"), ["second"]);
}

#[test]
fn a_duration_without_a_unit_gets_its_spelling() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", "[claims]\nlease = 30 # minutes\n");
    repo.vine("validate").ok().says(r#"`lease = "30m"`"#);
}

#[test]
fn the_log_names_each_commit_and_plan_once() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh("vine status first complete; vine edit second --name Next");
    let plain = |arguments| {
        repo.sh(&format!(
            r"vine log {arguments} | sed -E 's/^[0-9a-f]{{8}}  [-0-9]+ [:0-9]+/COMMIT    YYYY-MM-DD HH:MM/'"
        ))
    };
    insta::assert_snapshot!(plain("") + "\n\n" + &plain("first"));
}
