//! The user's git checkout stays whole, whatever they do in it during a landing.

use serde_json::Value;

use crate::{
    harness::*,
    landing::{crash, finish, gated, litter, outcome, trunk},
};

/// A queued task that changes `shared.txt` and adds `new/a.txt`. `mine.txt` is the user's.
fn queued() -> Repo {
    let repo = gated(Vcs::Git, "true").file("mine.txt", "old\n");
    let repo = repo.committed().in_process();
    let a = repo.claim("a").file("shared.txt", "one\ntwo\n");
    a.file("new/a.txt", "a").vine("done").ok();
    repo
}

/// Runs `script` in the checkout once, before the first git command of vine's that has `words` among its arguments.
fn before(repo: &Repo, words: &str, script: &str) {
    let real = repo.sh("command -v git");
    let shim = format!(
        "#!/bin/sh\ncase \"$*\" in *'{words}'*)\n\
         ! mkdir \"$BASE/once\" 2>/dev/null || (unset GIT_INDEX_FILE; cd \"$BASE/repo\"; {script}) </dev/null >&2;;\n\
         esac\nexec '{real}' \"$@\"\n"
    );
    repo.script("../bin/git", &shim);
}

const CHECKING_OUT: &str = "read-tree";
const MOVING_THE_BRANCH: &str = "vine: land";

fn reason(landing: &Value) -> String {
    text(&landing["held"][0]["reason"])
}

#[track_caller]
fn assert_has_the_work(checkout: &Repo) {
    assert_eq!(checkout.sh("git show HEAD:new/a.txt"), "a");
    assert_eq!(checkout.read("new/a.txt"), "a");
    assert_eq!(checkout.read("shared.txt"), "one\ntwo\n");
}

#[test]
fn a_lock_that_stays_holds_the_task_and_changes_nothing() {
    for lock in [".git/index.lock", ".git/refs/heads/main.lock"] {
        let repo = queued();
        repo.sh("vine status b blocked; git add plan.vine; vine edit goal --decision Mine");
        let state = || repo.sh("git status --short; git diff; git diff --cached; ls");
        let before = state();
        repo.write(lock, "");
        let landing = repo.json("land");
        assert!(reason(&landing).contains(lock), "{landing}");
        assert_eq!(state(), before);

        repo.sh(&format!("rm {lock}"));
        let landing = repo.vine("land").ok();
        assert_eq!(landing.stderr, "");
        assert_has_the_work(&repo);
    }
}

#[test]
fn a_landing_waits_for_an_open_commit_and_lands_on_top_of_it() {
    let repo = queued().file("mine.txt", "new\n");
    // The record is there from the moment that vine asks for the lock.
    let editor = "#!/bin/sh\ntouch ../open\n\
        until [ -e .git/vine/trunk-checkout -o -e ../over ]; do sleep 0.01; done\necho Mine >\"$1\"\n";
    repo.script("../editor", editor);
    repo.sh("GIT_EDITOR=../editor git commit -qa &
             until [ -e ../open ]; do sleep 0.01; done
             vine land || true; touch ../over; wait $!");
    assert_eq!(trunk(&repo)[..2], ["Task a", "Mine"]);
    assert_has_the_work(&repo);
    assert_eq!(litter(&repo), "");
}

#[test]
fn no_git_command_comes_between_the_checkout_and_the_branch() {
    for command in ["commit -qam Mine", "stash -q", "reset -q --hard"] {
        let repo = queued().file("mine.txt", "new\n");
        before(&repo, MOVING_THE_BRANCH, &format!("git {command}"));
        assert_eq!(outcome(&repo.json("land"))[0], ["a"], "{command}");
        assert_has_the_work(&repo);
        assert_eq!(repo.sh("git status --short"), " M mine.txt", "{command}");
    }
}

#[test]
fn a_commit_that_was_under_way_gets_in_first_and_keeps_to_its_own_files() {
    let repo = queued();
    // `git commit` without `-a` has let go of the index by the time that it moves the branch.
    repo.sh("echo new >mine.txt; git add mine.txt; git commit-tree -p HEAD -m Mine $(git write-tree) >../commit");
    before(
        &repo,
        MOVING_THE_BRANCH,
        "git update-ref HEAD $(cat ../commit)",
    );
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.sh("git show --name-only --format= HEAD~"), "mine.txt");
    assert_has_the_work(&repo);
    assert_eq!(litter(&repo), "");
}

