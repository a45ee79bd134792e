use serde_json::json;

use crate::harness::*;

fn operations(repo: &Repo) -> String {
    repo.sh("ls .jj/repo/op_heads/heads .jj/repo/op_store/operations")
}

fn links_follow_the_change(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed().with_daemon();
    let change = repo.sh(
        "vine status first started >/dev/null; echo x >code; jj describe -m Begin; jj log --no-graph -r @ -T change_id",
    );
    let linked = || {
        assert_eq!(
            repo.changes("log first --all"),
            ["first notstarted>started", "first added"]
        );
        let commits = repo.json("show first")["commits"].take();
        assert_eq!(
            commits[0]["commit"],
            repo.sh(&format!("jj log --no-graph -r {change} -T commit_id"))
        );
        column(&commits, "change_id")
    };
    for step in [
        "jj describe -m Renamed",
        "jj new; echo y >more; jj squash -u",
        &format!("jj split -r {change} -m Plan plan.vine"),
        &format!(
            "jj new --no-edit main -m Base; jj rebase -s {change} -d 'description(glob:Base*)'"
        ),
    ] {
        repo.sh(step);
        assert_eq!(linked(), [&*change], "{step}");
    }
    repo.sh(&format!("jj abandon {change}"));
    assert_eq!(repo.changes("log first --all"), ["first added"]);
    assert_eq!(repo.json("show first")["commits"].take(), json!([]));
    repo.sh("jj undo");
    assert_eq!(linked(), [change]);
}

#[test]
fn links_follow_the_change_when_colocated() {
    links_follow_the_change(Vcs::JjColocated);
}

#[test]
fn links_follow_the_change_when_not_colocated() {
    links_follow_the_change(Vcs::Jj);
}

#[test]
fn revisions_are_revsets_and_diff_starts_at_the_parent() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.sh("vine status first complete; jj status");
    assert_eq!(repo.changes("diff"), ["first notstarted>complete"]);
    assert_eq!(
        repo.status_of("first", "--at 'latest(::@ ~ @)'"),
        "notstarted"
    );
    assert_eq!(repo.changes("diff 'root()' main").len(), 3);
    for revset in ["'all()'", "'none()'", "nope", "'('"] {
        assert_eq!(
            repo.error(&format!("validate -r {revset}")),
            "unknown-revision"
        );
    }
}

#[test]
fn queries_add_no_operation() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.replace("plan.vine", "First (notstarted)", "First (started)");
    repo.sh("jj --at-op @- --ignore-working-copy bookmark create side -r @-");
    let before = operations(&repo);
    assert_eq!(repo.sh("ls .jj/repo/op_heads/heads | wc -l").trim(), "2");
    for repo in [repo.clone(), repo.in_process()] {
        let log = repo.json("log");
        assert_eq!(describe(&log["changes"][0]), "first notstarted>started");
        assert_eq!(log["changes"][0]["commit"], json!(null));
        assert_eq!(log["incomplete"], true);
        for query in [
            "next",
            "status",
            "show first",
            "diff",
            "stats",
            "validate -r @-",
        ] {
            repo.vine(query).ok();
        }
    }
    assert_eq!(operations(&repo), before);
}

#[test]
fn a_stale_workspace_has_undone_nothing() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    let other = repo.workspace("other");
    repo.sh("vine status first complete; jj squash -u");
    let before = operations(&repo);
    assert!(other.changes("diff").is_empty());
    assert_eq!(other.status_of("first", ""), "notstarted");
    assert_eq!(repo.ready(), ["second"]);
    assert_eq!(operations(&repo), before);
    other.try_sh("jj status").fails().says("stale");
}

#[test]
fn a_conflicted_commit_is_a_broken_revision() {
    let repo = Repo::new(Vcs::Jj)
        .plan(TWO_STEPS)
        .file("calm.vine", fan(&["calm"]))
        .committed();
    repo.sh("vine status first started; jj bookmark create one; jj new main; vine status first blocked; jj new @ one");
    for at in ["", "--at @", "--at 'present(@)'"] {
        let next = repo.json(&format!("next {at}"));
        assert_eq!(column(&next["problems"], "code"), ["conflict-markers"]);
        assert_eq!(column(&next["ready_to_start"], "id"), ["calm"]);
    }
    repo.sh("jj new; jj restore --from one plan.vine");
    assert!(
        repo.changes("log")
            .iter()
            .all(|change| !change.contains("removed"))
    );
    assert_eq!(
        repo.changes("log")
            .iter()
            .filter(|change| change.contains("added"))
            .count(),
        5
    );
}

