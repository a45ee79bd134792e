//! `vine land --plans`.

use crate::{
    checks::checked,
    forge::*,
    harness::*,
    landing::{finish, litter, trunk},
    remote::{clones, on_remote},
};

/// The checkout is on a branch with a commit of its own.
fn on_a_branch(repo: Repo) -> Repo {
    repo.sh(match repo.vcs {
        Vcs::Git => "git switch -qc mine; touch code; git add code; git commit -qm Mine",
        _ => "touch code; jj commit -m Mine",
    });
    repo
}

fn landed(repo: &Repo) -> Vec<String> {
    let answer = repo.json("land --plans");
    answer["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(describe)
        .collect()
}

fn on_the_trunk_the_edits_become_a_commit_and_other_edits_stay(vcs: Vcs) {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a"]))
        .file("gone.vine", fan(&["x"]));
    let repo = repo.file("code", "old").committed();
    repo.sh(
        "vine add plan.vine --id b --name B; mkdir ../repo-tasks; rm gone.vine; printf new >code",
    );
    repo.write("new.vine", "vine 1.2.0\n---\n[new] New (notstarted)\n");
    repo.vine("land --plans").ok().says("new.vine#new");
    assert_eq!(
        trunk(&repo),
        ["Update gone.vine, new.vine, plan.vine", "Start"]
    );
    assert_eq!(
        column(&repo.json("list --at main")["tasks"], "id"),
        ["new", "goal", "a", "b"]
    );
    assert_eq!(
        litter(&repo)
            .lines()
            .filter(|line| line.contains(".vine"))
            .count(),
        0
    );
    assert_eq!(repo.read("code"), "new");
    assert_eq!(landed(&repo), [""; 0]);
}

fn a_branch_lands_its_edits_again_and_again_while_the_trunk_works_on_them(vcs: Vcs) {
    let repo = on_a_branch(Repo::new(vcs).plan(&fan(&["a"])).committed());
    repo.vine("add B --id b").ok();
    repo.vine("land --plans").ok();
    finish(&repo, "b");
    repo.vine("land").ok();

    repo.sh("vine add C --id c; vine edit b --description Later");
    repo.vine("land --plans").ok();
    assert_eq!(repo.status_of("b", "--at main"), "reviewing");
    assert_eq!(repo.json("show b --at main")["description"], "Later");
    assert_eq!(repo.status_of("c", "--at main"), "notstarted");
    assert!(!trunk(&repo).contains(&"Mine".into()));

    // Dropping the edits here is no wish to undo them there.
    repo.write("plan.vine", fan(&["a", "d"]));
    repo.vine("land --plans").ok().says("stay on the trunk");
    assert_eq!(
        repo.json("list --at main")["tasks"]
            .as_array()
            .unwrap()
            .len(),
        5
    );
}

fn a_task_whose_check_fails_on_the_trunk_stays_open(vcs: Vcs) {
    let specs = [
        "a @check(tests/a.sh)",
        "b @check(tests/b.sh)",
        "c @check(tests/c.sh)",
    ];
    let repo = checked(vcs, &specs, "").file("tests/a.sh", "true");
    let repo = on_a_branch(repo.file("tests/b.sh", "test -e code").committed());
    repo.sh("for id in a b c; do vine status $id complete; done");
    let answer = repo.json("land --plans");
    assert_eq!(
        column(&answer["left_open"], "check"),
        ["tests/b.sh", "tests/c.sh"]
    );
    assert_eq!(repo.status_of("a", "--at main"), "complete");
    assert_eq!(repo.status_of("b", "--at main"), "notstarted");
    repo.vine("land --plans")
        .ok()
        .says("plan.vine#b stays open");
}

in_git_and_jj!(
    on_the_trunk_the_edits_become_a_commit_and_other_edits_stay,
    a_branch_lands_its_edits_again_and_again_while_the_trunk_works_on_them,
    a_task_whose_check_fails_on_the_trunk_stays_open
);

#[test]
fn a_conflict_or_a_broken_plan_lands_nothing() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh(
        "git branch mine; vine edit a --name Theirs; git commit -qam Theirs; git switch -q mine",
    );
    repo.vine("edit a --name Mine").ok();
    repo.vine("land --plans")
        .fails()
        .says("git merge --autostash main");
    repo.replace("plan.vine", "(notstarted)", "(soon)");
    assert_eq!(repo.error("land --plans"), "invalid-plan");
    assert_eq!(trunk(&repo).len(), 2);
}

#[test]
fn a_branch_may_change_its_own_landed_edit_and_not_undo_anothers() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh("git branch two; git switch -qc one; vine edit goal --decision Keep");
    for name in ["First", "Second"] {
        repo.sh(&format!("vine edit a --name {name}; vine land --plans"));
    }
    repo.sh("git checkout -q .; vine edit a --name Third");
    assert_eq!(repo.error("land --plans"), "conflict");
    repo.sh("git switch -q two; vine edit goal --decision Keep");
    assert_eq!(repo.error("land --plans"), "conflict");
    assert_eq!(repo.json("show a --at main")["shortName"], "Second");
}

#[test]
fn line_ends_that_git_has_added_do_not_land() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.sh("git config core.autocrlf true; rm plan.vine; git checkout -q .");
    assert_eq!(landed(&repo), [""; 0]);
    repo.sh("vine add B --id b; vine land --plans");
    assert!(!repo.sh("git cat-file blob main:plan.vine").contains('\r'));
    assert_eq!(repo.sh("git diff HEAD"), "");
}

#[test]
fn a_commit_on_the_local_trunk_is_pushed_only_if_it_changes_just_plans() {
    let [repo] = clones(Vcs::Git, &fan(&["a"]), "", ["one"]);
    repo.sh("vine add B --id b; git commit -qam B");
    assert_eq!(landed(&repo).len(), 2);
    assert_eq!(on_remote(&repo, "log -1 --format=%s main"), "B");

    repo.sh("touch code; git add code; git commit -qm Code; vine add C --id c");
    repo.vine("land --plans").fails().says("is not pushed");
    assert_eq!(on_remote(&repo, "log -1 --format=%s main"), "B");
}

#[test]
fn on_a_protected_trunk_the_edits_are_one_pull_request() {
    let project = Project::planned(Kind::Gitea, Vcs::Git, &fan(&["a"]), "", 1);
    let repo = &project.repo;
    repo.vine("add B --id b").ok();
    assert_eq!(repo.json("land --plans")["landed"], false);
    project.people.approve(1);
    assert_eq!(repo.json("land --plans")["landed"], true);
    assert_eq!(repo.status_of("b", "--at origin/main"), "notstarted");
}
