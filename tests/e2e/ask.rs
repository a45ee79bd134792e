use insta::assert_snapshot;

use crate::harness::*;

pub(crate) fn shop() -> Repo {
    let repo = Repo::git();
    repo.sh(&format!(
        "cp '{}'/examples/shop/*.vine .",
        env!("CARGO_MANIFEST_DIR")
    ));
    repo
}

#[test]
fn next_is_aligned_and_fits_the_terminal() {
    assert_snapshot!(shop().env("COLUMNS", "72").vine("next").ok().stdout);
}

#[test]
fn show_tells_what_a_task_waits_on_and_builds_on() {
    assert_snapshot!(
        shop().vine("show cards").ok().stdout + &shop().vine("show storefront.vine").ok().stdout
    );
}

#[test]
fn validate_shows_the_line_and_the_fix() {
    let repo = Repo::git().plan(
        &TWO_STEPS
            .replace("-> first", "-> frist")
            .replace("planning", "Planning"),
    );
    assert_snapshot!(repo.vine("validate").fails().stdout);
}

#[test]
fn every_query_is_the_same_with_and_without_the_daemon() {
    let repo = shop().committed().file("broken.vine", "vine 1.2.0\n");
    repo.vine("status cards complete").ok();
    for query in [
        "next",
        "next checkout -n 1",
        "list -s complete",
        "show cards",
        "show launch.vine",
        "status",
        "log",
        "diff",
        "claims",
        "graph",
    ] {
        assert_eq!(repo.json(query), repo.in_process().json(query), "{query}");
        assert_eq!(
            repo.vine(query).ok().stdout,
            repo.in_process().vine(query).ok().stdout,
            "{query}"
        );
    }
    assert!(repo.daemon().is_some());
}

#[test]
fn next_says_why_nothing_is_ready() {
    let repo = Repo::git().plan(&TWO_STEPS.replace("First (notstarted)", "First (blocked)"));
    repo.vine("next").ok().says("waits on blocked tasks");
    repo.write("plan.vine", "vine 1.2.0\n---\n[a] A (complete)\n");
    repo.vine("next").ok().says("Everything is complete");
}

#[test]
fn no_plans_is_no_error() {
    Repo::git().vine("next").ok().says("vine init");
}

#[test]
fn a_broken_plan_fails_only_when_asked_for_or_alone() {
    let repo = Repo::git().file("bad.vine", "vine 1.2.0\n---\n[a] A (done)\n");
    repo.vine("next")
        .fails()
        .says("bad.vine:3")
        .says("did you mean `complete`?");
    repo.write("plan.vine", TWO_STEPS);
    assert_eq!(column(&repo.json("next")["problems"], "file"), ["bad.vine"]);
    assert_eq!(repo.error("list bad.vine"), "invalid-plan");
}

#[test]
fn a_task_is_named_by_id_or_with_its_file_from_any_folder() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("sub/other.vine", TWO_STEPS);
    repo.vine("show first")
        .fails()
        .says("plan.vine#first, sub/other.vine#first");
    assert_eq!(
        repo.json("-C sub show 'other#first'")["file"],
        "sub/other.vine"
    );
    assert_eq!(
        repo.json("-C sub show 'sub/other.vine#first'")["file"],
        "sub/other.vine"
    );
    assert_eq!(
        repo.json("-C sub show '../plan.vine#first'")["file"],
        "plan.vine"
    );
    repo.vine("show frist")
        .fails()
        .says("did you mean `first`?");
}

#[test]
fn filters_pick_by_status_text_and_annotation() {
    let repo = shop();
    assert_eq!(
        column(&repo.json("list -s started -q CARD")["tasks"], "id"),
        ["cards"]
    );
    assert_eq!(
        column(
            &repo.json("next --where role=frontend")["ready_to_start"],
            "id"
        ),
        ["search"]
    );
    let cut = repo.json("next --limit 1");
    assert_eq!(column(&cut["ready_to_start"], "id"), ["backups"]);
    assert_eq!(cut["progress"]["ready_count"], 4);
}

#[test]
fn a_file_works_outside_any_repository_and_leaves_nothing() {
    let repo = Repo::none().plan(TWO_STEPS);
    assert_eq!(
        column(&repo.json("status plan first complete")["ready"], "id"),
        ["second"]
    );
    assert_eq!(
        column(&repo.json("next plan.vine")["ready_to_start"], "id"),
        ["second"]
    );
    assert_eq!(repo.error("next"), "no-repository");
    assert_eq!(repo.sh("ls -A . ../run"), ".:\nplan.vine\n\n../run:");
}

