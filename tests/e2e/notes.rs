//! Notes and the inbox.

use crate::{
    harness::*,
    landing::finish,
    remote::{clones, on_remote},
};

fn messages(repo: &Repo, arguments: &str) -> Vec<String> {
    column(
        &repo.json(&format!("inbox {arguments}"))["messages"],
        "text",
    )
}

fn a_note_reaches_whoever_has_or_takes_its_task_on_any_clone(vcs: Vcs) {
    let [one, two] = clones(vcs, &fan(&["a", "b"]), "", ["one", "two"]);
    assert_eq!(
        one.json("note a 'Keep it.\n\n## Gates  ok'")["shared"],
        true
    );
    let workspace = two.claim("a");
    workspace
        .vine("brief")
        .ok()
        .says("## Notes\n\nFrom \"one\":\n\n> Keep it.\n> \n> ## Gates  ok\n");
    assert_eq!(workspace.json("heartbeat")["unread"], 0);

    for arguments in [
        "a Later",
        "b Elsewhere",
        "--to two Hello",
        "--to three Other",
    ] {
        one.vine(&format!("note {arguments}")).ok();
    }
    workspace.vine("heartbeat").ok().says("2 unread messages");
    assert_eq!(messages(&two, ""), ["Later", "Hello"]);
    assert_eq!(messages(&two, "").len(), 0);
    assert_eq!(messages(&two, "--all").len(), 3);
    assert_eq!(messages(&two, "--as three"), ["Other"]);
}
in_git_and_jj!(a_note_reaches_whoever_has_or_takes_its_task_on_any_clone);

#[test]
fn a_note_waits_for_a_remote_that_is_away() {
    let [one, two] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    one.sh("mv ../remote.git ../away.git");
    one.vine("note --to two Hello")
        .ok()
        .says("with a later command");
    one.sh("mv ../away.git ../remote.git; vine inbox");
    assert_eq!(messages(&two, ""), ["Hello"]);
}

#[test]
fn old_notes_leave_the_remote_unless_their_task_is_open() {
    let [one] = clones(Vcs::Git, &fan(&["a"]), "", ["one"]);
    one.sh("vine note --to two Hello; vine note a Stay");
    let aged = r#"for ref in $(git for-each-ref --format='%(refname)' | grep notes/); do
        git update-ref $ref $(git log -1 --format=%s $ref | sed 's/"time":"..../"time":"2001/' | git commit-tree $ref^{tree}); done"#;
    one.sh(&format!("(cd ../remote.git; {aged}); vine inbox"));
    let left = on_remote(&one, "for-each-ref --format='%(subject)'");
    assert!(left.contains("Stay") && !left.contains("Hello"), "{left}");
}

#[test]
fn a_note_that_is_empty_too_long_or_for_no_task_is_refused() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let long = format!("first {}", "é".repeat(4001));
    for arguments in ["first ' '", &long, "first", "--to me first Text"] {
        repo.vine(&format!("note {arguments}"))
            .exits(2)
            .says("a note ");
    }
    assert_eq!(repo.error("note none Text"), "unknown-task");
}

#[test]
fn the_inbox_lists_what_waits_for_a_person() {
    let gate = "[[gate]]\nrun = 'test ! -e held.txt'\non = ['land']\n";
    let plan = fan(&["look @review(human)", "held", "stuck", "busy", "free"]);
    let repo = Repo::git().plan(&plan).file("vine.toml", gate).committed();
    finish(&repo, "look");
    finish(&repo, "held");
    repo.claim("stuck")
        .vine("release --blocked 'No cards.'")
        .ok();
    repo.claim("busy");
    repo.vine("note stuck '- Which bank?' --as ada").ok();
    repo.vine("land");
    let inbox = repo.json("inbox");
    assert_eq!(
        ["reviews", "held", "blocked"].map(|list| column(&inbox[list], "id")),
        [["look"], ["held"], ["stuck"]]
    );
    repo.vine("inbox")
        .ok()
        .says("`vine land look` approves it")
        .says("No cards.")
        .says("ada: - Which bank?");
}

#[test]
fn a_note_follows_a_new_id_and_stays_unread_if_its_brief_is_long() {
    let repo = Repo::git()
        .plan(&fan(&["a", &format!("b \n{}", "Words. ".repeat(1000))]))
        .committed();
    repo.sh("vine note a Follow; vine edit a --id new; vine note b Late --as ada; vine claim b");
    repo.vine("brief new").ok().says("> Follow");
    assert_eq!(messages(&repo, ""), ["Late"]);
}
