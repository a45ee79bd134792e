//! What is called ready can be claimed, on every surface.

use serde_json::json;

use crate::harness::*;

/// `near` overlaps `wide`, which has been claimed.
fn with_an_overlap() -> Repo {
    let plan = fan(&["wide @touches(src/**)", "near @touches(src/x.rs)", "far"]);
    let repo = Repo::git().plan(&plan).committed();
    repo.claim("wide");
    repo
}

#[test]
fn a_task_that_overlaps_a_claim_is_taken() {
    let repo = with_an_overlap();
    assert_eq!(repo.ready(), ["far"]);
    let taken = &repo.json("next")["taken"][1];
    assert_eq!(taken["id"], "near");
    assert_eq!(taken["by"], "tester");
    assert_eq!(
        taken["overlaps"],
        json!({"file": "plan.vine", "id": "wide"})
    );
    repo.vine("next").says("overlaps wide, by tester");
    assert_eq!(repo.error("claim near"), "not-ready");
}

#[test]
fn every_list_of_ready_tasks_is_the_same() {
    let repo = with_an_overlap();
    let one_file = repo.json("next plan.vine --file-only");
    assert_eq!(column(&one_file["ready_to_start"], "id"), ["far"]);
    assert_eq!(
        repo.json("status")["plans"][0]["progress"]["ready_count"],
        1
    );
    let batch = r#"[{"op": "add_decision", "id": "far", "decision": "Soon"}]"#;
    let applied = repo.vine_with_input("--json apply plan.vine", batch).ok();
    assert_eq!(column(&applied.json()["ready_to_start"], "id"), ["far"]);
    let rounds = &repo.json("run --dry-run")["rounds"];
    assert_eq!(column(&rounds[0], "id"), ["far"]);
}

#[test]
fn an_edit_does_not_announce_a_task_that_is_taken() {
    let repo = with_an_overlap();
    repo.vine("status near blocked").ok();
    assert_eq!(repo.json("status near notstarted")["ready"], json!([]));
}

#[test]
fn a_plan_that_is_asked_for_tells_that_its_ref_is_waiting() {
    let top = "vine 1.2.0\n---\nref [part] Part (./part.vine)\n-> first\n---\n[first] First (notstarted)\n";
    let repo = Repo::git().plan(top).file("part.vine", fan(&["inner"]));
    let answer = repo.vine("--json next part.vine").ok();
    assert_eq!(column(&answer.json()["ready_to_start"], "id"), ["inner"]);
    assert_eq!(repo.ready(), ["first"]);
    answer.says("the ref that leads to this plan is still waiting");
    assert_eq!(repo.error("claim inner"), "not-ready");
}

#[test]
fn a_started_task_without_a_claim_can_be_resumed() {
    let repo = Repo::git().plan(&fan(&["a", "b"]));
    repo.vine("status a started").ok();
    repo.commit("Start");
    for command in ["claim a", "done a", "done"] {
        repo.vine(command)
            .fails()
            .says("vine claim plan.vine#a --resume");
    }
    repo.vine("claim a --resume").ok();
    assert_eq!(repo.error("claim a --resume --as other"), "already-claimed");
    repo.vine("release").ok();
    assert_eq!(repo.status_of("a", ""), "started");
    repo.claim("a --resume").vine("done").ok();
    repo.vine("land").ok();
    assert_eq!(repo.status_of("a", ""), "reviewing");
}

#[test]
fn tasks_of_other_assignees_are_passed_over_if_that_is_set() {
    let plan = fan(&["hers @assignee(ada)", "ours @assignee(ada,Tester)", "open"]);
    let repo = Repo::git().plan(&plan);
    let repo = repo.file("vine.toml", "claims.respect_assignee = true\n");
    repo.commit("Start");
    let rounds = &repo.json("run --dry-run")["rounds"];
    assert_eq!(column(&rounds[0], "id"), ["ours", "open"]);
    assert_eq!(repo.json("claim")["task"]["id"], "ours");
    assert_eq!(repo.json("claim")["task"]["id"], "open");
    repo.vine("claim").fails().says("1 assigned to others");
    repo.vine("claim hers").ok();
}

#[test]
fn a_run_passes_over_the_tasks_of_other_assignees() {
    let repo = Repo::git().plan(&fan(&["hers @assignee(ada)", "mine @assignee(tester)"]));
    let repo = repo.file("vine.toml", "claims.respect_assignee = true\n");
    repo.commit("Start");
    repo.vine("run -- touch work");
    assert!(["reviewing", "complete"].contains(&&*repo.status_of("mine", "")));
    assert_eq!(repo.status_of("hers", ""), "notstarted");
}

#[test]
fn a_task_that_is_finished_on_an_unmerged_branch_stays_ready() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh(
        "git switch -qc topic; vine status a reviewing; git commit -qam Work; git switch -q main",
    );
    let on_topic =
        json!([{"file": "plan.vine", "id": "a", "branch": "topic", "status": "reviewing"}]);
    for repo in [repo.clone(), repo.in_process()] {
        assert_eq!(repo.ready(), ["a", "b"]);
        assert_eq!(repo.json("next")["unmerged"], on_topic);
    }
    repo.vine("next").says("reviewing on topic");
    repo.vine("claim a").ok().says("already reviewing on topic");
}

#[test]
fn a_branch_is_named_once_a_shallow_clone_has_its_fork() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh(
        "git switch -qc topic; vine status a reviewing; git commit -qam Work; git switch -q main",
    );
    repo.commit("Meanwhile");
    repo.sh("git clone -q --depth 1 --no-single-branch file://$PWD ../clone");
    let next = "cd ../clone; vine --no-daemon next";
    assert!(!repo.sh(next).contains("origin/topic"));
    repo.sh("git -C ../clone fetch -q --unshallow");
    assert!(repo.sh(next).contains("reviewing on origin/topic"));
}

#[test]
fn a_branch_is_named_only_until_it_is_merged() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh(
        "git switch -qc topic; vine status a reviewing; git commit -qam Work; git switch -q main",
    );
    repo.commit("Meanwhile");
    assert_eq!(column(&repo.json("next")["unmerged"], "branch"), ["topic"]);
    repo.sh(
        "git branch older; git merge -q topic; vine status a notstarted; git commit -qam Reopen",
    );
    for repo in [repo.clone(), repo.in_process()] {
        assert_eq!(repo.json("next")["unmerged"], json!([]));
    }
}

#[test]
fn a_teammates_branch_and_a_jj_change_are_named_too() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh(
        "git switch -qc topic; vine status a complete; git commit -qam Work; git switch -q main",
    );
    repo.sh("git clone -q . ../clone");
    let unmerged = &repo.at("../clone").json("next")["unmerged"];
    assert_eq!(column(unmerged, "branch"), ["origin/topic"]);

    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    let change = repo.sh("vine status a complete >/dev/null; jj log -r @ -GT 'change_id.short()'");
    repo.sh("jj new main");
    assert_eq!(column(&repo.json("next")["unmerged"], "branch"), [change]);
}
