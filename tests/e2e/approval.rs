//! A person approves one commit, and is told what that lets through.

use crate::{
    checks::{checked, with_pay_finished, work},
    harness::*,
    landing::{finish, gated, trunk},
};

fn with_review(vcs: Vcs) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["a @review(human)", "b"]))
        .committed()
}

fn approvals(repo: &Repo) -> Vec<serde_json::Value> {
    let mut receipts = repo.json("receipts")["receipts"]
        .as_array()
        .unwrap()
        .clone();
    receipts.retain(|receipt| receipt["kind"] == "approved");
    receipts
}

fn work_that_was_queued_after_the_look_is_not_approved(vcs: Vcs) {
    let repo = with_review(vcs);
    let a = repo.claim("a").file("seen", "");
    let seen = text(&a.json("done")["commit"]);
    a.write("unseen", "");
    let queued = text(&a.json("done")["commit"]);

    repo.vine(&format!("land a --commit {seen}"))
        .fails()
        .says(&queued[..7]);
    assert_eq!(trunk(&repo), ["Start"]);
    repo.vine(&format!("land a --commit {}", &queued[..8])).ok();
    assert!(repo.path("unseen").exists());
}

fn an_approval_says_what_it_lets_through_and_leaves_a_receipt(vcs: Vcs) {
    let repo = gated(vcs, "true");
    let a = repo
        .claim("a")
        .file("vine.toml", "[workspace]\nsetup = 'true'\n");
    let commit = text(&a.json("done")["commit"]);
    // The landing that holds the work merges this into it first.
    repo.write("mine", "");
    repo.commit("Mine");
    let held = repo.json("land")["held"][0].take();
    assert_eq!(held["cause"], "needs-approval");
    assert!(text(&held["reason"]).contains(&format!("--commit {}", &commit[..7])));

    let told = repo.vine(&format!("land a --commit {commit}")).ok();
    told.says("removes the gate `check`")
        .says("`workspace.setup`");
    let receipts = approvals(&repo);
    assert_eq!(receipts.len(), 1);
    assert_eq!(receipts[0]["commit"], commit);
    assert_eq!(receipts[0]["by"], "tester");
    assert!(text(&receipts[0]["reason"]).contains("`workspace.setup`"));
}

in_git_and_jj!(
    work_that_was_queued_after_the_look_is_not_approved,
    an_approval_says_what_it_lets_through_and_leaves_a_receipt,
);

#[test]
fn work_that_is_queued_while_the_approval_waits_for_its_turn_is_not_approved() {
    let repo = with_review(Vcs::Git);
    let a = finish(&repo, "a");
    // The approval fetches after it has first seen the work, and before it lands it.
    repo.sh("git clone -q --bare . ../remote.git; git remote add origin ../remote.git");
    repo.write("vine.toml", "[claims]\nremote = 'origin'\n");
    let again = format!(
        "cd '{}' && touch unseen && env -u VINE_HELD_LOCKS vine done",
        a.root.display()
    );
    repo.script(
        "../upload-pack",
        &format!("#!/bin/sh\nmkdir \"$BASE/once\" 2>/dev/null && (unset GIT_DIR; {again}) >&2 </dev/null\nexec git upload-pack \"$@\"\n"),
    );
    repo.sh("git config remote.origin.uploadpack \"$BASE/upload-pack\"");

    repo.vine("land a").fails();
    assert!(a.path("unseen").exists());
    assert_eq!(trunk(&repo), ["Start"]);
}

#[test]
fn naming_work_that_needs_no_approval_records_none() {
    let repo = with_review(Vcs::Git);
    finish(&repo, "b");
    repo.vine("land b --commit main").exits(2).says("4 digits");
    assert_eq!(repo.json("land b")["approved"], serde_json::json!([]));
    assert!(approvals(&repo).is_empty());
}

#[test]
fn a_change_to_the_files_that_are_copied_needs_approval() {
    let repo = gated(Vcs::Git, "true");
    repo.claim("a")
        .file(".worktreeinclude", "*\n")
        .vine("done")
        .ok();
    repo.vine("land").ok().says(".worktreeinclude");
    assert_eq!(trunk(&repo), ["Start"]);
}

fn held_for(repo: &Repo, task: &str) -> String {
    let mut held = repo.json("land")["held"].take();
    assert_eq!(held[0]["id"], task);
    assert_eq!(held[0]["cause"], "needs-approval");
    text(&held[0]["reason"].take())
}

fn a_check_can_be_renamed_or_superseded_only_with_approval(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a @check(tests/a.sh)", "b @check(tests/b.sh)"], "");
    let a = work(&repo, "a", "mv tests/pay.sh tests/card.sh");
    a.replace("plan.vine", "tests/pay.sh", "tests/card.sh");
    a.vine("done").ok();
    assert!(held_for(&repo, "a").contains("changes the check tests/pay.sh of plan.vine#pay"));
    repo.vine("land a").ok();

    let b = work(
        &repo,
        "b",
        "echo cash >pay; echo 'grep -q cash pay' >tests/card.sh",
    );
    b.vine("done").fails().says("@supersedes(tests/card.sh)");
    b.replace(
        "plan.vine",
        "@check(tests/b.sh)",
        "@check(tests/b.sh) @supersedes(tests/card.sh)",
    );
    b.vine("done").ok();
    assert!(held_for(&repo, "b").contains("changes the `@supersedes` of plan.vine#b"));
    repo.vine("land b").ok();
}

fn the_table_of_approvals_holds_work_with_the_reason(vcs: Vcs) {
    let table = "[approval]\npaths = ['ci/**', '*.vine']\nappend_only = ['tests/**']\noutside_touches = true\n";
    let specs = [
        "a @check(tests/a.sh) @touches(a, tests/old)",
        "b",
        "c",
        "d @touches(d)",
    ];
    let repo = checked(vcs, &specs, table)
        .file("tests/old", "one\n")
        .file("ci/run", "")
        .committed();
    work(&repo, "a", "echo two >>tests/old; vine done");
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a"]);
    for (task, script, reason) in [
        (
            "b",
            "echo x >ci/run",
            "changes ci/run, which `approval.paths` lists",
        ),
        (
            "c",
            "echo two >tests/old",
            "removes or changes lines of tests/old",
        ),
        ("d", "touch d stray", "changes stray outside its `@touches`"),
    ] {
        repo.claim(task).sh(&format!("{script}; vine done"));
        assert!(held_for(&repo, task).contains(reason), "{reason}");
    }
}

in_git_and_jj!(
    a_check_can_be_renamed_or_superseded_only_with_approval,
    the_table_of_approvals_holds_work_with_the_reason,
);

#[test]
fn a_check_on_a_ref_is_guarded_and_verified() {
    let plan = "vine 1.2.0\n---\n[top] Top (planning)\n-> a\n---\nref [a] A (./a.vine) @check(tests/a.sh)\n";
    let repo = checked(Vcs::Git, &[], "")
        .plan(plan)
        .file("a.vine", "vine 1.2.0\n---\n[a] A (notstarted)\n")
        .committed();
    let a = work(
        &repo,
        "a.vine#a",
        "rm tests/*; sed -i.old 's/ @check.*//' plan.vine; rm plan.vine.old; vine done",
    );
    assert!(held_for(&repo, "a").contains("changes the check tests/a.sh"));
    a.sh("git checkout main -- plan.vine; touch a; echo 'test -e a' >tests/a.sh; vine done; vine land");
    assert_eq!(column(&repo.json("verify")["passed"], "id"), ["a"]);
}
