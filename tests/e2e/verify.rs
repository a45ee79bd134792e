//! `vine verify` finds the finished tasks that no longer work, and what broke them.

use serde_json::{Value, json};

use crate::{
    checks::{RUNNER, checked, runs, with_pay_finished, work},
    forge::*,
    harness::*,
};

fn land(repo: &Repo, task: &str, script: &str) {
    repo.claim(task).sh(&format!("{script}; vine done"));
    repo.vine(&format!("land {task}")).ok();
}

fn failures(repo: &Repo) -> Value {
    repo.vine("verify --json").fails().json()["failed"].take()
}

fn the_commit_that_broke_a_task_is_found_and_the_task_is_reopened(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a", "b"], "");
    land(&repo, "a", "touch a");
    let verified = repo.json("verify");
    assert_eq!(column(&verified["passed"], "id"), ["pay"]);
    assert_eq!(column(&verified["unchecked"], "id"), ["a"]);
    assert_eq!(repo.error("verify b"), "not-ready");

    for (file, text) in [("one", ""), ("pay", "cash"), ("two", ""), ("three", "")] {
        repo.write(file, text);
        repo.commit(&format!("Change {file}"));
    }
    repo.write("pay", "card\n");
    let failed = failures(&repo);
    assert_eq!(column(&failed, "id"), ["pay"]);
    assert_eq!(failed[0]["broken_by"]["subject"], "Change pay");
    assert_eq!(failed[0]["broken_by"]["task"], json!(null));
    assert_eq!(repo.read("pay"), "card\n");

    repo.write("pay", "cash");
    repo.vine("verify --reopen")
        .fails()
        .says("`notstarted` again");
    assert_eq!(repo.status_of("pay", "--at main"), "notstarted");
    repo.vine("brief pay").ok().says("(Change pay)");
    land(&repo, "pay", "echo card >pay");
    repo.vine("verify pay").ok();
}

fn a_check_that_was_weakened_is_run_as_it_proved_the_task(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a", "b", "c"], "");
    land(&repo, "a", "echo true >tests/pay.sh");
    repo.vine("verify").ok();
    land(&repo, "b", "echo cash >pay");
    land(&repo, "c", "touch c");
    let failed = failures(&repo);
    assert_eq!(failed[0]["changed_files"], json!(["tests/pay.sh"]));
    assert_eq!(failed[0]["broken_by"]["task"], "plan.vine#b");

    repo.write("tests/pay.sh", "grep -q cash pay\n");
    repo.commit("A person means it");
    repo.vine("verify").ok();
}

in_git_and_jj!(
    the_commit_that_broke_a_task_is_found_and_the_task_is_reopened,
    a_check_that_was_weakened_is_run_as_it_proved_the_task,
);

#[test]
fn a_support_file_that_another_task_has_added_is_left_out() {
    let repo = checked(
        Vcs::Git,
        &["pay @check(tests/pay.sh)", "a", "b"],
        "support = ['skip']\n",
    )
    .committed();
    land(
        &repo,
        "pay",
        "mkdir tests; echo card >pay; echo 'test -e skip || grep -q card pay' >tests/pay.sh",
    );
    land(&repo, "a", "touch skip");
    land(&repo, "b", "echo cash >pay");
    assert_eq!(failures(&repo)[0]["changed_files"], json!(["skip"]));
}

#[test]
fn a_superseded_check_is_replaced_and_one_that_is_deleted_leaves_its_task_unchecked() {
    let specs = ["a @supersedes(tests/pay.sh)", "b @supersedes(tests/*)"];
    let repo = with_pay_finished(Vcs::Git, &specs, "");
    land(
        &repo,
        "a",
        "echo cash >pay; echo 'grep -q cash pay' >tests/pay.sh",
    );
    assert_eq!(column(&repo.json("verify")["passed"], "id"), ["pay"]);
    land(&repo, "b", "rm tests/pay.sh");
    assert!(column(&repo.json("verify")["unchecked"], "id").contains(&"pay".into()));
}

