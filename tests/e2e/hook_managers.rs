//! vine's hooks beside other scripts and hook managers, and what `vine doctor` makes of them.

use std::{fs, path::Path};

use serde_json::json;

use crate::harness::*;

const BREAK: &str = "echo '-> gone' >>plan.vine";
const HOOKS: [&str; 6] = [
    "pre-commit",
    "pre-merge-commit",
    "prepare-commit-msg",
    "commit-msg",
    "post-commit",
    "post-merge",
];

fn doctors_word_on_hooks(repo: &Repo) -> String {
    let checks = repo.json("doctor")["checks"].take();
    let check = checks
        .as_array()
        .unwrap()
        .iter()
        .find(|check| check["name"] == "hooks")
        .unwrap();
    format!("{}: {}", text(&check["status"]), text(&check["message"]))
}

/// Every script hands over to lefthook, and leaves a file behind if it is ever run.
fn with_lefthook() -> Repo {
    let repo = Repo::git().plan(TWO_STEPS);
    for hook in HOOKS {
        let script = format!("#!/bin/sh\ntouch \"$BASE/ran\"\nlefthook run {hook} \"$@\"\n");
        repo.script(&format!(".git/hooks/{hook}"), &script);
    }
    repo
}

/// Has `more` below each hook's `run`.
fn lefthook_yaml(hooks: &[&str], more: &str) -> String {
    let entry = |hook| {
        format!(
            "{hook}:\n  commands:\n    vine:\n      run: vine hook {hook} {{1}}\n      {more}\n"
        )
    };
    hooks.iter().map(entry).collect()
}

#[test]
fn a_shell_script_gets_three_marked_lines_below_its_first() {
    let repo = Repo::git();
    repo.script(".git/hooks/pre-commit", "#!/bin/sh\nexit 0\n");
    repo.vine("hooks install").ok();
    let script = repo.read(".git/hooks/pre-commit");
    let [
        "#!/bin/sh",
        "# >>> vine >>>",
        call,
        "# <<< vine <<<",
        "exit 0",
    ] = script.lines().collect::<Vec<_>>()[..]
    else {
        panic!("{script}");
    };
    assert!(call.contains("vine hook pre-commit"), "{call}");
}

#[test]
fn a_hook_in_another_language_is_renamed() {
    let repo = Repo::git();
    let script = "#!/usr/bin/env perl\nexit 0;\n";
    repo.script(".git/hooks/pre-commit", script);
    repo.vine("hooks install").ok();
    assert_eq!(repo.read(".git/hooks/pre-commit.before-vine"), script);
}

#[test]
fn the_hooks_of_git_lfs_get_our_lines_if_they_are_there_first() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".gitattributes", "*.psd filter=lfs\n");
    for hook in ["post-commit", "post-merge"] {
        repo.script(
            &format!(".git/hooks/{hook}"),
            &format!("#!/bin/sh\ngit lfs {hook} \"$@\"\n"),
        );
    }
    assert_eq!(repo.json("hooks install")["notes"], json!([]));
    let script = repo.read(".git/hooks/post-commit");
    assert!(script.contains("vine hook post-commit"), "{script}");
    assert!(script.ends_with("git lfs post-commit \"$@\"\n"), "{script}");
}

#[test]
fn installing_names_the_line_that_git_lfs_lacks() {
    let repo = Repo::git().file(".gitattributes", "*.psd filter=lfs\n");
    repo.vine("hooks install")
        .ok()
        .says("`git lfs post-commit \"$@\"` to .git/hooks/post-commit");
}

#[test]
fn where_husky_runs_no_hook_work_is_still_checked_and_gets_its_trailer() {
    let repo = Repo::git().plan(TWO_STEPS).file(".husky/_/.gitignore", "*");
    repo.sh("git config core.hooksPath .husky/_; vine hooks install");
    repo.commit("Start");
    let workspace = repo.claim("first");
    workspace.sh(&format!("cp plan.vine ../good; {BREAK}"));
    workspace.vine("done").fails().says("gone");
    workspace.sh("mv ../good plan.vine; vine done");
    repo.vine("land").ok();
    assert_eq!(
        repo.sh("git log -1 --format='%(trailers:key=Task,valueonly)'"),
        "plan.vine#first"
    );
}

#[test]
fn the_hooks_in_which_lefthook_runs_no_vine_get_our_lines() {
    let repo = with_lefthook().file("lefthook.yml", lefthook_yaml(&["pre-commit"], ""));
    repo.vine("hooks install")
        .ok()
        .says("lefthook writes its hooks anew");
    assert!(!repo.read(".git/hooks/pre-commit").contains("vine"));
    assert!(
        repo.read(".git/hooks/commit-msg")
            .contains("vine hook commit-msg")
    );
}

#[test]
fn doctor_reads_each_form_of_lefthooks_configuration_and_runs_no_hook() {
    let as_json = |hook| {
        (
            String::from(hook),
            json!({"jobs": [{"run": format!("vine hook {hook} {{0}}")}]}),
        )
    };
    let as_toml = |hook| format!("[{hook}.commands.vine]\nrun = 'vine hook {hook} {{0}}'\n");
    for (file, content) in [
        (
            "lefthook.json",
            serde_json::Value::from_iter(HOOKS.map(as_json)).to_string(),
        ),
        ("lefthook.toml", HOOKS.map(as_toml).concat()),
        ("lefthook.yml", "extends: [shared.yml]\n".into()),
        ("lefthook.yml", lefthook_yaml(&HOOKS, "skip: [merge]")),
    ] {
        let repo = with_lefthook()
            .file(file, &content)
            .file("shared.yml", lefthook_yaml(&HOOKS, ""));
        let word = doctors_word_on_hooks(&repo);
        assert!(word.starts_with("ok"), "{word} for {content}");
        assert!(!repo.base.join("ran").exists());
    }
}

#[test]
fn doctor_does_not_follow_lefthooks_patterns_remotes_or_scripts() {
    for content in [
        "extends: ['*.shared.yml']\n",
        "remotes:\n- git_url: .\n  configs: [all.shared.yml]\n",
        "pre-commit:\n  scripts:\n    vine.sh:\n      runner: sh\n",
    ] {
        let repo = with_lefthook()
            .file("lefthook.yml", content)
            .file("all.shared.yml", lefthook_yaml(&HOOKS, ""))
            .file(".lefthook/pre-commit/vine.sh", "vine hook pre-commit\n");
        let word = doctors_word_on_hooks(&repo);
        assert!(word.contains("missing: pre-commit"), "{word} for {content}");
    }
}

#[test]
fn the_manuals_configuration_leaves_the_hooks_to_the_pre_commit_framework() {
    let read = |path| fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap();
    let manual = read("docs/hooks.md");
    let config = manual
        .split("```yaml\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let ids = |yaml: &str| -> Vec<String> {
        let ids = yaml
            .lines()
            .filter_map(|line| line.trim().strip_prefix("- id: "));
        ids.map(Into::into).collect()
    };
    assert_eq!(ids(config), ids(&read(".pre-commit-hooks.yaml")));

    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".pre-commit-config.yaml", config);
    repo.vine("init")
        .ok()
        .says("left to the pre-commit framework");
    assert!(!repo.path(".git/hooks/pre-commit").exists());
    assert!(
        repo.sh("git config merge.vine.driver")
            .contains("vine merge")
    );
}
