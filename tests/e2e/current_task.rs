//! A claim in place goes with its work, while its owner changes branches.

use crate::harness::*;

pub(crate) fn hooked() -> Repo {
    let repo = Repo::git().plan(&fan(&["a", "b", "c"]));
    repo.vine("init").ok();
    repo.committed()
}

/// On `topic`, whose one commit has started `a`.
fn on_topic() -> Repo {
    let repo = hooked();
    repo.sh("git switch -qc topic; vine claim a; git commit -qam Work");
    repo
}

/// Commits, and returns the trailer that the commit has got.
fn next_trailer(repo: &Repo) -> String {
    repo.sh("git commit -q --allow-empty -m More");
    repo.sh("git log -1 '--format=%(trailers:key=Task,valueonly)'")
}

fn claimed(repo: &Repo) -> Vec<String> {
    column(&repo.json("claims")["claims"], "id")
}

#[test]
fn a_hotfix_on_the_trunk_belongs_to_no_task() {
    let repo = on_topic();
    assert_eq!(next_trailer(&repo), "plan.vine#a");
    repo.sh("git switch -q main");
    assert_eq!(next_trailer(&repo), "");
    repo.vine("done a").fails().says("git switch topic");
    assert_eq!(repo.status_of("a", ""), "notstarted");
    repo.sh("git switch -q topic; vine done");
}

#[test]
fn a_task_that_the_trunk_lacks_stops_no_hotfix() {
    let repo = hooked();
    repo.write("new.vine", fan(&["more"]).replace("goal", "other"));
    repo.sh(
        "git switch -qc topic; vine claim more; git add .; git commit -qm Work; git switch -q main",
    );
    assert_eq!(next_trailer(&repo), "");
}

#[test]
fn the_hooks_accept_their_own_trailer_while_the_task_is_stashed() {
    let repo = hooked();
    repo.sh("vine add plan.vine --id more --name More; vine claim more");
    // The pre-commit framework puts unstaged edits aside like this, around each hook.
    repo.sh("git diff >../unstaged; git checkout -- .");
    assert_eq!(next_trailer(&repo), "plan.vine#more");
}

#[test]
fn work_that_is_stashed_on_another_branch_is_left_behind() {
    let repo = hooked();
    repo.sh("git switch -qc topic; vine claim a; git stash -q");
    assert_eq!(repo.sh("vine current"), "a");
    repo.sh("git switch -q main");
    assert_eq!(next_trailer(&repo), "");
    repo.vine("done")
        .fails()
        .says("git switch topic && git stash pop");
}

#[test]
fn each_branch_has_its_own_task() {
    let repo = on_topic();
    repo.sh("git switch -qc other main; vine claim b");
    assert_eq!(next_trailer(&repo), "plan.vine#b");
    repo.sh("git commit -qam Work; git switch -q topic");
    assert_eq!(next_trailer(&repo), "plan.vine#a");
    assert_eq!(repo.json("done")["task"]["id"], "a");
    assert_eq!(claimed(&repo), ["b"]);
}

#[test]
fn a_task_that_was_started_since_the_trunk_wins() {
    let repo = hooked();
    repo.sh("vine claim a; git commit -qam Begin; git switch -qc topic; vine claim b");
    assert_eq!(next_trailer(&repo), "plan.vine#b");
}

#[test]
fn the_hook_says_why_it_adds_no_trailer_for_several_tasks() {
    let repo = on_topic();
    repo.vine("claim b").ok();
    let committed = repo.try_sh("git commit -qam Both").ok();
    committed.says("several tasks are current: plan.vine#a, plan.vine#b");
    assert_eq!(next_trailer(&repo), "");
    let answer = repo.vine("--json current").exits(1).json();
    assert_eq!(column(&answer["several"], "id"), ["a", "b"]);
    let by_hand = repo.try_sh("git commit -q --allow-empty -m One -m 'Task: b'");
    assert_eq!(by_hand.ok().stderr, "");
}

#[test]
fn a_fix_after_done_is_the_tasks_until_the_trunk_has_finished_it() {
    let repo = on_topic();
    repo.sh("vine done; git commit -qam Finish");
    assert_eq!(next_trailer(&repo), "plan.vine#a");
    for elsewhere in ["git switch -qc stacked", "git switch -q --detach"] {
        repo.sh(elsewhere);
        assert_eq!(next_trailer(&repo), "", "{elsewhere}");
    }
    repo.sh("git switch -q topic; git branch -f main");
    assert_eq!(next_trailer(&repo), "");
}