#[test]
fn a_file_that_is_saved_at_the_last_moment_holds_the_task_and_stays() {
    let repo = queued();
    before(&repo, CHECKING_OUT, "printf on >shared.txt");
    let landing = repo.json("land");
    assert!(reason(&landing).contains("edits in the way: shared.txt"));
    assert_eq!(repo.read("shared.txt"), "on");
    assert_eq!(repo.sh("git status --short"), " M shared.txt");
}

#[test]
fn a_branch_that_is_started_during_a_landing_gets_none_of_its_files() {
    let repo = queued();
    before(&repo, MOVING_THE_BRANCH, "git switch -qc mine");
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.sh("git status --short --branch"), "## mine");
    assert!(!repo.path("new").exists());
}

#[test]
fn a_checkout_that_is_switched_to_the_trunk_during_a_landing_follows_it() {
    let repo = queued();
    repo.sh("git switch -qc mine");
    before(&repo, MOVING_THE_BRANCH, "git switch -q main");
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_has_the_work(&repo);
    assert_eq!(litter(&repo), "");
}

#[test]
fn only_the_lock_of_a_worktree_with_the_trunk_holds_a_landing() {
    let repo = queued();
    repo.sh("git switch -qc mine; git worktree add -q ../other main; git worktree add -qf ../again main");
    repo.sh("touch -t 200001010000 .git/index.lock .git/worktrees/again/index.lock");
    assert!(reason(&repo.json("land")).contains("worktrees/again/index.lock"));
    repo.sh("rm .git/worktrees/again/index.lock; vine land");
    for checkout in ["../other", "../again"].map(|folder| repo.at(folder)) {
        assert_has_the_work(&checkout);
        assert_eq!(checkout.sh("git status --short"), "");
    }
}

#[test]
fn a_conflict_from_the_stash_holds_a_landing() {
    let repo = queued();
    repo.try_sh(
        "echo one >mine.txt; git stash -q; echo two >mine.txt; git commit -qam Two; git stash pop",
    )
    .fails();
    assert!(reason(&repo.json("land")).contains("a conflict is open in mine.txt"));
    repo.sh("git reset -q --hard; vine land");
    assert_has_the_work(&repo);
}

#[test]
fn a_file_and_a_folder_that_have_changed_places_are_put_back() {
    let repo = gated(Vcs::Git, "true")
        .file("folder/file", "in")
        .committed();
    let a = repo.claim("a");
    a.sh("rm -r folder shared.txt; echo file >folder; mkdir -p shared.txt/x; echo in >shared.txt/x/y; vine done");
    repo.script(
        ".git/hooks/reference-transaction",
        "#!/bin/sh\n! grep -q refs/heads/main\n",
    );
    repo.vine("land").fails().says("aborted by hook");
    assert_eq!(repo.sh("git status --short"), "");
    assert_eq!(repo.read("folder/file"), "in");
}

#[test]
fn after_a_kill_at_any_step_the_next_command_frees_a_whole_checkout() {
    let ids: Vec<_> = (0..60).map(|n| format!("t{n}")).collect();
    let plan = fan(&ids.iter().map(String::as_str).collect::<Vec<_>>());
    // With fixed dates, the commit that lands is the very one that was made in the task's workspace.
    let date = "2020-01-01T00:00:00Z";
    let repo = Repo::git().plan(&plan).committed().in_process();
    let repo = repo.env("GIT_AUTHOR_DATE", date);
    let repo = repo.env("GIT_COMMITTER_DATE", date);
    let mut has_left_a_lock = false;
    for (step, id) in (1..).zip(&ids) {
        finish(&repo, id);
        let has_crashed = crash(&repo, "land", step);
        has_left_a_lock |= repo.path(".git/index.lock").exists();
        repo.vine("claims --reap").ok();
        assert!(!repo.path(".git/index.lock").exists(), "step {step}");
        assert_eq!(repo.sh("git status --short"), "", "step {step}");
        let landing = repo.vine("land").ok();
        assert!(!landing.stderr.contains("past the gates"), "step {step}");
        assert_eq!(repo.read(&format!("{id}.txt")), *id);
        if !has_crashed {
            return assert!(has_left_a_lock);
        }
    }
    panic!("the landing never got to its end");
}

