//! `vine review` for a person, and `[review]` for a reviewing agent.

use serde_json::json;

use crate::{
    checks::{checked, work},
    forge::*,
    harness::*,
    landing::{litter, trunk},
    remote::clones,
};

/// It works with care only once a note has asked for that.
const WORKER: &str =
    "if grep -q Be-careful; then echo careful; else echo hasty; fi >work-${VINE_TASK##*#}";
const STRICT: &str = "if grep -q '+careful'; then vine review --approve; else vine review --send-back Be-careful; fi";

fn with_reviewer(repo: &Repo, worker: &str, reviewer: &str) {
    repo.script("../worker", &format!("#!/bin/sh\n{worker}\n"));
    repo.script(
        "../reviewer",
        &format!("#!/bin/sh\necho >>\"$BASE/reviews\"\n{reviewer}\n"),
    );
}

const ROLES: &str = "[role.review]\nrun = ['../reviewer']\n[review]\n";

fn reviewed(vcs: Vcs, spec: &str, worker: &str, reviewer: &str) -> Repo {
    let repo = Repo::new(vcs)
        .plan(&fan(&[spec]))
        .file("vine.toml", ROLES)
        .committed();
    with_reviewer(&repo, worker, reviewer);
    repo
}

fn reviews(repo: &Repo) -> usize {
    repo.read("../reviews").lines().count()
}

/// The lines of Claude Code's stream for a try that ends with `message`.
fn stream(message: &str, cost: f64) -> String {
    let start = json!({"type": "system", "subtype": "init", "session_id": "s", "model": "m"});
    let end = json!({"type": "result", "subtype": "success", "is_error": false, "session_id": "s", "total_cost_usd": cost, "result": message});
    format!("cat <<'END'\n{start}\n{end}\nEND")
}

fn a_person_sees_why_work_waits_and_approves_only_what_was_shown(vcs: Vcs) {
    let specs = ["a @check(tests/a.sh) @review(human)", "b"];
    let repo = checked(vcs, &specs, "[approval]\npaths = ['ci']\n").committed();
    let a = work(&repo, "a", "printf 'one\\033[2J\\n' >ci; vine done");
    repo.claim("b").sh("touch b; vine done");
    let waiting = repo.json("review")["waiting"].take();
    assert_eq!(column(&waiting, "id"), ["a"]);
    assert_eq!(waiting[0]["reasons"].as_array().unwrap().len(), 2);

    let shown = repo.vine("review a").ok();
    assert!(!shown.stdout.contains('\u{1b}'));
    shown
        .says("`approval.paths`")
        .says("checks  tests/a.sh")
        .says("+test -e a");
    a.sh("touch unseen; vine done");
    repo.vine("review a --approve").fails();
    assert_eq!(trunk(&repo), ["Start"]);

    repo.vine("review a --send-back 'Not so'").ok();
    assert_eq!(repo.json("review")["waiting"], json!([]));
    a.vine("brief").ok().says("Not so");
    a.vine("done").ok();
    repo.vine("review a").ok().says("unseen");
    assert_eq!(
        column(&repo.json("review a --approve")["landed"], "id"),
        ["a"]
    );
}

fn a_reviewer_sends_work_back_without_using_a_retry_and_its_changes_are_dropped(vcs: Vcs) {
    let repo = reviewed(
        vcs,
        "a @review(agent)",
        WORKER,
        &format!("echo spoiled >work-a; {STRICT}"),
    );
    repo.vine("run --retries 0 --require-changes -- ../worker")
        .ok();
    assert_eq!(repo.read("work-a"), "careful\n");
    assert_eq!(reviews(&repo), 2);
    assert_eq!(litter(&repo), "");
}

in_git_and_jj!(
    a_person_sees_why_work_waits_and_approves_only_what_was_shown,
    a_reviewer_sends_work_back_without_using_a_retry_and_its_changes_are_dropped,
);

#[test]
fn a_reviewer_has_the_files_also_of_a_workspace_within_the_repository() {
    let repo = reviewed(
        Vcs::Git,
        "a @review(agent)",
        WORKER,
        "test -e work-a && vine review --approve",
    );
    repo.write(
        "vine.toml",
        format!("[claims]\nworkspaces = '.tasks'\n{ROLES}"),
    );
    repo.commit("Workspaces");
    repo.vine("run -- ../worker").ok();
}

#[test]
fn after_the_last_round_or_with_no_answer_twice_a_person_decides() {
    for (reviewer, reason) in [
        ("vine review --send-back No", "in its last round"),
        ("vine review --send-back ''; exit 3", "with no answer"),
    ] {
        let repo = reviewed(Vcs::Git, "a @review(agent)", WORKER, reviewer);
        repo.vine("run -- ../worker").fails().says(reason);
        repo.vine("run -- ../worker").fails();
        assert_eq!(reviews(&repo), 2);
        repo.vine("review")
            .ok()
            .says("not been approved by the reviewing agent");
        repo.vine("review a --approve").ok();
    }
}

