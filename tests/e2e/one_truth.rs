//! What tells of a run reads the trunk, and says so when it is old or behind.

use crate::{harness::*, landing::finish, remote::clones, unblock::fall_behind};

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
    assert_eq!(next["progress"]["complete"], 1);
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