#[test]
fn a_task_that_is_done_on_the_trunk_or_complete_is_not_current() {
    let repo = on_topic();
    repo.sh("vine done; vine status a complete");
    repo.vine("current").exits(1);
    repo.sh("git commit -qam Finish; git switch -q main; vine claim b; vine done");
    repo.vine("current").exits(1);
}

#[test]
fn current_suits_a_prompt() {
    let repo = hooked();
    for place in [&repo, &Repo::none()] {
        let answer = place.vine("current").exits(1);
        assert_eq!(answer.stdout, "");
        assert_eq!(answer.stderr, "");
    }
    repo.vine("claim a").ok();
    assert_eq!(repo.vine("current").ok().stdout, "a\n");
    assert_eq!(repo.json("current")["task"]["id"], "a");
    assert_eq!(repo.daemon(), None);
}

#[test]
fn the_manuals_prompt_shows_the_task() {
    let manual = include_str!("../../docs/alone.md");
    let setting = manual.lines().find(|line| line.starts_with("PS1="));
    let repo = on_topic().env("SETTING", setting.unwrap());
    let shown = repo
        .try_sh("printf '%s\\n' \"$SETTING\" | bash --norc -i")
        .ok();
    assert!(shown.stderr.contains("/repo a"), "{}", shown.stderr);
}

#[test]
fn a_claim_is_always_current_in_its_own_workspace() {
    let repo = hooked();
    let workspace = repo.claim("a");
    workspace.sh("git commit -qam Work; git switch -q --detach main");
    assert_eq!(workspace.sh("vine current"), "a");
    repo.vine("current").exits(1);
}

/// `a` was finished in the last commit, and has been reopened and claimed since.
fn reopened() -> Repo {
    let repo = hooked();
    repo.sh("git switch -qc topic; vine status a reviewing; git commit -qam Try");
    repo.sh("vine status a notstarted; vine claim a");
    repo.with_daemon()
}

#[test]
fn passing_through_an_old_commit_ends_no_claim() {
    let repo = reopened();
    // This command puts the end of a claim on record, if there is one.
    let look = "vine claims --reap";
    repo.sh(&format!("git stash -q; {look}; git stash pop -q"));
    assert_eq!(claimed(&repo), ["a"], "after a stash");
    repo.sh(&format!(
        "git commit -qam Again; git switch -q --detach HEAD~; {look}; git switch -q topic"
    ));
    assert_eq!(claimed(&repo), ["a"], "after a checkout");
    repo.sh("git switch -q main; git commit -q --allow-empty -m Hotfix; git switch -q topic");
    repo.sh(&format!("git rebase -q --exec '{look}' main"));
    assert_eq!(claimed(&repo), ["a"], "after a rebase");
    repo.sh(&format!(
        "git switch -q --detach HEAD~; {look}; git switch -q topic"
    ));
    assert_eq!(
        claimed(&repo),
        ["a"],
        "after a checkout of the rebased commit"
    );
}

#[test]
fn a_branch_that_had_finished_the_task_before_ends_no_claim() {
    let repo = hooked();
    repo.sh("git switch -qc old; vine status a reviewing; git commit -qam Try; git switch -qc topic main");
    repo.sh("vine claim a; git stash -q; git switch -q old; vine claims --reap");
    assert_eq!(claimed(&repo), ["a"]);
}

#[test]
fn vines_own_edit_finishes_a_reopened_task() {
    for finish in ["done", "status a reviewing"] {
        let repo = reopened();
        repo.vine(finish).ok();
        assert!(claimed(&repo).is_empty(), "{finish}");
    }
}

#[test]
fn the_next_command_records_that_an_editor_has_finished_the_task() {
    for repo in [on_topic().with_daemon(), on_topic().in_process()] {
        repo.replace("plan.vine", "a (started)", "a (reviewing)");
        repo.vine("next").ok();
        repo.replace("plan.vine", "a (reviewing)", "a (started)");
        assert!(claimed(&repo).is_empty());
    }
}

#[test]
fn the_daemon_ends_no_claim() {
    let repo = on_topic().with_daemon();
    let watcher = repo.watch("");
    repo.replace("plan.vine", "a (started)", "a (reviewing)");
    assert_eq!(watcher.events(1), ["a started>reviewing"]);
    repo.replace("plan.vine", "a (reviewing)", "a (started)");
    assert_eq!(watcher.events(1), ["a reviewing>started"]);
    assert_eq!(claimed(&repo), ["a"]);
}

#[test]
fn a_commit_finishes_a_claim_though_the_branch_is_left_at_once() {
    let repo = on_topic();
    repo.replace("plan.vine", "a (started)", "a (reviewing)");
    repo.sh("git -c core.hooksPath=/dev/null commit -qam Finish; git switch -q main");
    assert!(claimed(&repo).is_empty());
    assert_eq!(next_trailer(&repo), "");
}

