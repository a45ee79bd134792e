//! The user goes on working in jj while tasks are under way: they rewrite the trunk, and edit in `@`.

use serde_json::json;

use crate::{
    harness::*,
    landing::{finish, gated, litter, trunk},
    run::with_worker,
};

const AMEND: &str = "echo more >>mine; jj squash -u";
const REWORD: &str = "jj describe main -m Reworded";

/// A script that takes the user's step in their checkout, the first time that it runs.
fn once(step: &str) -> String {
    format!("if mkdir \"$BASE/once\" 2>/dev/null; then (cd \"$BASE/repo\"; {step}); fi")
}

fn revisions(repo: &Repo, revset: &str) -> String {
    repo.sh(&format!(
        "jj log --no-graph -r \"{revset}\" -T builtin_log_oneline"
    ))
}

#[track_caller]
fn assert_tidy(repo: &Repo) {
    assert_eq!(revisions(repo, "divergent()"), "");
    assert_eq!(litter(repo), "");
}

fn landed(repo: &Repo, arguments: &str) -> Vec<String> {
    column(&repo.json(&format!("land {arguments}"))["landed"], "id")
}

#[test]
fn amending_the_trunk_under_a_worker_costs_no_try() {
    let worker = format!("test $id = goal || echo early >early; {}", once(AMEND));
    let repo = with_worker(Vcs::JjColocated, &fan(&["a"]), &worker);
    let report = repo.json("run --retries 0 -- ../worker");
    assert_eq!(report["complete"], true);
    assert_eq!(
        repo.sh("jj file list -r main"),
        "a.txt\nearly\ngoal.txt\nmine\nplan.vine"
    );
    assert_tidy(&repo);
}

#[test]
fn a_rewrite_while_a_workspace_is_being_added_fails_no_claim() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    let real = repo.sh("command -v jj");
    let shim = format!(
        "#!/bin/sh\ncase \"$*\" in *'bookmark create'*) {};; esac\nexec '{real}' \"$@\"\n",
        once(AMEND)
    );
    repo.script("../bin/jj", &shim);
    finish(&repo, "a");
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(repo.sh("jj file list -r main"), "a.txt\nmine\nplan.vine");
    assert_tidy(&repo);
}

#[test]
fn work_outlasts_one_rewrite_after_another_and_undoes_none() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    let work = repo.claim("a").file("one", "");
    work.sh("jj commit -m 'Add one'; touch two");
    // By lines, this conflicts with the status that the task's workspace has.
    repo.replace(
        "plan.vine",
        "Task a (notstarted)\n",
        "Task a (notstarted)\nMy line.\n",
    );
    repo.sh(AMEND);
    work.vine("done").ok();
    repo.sh(REWORD);
    work.file("three", "").vine("done").ok();
    repo.sh(AMEND);
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(trunk(&repo), ["Add one", "Reworded"]);
    assert_eq!(
        repo.sh("jj diff --name-only -r main"),
        "one\nplan.vine\nthree\ntwo"
    );
    assert_eq!(repo.read("mine"), "more\nmore\n");
    assert!(
        repo.read("plan.vine")
            .contains("Task a (reviewing)\nMy line.\n")
    );
    assert_tidy(&repo);
}

#[test]
fn rewording_the_trunk_while_a_task_awaits_approval_brings_no_commit_back() {
    let repo = Repo::new(Vcs::JjColocated)
        .plan(&fan(&["a @review(human)", "b"]))
        .committed();
    finish(&repo, "a");
    assert_eq!(column(&repo.json("land")["awaiting_review"], "id"), ["a"]);
    repo.sh("touch later; jj commit -m Later; jj bookmark set main -r @-; jj describe main- -m Reworded");
    assert_eq!(landed(&repo, "a"), ["a"]);
    assert_eq!(trunk(&repo), ["Task a", "Later", "Reworded"]);
    assert_tidy(&repo);
}

fn a_rewrite_during_the_gates_only_starts_them_over(step: &str, stage: &str, tasks: &[&str]) {
    let config = format!("[[gate]]\nrun = '{}'\non = ['{stage}']\n", once(step));
    let repo = Repo::new(Vcs::JjColocated)
        .plan(&fan(&["a", "b", "c"]))
        .file("vine.toml", config)
        .committed();
    for task in tasks {
        finish(&repo, task);
    }
    let landing = repo.vine("land --json").ok();
    assert_eq!(column(&landing.json()["landed"], "id"), tasks);
    assert_eq!(landing.stderr, "");
    assert_eq!(repo.path("mine").exists(), step == AMEND);
    assert_tidy(&repo);
}