#[test]
fn a_test_that_was_replaced_keeps_the_support_of_its_time_and_one_that_was_removed_stays_so() {
    let specs = [
        "a @check(tests/a.sh::one)",
        "b @check(tests/a.sh::two)",
        "c @supersedes(tests/a.sh)",
        "d",
    ];
    let repo = checked(Vcs::Git, &specs, "support = ['helper']\n")
        .file("helper", "")
        .committed();
    land(
        &repo,
        "a",
        "mkdir tests; touch one; echo 'test -e $1 # one' >tests/a.sh",
    );
    land(
        &repo,
        "b",
        "touch two; echo 'test -e $1 # one two' >tests/a.sh",
    );
    land(
        &repo,
        "c",
        "echo 'has() { test -e $1; }' >helper; echo '. ./helper; has $1 # two' >tests/a.sh",
    );
    land(&repo, "d", "echo '# More' >>tests/a.sh");
    let verified = repo.json("verify");
    assert_eq!(column(&verified["passed"], "id"), ["b"]);
    assert!(column(&verified["unchecked"], "id").contains(&"a".into()));
}

#[test]
fn a_check_that_has_never_passed_fails_and_blames_no_commit() {
    let specs = ["a @check(tests/a.sh)", "b @check(b.sh)", "c @check(--help)"];
    let repo = checked(Vcs::Git, &specs, "").committed();
    repo.write(
        "plan.vine",
        repo.read("plan.vine")
            .replace("(notstarted) @", "(complete) @"),
    );
    repo.commit("All done");
    let failed = failures(&repo);
    assert_eq!(column(&failed, "id"), ["a", "b", "c"]);
    assert_eq!(failed[0]["reason"], "its check tests/a.sh does not exist");
    assert_eq!(failed[0]["broken_by"], json!(null));
}

#[test]
fn checks_that_pass_share_one_run() {
    let repo = with_pay_finished(Vcs::Git, &["a @check(tests/a.sh)"], "");
    work(&repo, "a", "vine done; vine land");
    runs(&repo);
    repo.vine("verify").ok();
    assert_eq!(runs(&repo), ["tests/a.sh tests/pay.sh"]);
}

#[test]
fn a_run_names_the_task_that_it_has_broken_behind_a_weakened_check() {
    let repo = with_pay_finished(Vcs::Git, &["a", "b"], "");
    let worker = "case $VINE_TASK in *#a) echo true >tests/pay.sh;; *#b) echo cash >pay;; esac";
    repo.vine("dep add b a").ok();
    repo.commit("Order");
    let report = repo.json(&format!("run -- sh -c '{worker}'"));
    assert_eq!(column(&report["broken"], "id"), ["pay"]);
}

#[test]
fn on_a_protected_trunk_a_squash_merge_is_blamed_and_reopening_is_one_pull_request() {
    let plan = fan(&["a @check(tests/a.sh)", "b", "c"]);
    let project = Project::planned(Kind::Gitea, Vcs::Git, &plan, RUNNER, 1);
    let repo = &project.repo;
    let scripts = [
        "mkdir tests; touch a; echo 'test -e a' >tests/a.sh",
        "echo true >tests/a.sh",
        "rm a",
    ];
    for (number, (task, script)) in (1..).zip(["a", "b", "c"].into_iter().zip(scripts)) {
        land(repo, task, script);
        project.people.approve(number);
        repo.vine("land").ok();
    }
    assert_eq!(failures(repo)[0]["broken_by"]["task"], "plan.vine#c");

    let reopening = || repo.vine("verify --reopen --json").fails().json();
    let first = reopening();
    assert_eq!(first["reopened"], false);
    assert_eq!(reopening()["pull_request"], first["pull_request"]);
    project.people.approve(4);
    assert_eq!(reopening()["reopened"], true);
    assert_eq!(repo.status_of("a", "--at main"), "notstarted");
    assert_eq!(
        repo.vine("brief a")
            .ok()
            .stdout
            .matches("no longer works")
            .count(),
        1
    );
}
