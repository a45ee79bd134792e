//! Hooks that run somewhere else than at the top of an ordinary checkout.

use crate::harness::*;

const BREAK: &str = "echo '-> gone' >>plan.vine";

/// Writes hooks that call vine after `prelude`.
fn install(repo: &Repo, folder: &str, prelude: &str) {
    for hook in [
        "pre-commit",
        "prepare-commit-msg",
        "commit-msg",
        "post-commit",
    ] {
        let script = format!("#!/bin/sh\n{prelude}\nexec vine hook {hook} \"$@\"\n");
        repo.script(&format!("{folder}/{hook}"), &script);
    }
}

fn in_a_subfolder() -> Repo {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("web/index.js", "")
        .committed();
    install(&repo, ".git/hooks", "cd web");
    repo
}

/// `git` is the command with its options.
#[track_caller]
fn assert_commits_are_checked(repo: &Repo, git: &str) {
    repo.replace("plan.vine", "First (notstarted)", "First (complete)");
    let fine = repo.try_sh(&format!("{git} commit -qam Fine -m 'Task: first'"));
    let fine = fine.ok().says("notstarted → complete");
    assert!(!fine.stderr.contains("warning"), "{}", fine.stderr);

    let slip = repo.try_sh(&format!(
        "{git} commit --allow-empty -m Slip -m 'Task: frist'"
    ));
    slip.fails().says("names no task");

    repo.sh(BREAK);
    repo.try_sh(&format!("{git} commit -am Broken"))
        .fails()
        .says("plan.vine:10");
    repo.try_sh(&format!("{git} add -u; {git} commit -m Broken"))
        .fails()
        .says("plan.vine:10");
}

#[test]
fn a_hook_may_enter_a_subfolder() {
    assert_commits_are_checked(&in_a_subfolder(), "git");
    assert_commits_are_checked(&in_a_subfolder().with_daemon(), "git");
    assert_commits_are_checked(&in_a_subfolder().workspace("linked"), "git");
    assert_commits_are_checked(&in_a_subfolder(), "git --git-dir=.git");
}

#[test]
fn a_hook_in_a_subfolder_adds_the_trailer() {
    let repo = in_a_subfolder();
    repo.sh("vine claim first; git add .; git commit -qm Begin");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        "Begin\n\nTask: plan.vine#first"
    );
}

#[test]
fn a_work_tree_need_not_lead_to_its_git_folder() {
    for (git_dir, prelude) in [
        ("$BASE/store", ""),
        ("../store", ""),
        ("../store", "cd web"),
    ] {
        let repo = Repo::git()
            .plan(TWO_STEPS)
            .file("web/index.js", "")
            .committed();
        repo.sh("mv .git ../store");
        install(&repo, "../store/hooks", prelude);
        assert_commits_are_checked(&repo, &format!("git --git-dir={git_dir} --work-tree=."));
    }
}

#[test]
fn the_repository_that_git_names_counts_and_not_the_one_around() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh("mv .git ../store; git init -q");
    install(&repo, "../store/hooks", "");
    assert_commits_are_checked(&repo.with_daemon(), "git --git-dir=../store --work-tree=.");
}

#[test]
fn a_hook_that_cannot_check_says_so_and_lets_the_commit_through() {
    for prelude in ["cd \"$BASE/home\"", "export GIT_INDEX_FILE=absent"] {
        let repo = Repo::git().plan(TWO_STEPS).committed();
        repo.script(
            ".git/hooks/pre-commit",
            &format!("#!/bin/sh\n{prelude}\nvine hook pre-commit\n"),
        );
        let commit = repo.try_sh(&format!("{BREAK}; git add .; git commit -qm Broken"));
        commit.ok().says("vine's hook did not run");
    }
}