#[test]
fn a_claim_follows_a_move_and_an_extraction() {
    let repo = on_topic();
    repo.sh("mkdir docs; git mv plan.vine docs; git commit -qm Move");
    repo.sh("vine extract a part.vine; git add -A");
    assert_eq!(next_trailer(&repo), "part.vine#a");
    repo.vine("done").ok();
    assert!(repo.read("part.vine").contains("Task a (reviewing)"));
}

#[test]
fn in_jj_a_claim_is_left_behind_with_its_line_of_changes() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    let change = repo.sh("vine claim a >/dev/null; jj log -r @ -GT 'change_id.short()'");
    repo.sh("jj new main");
    repo.vine("current").exits(1);
    repo.vine("done").fails().says(&format!("jj new {change}"));
    repo.sh(&format!("jj new {change}"));
    assert_eq!(repo.sh("vine current"), "a");
    repo.vine("done").ok();
    repo.vine("current").exits(1);
}

/// `a` is claimed on `topic`, and the branch `old` had finished it before.
fn beside_an_old_branch() -> Repo {
    let repo = hooked();
    repo.sh("git switch -qc old; vine status a reviewing; git commit -qam Try; git switch -qc topic main");
    repo.sh("vine claim a; git commit -qam Work");
    repo
}

#[test]
fn a_prompt_that_asks_during_a_checkout_ends_no_claim() {
    let repo = beside_an_old_branch();
    // Git writes this file after the plan, and before it moves the head.
    repo.sh(
        "git switch -q old; echo 'z filter=ask' >.gitattributes; echo >z; git add .; git commit -qm Z",
    );
    repo.sh("git switch -q topic; git config filter.ask.smudge 'vine current >../asked; cat'");
    repo.sh("git switch -q old; git switch -q topic; test -e ../asked");
    assert_eq!(claimed(&repo), ["a"]);
    repo.sh("git checkout -q old -- plan.vine; vine claims --reap; git reset -q --hard");
    assert_eq!(claimed(&repo), ["a"]);
}

#[test]
fn rewriting_a_commit_that_had_finished_the_task_ends_no_claim() {
    let repo = reopened();
    repo.sh("git stash -q; git switch -q main; git commit -q --allow-empty -m Hotfix");
    repo.sh("git rebase -q main topic; vine claims --reap; git stash pop -q");
    assert_eq!(claimed(&repo), ["a"]);

    let repo = beside_an_old_branch();
    repo.sh("vine link a old; git switch -q main; vine claims --reap");
    assert_eq!(claimed(&repo), ["a"]);

    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    repo.sh(
        "vine status a reviewing; jj commit -m Try; jj new main; vine claim a; jj commit -m Work",
    );
    repo.sh("jj describe -r 'subject(Try)' -m Tried; jj new main; vine claims --reap");
    assert_eq!(claimed(&repo), ["a"]);
}

#[test]
fn a_new_plan_is_left_behind_in_a_stash_of_untracked_files() {
    let repo = hooked();
    repo.write("new.vine", fan(&["more"]).replace("goal", "other"));
    repo.sh("git switch -qc topic; vine claim more; git stash -qu; git switch -q main");
    assert_eq!(next_trailer(&repo), "");
}

#[test]
fn a_teammates_branch_is_not_the_claims_work() {
    let repo = hooked();
    repo.sh("git switch -qc theirs; vine status a started; git commit -qam Begin");
    repo.sh("git update-ref refs/remotes/origin/theirs HEAD; git commit -q --allow-empty -m More");
    let later = repo.sh("git rev-parse HEAD");
    repo.sh("git switch -qc topic main; git branch -qD theirs; vine claim a; git checkout -q .");
    repo.sh(&format!(
        "git update-ref refs/remotes/origin/theirs {later}"
    ));
    assert_eq!(repo.sh("vine current"), "a");
}

#[test]
fn work_that_only_the_remote_has_is_left_behind() {
    let repo = on_topic();
    repo.sh(
        "git init -q --bare ../remote; git remote add origin ../remote; git push -q origin topic",
    );
    repo.sh("vine status a blocked; git commit -qa --amend -m Blocked");
    assert_eq!(repo.sh("vine current"), "a");
    repo.sh("git switch -q main; git branch -qD topic");
    let way_back = "git switch --track origin/topic";
    repo.vine("done").fails().says(way_back);
    repo.sh(&format!("{way_back}; vine done"));
}
