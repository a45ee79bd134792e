//! Runs that are left alone: outages, a red trunk, idle workers and `--watch`.

use serde_json::json;
use vined_sys::Signal;

use crate::{harness::*, landing::trunk, run::with_worker};

fn an_outage_blocks_no_task(vcs: Vcs) {
    let repo = with_worker(
        vcs,
        &fan(&["a", "b", "c", "d"]),
        "test -e \"$BASE/quota\" || { echo 'out of quota'; exit 1; }",
    );
    let report = repo.vine("run --json --jobs 2 -- ../worker").fails().json();
    assert_eq!(report["outage"], "the worker exited with 1: out of quota");
    assert_eq!([&report["blocked"], &report["claims"]], [&json!([]); 2]);
    assert_eq!(trunk(&repo), ["Start"]);

    repo.write("../quota", "");
    assert_eq!(
        repo.json("run --jobs 2 -- ../worker")["outage"],
        json!(null)
    );
}

fn a_watching_run_outlasts_an_outage_and_takes_new_tasks(vcs: Vcs) {
    let repo = with_worker(
        vcs,
        &fan(&["a", "b", "c"]),
        "echo >>\"$BASE/tries\"; test $(wc -l <\"$BASE/tries\") -gt 4 || exit 1",
    );
    let mut run = repo.spawn("run --json --watch --retries 0 -- ../worker");
    repo.vine("wait goal --status complete --timeout 2m").ok();
    eventually(|| repo.json("claims")["claims"] == json!([]));
    repo.write("more.vine", "vine 1.2.0\n---\n[more] More (notstarted)\n");
    repo.commit("More");
    repo.vine("wait more --status complete --timeout 2m").ok();
    run.signal(Signal::INT);
    let report = run.json();
    assert_eq!(run.exit_code(), Some(130));
    assert_eq!(report["blocked"], json!([]));
    assert_eq!(column(&report["landed"], "id").len(), 5);
}

in_git_and_jj!(
    an_outage_blocks_no_task,
    a_watching_run_outlasts_an_outage_and_takes_new_tasks
);

#[test]
fn a_worker_that_gets_somewhere_before_it_fails_is_no_sign_of_an_outage() {
    let repo = with_worker(Vcs::Git, &fan(&["a", "b", "c"]), "echo $$ >>half; exit 1");
    let report = repo
        .vine("run --json --retries 1 -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["blocked"], "id"), ["a", "b", "c"]);
    assert_eq!(report["outage"], json!(null));
}

#[test]
fn a_worker_that_changes_nothing_is_pointed_out_or_refused() {
    let worker = "test $id = a || exit 0";
    let repo = with_worker(Vcs::Git, &fan(&["a", "b"]), worker);
    let report = repo.json("run -- ../worker");
    let empty: Vec<_> = (0..3)
        .map(|number| &report["landed"][number]["empty"])
        .collect();
    assert_eq!(empty, [false, true, true]);

    let repo = with_worker(Vcs::Git, &fan(&["a", "b"]), worker);
    repo.vine("run --require-changes --retries 0 -- ../worker")
        .fails()
        .says("the worker changed nothing");
    repo.sh("vine status b complete; git commit -qam 'Not needed'");
    repo.vine("run --require-changes -- ../worker")
        .ok()
        .says("1 worker changed nothing: plan.vine#goal");
}

#[test]
fn a_trunk_that_fails_the_gates_of_done_blocks_no_task() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a", "b"]),
        "test $id != b -o ! -e \"$BASE/repair\" || rm broken",
    )
    .file("vine.toml", "[[gate]]\nrun = 'test ! -e broken'\n")
    .file("broken", "");
    repo.commit("Break");
    let report = repo
        .vine("run --json --retries 0 -- ../worker")
        .fails()
        .json();
    assert_eq!(report["blocked"], json!([]));
    assert_eq!(trunk(&repo).len(), 2);
    assert!(
        column(&report["left"], "reason")
            .iter()
            .all(|reason| reason.starts_with("the trunk is red"))
    );

    // The kept work on `a` stands on the red trunk, and has to get the repair.
    repo.write("../repair", "");
    repo.vine("run --retries 0 -- ../worker").ok();
}

#[test]
fn a_service_that_goes_down_after_a_landing_blocks_no_task() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a", "b", "c"]),
        "test $id = a || touch \"$BASE/down\"",
    )
    .file("vine.toml", "[[gate]]\nrun = 'test ! -e \"$BASE/down\"'\n");
    repo.commit("Gate");
    let report = repo
        .vine("run --json --retries 0 -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["landed"], "id"), ["a"]);
    assert_eq!(report["blocked"], json!([]));
}
