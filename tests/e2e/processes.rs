//! Signals, and the processes that gates, workers and `setup` leave behind.

use vined_sys::Signal;

use crate::{
    harness::*,
    landing::{finish, gated},
    run::with_worker,
};

/// Starts a job in a session of its own, as `setsid` does where it exists, and notes its id in `$BASE/server`.
const DETACH: &str = "perl -MPOSIX -e 'setsid; open F, \">$ENV{BASE}/new\"; print F $$; close F; \
    rename \"$ENV{BASE}/new\", \"$ENV{BASE}/server\"; exec qw(tail -f /dev/null)' &";
const AWAIT_SERVER: &str = "until [ -e \"$BASE/server\" ]; do sleep 0.05; done";
const AWAIT_GO: &str = "echo $$ >\"$BASE/new\"; mv \"$BASE/new\" \"$BASE/pid\"; until [ -e \"$BASE/go\" ]; do sleep 0.05; done";

fn with_setup(script: &str) -> Repo {
    let config = format!("[workspace]\nsetup = '''{script} '''\n");
    Repo::git()
        .plan(&fan(&["a"]))
        .file("vine.toml", config)
        .committed()
}

#[test]
fn a_hangup_that_is_ignored_stays_ignored() {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), "kill -HUP $PPID");
    repo.sh("trap '' HUP; vine run -- ../worker");
    assert!(repo.path("goal.txt").exists());
}

#[test]
fn a_run_ends_in_order_after_a_second_hangup() {
    // The worker passes the second on when the run asks it to end, and does not end.
    let script = format!("touch half; trap 'kill -HUP $PPID' TERM; {AWAIT_GO}");
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script);
    let mut run = repo.spawn("run -- ../worker");
    eventually(|| repo.path("../pid").exists());
    run.signal(Signal::HUP);
    run.exit_code();
    let is_worker_left = is_alive(repo.read("../pid"));
    repo.write("../go", "");
    assert!(!is_worker_left);
    assert!(repo.claim("a").path("half").exists());
}

#[test]
fn a_gate_ends_with_the_vine_that_is_killed() {
    let repo = gated(
        Vcs::Git,
        "tail -f /dev/null & echo $! >\"$BASE/pid\"; kill -9 $PPID; wait",
    );
    assert_eq!(repo.claim("a").vine("done").code, None);
    eventually(|| !is_alive(repo.read("../pid")));
}

#[test]
fn a_workers_detached_server_ends_before_the_next_task_begins() {
    let is_running = "ps -o stat= -p $(cat \"$BASE/server\") | grep -v Z";
    let script =
        format!("if [ $id = a ]; then {DETACH} {AWAIT_SERVER}; else {is_running} && exit 1; fi");
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script);
    repo.vine("run --retries 0 -- ../worker").ok();
}

#[test]
fn a_server_that_setup_detaches_runs_for_as_long_as_the_workspace() {
    let repo = with_setup(DETACH);
    let a = repo.claim("a").file("half", "");
    eventually(|| repo.path("../server").exists());
    a.vine("release").ok();
    assert!(is_alive(repo.read("../server")));
    finish(&repo, "a");
    repo.vine("land a").ok();
    assert!(!is_alive(repo.read("../server")));
}

#[test]
fn a_job_that_ends_with_setup_is_told_of() {
    let repo = with_setup("tail -f /dev/null &");
    repo.vine("claim a --workspace").ok().says("setsid");
}

#[test]
fn only_the_end_of_a_long_output_is_kept() {
    let flood = "yes $(seq 200 | xargs) | head -c 40000000; echo; echo last words";
    let repo = with_setup(flood);
    repo.sh(&format!(
        "echo \"[[gate]]\nrun = '{flood}; false'\" >>vine.toml"
    ));
    repo.commit("Gate");
    repo.claim("a").vine("done").fails().says("last words");
    assert_eq!(repo.sh("find .git/vine/logs -size +9000k"), "");
}

#[test]
fn a_server_that_a_gate_detaches_ends_with_its_batch() {
    let repo = gated(
        Vcs::Git,
        &format!("case $PWD in */_queue) {DETACH} {AWAIT_SERVER};; esac"),
    );
    finish(&repo, "a");
    finish(&repo, "b");
    repo.vine("land").ok();
    assert!(!is_alive(repo.read("../server")));
}
