//! Links by subject, and what `show` says of a task's commits and notes.

use serde_json::json;

use crate::harness::*;

const PATTERN: &str = r"link_pattern = 'BACK-\d+'";

fn backlog(vcs: Vcs) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["back-1", "back-12"]))
        .committed()
}

fn a_subject_links_a_commit_as_soon_as_there_is_a_pattern(vcs: Vcs) {
    let repo = backlog(vcs).with_daemon();
    repo.commit("BACK-12 - Pay");
    repo.commit("BACK-123 - Other\n\nAs in BACK-12.");
    repo.vine("status back-12 started").ok();
    repo.commit("Back-1, back-12: more\n\nTask: back-12");
    let without = ["Back-1, back-12: more: trailer status"];
    assert_eq!(repo.links_of("back-12"), without);

    repo.write("vine.toml", PATTERN);
    for repo in [repo.clone(), repo.in_process()] {
        assert_eq!(
            repo.links_of("back-12"),
            [
                "Back-1, back-12: more: trailer status subject",
                "BACK-12 - Pay: subject"
            ]
        );
        assert_eq!(
            repo.tasks_of(repo.last()),
            [
                "plan.vine#back-1: subject",
                "plan.vine#back-12: trailer status subject"
            ]
        );
    }
    repo.write("vine.toml", r"link_pattern = 'TASK-\d+'");
    assert_eq!(repo.links_of("back-12"), without);
}

fn show_says_which_commits_are_on_another_branch(vcs: Vcs) {
    let repo = backlog(vcs);
    repo.commit("Prepare\n\nTask: back-1");
    repo.commit_on_topic("Work\n\nTask: back-1");
    repo.go_to("main");
    let commits = repo.json("show back-1")["commits"].take();
    assert_eq!(column(&commits, "subject"), ["Work", "Prepare"]);
    assert_eq!(commits[0]["elsewhere"], true);
    assert_eq!(commits[0]["branches"], json!(["topic"]));
    assert_eq!(commits[1]["elsewhere"], false);
    repo.vine("show back-1").ok().says("on topic");
    repo.merge_topic();
    assert_eq!(repo.json("show back-1")["commits"][0]["elsewhere"], false);
}

in_git_and_jj!(
    a_subject_links_a_commit_as_soon_as_there_is_a_pattern,
    show_says_which_commits_are_on_another_branch,
);

#[test]
fn a_rebased_commit_is_linked_by_its_subject_once() {
    let repo = backlog(Vcs::Git).file("vine.toml", PATTERN).committed();
    repo.write("work", "");
    repo.commit_on_topic("BACK-1: work");
    repo.sh("git branch backup; git switch -q main; git commit -q --allow-empty -m Other");
    repo.rebase_topic();
    assert_eq!(repo.links_of("back-1"), ["BACK-1: work: subject"]);
}

#[test]
fn a_group_named_id_picks_the_id_out_of_a_match() {
    let repo = backlog(Vcs::Git).file("vine.toml", r"link_pattern = '^\[(?<id>[\w-]+)\]'");
    repo.commit("[back-1] Not back-12");
    assert_eq!(repo.tasks_of("HEAD"), ["plan.vine#back-1: subject"]);
}

#[test]
fn a_broken_pattern_is_an_error_of_the_configuration() {
    let repo = backlog(Vcs::Git).file("vine.toml", "link_pattern = 'BACK-('");
    repo.vine("show back-1")
        .fails()
        .says("`link_pattern` is wrong")
        .says("unclosed group");
}

#[test]
fn a_trailer_counts_on_any_line_with_the_configured_key_and_may_quote_its_file() {
    let repo = Repo::git()
        .file("a, b.vine", fan(&["x"]))
        .file("vine.toml", "trailer = 'Refs'")
        .committed();
    repo.commit("Squashed\n\n    refs: \"a, b.vine\"#x\n\nMore text");
    repo.commit("Other key\n\nTask: x");
    assert_eq!(repo.links_of("x"), ["Squashed: trailer"]);
}

#[test]
fn show_has_the_notes_of_a_task_also_after_an_extraction() {
    let repo = backlog(Vcs::Git);
    assert_eq!(repo.json("show back-1")["notes"], json!([]));
    repo.sh("vine note back-1 'Keep the old route.' --as ada; vine note back-12 Other");
    repo.sh("vine extract back-1 part.vine; vine note back-1 Agreed --as bob");
    let notes = repo.json("show back-1")["notes"].take();
    assert_eq!(column(&notes, "text"), ["Keep the old route.", "Agreed"]);
    assert_eq!(column(&notes, "from"), ["ada", "bob"]);
    repo.vine("show back-1")
        .ok()
        .says("Notes")
        .says("Keep the old route.");
}