#[test]
fn a_commit_that_git_makes_in_a_colocated_repository_shows_at_once() {
    let repo = Repo::new(Vcs::JjColocated)
        .plan(TWO_STEPS)
        .committed()
        .with_daemon();
    let commit = repo
        .sh("vine status first started >/dev/null; git commit -qam 'By git'; git rev-parse HEAD");
    let change = repo.json("log")["changes"][0].take();
    assert_eq!(text(&change["commit"]), commit);
    assert!(repo.changes("diff").is_empty());
    assert_eq!(
        change["change_id"],
        repo.sh("jj log --no-graph -r @- -T change_id")
    );
}

#[test]
fn a_plan_outside_the_sparse_patterns_is_not_removed() {
    let repo = Repo::new(Vcs::Jj)
        .file("in/a.vine", fan(&["a"]))
        .file("out/b.vine", fan(&["b"]))
        .committed();
    repo.sh("jj sparse set --clear --add in");
    assert_eq!(repo.ready(), ["a"]);
    assert!(repo.changes("diff").is_empty());
}

#[test]
fn without_jj_the_files_still_answer_and_history_says_what_is_missing() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.sh("mkdir ../only; ln -s \"$(command -v sh)\" \"$(command -v git)\" ../only");
    let repo = repo.env("PATH", repo.base.join("only"));
    assert_eq!(repo.ready(), ["first"]);
    assert_eq!(repo.json("show first")["incomplete"], true);
    repo.vine("log").fails().says("`jj` is not a program");
}

#[test]
fn a_warm_query_starts_no_jj() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.script(
        "../bin/jj",
        &format!(
            "#!/bin/sh\necho >>\"$BASE/calls\"\nexec '{}' \"$@\"\n",
            repo.sh("command -v jj")
        ),
    );
    for query in ["next", "status", "log", "show first", "--no-daemon log"] {
        repo.vine(query).ok();
    }
    assert_eq!(repo.read("../calls"), "\n");
}

#[test]
fn the_working_copy_as_a_revision_has_what_jj_has_not_snapshotted() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.replace("plan.vine", "First (notstarted)", "First (started)");
    assert!(repo.changes("diff @").is_empty());
    assert_eq!(repo.changes("diff @ @-"), ["first started>notstarted"]);
    assert_eq!(repo.changes("log -r @"), ["first notstarted>started"]);
    assert_eq!(column(&repo.json("log -r @")["tasks"], "id"), ["first"]);
    repo.replace("plan.vine", "-> first", "-> frist");
    repo.vine("validate -r @").fails().says("frist");
    repo.vine("validate -r HEAD").fails().says("`@-`");
}

#[test]
fn a_conflict_names_the_merge_tool_whose_result_is_kept_even_with_a_cycle() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a", "b"])).committed();
    repo.sh(
        "vine init; vine dep add a b; vine add plan --id c --name C; jj bookmark create one
             jj new main; vine dep add b a; vine add plan --id d --name D; jj new @ one",
    );
    repo.vine("next").fails().says("jj resolve --tool vine");
    repo.sh("jj resolve --tool vine 'root-glob:**/*.vine'");
    assert_eq!(
        column(&repo.vine("validate --json").json()["diagnostics"], "code"),
        ["no-cycles"]
    );
}

#[test]
fn a_forgotten_workspace_has_plans_but_no_history() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    let other = repo.workspace("other");
    repo.sh("jj workspace forget other");
    assert_eq!(other.ready(), ["first"]);
    other.vine("log").fails().says("forgotten");
}

#[test]
fn a_moved_workspace_keeps_its_history() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.workspace("other").sh("vine status first started");
    repo.sh("mv ../other ../moved");
    assert_eq!(
        repo.at("../moved").changes("diff"),
        ["first notstarted>started"]
    );
}

#[test]
fn work_can_start_from_a_git_worktree_of_a_jj_repository() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh("jj git init --colocate; git worktree add -q -b side ../side");
    let side = repo.at("../side");
    side.claim("a").file("made", "").sh("vine done");
    side.sh("vine land a; vine claim b; vine done");
    assert_eq!(repo.sh("git log --format=%s main"), "Task a\nStart");
    assert_eq!(side.status_of("b", ""), "reviewing");
}