#[test]
fn a_worker_can_neither_review_nor_get_past_the_reviewer() {
    let worker = "sed -i.old 's/ @review(agent)//' plan.vine; rm plan.vine.old; touch a; vine done; \
        vine review --approve 2>>\"$BASE/said\"; vine review a --approve 2>>\"$BASE/said\"; vine land a; true";
    let repo = reviewed(Vcs::Git, "a @review(agent)", worker, "true");
    repo.vine("run -- ../worker").fails();
    assert_eq!(
        repo.read("../said")
            .matches("worker cannot approve")
            .count(),
        2
    );
    assert_eq!(trunk(&repo), ["Start"]);
    assert_eq!(reviews(&repo), 2);
}

#[test]
fn a_reviewers_approval_is_not_a_persons_and_its_cost_counts_to_the_task() {
    let call = json!({"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": {"name": "vine_review", "arguments": {"action": "approve"}}});
    let hello = json!({"jsonrpc": "2.0", "id": 1, "method": "initialize",
        "params": {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "t", "version": "1"}}});
    let ready = json!({"jsonrpc": "2.0", "method": "notifications/initialized"});
    let reviewer = format!(
        "cat >\"$BASE/asked\"; {{ printf '%s\\n' '{hello}' '{ready}' '{call}'; until ls .vine-review-* >/dev/null 2>&1; do sleep 0.05; done; }} | vine mcp >/dev/null\n{}",
        stream("Fine.", 0.5)
    );
    let worker = format!(
        "touch a\n{}",
        stream("Cards are charged.\n\nTask: goal\nCloses #12", 0.25)
    );
    let repo = reviewed(Vcs::Git, "a @review(agent, human)", &worker, &reviewer);
    let report = repo.vine("run --json -- ../worker").fails().json();
    assert_eq!(report["cost"], 0.75);
    assert_eq!(reviews(&repo), 1);
    assert!(repo.read("../asked").contains("    Cards are charged."));
    assert_eq!(
        repo.json("review")["waiting"][0]["reasons"],
        json!(["is for a task with `@review(human)`"])
    );

    repo.vine("review a").ok().says("Cards are charged.");
    repo.vine("review a --approve").ok();
    let message = repo.sh("git log -1 --format=%B main");
    assert!(message.contains("\n\nCards are charged.\n"), "{message}");
    assert!(
        !message.contains("Task: goal") && !message.contains("Closes #12"),
        "{message}"
    );
    repo.vine("brief goal").ok().says("Cards are charged.");
}

#[test]
fn a_run_that_is_killed_during_a_review_is_followed_by_one_that_reviews_and_does_no_work_again() {
    let reviewer = "[ -e \"$BASE/killed\" ] || { touch \"$BASE/killed\"; kill -9 $PPID; exit; }; vine review --approve";
    let repo = reviewed(
        Vcs::Git,
        "a @review(agent)",
        "echo x >>work-${VINE_TASK##*#}",
        reviewer,
    );
    repo.try_sh("vine run -- ../worker");
    assert_eq!(repo.json("land")["landed"], json!([]));
    repo.vine("run -- ../worker").ok();
    assert_eq!(repo.read("work-a"), "x\n");
    assert_eq!(litter(&repo), "");
}

#[test]
fn another_clone_lands_no_work_that_awaits_the_reviewer_and_a_person_there_can_approve_it() {
    let config = format!("share_work = true\n{ROLES}");
    let [one, two] = clones(
        Vcs::Git,
        &fan(&["a @review(agent)"]),
        &config,
        ["one", "two"],
    );
    let reviewer = format!(
        "cd '{}' && vine land && vine land a; true",
        two.path("").display()
    );
    with_reviewer(&one, WORKER, &reviewer);
    one.vine("run -- ../worker")
        .fails()
        .says("has given no answer");
    assert_eq!(column(&two.json("review")["waiting"], "id"), ["a"]);
    two.vine("review a").ok().says("+hasty");
    assert_eq!(
        column(&two.json("review a --approve")["landed"], "id"),
        ["a"]
    );
}

#[test]
fn work_that_the_reviewer_has_not_approved_needs_an_approval_on_the_forge() {
    let plan = fan(&["a @review(agent)", "b @review(agent)"]);
    let project = Project::planned(Kind::GitHub, Vcs::Git, &plan, ROLES, 0);
    let repo = &project.repo;
    with_reviewer(
        repo,
        WORKER,
        "[ $VINE_TASK = plan.vine#b ] || vine review --approve",
    );
    let report = repo.vine("run --json -- ../worker").fails().json();
    assert_eq!(column(&report["landed"], "id"), ["a"]);
    assert!(column(&report["submitted"], "id").contains(&"b".into()));
    project.people.approve(2);
    repo.vine("run -- ../worker").ok();
}
