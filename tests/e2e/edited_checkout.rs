//! Landings beside edits in the user's own checkout.

use crate::{harness::*, landing::outcome};

fn lines(first: &str, last: &str) -> String {
    format!("{first}\n{}{last}\n", "same\n".repeat(9))
}

/// A task that changes the first line of `code` is queued.
fn with_queued_change(repo: Repo) -> Repo {
    let repo = repo.plan(&fan(&["a"])).file("code", lines("old", "old"));
    let repo = repo.committed();
    repo.claim("a")
        .sh("sed -i.bak 1s/old/theirs/ code; rm code.bak; vine done");
    repo
}

fn an_edit_holds_a_landing_only_if_it_conflicts(vcs: Vcs) {
    let repo = with_queued_change(Repo::new(vcs));
    repo.write("code", lines("mine", "mine"));
    assert_eq!(outcome(&repo.json("land"))[1], ["a"]);
    assert_eq!(repo.read("code"), lines("mine", "mine"));

    repo.write("code", lines("old", "mine"));
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.read("code"), lines("theirs", "mine"));
}
in_git_and_jj!(an_edit_holds_a_landing_only_if_it_conflicts);

#[test]
fn a_staged_edit_is_kept_and_one_that_is_only_staged_holds_the_landing() {
    let repo = with_queued_change(Repo::git());
    repo.write("code", lines("old", "mine"));
    repo.sh("git add code");
    repo.write("code", lines("old", "old"));
    assert_eq!(outcome(&repo.json("land"))[1], ["a"]);

    repo.write("code", lines("old", "mine"));
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.read("code"), lines("theirs", "mine"));
    assert_eq!(repo.sh("git diff --numstat HEAD"), "1\t1\tcode");
}

#[test]
fn line_ends_stay_as_the_checkout_has_them() {
    let repo = Repo::git();
    repo.sh("git config core.autocrlf true");
    let repo = with_queued_change(repo);
    let with_crlf = |first| lines(first, "mine").replace('\n', "\r\n");
    repo.write("code", with_crlf("old"));
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.read("code"), with_crlf("theirs"));
}

#[test]
fn a_file_that_is_not_to_be_merged_by_line_holds_the_landing() {
    let repo = with_queued_change(Repo::git().file(".gitattributes", "code -merge\n"));
    repo.write("code", lines("old", "mine"));
    assert_eq!(outcome(&repo.json("land"))[1], ["a"]);
}

#[test]
fn the_edit_is_put_back_if_the_trunk_cannot_move() {
    let repo = with_queued_change(Repo::git());
    repo.write("code", lines("old", "mine"));
    let refusal = "#!/bin/sh\n! grep -q refs/heads/main\n";
    repo.script(".git/hooks/reference-transaction", refusal);
    repo.vine("land").fails();
    assert_eq!(repo.read("code"), lines("old", "mine"));
    assert_eq!(repo.sh("git diff --cached --name-only"), "");
}
