//! Directing a live run.

use serde_json::{Value, json};
use vined_sys::Signal;

use crate::{
    harness::*,
    remote::{clones, on_remote},
    run::with_worker,
};

/// The worker leaves its process id in `../began/ID`, and waits for `../go/ID` or `../go/all`.
pub(crate) const HELD: &str = r#"mkdir -p "$BASE/began"; echo $$ >"$BASE/pid.$id"; echo started >"$id.txt"; mv "$BASE/pid.$id" "$BASE/began/$id"
    until test -e "$BASE/go/$id" -o -e "$BASE/go/all"; do sleep 0.02; done"#;

/// Returns the worker's process id, and makes way for the next worker on that task.
pub(crate) fn began(repo: &Repo, task: &str) -> String {
    let mark = format!("../began/{task}");
    eventually(|| repo.path(&mark).exists());
    repo.sh(&format!("cat {mark}; rm {mark}"))
}

pub(crate) fn let_go(repo: &Repo, task: &str) {
    repo.write(&format!("../go/{task}"), "");
}

fn status(repo: &Repo) -> Value {
    repo.json("run status")
}

fn a_paused_run_lands_what_is_at_work_and_starts_nothing(vcs: Vcs) {
    let repo = with_worker(vcs, &fan(&["a", "b"]), HELD);
    let mut run = repo.spawn("run --json -- ../worker");
    began(&repo, "a");
    let paused = repo.json("run pause");
    assert_eq!(paused["state"], "paused");
    assert_eq!(column(&paused["workers"], "step"), ["working"]);

    let_go(&repo, "all");
    eventually(|| status(&repo)["landed"] == 1);
    // The run answers this only after it has had its chance to go on.
    assert_eq!(repo.json("run set --jobs 2")["workers"], json!([]));
    assert_eq!(repo.json("claims")["claims"], json!([]));
    repo.vine("run resume").ok();
    assert_eq!(run.json()["reason"], "the plan is complete");
    assert_eq!(run.exit_code(), Some(0));
}

fn a_stopped_task_keeps_its_work_and_is_left_alone_until_it_is_resumed(vcs: Vcs) {
    let repo = with_worker(
        vcs,
        &fan(&["a", "b"]),
        &format!("ls >>\"$BASE/seen.$id\"; {HELD}"),
    );
    let mut run = repo.spawn("run --json --jobs 2 -- ../worker");
    let worker = began(&repo, "a");
    began(&repo, "b");
    let stopped = repo.json("run stop a");
    assert!(!is_alive(worker));
    assert_eq!(column(&stopped["workers"], "id"), ["b"]);
    assert_eq!(column(&stopped["stopped"], "id"), ["a"]);

    repo.vine("run resume a").ok();
    began(&repo, "a");
    assert!(repo.read("../seen.a").contains("a.txt"));
    repo.vine("run stop a").ok();
    let_go(&repo, "all");
    let report = run.json();
    assert_eq!(column(&report["landed"], "id"), ["b"]);
    assert_eq!(
        column(&report["left"], "reason"),
        ["it was told to stop, and its work is kept"]
    );
    assert_eq!(run.exit_code(), Some(1));
}

fn a_release_ends_the_worker_and_the_run_takes_the_task_up_again(vcs: Vcs) {
    let repo = with_worker(vcs, &fan(&["a"]), HELD);
    let mut run = repo.spawn("run --json -- ../worker");
    let worker = began(&repo, "a");
    repo.vine("release a --as tester-1").ok();
    began(&repo, "a");
    assert!(!is_alive(worker));
    let_go(&repo, "all");
    assert_eq!(run.exit_code(), Some(0));
}

in_git_and_jj!(
    a_paused_run_lands_what_is_at_work_and_starts_nothing,
    a_stopped_task_keeps_its_work_and_is_left_alone_until_it_is_resumed,
    a_release_ends_the_worker_and_the_run_takes_the_task_up_again
);

#[test]
fn a_worker_that_releases_its_own_task_is_left_to_finish() {
    let script = format!("vine release; {HELD}; touch \"$BASE/finished\"; exit");
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script);
    let mut run = repo.spawn("run --json -- ../worker");
    began(&repo, "a");
    // Each of these takes one look of the run's, and some of those look at its claims too.
    for jobs in 2..12 {
        repo.vine(&format!("run set --jobs {jobs}")).ok();
    }
    let_go(&repo, "all");
    assert_eq!(run.exit_code(), Some(1));
    assert!(repo.path("../finished").exists());
}

#[test]
fn a_run_without_watch_takes_up_what_is_unblocked_or_sent_back() {
    let script = format!(
        "cat >\"$BASE/brief.$id\"; case $id in
            asks) grep -q Euros \"$BASE/brief.$id\" || exec vine release --blocked Which ;;
            slow) {HELD} ;;
        esac"
    );
    let repo = with_worker(Vcs::Git, &fan(&["slow", "asks", "ci"]), &script);
    repo.write("vine.toml", "[approval]\npaths = ['ci.txt']\n");
    repo.commit("Guard");
    let _run = repo.spawn("run --json --jobs 2 -- ../worker");
    eventually(|| repo.json("inbox")["held"][0]["id"] == "ci");

    repo.vine("unblock asks Euros").ok();
    repo.vine("review ci --send-back Shorter").ok();
    eventually(|| repo.path("asks.txt").exists());
    eventually(|| repo.read("../brief.ci").contains("Shorter"));
}