#[test]
fn amending_during_the_gates_of_done_fails_nothing() {
    a_rewrite_during_the_gates_only_starts_them_over(AMEND, "done", &["a"]);
}

#[test]
fn amending_during_a_landing_holds_no_task() {
    a_rewrite_during_the_gates_only_starts_them_over(AMEND, "land", &["a"]);
}

#[test]
fn rewording_during_a_landing_holds_no_task() {
    a_rewrite_during_the_gates_only_starts_them_over(REWORD, "land", &["a"]);
}

#[test]
#[ignore = "slow"]
fn rewriting_during_a_batch_holds_no_task() {
    for step in [AMEND, REWORD] {
        a_rewrite_during_the_gates_only_starts_them_over(step, "land", &["a", "b"]);
    }
}

#[test]
fn a_release_after_a_rewrite_keeps_the_work() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    repo.claim("a").write("half", "");
    repo.sh(AMEND);
    repo.vine("release a").ok();
    repo.sh(AMEND);
    repo.claim("a").vine("done").ok();
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(repo.sh("jj diff --name-only -r main"), "half\nplan.vine");
    assert_tidy(&repo);
}

#[test]
fn a_change_to_a_tasks_own_commit_from_elsewhere_is_not_undone() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    let work = finish(&repo, "a");
    repo.sh(&format!(
        "touch fix; jj squash -u --into vine/plan-a; {AMEND}"
    ));
    repo.vine("land").ok().says("jj workspace update-stale");
    work.sh("jj workspace update-stale");
    repo.vine("land").ok().says("`vine done` there");
    work.vine("done").ok();
    assert_eq!(landed(&repo, ""), ["a"]);
    assert!(repo.path("fix").exists());
}

#[test]
fn a_change_from_elsewhere_to_a_file_that_the_trunk_rewrites_too_is_not_undone() {
    // The second rewrite conflicts with the task's own edit.
    for (line, has_conflict) in [(1, false), (6, true)] {
        let repo = Repo::new(Vcs::Jj)
            .plan(&fan(&["a", "b"]))
            .file("list", "1\n2\n3\n4\n5\n6\n")
            .committed();
        let work = repo.claim("a");
        work.replace("list", "6", "task");
        work.sh("jj status");
        repo.sh("jj new '\"plan-a\"@'");
        repo.replace("list", "3", "fix");
        repo.sh("jj squash -u; jj new main");
        repo.replace("list", &line.to_string(), "trunk");
        repo.sh("jj squash -u");
        work.vine("done").fails().says("jj workspace update-stale");
        work.sh("jj workspace update-stale");
        assert!(work.read("list").contains("fix"));
        if !has_conflict {
            work.vine("done").ok();
            assert_eq!(landed(&repo, ""), ["a"]);
            assert_eq!(repo.read("list"), "trunk\n2\nfix\n4\n5\ntask\n");
        }
    }
}

#[test]
fn a_rewrite_of_a_file_that_the_task_edits_too_holds_nothing() {
    let repo = Repo::new(Vcs::Jj)
        .plan(&fan(&["a", "b"]))
        .file("list", "1\n2\n3\n")
        .committed();
    let work = repo.claim("a").file("list", "1\n2\ntask\n");
    work.sh("jj status");
    repo.write("list", "trunk\n2\n3\n");
    repo.sh("jj squash -u");
    work.vine("done").ok();
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(repo.read("list"), "trunk\n2\ntask\n");
}

#[test]
fn a_plan_edit_next_to_a_landing_is_merged_by_task() {
    let repo = gated(Vcs::JjColocated, "true");
    finish(&repo, "a");
    repo.replace(
        "plan.vine",
        "Task a (notstarted)\n",
        "Task a (notstarted)\nMy line.\n",
    );
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(revisions(&repo, "conflicts()"), "");
    assert!(
        repo.read("plan.vine")
            .contains("Task a (reviewing)\nMy line.\n")
    );
}

#[test]
fn edits_that_clash_with_a_landing_hold_it_and_get_no_conflict() {
    let repo = gated(Vcs::JjColocated, "true");
    repo.claim("a")
        .file("shared.txt", "theirs\n")
        .vine("done")
        .ok();
    for (edit, file) in [
        ("vine status a blocked", "plan.vine"),
        ("echo mine >shared.txt", "shared.txt"),
        ("mv shared.txt moved.txt", "shared.txt"),
    ] {
        repo.sh(edit);
        let before = revisions(&repo, "@");
        repo.vine("land")
            .ok()
            .says(&format!("edits in the way: {file}"));
        assert_eq!(revisions(&repo, "@"), before);
        repo.sh("jj restore");
    }
    assert_eq!(landed(&repo, ""), ["a"]);
}

