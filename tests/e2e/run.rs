use serde_json::json;
use vined_sys::Signal;

use crate::{
    harness::*,
    landing::{litter, trunk},
};

/// A repository, and beside it a worker that does `script` and then writes a file named after its task.
pub(crate) fn with_worker(vcs: Vcs, plan: &str, script: &str) -> Repo {
    let repo = Repo::new(vcs).plan(plan).committed();
    repo.script(
        "../worker",
        &format!("#!/bin/sh\nid=${{VINE_TASK##*#}}\n{script}\necho \"$VINE_AGENT\" >\"$id.txt\"\n"),
    );
    repo
}

const HANG: &str = "{ tail -f /dev/null & echo $! >\"$BASE/pid.$id.new\"; mv \"$BASE/pid.$id.new\" \"$BASE/pid.$id\"; wait; }";

fn a_plan_goes_from_nothing_to_complete(vcs: Vcs) {
    let repo = with_worker(
        vcs,
        &fan(&["a", "b", "c"]),
        "grep -q \"Task: $VINE_TASK\" || exit 1; [ \"$1\" = '$(x) y' ] || exit 1",
    );
    let rounds = repo.json("run --dry-run")["rounds"].take();
    assert_eq!(
        [column(&rounds[0], "id"), column(&rounds[1], "id")],
        [vec!["a", "b", "c"], vec!["goal"]]
    );
    let report = repo.json("run --jobs 3 -- ../worker '$(x) y'");
    assert_eq!(report["complete"], json!(true));
    assert_eq!(report["progress"]["percentage"], json!(100));
    assert_eq!(trunk(&repo).len(), 5);
    assert!(repo.read("goal.txt").starts_with("tester-"));
    assert_eq!(litter(&repo), String::new());
}
in_git_and_jj!(a_plan_goes_from_nothing_to_complete);

#[test]
fn the_example_swarm_finishes_its_handbook() {
    let repo = Repo::none();
    repo.try_sh(&format!(
        "'{}/examples/swarm/demo.sh' .",
        env!("CARGO_MANIFEST_DIR")
    ))
    .ok()
    .says("6 of 6 complete");
    assert!(repo.read("pages/tools.md").starts_with("# List the tools"));
}

#[test]
fn the_longest_chain_goes_first_within_a_priority() {
    let plan = fan(&["short", "long", "urgent @priority(high)"]).replace(
        "long (notstarted)",
        "long (notstarted)\n-> deep\n---\n[deep] Deep (notstarted)",
    );
    let repo = with_worker(Vcs::Git, &plan, "");
    assert_eq!(
        column(&repo.json("run -- ../worker")["landed"], "id")[..2],
        ["urgent", "deep"]
    );
}

#[test]
fn a_worker_may_finish_or_give_up_by_itself() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a", "b"]),
        "case $id in a) vine done --cost 2;; *) vine release --blocked 'Not for me.';; esac; exit",
    );
    let report = repo.vine("run --json -- ../worker").fails().json();
    assert_eq!(
        [
            column(&report["landed"], "id"),
            column(&report["blocked"], "id")
        ],
        [["a"], ["b"]]
    );
    assert_eq!(repo.status_of("b", "--at main"), "blocked");
    assert_eq!(repo.json("stats")["owners"][0]["cost"].as_f64(), Some(2.0));
}

#[test]
fn a_task_that_its_worker_sets_blocked_does_not_land() {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), "vine status a blocked");
    assert_eq!(
        column(
            &repo.vine("run --json -- ../worker").fails().json()["blocked"],
            "id"
        ),
        ["a"]
    );
    assert_eq!(repo.status_of("a", "--at main"), "blocked");
    assert!(!repo.path("a.txt").exists());
}

