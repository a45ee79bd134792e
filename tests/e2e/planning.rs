//! `vine plan`, with a script as the planner.

use serde_json::json;

use crate::harness::*;

fn with_planner(vcs: Vcs, script: &str) -> Repo {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a"]))
        .file("README", "A shop\n")
        .committed();
    repo.script(
        "../planner",
        &format!("#!/bin/sh\ncat >\"$BASE/request\"\n{script}\n"),
    );
    repo
}

const ADD: &str = "vine add plan.vine --id pay --name Pay";

fn diagnostics_go_back_until_the_plan_is_valid_and_only_the_plan_is_kept(vcs: Vcs) {
    let script = r#"
        echo spoilt >>README
        if grep -q 'What is wrong' "$BASE/request"; then printf -- '---\n[pay] Pay (notstarted)\n' >>plan.vine; else echo '-> pay' >>plan.vine; fi"#;
    let repo = with_planner(vcs, script);
    let planned = repo.json("plan 'Take payments' --commit -- ../planner");
    assert_eq!(
        json!([planned["rounds"], planned["written"], planned["committed"]]),
        json!([2, true, ["plan.vine"]])
    );
    let request = repo.read("../request");
    assert!(
        request.contains("Take payments")
            && request.contains("[a] Task a")
            && request.contains("- plan.vine:7: "),
        "{request}"
    );
    assert_eq!(repo.ready(), ["pay"]);
    assert_eq!(repo.read("README"), "A shop\n");
    repo.vine("claim pay --workspace").ok();
}
in_git_and_jj!(diagnostics_go_back_until_the_plan_is_valid_and_only_the_plan_is_kept);

#[test]
fn the_difference_is_shown_and_written_only_on_a_yes() {
    let repo = with_planner(Vcs::Git, ADD);
    for (answer, ready) in [("", 1), ("n\n", 1), ("y\n", 2)] {
        repo.vine_with_input("plan Pay -- ../planner", answer)
            .ok()
            .says("plan.vine#pay");
        assert_eq!(repo.ready().len(), ready);
    }
}

#[test]
fn an_edit_that_is_made_meanwhile_is_kept() {
    let repo = with_planner(
        Vcs::Git,
        &format!("{ADD}; sed -i.old 's/Task a/Renamed/' \"$REAL/plan.vine\""),
    );
    repo.env("REAL", &repo.root)
        .vine("plan Pay --yes -- ../planner")
        .ok();
    assert!(
        repo.read("plan.vine").contains("[a] Renamed") && repo.read("plan.vine").contains("[pay]")
    );
}

#[test]
fn a_planner_that_fails_or_never_mends_its_plan_changes_nothing() {
    for (script, words) in [
        ("echo '-> nothing' >>plan.vine", "5 rounds"),
        (&format!("{ADD}; exit 3"), "3"),
        ("true", "plan.vine"),
    ] {
        let repo = with_planner(Vcs::Git, script);
        repo.vine("plan Pay --yes -- ../planner")
            .fails()
            .says(words);
        assert_eq!(
            repo.sh("git status --porcelain; git worktree list | wc -l | xargs"),
            "1"
        );
    }
}
