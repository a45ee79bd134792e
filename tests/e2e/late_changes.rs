//! What changes in a workspace after vine has looked at it is neither lost nor landed unseen.

use crate::{
    harness::*,
    landing::{finish, gated, trunk},
};

fn configured(vcs: Vcs, config: &str) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["a", "b"]))
        .file("vine.toml", config)
        .committed()
}

fn what_is_saved_during_teardown_stays(vcs: Vcs) {
    let repo = configured(vcs, "[workspace]\nteardown = 'echo late >only-copy'\n");
    let a = finish(&repo, "a");
    repo.vine("land")
        .ok()
        .says("stays, for what has not landed: only-copy");
    assert_eq!(a.read("only-copy"), "late\n");
}

fn what_is_saved_after_a_crash_in_the_clearing_up_stays(vcs: Vcs) {
    let once = "mkdir \"$BASE/once\" && kill -9 $PPID";
    let repo = configured(vcs, &format!("[workspace]\nteardown = '{once}'\n"));
    let a = finish(&repo, "a");
    assert_eq!(repo.vine("land").code, None);
    a.write("only-copy", "late");
    repo.vine("land").ok();
    assert_eq!(a.read("only-copy"), "late");
}

fn a_file_that_is_saved_while_the_gates_run_meets_them_too(vcs: Vcs) {
    let gate = "test ! -e broken && touch broken";
    let repo = configured(vcs, &format!("[[gate]]\nrun = '{gate}'\non = ['done']\n"));
    assert_eq!(repo.claim("a").error("done"), "gate-failed");
}

fn a_gate_that_formats_has_its_result_gated_and_landed(vcs: Vcs) {
    let repo = gated(vcs, "echo tidy >a.txt; echo >>\"$BASE/runs\"");
    finish(&repo, "a");
    assert_eq!(repo.read("../runs").lines().count(), 2);
    repo.vine("land a").ok();
    assert_eq!(repo.read("a.txt"), "tidy\n");
}

fn what_a_gate_writes_is_no_tasks_fault_and_does_not_land(vcs: Vcs) {
    for stage in ["done", "land"] {
        let gate = "echo $$ >coverage.xml";
        let repo = configured(
            vcs,
            &format!("[[gate]]\nrun = '{gate}'\non = ['{stage}']\n"),
        );
        let run = "run --retries 0 -- sh -c 'touch ${VINE_TASK##*#}.txt'";
        let first = repo
            .vine(&format!("--json {run}"))
            .fails()
            .says("`/coverage.xml`");
        assert_eq!(first.json()["blocked"], serde_json::json!([]), "{stage}");

        repo.write(".gitignore", "/coverage.xml\n");
        repo.commit("Ignore the report");
        repo.vine(run).ok();
        assert!(!repo.path("coverage.xml").exists(), "{stage}");
    }
}

in_git_and_jj!(
    what_is_saved_during_teardown_stays,
    what_is_saved_after_a_crash_in_the_clearing_up_stays,
    a_file_that_is_saved_while_the_gates_run_meets_them_too,
    a_gate_that_formats_has_its_result_gated_and_landed,
    what_a_gate_writes_is_no_tasks_fault_and_does_not_land,
);

#[test]
fn what_a_commit_hook_changes_meets_the_gates() {
    let repo = gated(Vcs::Git, "! grep -qs spoiled a.txt");
    repo.script(
        ".git/hooks/pre-commit",
        "#!/bin/sh\necho spoiled >a.txt; git add a.txt\n",
    );
    assert_eq!(
        repo.claim("a").file("a.txt", "fine").error("done"),
        "gate-failed"
    );
}

#[test]
fn done_names_the_line_that_ignores_what_a_gate_writes() {
    let repo = gated(Vcs::Git, "echo $$ >'my report.xml'");
    let a = repo.claim("a");
    let error = a.vine("--json done").fails().json()["error"].take();
    assert_eq!(error["cause"], "changed-by-gates");
    let hint = text(&error["hint"]);
    a.write(".gitignore", hint.split('`').nth(1).unwrap());
    a.vine("done").ok();
}

#[test]
fn a_copied_build_output_is_older_than_every_source() {
    let build = "test build/app -nt app.sh || cp app.sh build/app; sh build/app";
    let repo = Repo::git()
        .plan(&fan(&["a", "b"]))
        .file(
            "vine.toml",
            format!("[workspace]\ncopy = ['build/']\n[[gate]]\nrun = '{build}'\non = ['land']\n"),
        )
        .file(".gitignore", "build/\n")
        .file("app.sh", "true\n")
        .committed()
        .file("build/app", "true\n");
    let a = repo.claim("a");
    a.sh("test app.sh -nt build/app");
    a.file("app.sh", "false\n").vine("done").ok();
    finish(&repo, "b");
    repo.vine("land").ok();
    assert_eq!(repo.read("app.sh"), "true\n");
    assert_eq!(trunk(&repo), ["Task b", "Start"]);
}

#[test]
fn many_short_gates_renew_the_lease() {
    // Time has to pass for a lease to be renewed. No gate takes a third of this one.
    let gates = "[[gate]]\nrun = 'sleep 0.5'\n".repeat(8);
    let look = "[[gate]]\nrun = 'vine claims --json >\"$BASE/claims\"'\n";
    let repo = configured(Vcs::Git, &format!("[claims]\nlease = '3s'\n{gates}{look}"));
    finish(&repo, "a");
    let seen: serde_json::Value = serde_json::from_str(&repo.read("../claims")).unwrap();
    assert_eq!(seen["claims"][0]["state"], "active");
}

#[test]
fn a_workers_edit_to_a_file_that_a_gate_also_writes_is_kept() {
    let repo = gated(Vcs::Git, "echo $$ >>shared.txt");
    repo.vine("run -- sh -c 'echo precious >>shared.txt'")
        .fails();
    assert!(repo.claim("a").read("shared.txt").contains("precious"));
}

#[test]
fn a_copied_input_that_has_changed_is_built_again() {
    let build = "test out -nt local.cfg || cp local.cfg out";
    let repo = Repo::git()
        .plan(&fan(&["a", "b", "c", "d"]))
        .file(
            "vine.toml",
            format!("[workspace]\ncopy = ['local.cfg']\n[[gate]]\nrun = '{build}'\n"),
        )
        .file(".gitignore", "local.cfg\nout\n")
        .committed();
    for (setting, tasks) in [("old", ["a", "b"]), ("new", ["c", "d"])] {
        repo.write("local.cfg", setting);
        for task in tasks {
            finish(&repo, task);
        }
        repo.vine("land").ok();
        assert_eq!(repo.read("../repo-tasks/_queue/out"), setting);
    }
}