#[test]
fn a_worker_that_crashes_or_hangs_is_retried_and_then_blocked() {
    let script = format!(
        "case $id in crash) kill -9 $$;; hang) {HANG};; flaky) grep -q 'exited with 3' || exit 3;; esac"
    );
    let repo = with_worker(Vcs::Git, &fan(&["crash", "hang", "flaky"]), &script);
    let report = repo
        .vine("run --json --jobs 3 --retries 1 --timeout 2s -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["landed"], "id"), ["flaky"]);
    let blocked = repo.json("next --at main")["blocked"].take();
    assert_eq!(
        blocked[0]["decisions"],
        json!(["Blocked after 2 attempts: the worker was ended by signal 9"])
    );
    assert_eq!(
        blocked[1]["decisions"],
        json!(["Blocked after 2 attempts: the worker timed out after 2s"])
    );
    assert!(!is_alive(repo.read("../pid.hang")));
    assert_eq!(repo.error("run -- ./no-such-worker"), "missing-program");
}

#[test]
fn after_ctrl_c_or_a_kill_no_process_is_left_and_a_new_run_resumes() {
    for signal in [Signal::INT, Signal::KILL] {
        let repo = with_worker(
            Vcs::Git,
            &fan(&["a"]),
            &format!("[ -f half.txt ] || {{ touch half.txt; {HANG}; }}"),
        );
        let mut run = repo.spawn("run -- ../worker");
        eventually(|| repo.path("../pid.a").exists());
        assert_eq!(repo.error("run -- ../worker"), "already-running");
        run.signal(signal);
        let is_orderly = signal == Signal::INT;
        assert_eq!(run.exit_code(), is_orderly.then_some(130));
        assert_eq!(is_alive(repo.read("../pid.a")), !is_orderly);
        repo.vine("run -- ../worker").ok();
        assert!(!is_alive(repo.read("../pid.a")));
        assert_eq!(trunk(&repo).len(), 3);
        assert_eq!(litter(&repo), String::new());
    }
}

#[test]
fn under_random_kills_each_of_fifty_tasks_lands_exactly_once() {
    let mut dice = Dice(7);
    let mut needs = vec![String::new(); 50];
    (1..50).for_each(|n| needs[dice.below(n)] += &format!("-> t{n}\n"));
    let blocks: String = needs
        .iter()
        .enumerate()
        .map(|(n, needs)| format!("---\n[t{n}] Task t{n} (notstarted)\n{needs}"))
        .collect();
    let doomed: Vec<_> = (0..12).map(|_| format!("t{}", dice.below(50))).collect();
    // They get somewhere first, or three of them in a row would be an outage.
    let script = format!(
        "touch $id.txt; case $id in {}) mkdir \"$BASE/died.$id\" 2>/dev/null && kill -9 $$;; esac",
        doomed.join("|")
    );
    let repo = with_worker(Vcs::Git, &format!("vine 1.2.0\n{blocks}"), &script);

    // The run is killed after a random number of events, which puts the kills at every kind of step.
    let watcher = repo.watch("");
    let mut kills = 0;
    while trunk(&repo).len() < 44 {
        let _run = repo.spawn("run --jobs 8 --retries 50 -- ../worker");
        let mut landings = 1 + dice.below(3);
        while landings > 0 {
            landings -= usize::from(watcher.json()["kind"] == "landed");
        }
        watcher.events(dice.below(4));
        kills += 1;
    }
    repo.vine("run --jobs 8 --retries 50 -- ../worker").ok();

    let mut landed = trunk(&repo);
    landed.sort();
    landed.dedup();
    assert!(kills > 5);
    assert_eq!(landed.len(), 51);
    assert_eq!(trunk(&repo).len(), 51);
    assert_eq!(litter(&repo), String::new());
    repo.sh("for commit in $(git rev-list main); do vine validate -r $commit; done");
}

#[test]
fn a_run_lets_git_collect_its_garbage() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh(
        "git repack -q; git commit -q --allow-empty -m More; git repack -q
             git config gc.auto 6700; git config gc.autoPackLimit 1; git config gc.autoDetach false",
    );
    let pack = repo.sh("ls .git/objects/pack/*.pack | head -n 1");
    assert!(repo.path(&pack).exists());
    repo.vine("run -- true").ok();
    assert!(!repo.path(&pack).exists());
}

#[test]
fn a_run_warns_of_tasks_that_are_not_on_the_trunk() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    let warning =
        "leaves out 1 task that you have not committed to `main`, starting with plan.vine#b";
    repo.vine("add plan.vine --id b --name B").ok();
    repo.vine("run --where role=none -- true").says(warning);
    repo.sh("git commit -qam 'Add b'");
    let run = repo.vine("run -- true").ok();
    assert!(!run.stderr.contains("leaves out"));
}