/// In colocated jj, a queued task that adds `a.txt`.
fn queued_in_jj() -> Repo {
    let repo = gated(Vcs::JjColocated, "true").in_process();
    finish(&repo, "a");
    repo
}

/// Locks the index once, before the first jj command of vine's that has `words` among its arguments. `afterwards` runs
/// when that has ended.
fn lock_before_jj(repo: &Repo, words: &str, afterwards: &str) {
    let real = repo.sh("command -v jj");
    let shim = format!(
        "#!/bin/sh\nlock=\"$BASE/repo/.git/index.lock\"\ncase \"$*\" in *'{words}'*)\n\
         if mkdir \"$BASE/once\" 2>/dev/null; then\n\
         touch \"$lock\"; '{real}' \"$@\"; code=$?; {afterwards}; exit $code\nfi;;\n\
         esac\nexec '{real}' \"$@\"\n"
    );
    repo.script("../bin/jj", &shim);
}

#[track_caller]
fn assert_jj_has_followed(repo: &Repo) {
    assert_eq!(repo.read("a.txt"), "a");
    assert_eq!(repo.sh("jj diff --summary"), "A mine.txt");
    assert_eq!(repo.sh("jj log --no-graph -r 'main..' -T '\"x\"'"), "x");
}

#[test]
#[ignore = "slow"]
fn jj_is_run_again_once_a_brief_lock_has_gone() {
    for words in ["bookmark set main", "rebase --source=@"] {
        let repo = queued_in_jj().file("mine.txt", "mine");
        lock_before_jj(&repo, words, "rm \"$lock\"");
        assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
        assert!(repo.path("../once").exists(), "{words}");
        assert_jj_has_followed(&repo);
    }
}

#[test]
#[ignore = "slow"]
fn a_lock_that_stays_in_jj_holds_the_task_for_the_next_landing() {
    let repo = queued_in_jj().file("mine.txt", "mine");
    finish(&repo, "b");
    repo.write("mine.txt", "edited since the last snapshot");
    repo.write(".git/index.lock", "");
    let landing = repo.json("land");
    assert_eq!(outcome(&landing)[1], ["a", "b"], "{landing}");
    assert!(
        reason(&landing).contains("another git command holds"),
        "{landing}"
    );
    repo.sh("rm .git/index.lock");
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    assert_jj_has_followed(&repo);
}

#[test]
#[ignore = "slow"]
fn a_working_copy_that_a_lock_has_kept_behind_follows_at_the_next_landing() {
    let repo = queued_in_jj().file("mine.txt", "mine");
    lock_before_jj(&repo, "rebase --source=@", "true");
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    repo.sh("rm .git/index.lock; vine land");
    assert_jj_has_followed(&repo);
}

#[test]
#[ignore = "slow"]
fn a_user_who_returns_to_the_trunk_in_jj_just_as_it_moves_is_taken_along() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    let place = repo.claim("a");
    place.write("work", "a\n");
    place.vine("done").ok();
    repo.sh("touch side; jj commit -m Side");
    let jj = repo.sh("command -v jj");
    let shim = format!(
        "#!/bin/sh\ncase \"$*\" in *'bookmark set main'*) '{jj}' new main;; esac\nexec '{jj}' \"$@\"\n"
    );
    repo.script("../bin/jj", &shim);
    repo.sh("PATH=$PWD/../bin:$PATH vine land");
    assert_eq!(repo.read("work"), "a\n");
}
