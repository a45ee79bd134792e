//! Taking a finished task back.

use crate::{
    checks::{RUNNER, checked, work},
    forge::*,
    harness::*,
    landing::{litter, trunk},
};

fn land(repo: &Repo, task: &str, script: &str) {
    repo.claim(task).sh(&format!("{script}; vine done"));
    repo.vine("land").ok();
}

fn the_work_goes_and_the_task_opens_with_the_reason(vcs: Vcs) {
    // The check of `a` is written first, so it stays, and fails once the work is gone.
    let plan =
        fan(&["a @check(tests/a.sh)", "b"]).replace("b (notstarted)", "b (notstarted)\n-> a");
    let repo = checked(vcs, &[], "")
        .plan(&plan)
        .file("tests/a.sh", "test -e a\n");
    let repo = repo.file("shared", "1\n2\n3\n4\n5\n").committed();
    land(
        &repo,
        "a",
        "touch a; printf 'a\\n2\\n3\\n4\\n5\\n' >shared; vine add Later",
    );
    land(&repo, "b", "echo b >>shared");

    let reverted = repo.json("revert a 'Fixes #1 twice.'");
    assert_eq!(column(&reverted["dependants"], "id"), ["b"]);
    assert!(!repo.path("a").exists());
    assert_eq!(repo.read("shared"), "1\n2\n3\n4\n5\nb\n");
    assert_eq!(repo.status_of("a", ""), "notstarted");
    assert_eq!(repo.status_of("later", ""), "notstarted");
    assert_eq!(trunk(&repo)[0], "Revert plan.vine#a");
    assert_eq!(litter(&repo), "");
    repo.vine("brief a")
        .ok()
        .says("The reason: Fixes #1 twice.");
    assert_eq!(repo.error("revert a"), "not-ready");

    land(&repo, "a", "touch a again");
    assert_eq!(
        repo.json("revert a")["reverts"].as_array().unwrap().len(),
        1
    );
    assert!(!repo.path("again").exists());
}

fn what_cannot_land_changes_nothing(vcs: Vcs) {
    let specs = ["a", "b @check(tests/b.sh)", "c", "d"];
    let repo = checked(vcs, &specs, "").committed();
    land(&repo, "a", "touch a");
    work(
        &repo,
        "b",
        "echo 'test -e a -a -e b' >tests/b.sh; vine done",
    );
    repo.vine("land").ok();
    land(&repo, "c", "echo c >shared");
    land(&repo, "d", "echo d >shared");
    let before = trunk(&repo);

    repo.vine("revert a Why")
        .fails()
        .says("finished task plan.vine#b");
    assert_eq!(repo.error("revert c"), "conflict");
    assert_eq!(trunk(&repo), before);
    assert_eq!(litter(&repo), "");
    assert!(!repo.vine("brief a").stdout.contains("reverted"));
}

in_git_and_jj!(
    the_work_goes_and_the_task_opens_with_the_reason,
    what_cannot_land_changes_nothing
);

#[test]
fn a_check_that_another_task_shares_is_not_removed() {
    let specs = [
        "a @check(tests/a.sh)",
        "b @check(tests/a.sh) @role(refactor)",
    ];
    let repo = checked(Vcs::Git, &specs, "").committed();
    work(&repo, "a", "vine done");
    repo.vine("land").ok();
    land(&repo, "b", "touch b");
    repo.vine("revert a")
        .fails()
        .says("revert plan.vine#b first");
}

#[test]
fn all_of_a_persons_commits_go_unless_one_is_for_another_task_too() {
    let repo = Repo::git().plan(&fan(&["a", "b", "c"])).committed();
    repo.sh(
        "touch one; git add .; git commit -qm One -m 'Task: a'
        touch other; git add .; git commit -qm Other
        touch two; vine status a complete; git add .; git commit -qm Two
        touch both; vine status b complete; vine status c complete; git add .; git commit -qm Both",
    );
    repo.vine("revert a").ok();
    assert_eq!(repo.sh("git ls-files"), "both\nother\nplan.vine");
    repo.vine("revert b").fails().says("is for both");
}

#[test]
fn on_a_protected_trunk_it_is_one_pull_request() {
    let project = Project::planned(Kind::Gitea, Vcs::Git, &fan(&["a"]), RUNNER, 1);
    let repo = &project.repo;
    land(repo, "a", "touch a");
    project.people.approve(1);
    repo.vine("land").ok();
    assert_eq!(repo.json("revert a")["landed"], false);
    project.people.approve(2);
    assert_eq!(repo.json("revert a")["landed"], true);
    assert!(!repo.path("a").exists());
    assert_eq!(repo.status_of("a", ""), "notstarted");
}
