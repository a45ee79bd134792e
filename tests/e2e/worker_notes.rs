//! Notes that reach a run's worker before its work lands.

use crate::{
    control::{HELD, began, let_go},
    harness::*,
    remote::clones,
    run::with_worker,
};

fn kinds(repo: &Repo, task: &str) -> Vec<String> {
    column(&repo.json(&format!("receipts {task}"))["receipts"], "kind")
}

fn a_worker_is_started_again_with_a_note_that_it_has_missed(vcs: Vcs) {
    let repo = with_worker(vcs, &fan(&["a"]), &format!("cat >brief.$id; {HELD}"));
    let mut run = repo.spawn("run --json --retries 0 -- ../worker");
    began(&repo, "a");
    repo.vine("note a 'Keep the old route.'").ok();
    // A person's look at the brief is not the worker's.
    repo.at("../repo-tasks/plan-a").vine("brief").ok();
    let_go(&repo, "all");
    assert_eq!(run.exit_code(), Some(0));
    assert!(repo.read("brief.a").contains("Keep the old route."));
    assert!(
        repo.read("brief.a")
            .contains("change only what the notes ask for")
    );
    assert_eq!(
        kinds(&repo, "a"),
        ["claimed", "restarted", "done", "landed"]
    );
}
in_git_and_jj!(a_worker_is_started_again_with_a_note_that_it_has_missed);

#[test]
fn a_note_that_comes_during_the_gates_of_a_landing_is_in_time() {
    for (tasks, jobs) in [(&["a"][..], 1), (&["a", "b", "c"], 3)] {
        let repo = with_worker(Vcs::Git, &fan(tasks), "cat >brief.$id");
        let gate = "for task in $VINE_TASKS; do mkdir \"$BASE/${task##*#}\" && vine note $task Late --as ada; done; true";
        repo.write(
            "vine.toml",
            format!("[[gate]]\non = ['land']\nrun = '{gate}'\n"),
        );
        repo.commit("Gate");
        repo.vine(&format!("run --retries 0 --jobs {jobs} -- ../worker"))
            .ok();
        for task in tasks {
            assert!(repo.read(&format!("brief.{task}")).contains("> Late"));
        }
    }
}

#[test]
fn a_note_from_another_clone_is_in_time() {
    let [one, two] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    one.script(
        "../worker",
        &format!("#!/bin/sh\nid=${{VINE_TASK##*#}}\ncat >brief.$id\n{HELD}"),
    );
    let mut run = one.spawn("run --json -- ../worker");
    began(&one, "a");
    two.vine("note a 'From afar'").ok();
    let_go(&one, "all");
    assert_eq!(run.exit_code(), Some(0));
    assert!(one.read("brief.a").contains("From afar"));
}

#[test]
fn a_note_that_the_worker_has_written_or_has_been_handed_starts_nothing_again() {
    let script = r#"test $id = a || exit 0; vine note a Own; vine note a Handed --as ada
        echo '{"hook_event_name": "PostToolUse", "agent_id": "sub"}' | vine hook agent-notes >subagent
        echo '{"hook_event_name": "Stop"}' | vine hook agent-notes >stop"#;
    let repo = with_worker(Vcs::Git, &fan(&["a"]), script);
    repo.vine("run -- ../worker").ok();
    assert_eq!(repo.read("subagent"), "");
    assert!(repo.read("stop").contains("> Handed"));
    assert!(!kinds(&repo, "a").contains(&"restarted".into()));
}

#[test]
fn a_note_after_the_workers_own_done_is_left_for_a_restart() {
    let script = r#"test $id = a || exit 0; grep -q Late && exit; vine done; vine note a Late --as ada
        echo '{"hook_event_name": "Stop"}' | vine hook agent-notes >"$BASE/stop"; exit"#;
    let repo = with_worker(Vcs::Git, &fan(&["a"]), script);
    repo.vine("run --retries 0 -- ../worker").ok();
    assert_eq!(repo.read("../stop"), "");
    assert!(kinds(&repo, "a").contains(&"restarted".into()));
}

#[test]
fn notes_without_end_do_not_keep_work_from_landing() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a"]),
        "test $id != a || vine note a More --as ada",
    );
    repo.vine("run -- ../worker").ok();
    assert_eq!(
        kinds(&repo, "a")
            .iter()
            .filter(|kind| *kind == "restarted")
            .count(),
        10
    );
}
