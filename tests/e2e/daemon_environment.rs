//! The daemon's answer is that of `--no-daemon`, whatever either was started with and whatever has changed since.

use crate::{harness::*, layouts::surely_ready};

/// It has a daemon, and `scratch.vine`, which the file `../ignored` would have git ignore.
fn with_scratch_plan() -> Repo {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.write("scratch.vine", fan(&["scratch"]));
    repo.write("../ignored", "scratch.vine\n");
    repo.sh("git config -f ../rules core.excludesFile \"$BASE/ignored\"");
    repo.daemon_required().with_daemon()
}

fn may_fall_back(repo: &Repo) -> Repo {
    repo.env("VINE_REQUIRE_DAEMON", "0")
}

#[test]
fn a_caller_with_another_git_configuration_is_answered_in_its_own_process() {
    let repo = with_scratch_plan();
    let caller = repo.env("GIT_CONFIG_GLOBAL", repo.base.join("rules"));
    caller
        .vine("next")
        .fails()
        .says("another GIT_CONFIG_GLOBAL");

    let caller = may_fall_back(&caller);
    assert_eq!(caller.ready(), ["a"]);
    assert_eq!(caller.error("wait scratch"), "unknown-task");
    let traced = caller.env("VINE_LOG", "debug").vine("next").ok();
    traced.says("answering in this process: the daemon was started with another");
    let status = caller.json("daemon status");
    assert_eq!(status["other_environment"], "GIT_CONFIG_GLOBAL");
    assert_eq!(repo.ready(), ["a", "scratch"]);
}

#[test]
fn a_daemon_keeps_the_git_configuration_of_the_caller_that_started_it() {
    let repo = with_scratch_plan();
    repo.vine("daemon stop").ok();
    let caller = repo.env("GIT_CONFIG_GLOBAL", repo.base.join("rules"));
    assert_eq!(caller.ready(), ["a"]);
}

#[test]
fn a_date_is_read_in_the_callers_time_zone() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.env("GIT_AUTHOR_DATE", "2020-01-01T20:00:00Z")
        .env("GIT_COMMITTER_DATE", "2020-01-01T20:00:00Z")
        .commit("Start");
    let repo = repo.with_daemon();
    assert_eq!(repo.changes("log --since 2020-01-02").len(), 0);
    let in_japan = repo.env("TZ", "JST-9");
    assert_eq!(in_japan.changes("log --since 2020-01-02").len(), 3);
}

#[test]
fn a_path_that_leads_to_the_same_programs_is_served() {
    let repo = with_scratch_plan();
    repo.sh("PATH=\"$BASE/home:$PATH\" vine next");
    // Git changes the path for an alias as it does for a hook.
    repo.sh("git config alias.ready '!vine next'; git ready");
}

#[test]
fn a_daemon_without_jj_on_its_path_spoils_no_answer_and_no_subscription() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    let other = repo.workspace("other");
    other.replace("plan.vine", "a (notstarted)", "a (started)");
    repo.sh(&format!(
        "ln -s \"$(command -v git)\" ../bin; PATH=\"$BASE/bin\" '{VINE}' daemon start"
    ));
    assert_eq!(repo.ready(), ["b"]);

    let watcher = repo.watch("");
    other.replace("plan.vine", "b (notstarted)", "b (started)");
    assert!(std::iter::repeat_with(|| watcher.json()).any(|event| event["id"] == "b"));
}

#[test]
fn an_included_configuration_is_followed() {
    for key in ["include.path", "includeIf.onbranch:main.path"] {
        let repo = with_scratch_plan();
        repo.sh(&format!("git config {key} \"$BASE/later\""));
        assert_eq!(surely_ready(&repo), ["a", "scratch"], "{key}");
        repo.sh("cp ../rules ../later");
        assert_eq!(surely_ready(&repo), ["a"], "{key}");
        repo.write("../later", "");
        assert_eq!(surely_ready(&repo), ["a", "scratch"], "{key}");
    }
}

#[test]
fn a_configuration_for_one_branch_holds_only_there() {
    let repo = with_scratch_plan();
    repo.sh("git config includeIf.onbranch:main.path \"$BASE/rules\"");
    assert_eq!(surely_ready(&repo), ["a"]);
    repo.sh("git switch -qc topic");
    assert_eq!(surely_ready(&repo), ["a", "scratch"]);
}

#[test]
fn a_worktrees_own_configuration_holds_only_there() {
    let repo = with_scratch_plan();
    let other = repo
        .workspace("other")
        .file("scratch.vine", fan(&["scratch"]));
    assert_eq!(surely_ready(&other), ["a", "scratch"]);
    other.sh("git config extensions.worktreeConfig true; git config --worktree core.excludesFile ../ignored");
    assert_eq!(surely_ready(&other), ["a"]);
    assert_eq!(surely_ready(&repo), ["a", "scratch"]);
}

#[test]
fn new_ignore_rules_hold_for_the_other_workspaces_too() {
    let repo = with_scratch_plan();
    let started = fan(&["scratch"]).replace("scratch (notstarted)", "scratch (started)");
    repo.workspace("other").write("scratch.vine", started);
    repo.vine("status").ok();
    repo.sh("mkdir -p ~/.config/git; cp ../ignored ~/.config/git/ignore");
    assert_eq!(repo.json("status"), repo.in_process().json("status"));
}

#[test]
fn a_migration_of_the_refs_is_followed() {
    let repo = with_scratch_plan();
    repo.vine("log").ok();
    // Git 2.47 migrates only a repository that has no reflogs.
    let migration = repo.try_sh("rm -r .git/logs; git refs migrate --ref-format=reftable");
    if migration.code != Some(0) {
        return skip("this git cannot migrate refs");
    }
    repo.sh("git switch -qc topic; git commit -q --allow-empty -m More");
    let status = repo.json("status");
    assert_eq!(status["workspaces"][0]["branch"], "topic");
    assert_eq!(status, repo.in_process().json("status"));
}

#[test]
fn change_ids_come_and_go_with_jj() {
    let repo = Repo::git().plan(TWO_STEPS).committed().daemon_required();
    let change_id = || {
        let log = repo.json("log");
        assert_eq!(log, repo.in_process().json("log"));
        log["changes"][0]["change_id"].clone()
    };
    assert!(change_id().is_null());
    repo.sh("jj git init --colocate");
    assert_eq!(
        change_id(),
        repo.sh("jj log --no-graph -r main -T change_id")
    );
    repo.sh("rm -r .jj");
    assert!(change_id().is_null());
    assert_eq!(surely_ready(&repo), ["first"]);
}