#[test]
fn edits_elsewhere_in_a_file_that_lands_are_merged() {
    let repo = Repo::new(Vcs::Jj)
        .plan(&fan(&["a", "b"]))
        .file("list", "1\n2\n3\n4\n5\n")
        .committed();
    repo.claim("a")
        .file("list", "one\n2\n3\n4\n5\n")
        .vine("done")
        .ok();
    repo.write("list", "1\n2\n3\n4\nfive\n");
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(repo.read("list"), "one\n2\n3\n4\nfive\n");
}

#[test]
fn git_answers_in_a_workspace_as_in_the_colocated_checkout() {
    let repo = gated(
        Vcs::JjColocated,
        "git ls-files --error-unmatch new shared.txt",
    );
    repo.sh("git tag v1; git remote add origin ../hub");
    let work = repo.claim("a");
    for question in [
        "git rev-parse HEAD main",
        "git describe --tags",
        "git remote get-url origin",
    ] {
        assert_eq!(work.sh(question), repo.sh(question));
    }
    assert_eq!(
        work.sh("git rev-parse --show-toplevel"),
        work.root.to_str().unwrap()
    );
    work.write("new", "");
    work.vine("done").ok();
    repo.commit("Meanwhile");
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_tidy(&repo);
}

#[test]
fn git_finds_nothing_uncommitted_in_what_is_about_to_land() {
    let config = "[[gate]]\nrun = 'git diff --exit-code HEAD && git ls-files --error-unmatch plan.vine'\non = ['land']\n";
    let repo = Repo::new(Vcs::JjColocated)
        .plan(&fan(&["a", "b", "c", "d"]))
        .file("vine.toml", config)
        .committed();
    for task in ["a", "b", "c"] {
        finish(&repo, task);
    }
    repo.commit("Meanwhile");
    assert_eq!(landed(&repo, "a"), ["a"]);
    assert_eq!(landed(&repo, ""), ["b", "c"]);
    repo.at("../repo-tasks/_queue")
        .sh("git ls-files --error-unmatch plan.vine");
}

#[test]
fn git_in_a_workspace_neither_moves_the_trunk_nor_loses_work() {
    let repo = gated(Vcs::JjColocated, "true");
    let work = repo.claim("a");
    work.sh("git switch -q main; touch new; git add new; git commit -qm Direct; touch aside; git stash -qu");
    assert_eq!(trunk(&repo), ["Start"]);
    work.vine("done").ok();
    let landing = repo.vine("land --json").ok().says("stashes");
    assert_eq!(landing.json()["held"], json!([]));
    assert!(repo.path("new").exists());
    assert!(work.sh("git stash list").contains("stash@{0}"));
}

const COMMIT_AND_LEAVE: &str =
    "echo precious >new; git add -A; git commit -qm Work; git checkout -q main";

#[test]
fn a_git_commit_that_the_workspace_has_left_is_taken_up_or_given_up() {
    for (command, is_kept) in [(1, true), (5, false)] {
        let repo = gated(Vcs::JjColocated, "true");
        let work = repo.claim("a");
        // A merge on a branch would move it, which keeps the workspace too.
        work.sh(&format!("{COMMIT_AND_LEAVE} --detach"));
        let refusal = work.vine("done --json").fails().json();
        assert!(text(&refusal["error"]["message"]).contains("with work on new"));
        let hint = text(&refusal["error"]["hint"]);
        work.sh(hint.split('`').nth(command).unwrap());
        work.vine("done").ok();
        assert_eq!(landed(&repo, ""), ["a"]);
        assert_eq!(repo.path("new").exists(), is_kept);
        assert_tidy(&repo);
    }
}

#[test]
fn a_git_commit_that_did_not_land_keeps_its_workspace() {
    let repo = gated(Vcs::JjColocated, "true");
    let work = repo.claim("a");
    work.sh(COMMIT_AND_LEAVE);
    let commit = work.sh("git rev-parse 'HEAD@{1}'");
    work.write("new", "other");
    work.vine("done").ok();
    repo.vine("land").ok().says("made there with git");
    assert_eq!(work.sh(&format!("git show {commit}:new")), "precious");
}

#[test]
fn a_git_commit_that_was_built_on_keeps_no_workspace() {
    let repo = gated(Vcs::JjColocated, "true");
    let work = repo.claim("a");
    work.sh(COMMIT_AND_LEAVE);
    work.sh("git checkout -q -; echo more >>new; git commit -qam More");
    work.vine("done").ok();
    assert_eq!(landed(&repo, ""), ["a"]);
    assert_eq!(repo.read("new"), "precious\nmore\n");
    assert_tidy(&repo);
}