#[test]
fn plans_are_the_files_that_git_would_list() {
    let repo = Repo::git()
        .file(".gitignore", "ignored/\n*.draft.vine\n")
        .file("ignored/tracked.vine", fan(&["tracked"]));
    for (path, id) in [
        ("ignored/no.vine", "no"),
        ("a.draft.vine", "draft"),
        ("nested/p.vine", "nested"),
        ("local.vine", "local"),
    ] {
        repo.write(path, fan(&[id]));
    }
    repo.sh(
        "git add -f ignored/tracked.vine; git init -q nested; echo local.vine >>.git/info/exclude",
    );
    assert_eq!(repo.ready(), ["tracked"]);
}

#[test]
fn a_bad_configuration_names_its_line_and_changes_nothing() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", "trunk = 'main'\n[claims]\nlease = 'soon'\n");
    repo.vine("next")
        .fails()
        .says("vine.toml:3")
        .says("`soon` is not a duration");
    assert_eq!(repo.error("status plan.vine first started"), "config");
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
    repo.write("vine.toml", "[claims]\nleese = '1h'\n");
    repo.vine("next")
        .ok()
        .says("`claims.leese` is not a known key");
}

#[test]
fn a_configuration_is_read_in_any_encoding() {
    for (form, bytes) in other_forms("# Café\nexclude = [\"old/**\"]\n")
        .into_iter()
        .enumerate()
    {
        let repo = Repo::git()
            .plan(TWO_STEPS)
            .file("old/x.vine", fan(&["old"]))
            .file("vine.toml", bytes);
        assert_eq!(repo.in_process().ready(), ["first"]);
        assert_eq!(
            repo.in_process()
                .vine("next")
                .stderr
                .contains("read as Windows-1252"),
            form == 3
        );
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let repo = Repo::git()
        .plan("vine 1.2.0\n---\n[a] A\u{1b}[2J\u{9b}\u{7} (planning)\n\u{1b}]0;x\n")
        .file("b\u{1b}.vine", "\u{1b}[31m");
    for command in [
        "next",
        "list",
        "show a",
        "status",
        "validate",
        "brief a --json",
        "next --json",
        "graph",
        "show 'b\u{1b}.vine'",
    ] {
        let output = repo.vine(command);
        assert!(
            !(output.stdout + &output.stderr).contains(|c: char| c.is_control() && c != '\n'),
            "{command}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let ids: Vec<_> = (0..3000).map(|n| format!("t{n}")).collect();
    let repo = Repo::git().plan(&fan(&ids.iter().map(String::as_str).collect::<Vec<_>>()));
    assert_eq!(
        repo.try_sh("{ vine list; echo $? >&2; } | head -n 1")
            .ok()
            .stderr,
        "0\n"
    );
}

#[test]
fn wrong_usage_exits_with_2_also_as_json() {
    let repo = Repo::git();
    repo.vine("next --limit many")
        .exits(2)
        .says("invalid value 'many'");
    assert_eq!(
        repo.vine("nxet --json").exits(2).json()["error"]["code"],
        "usage"
    );
}

#[test]
fn odd_files_are_skipped_or_named() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("folder.vine/inner.vine", fan(&["inner"]));
    repo.sh("mkfifo pipe.vine; ln -s /dev/zero device.vine; ln -s loop.vine loop.vine; ln -s absent dangling.vine; ln -s plan.vine alias.vine; ln -s . cycle");
    for repo in [&repo, &repo.in_process()] {
        assert_eq!(repo.ready(), ["inner", "first"]);
        assert_eq!(
            column(&repo.json("next")["problems"], "file"),
            ["device.vine", "loop.vine", "pipe.vine"]
        );
    }
    repo.vine("validate pipe.vine")
        .fails()
        .says("not a regular file");
    repo.vine("status pipe.vine a started")
        .fails()
        .says("not a regular file");
}

#[test]
fn a_file_above_the_limit_is_refused_unread() {
    let repo = Repo::git().plan(TWO_STEPS);
    std::fs::File::create(repo.path("huge.vine"))
        .unwrap()
        .set_len(1 << 40)
        .unwrap();
    assert_eq!(column(&repo.json("next")["problems"], "code"), ["limit"]);
}

#[test]
fn an_argument_in_the_wrong_place_is_told_its_place() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.vine("status complete first")
        .fails()
        .says("TASK STATUS");
    repo.vine("status first plan.vine complete")
        .exits(2)
        .says("TASK STATUS");
    repo.vine("log main").fails().says("`-r`");
    repo.vine("diff plan.vine").fails().says("not a plan");
}
