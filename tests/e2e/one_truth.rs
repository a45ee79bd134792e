//! What tells of a run reads the trunk, and says so when it is old or behind.

use crate::{
    harness::*,
    landing::finish,
    remote::clones,
    run::with_worker,
    unblock::{block, fall_behind},
};

fn progress_says_when_the_trunk_is_further_and_how_to_catch_up(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(&fan(&["a", "b"])).committed();
    finish(&repo, "a");
    repo.vine("land").ok();
    fall_behind(&repo);
    for query in ["status", "next", "show plan.vine"] {
        let answer = repo.vine(query).ok();
        answer.says("behind `main`, which has finished 1 more task");
    }
    repo.sh(&text(&repo.json("next")["behind"]["catch_up"]));
    let next = repo.json("next");
    assert!(next["behind"].is_null());
    assert_eq!(next["progress"]["by_status"]["reviewing"], 1);
}
in_git_and_jj!(progress_says_when_the_trunk_is_further_and_how_to_catch_up);

#[test]
fn claims_say_how_old_they_are_and_a_fetch_pushes_nothing() {
    let [one, two] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    one.claim("a");
    two.vine("claims").ok().says("have never been fetched");

    // This note would go with the next push.
    two.sh("git remote set-url origin nowhere; vine note a Hello; git remote set-url origin ../remote.git");
    let refs = two.sh("git ls-remote origin");
    let claims = two.json("claims --fetch");
    assert_eq!(column(&claims["claims"], "id"), ["a"]);
    assert!(claims["as_of"]["claims"].is_string());
    assert_eq!(two.sh("git ls-remote origin"), refs);
    two.vine("status")
        .ok()
        .says("other clones' claims are as of");
}

fn the_inbox_has_what_the_trunk_has_blocked_and_not_what_it_has_unblocked(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(&fan(&["a", "b"])).committed();
    let blocked = || column(&repo.json("inbox")["blocked"], "id");
    block(&repo, "a", "Which currency?");
    fall_behind(&repo);
    assert_eq!(blocked(), ["a"]);
    repo.vine("status b blocked").ok();
    assert_eq!(blocked(), ["a", "b"]);

    repo.sh(match vcs {
        Vcs::Git => "git reset -q --hard main",
        _ => "jj abandon; jj new main; jj commit -m Mine",
    });
    repo.vine("unblock a Euros").ok();
    assert_eq!(repo.status_of("a", ""), "blocked");
    assert_eq!(blocked(), [""; 0]);
}
in_git_and_jj!(the_inbox_has_what_the_trunk_has_blocked_and_not_what_it_has_unblocked);

#[test]
fn a_task_that_only_the_trunk_has_takes_a_note_and_waits_for_review() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh("vine add Late --id late --annotate review=human; git commit -qam Late");
    finish(&repo, "late");
    fall_behind(&repo);
    repo.vine("note late Hello").ok();
    let waiting = repo.json("inbox")["reviews"][0].take();
    assert_eq!(waiting["note"]["text"], "Hello");
    repo.vine("review late --approve").ok();
}

#[test]
fn an_edit_says_that_a_live_run_does_not_see_it_yet() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a"]),
        "vine add Own --json >own; mv own \"$BASE\"; tail -f /dev/null",
    );
    assert!(repo.json("add Early")["unseen_by_run"].is_null());
    let mut run = repo.spawn("run --json --watch -- ../worker");
    eventually(|| repo.path("../own").exists());
    repo.vine("add Late").ok().says("`vine land --plans`");
    run.signal(vined_sys::Signal::INT);
    run.exit_code();
    assert!(!repo.read("../own").contains("unseen_by_run"));
}