#[test]
fn a_run_without_watch_lands_what_an_edit_has_held_once_that_is_gone() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["slow", "a"]),
        &format!("test $id != slow || {{ {HELD}; }}"),
    );
    repo.write("a.txt", "mine");
    let _run = repo.spawn("run --json --jobs 2 -- ../worker");
    eventually(|| repo.json("inbox")["held"][0]["id"] == "a");
    repo.sh("rm a.txt");
    eventually(|| repo.path("a.txt").exists());
}

#[test]
fn a_stop_lets_those_at_work_land_and_the_status_then_says_why_it_ended() {
    let repo = with_worker(Vcs::Git, &fan(&["a", "b"]), HELD);
    repo.vine("run status")
        .fails()
        .says("there has been no run");
    let mut run = repo.spawn("run --json --watch -- ../worker");
    began(&repo, "a");
    assert_eq!(repo.env("VINE_RUN", "x").error("run stop"), "refused");
    assert_eq!(repo.json("run stop")["state"], "draining");
    let_go(&repo, "all");
    assert_eq!(column(&run.json()["landed"], "id"), ["a"]);
    run.exit_code();

    assert_eq!(status(&repo)["state"], "ended");
    assert_eq!(status(&repo)["reason"], "it was told to stop");
    repo.vine("run pause").fails().says("no run is at work");
}

#[test]
fn a_killed_run_is_not_taken_for_a_live_one_and_its_requests_go_with_it() {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), HELD);
    let mut run = repo.spawn("run --json -- ../worker");
    began(&repo, "a");
    repo.vine("run pause").ok();
    assert_eq!(repo.sh("ls -ld .git/vine/run-* | cut -c1-10"), "drwx------");
    run.signal(Signal::KILL);
    run.exit_code();

    repo.vine("run status").ok().says("it was killed");
    assert_eq!(column(&repo.json("report")["waiting"], "id"), ["a"]);
    repo.vine("run resume").fails().says("no run is at work");
    let_go(&repo, "all");
    repo.vine("run -- ../worker").ok();
}

#[test]
fn a_higher_budget_lets_a_draining_run_go_on() {
    let script = format!("test $id = slow || exec vine done --cost 1; {HELD}");
    let repo = with_worker(Vcs::Git, &fan(&["slow", "a", "b"]), &script);
    let _run = repo.spawn("run --json --jobs 2 --budget 1 -- ../worker");
    eventually(|| status_is(&repo, "its budget is spent") && status(&repo)["landed"] == 1);
    repo.vine("run set --budget 5").ok();
    eventually(|| status(&repo)["landed"] == 2);
}

fn status_is(repo: &Repo, reason: &str) -> bool {
    repo.vine("run status --json").json()["reason"] == reason
}

#[test]
fn no_worker_starts_once_the_time_is_up_and_each_line_of_the_log_has_its_time() {
    let script = "until vine run status | grep -q 'time is up'; do sleep 0.05; done";
    let repo = with_worker(Vcs::Git, &fan(&["a", "b"]), script);
    repo.vine("run --until yesterday -- ../worker").exits(2);
    let output = repo.vine("run --watch --for 3s -- ../worker").fails();
    assert!(output.stdout.contains("since its time is up"));
    assert!(!repo.path("b.txt").exists());
    for line in output.stderr.lines() {
        let form = line[..21].replace(|c: char| c.is_ascii_digit(), "0");
        assert_eq!(form, "0000-00-00 00:00:00  ", "{line}");
    }
}

#[test]
fn a_run_with_nothing_to_do_says_that_it_waits() {
    let plan = fan(&["a"]).replace("a (notstarted)", "a (blocked)");
    let repo = with_worker(Vcs::Git, &plan, "");
    let mut run = repo.spawn("run --json --watch -- ../worker");
    eventually(|| status_is(&repo, "no task is ready"));
    assert_eq!(status(&repo)["state"], "waiting");
    assert_eq!(repo.json("run stop --now")["state"], "ended");
    assert_eq!(run.exit_code(), Some(130));
}

#[test]
fn sigterm_shares_the_kept_work() {
    let [one, two] = clones(
        Vcs::Git,
        &fan(&["a"]),
        "share_work = true\n",
        ["one", "two"],
    );
    one.script("../worker", &format!("#!/bin/sh\nid=a\n{HELD}"));
    let mut run = one.spawn("run --json -- ../worker");
    began(&one, "a");
    run.signal(Signal::TERM);
    assert_eq!(run.exit_code(), Some(130));
    assert!(on_remote(&one, "for-each-ref").contains("kept"));
    assert_eq!(two.claim("a").read("a.txt"), "started\n");
}
