use vined_sys::{Signal, send_signal};

use crate::harness::*;

const BREAK: &str = "echo '-> gone' >>plan.vine";

fn hooked() -> Repo {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.vine("init").ok();
    repo.committed()
}

#[test]
fn what_is_staged_is_what_is_checked() {
    for repo in [hooked(), hooked().with_daemon()] {
        repo.sh(&format!("{BREAK}; git add plan.vine"));
        repo.write("plan.vine", TWO_STEPS);
        repo.try_sh("git commit -m Broken")
            .fails()
            .says("plan.vine:10:4")
            .says("add that task, or delete this line");
        repo.vine("validate --staged").fails();
        repo.sh(&format!(
            "vine status first started; git add plan.vine; {BREAK}; git commit -qm Fine"
        ));
    }
}

#[test]
fn every_way_to_commit_is_checked() {
    for repo in [
        hooked(),
        hooked().with_daemon(),
        hooked().workspace("linked"),
    ] {
        repo.sh(BREAK);
        for commit in [
            "git commit -am x",
            "git commit -m x plan.vine",
            "git commit -a --amend -m x",
        ] {
            repo.try_sh(commit).fails().says("plan.vine:10");
        }
        repo.sh("git add plan.vine; echo x >other; git add other; git commit -qm 'Only the other' other");
    }
    let first = Repo::git().plan(TWO_STEPS);
    first
        .try_sh(&format!(
            "vine hooks install; {BREAK}; git add .; git commit -m x"
        ))
        .fails()
        .says("plan.vine:10");
}

#[test]
fn a_commit_may_not_break_a_ref() {
    let repo = hooked()
        .file("top.vine", "vine 1.2.0\n---\nref [r] R (plan.vine)\n")
        .committed();
    repo.try_sh("git rm -q plan.vine; git commit -m x")
        .fails()
        .says("top.vine:3")
        .says("removes the plan");
    repo.sh("git reset -q --hard");
    repo.write("plan.vine", "vine 1.2.0\n---\nref [back] Back (top.vine)\n");
    repo.try_sh("git commit -am x").fails().says("ref-cycle");
}

#[test]
fn a_commit_may_not_break_the_configuration_unless_it_skips_the_hooks() {
    let repo = hooked().file("vine.toml", "[[gate");
    repo.try_sh("git add .; git commit -m x")
        .fails()
        .says("vine.toml:1");
    repo.sh("git commit -q --no-verify -m x");
    repo.sh("git commit -q --allow-empty -m 'Not this one'");
}

#[test]
fn hooks_that_are_there_keep_running_and_come_back_to_the_byte() {
    let shell = "#!/bin/sh\nexec touch ran\n";
    let other_language = "#!/usr/bin/env perl\nopen(my $file, '>', 'ran');\n";
    for (setup, folder, script) in [
        ("", ".git/hooks", shell),
        ("", ".git/hooks", other_language),
        (
            "git config core.hooksPath tools/hooks",
            "tools/hooks",
            shell,
        ),
    ] {
        let repo = Repo::git().plan(TWO_STEPS).file(".gitignore", "ran\n");
        repo.script(&format!("{folder}/pre-commit"), script);
        let before = repo.sh(&format!("{setup}\nls {folder}"));
        repo.sh("vine hooks install; git add .; git commit -qm Fine; rm ran");
        repo.vine("hooks install").ok().says("Nothing was changed");
        repo.try_sh(&format!("{BREAK}; git commit -am x")).fails();
        repo.vine("hooks uninstall").ok();
        assert_eq!(repo.read(&format!("{folder}/pre-commit")), script);
        assert_eq!(repo.sh(&format!("ls {folder}")), before);
    }
}

#[test]
fn with_husky_the_hooks_go_beside_its_folder() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".husky/pre-commit", "touch ran\n");
    repo.script(
        ".husky/_/pre-commit",
        "#!/bin/sh\nsh -e \"$(dirname \"$0\")/../pre-commit\" \"$@\"\n",
    );
    repo.sh("git config core.hooksPath .husky/_; vine hooks install; git add .; git commit -qm Fine; rm ran");
    repo.try_sh(&format!("{BREAK}; git commit -am x"))
        .fails()
        .says("plan.vine:10");
    repo.vine("hooks uninstall").ok();
    assert_eq!(repo.read(".husky/pre-commit"), "touch ran\n");
    assert_eq!(repo.sh("ls .husky"), "_\npre-commit");
}

#[test]
fn a_shared_hooks_folder_is_not_written_to() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.sh("mkdir ~/hooks; git config --global core.hooksPath ~/hooks");
    repo.vine("hooks install")
        .ok()
        .says("shared with other repositories")
        .says("vine hook pre-commit");
    assert_eq!(repo.sh("ls ~/hooks"), "");
}

#[test]
fn nothing_else_stands_in_the_way_of_a_commit() {
    let repo = hooked().file("bad.vine", "nonsense");
    repo.sh("git add .; git commit -qnm 'Broken before'; vine status first started; git commit -qam 'No daemon'");
    assert_eq!(repo.daemon(), None);

    let pid = repo.clone().with_daemon().daemon().unwrap();
    send_signal(pid, Signal::STOP).unwrap();
    let hung = repo.try_sh("vine status plan.vine first blocked; git commit -qam 'Hung daemon'");
    send_signal(pid, Signal::CONT).unwrap();
    hung.ok();

    repo.sh(&format!(
        "{BREAK}; PATH=$(dirname \"$(command -v git)\") git commit -qam 'No vine'"
    ));
    repo.sh(
        "git rm -q *.vine; git commit -qm 'No plans'; git commit -q --allow-empty -m 'Still none'",
    );
}

#[test]
fn the_message_hooks_add_and_check_the_trailer() {
    let repo = hooked();
    repo.try_sh("git commit --allow-empty -m Fix -m 'Task: frist'")
        .fails()
        .says("names no task")
        .says("did you mean `first`?");
    repo.sh("git commit -q --allow-empty -m 'Task: a subject, not a trailer'; git branch side");
    repo.sh("vine claim first; git commit -qam Begin");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        "Begin\n\nTask: plan.vine#first"
    );
    let message = "Fix\n\n# Heading\n! Note\n\nSee-also: that\n#13 too\nSigned-off-by: Tester <tester@example.com>";
    repo.env("MESSAGE", message)
        .sh("git commit -q --allow-empty -m \"$MESSAGE\"");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        format!("{message}\nTask: plan.vine#first")
    );
    repo.sh(
        "git commit -q --allow-empty -m '#12 is no comment here'; git config core.commentChar ';'",
    );
    repo.try_sh("git commit --allow-empty")
        .fails()
        .says("empty but for");
    repo.sh("git cherry-pick --allow-empty side");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        "Task: a subject, not a trailer"
    );
}

#[test]
fn a_message_from_an_editor_or_a_template_ends_with_the_trailer() {
    let repo = hooked().file("../template", "# What\nArea:\n");
    repo.sh("vine claim first; GIT_EDITOR='sed -i.old 1s/^/Subject/' git commit -qa");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        "Subject\n\nTask: plan.vine#first"
    );
    repo.try_sh("GIT_EDITOR=true git commit --allow-empty -t ../template")
        .fails()
        .says("did not edit the message");
    repo.sh("GIT_EDITOR='sed -i.old s/^Area:/Filled/' git commit -q --allow-empty -t ../template");
    assert_eq!(
        repo.sh("git log -1 --format=%B"),
        "Filled\n\nTask: plan.vine#first"
    );
}

#[test]
fn the_trailer_changes_no_other_line_and_fills_no_empty_message() {
    let repo = hooked();
    repo.sh("vine claim first; git config trailer.separators ':#'; git config trailer.ifMissing doNothing");
    for body in [
        "https://example.com/1",
        "std::mem::swap is used now.",
        "Fix #12",
    ] {
        repo.sh(&format!("git commit -qa --allow-empty -m Fix -m '{body}'"));
        assert_eq!(
            repo.sh("git log -1 --format=%B"),
            format!("Fix\n\n{body}\n\nTask: plan.vine#first")
        );
    }
    for commit in [
        "commit -s",
        "commit -s -m ''",
        "commit -v",
        "-c core.commentChar=auto commit",
        "-c core.commentChar=% commit",
        "-c commit.cleanup=strip commit -m '#only'",
    ] {
        repo.try_sh(&format!("GIT_EDITOR=true git {commit} --allow-empty"))
            .fails()
            .says("empty");
    }
    repo.try_sh("git commit --allow-empty -m Fix -m 'Task: x/../plan#first'")
        .fails()
        .says("write it as `plan.vine#first`");
}

#[test]
fn a_commit_may_name_the_task_that_it_removes_and_be_amended() {
    let repo = hooked();
    repo.sh(
        "vine remove first; git commit -qam Drop -m 'Task: first'; git commit -q --amend --no-edit",
    );
    repo.sh("git commit -q --allow-empty -m Later");
    repo.try_sh("git commit --allow-empty -m Again -m 'Task: first'")
        .fails()
        .says("names no task");
}

#[test]
fn a_hook_that_goes_by_its_name_keeps_it() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.script(
        ".git/hooks/pre-commit",
        "#!/usr/bin/env perl\ndie 'not today' if $0 =~ /pre-commit$/;\n",
    );
    repo.vine("hooks install")
        .ok()
        .says("go by their own name")
        .says("vine hook pre-commit");
    repo.try_sh("git add .; git commit -m x")
        .fails()
        .says("not today");
    repo.script(
        "scripts/post-commit",
        "#!/bin/sh\nfor part in \"$0\".d/*; do \"$part\"; done\n",
    );
    repo.sh("ln -sf ../../scripts/post-commit .git/hooks; vine hooks install; test -L .git/hooks/post-commit");
}

#[test]
fn a_hook_that_does_not_run_is_not_installed() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".pre-commit-config.yaml", "# - id: vine-validate\n");
    repo.script(
        ".git/hooks/pre-commit",
        "#!/bin/sh\n# vine hook pre-commit\n",
    );
    repo.try_sh(&format!("vine init; {BREAK}; git add .; git commit -m x"))
        .fails()
        .says("plan.vine:10");
    repo.plan(TWO_STEPS).sh(
        "chmod -x .git/hooks/pre-commit; vine doctor | grep 'not all are installed'
                             vine hooks install | grep 'make it executable'",
    );
}

#[test]
fn an_excluded_file_need_not_merge_into_a_valid_plan() {
    let repo = hooked().file("vine.toml", "exclude = ['-bad*']");
    let repo = repo
        .file(
            "-bad one.vine",
            format!("{TWO_STEPS}---\n[island] Island (planning)\n"),
        )
        .committed();
    repo.sh("git switch -qc topic; edit() { sed -i.old \"$1\" ./-bad*.vine; git commit -qam Edit; }; edit s/Goal/Aim/
             git switch -q main; edit s/Island/Isle/; git merge -q --no-edit topic");
    assert!(
        ["Aim", "Isle"]
            .iter()
            .all(|name| repo.read("-bad one.vine").contains(name))
    );
}

#[test]
fn a_commit_and_a_merge_tell_what_they_changed() {
    let repo = hooked();
    repo.sh("git switch -qc topic; vine status first complete");
    repo.try_sh("git commit -qam Finish")
        .ok()
        .says("notstarted → complete")
        .says("Now ready");
    repo.try_sh("git switch -q main; git merge -q topic")
        .ok()
        .says("notstarted → complete")
        .says("second");
}

#[test]
fn a_merge_that_breaks_a_plan_is_not_committed() {
    let repo = Repo::git().plan(&fan(&["a", "x", "y", "b"])).committed();
    repo.sh("vine hooks install; git switch -qc topic; vine dep add a b; git commit -qam A; git switch -q main; vine dep add b a; git commit -qam B");
    repo.try_sh("git merge topic").fails().says("cycle");
}

fn add_on_both_sides(repo: &Repo, switch: &str) {
    repo.sh("vine add plan.vine --id ours --name Ours");
    repo.commit("Ours");
    repo.sh(&format!(
        "{switch}; vine add plan.vine --id theirs --name Theirs"
    ));
}

#[test]
fn git_merges_and_rebases_two_added_tasks() {
    for combine in ["git merge --no-edit main", "git rebase main"] {
        let repo = hooked();
        add_on_both_sides(&repo, "git switch -qc topic HEAD^");
        repo.commit("Theirs");
        repo.try_sh("PATH=$(dirname \"$(command -v git)\") git merge main")
            .fails();
        assert!(
            ["<<<<<<<", "[ours]", "[theirs]"]
                .iter()
                .all(|text| repo.read("plan.vine").contains(text))
        );
        repo.sh(&format!(
            "git merge --abort; {combine}; vine validate --strict"
        ));
        assert_eq!(repo.ready().len(), 3);
    }
}

#[test]
fn jj_resolves_with_vine_and_keeps_what_is_a_real_conflict() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.vine("init").ok().says("vine validate --range");
    add_on_both_sides(&repo, "jj new main-");
    repo.sh("jj new @ main; jj resolve --tool vine; vine validate --strict -r @");
    assert_eq!(repo.ready().len(), 3);
    repo.sh("jj commit -m Merged; vine status first started; jj bookmark create one; jj new @-; vine status first blocked; jj new @ one");
    repo.sh("jj resolve --tool vine");
    assert_eq!(repo.sh("jj log --no-graph -r @ -T conflict"), "true");
}

fn init_does_all_once(vcs: Vcs) {
    let repo = Repo::new(vcs).file("AGENTS.md", "# Ours").file(
        ".mcp.json",
        r#"{"mcpServers": {"other": {"command": "x"}}}"#,
    );
    repo.vine("init --agents")
        .ok()
        .says("created plan.vine")
        .says("merge driver");
    assert!(
        repo.read("AGENTS.md").starts_with("# Ours\n\n## Tasks")
            && repo.read(".mcp.json").contains("\"other\"")
    );
    assert_eq!(repo.json("init --agents")["changed"], serde_json::json!([]));
    assert_eq!(repo.ready(), ["goal"]);
    assert!(
        column(&repo.json("doctor")["checks"], "status")
            .iter()
            .all(|status| status == "ok")
    );
}
in_git_and_jj!(init_does_all_once);

#[test]
fn doctor_mends_what_it_can() {
    let repo = Repo::git().plan(TWO_STEPS).file(
        ".git/vine/index.db",
        "not a database, though it is named like one",
    );
    assert_eq!(
        column(&repo.json("doctor --fix")["checks"], "status")
            .iter()
            .filter(|status| *status == "fixed")
            .count(),
        3
    );
    assert!(!repo.vine("doctor").ok().stdout.contains("warning"));
}

#[test]
fn the_stop_hook_holds_an_agent_once_while_its_claim_is_active() {
    let repo = hooked();
    let stop =
        |repo: &Repo, input: &str| repo.vine_with_input("hook agent-stop", input).ok().stdout;
    assert_eq!(stop(&repo, "{}"), "");
    let workspace = repo.claim("first");
    let input =
        serde_json::json!({"hook_event_name": "Stop", "cwd": workspace.root, "stop_hook_active": false}).to_string();
    assert!(stop(&repo, &input).starts_with(r#"{"decision":"block","reason":"You still hold"#));
    assert_eq!(
        stop(&repo, &input.replace("false", "true")) + &stop(&repo.env("VINE_RUN", "x"), &input),
        ""
    );
    assert!(stop(&repo, "{}").contains("block"));
    assert_eq!(stop(&repo.env("VINE_AGENT", "another"), &input), "");
    workspace.vine("done").ok();
    assert_eq!(stop(&repo, &input), "");
}

#[test]
fn the_stop_hook_knows_an_agent_without_a_name_by_its_workspace() {
    let repo = hooked();
    let workspace = repo.claim("first --as ada");
    let stop = |repo: &Repo| repo.vine_with_input("hook agent-stop", "{}").ok().stdout;
    assert!(stop(&workspace).contains("`vine done`"));
    assert_eq!(stop(&repo), "");
    assert!(stop(&repo.env("VINE_AGENT", "ada")).contains("`vine release"));
}

const CHECKING_HOOKS: [&str; 4] = [
    "pre-commit",
    "pre-merge-commit",
    "prepare-commit-msg",
    "commit-msg",
];
const NEWS_HOOKS: [&str; 2] = ["post-commit", "post-merge"];

#[track_caller]
fn assert_doctor_finds(repo: &Repo, status: &str, message: &str) {
    let checks = repo.json("doctor")["checks"].take();
    let check = checks
        .as_array()
        .unwrap()
        .iter()
        .find(|check| check["name"] == "hooks")
        .unwrap();
    assert!(
        check["status"] == status && text(&check["message"]).contains(message),
        "{check}"
    );
}

/// Writes what `pre-commit install` does, cut down to the lines that matter.
fn install_framework(repo: &Repo, hook: &str) {
    let arguments = format!("hook-impl --config=.pre-commit-config.yaml --hook-type={hook}");
    repo.script(
        &format!(".git/hooks/{hook}"),
        &format!("#!/usr/bin/env bash\nARGS=({arguments})\nexec pre-commit \"${{ARGS[@]}}\"\n"),
    );
}

#[test]
fn doctor_follows_the_hooks_through_husky() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.sh("mkdir .husky; git config core.hooksPath .husky/_");
    repo.vine("hooks install").ok().says("`npx husky`");
    assert_doctor_finds(&repo, "warning", "`npx husky`");
    for hook in CHECKING_HOOKS.iter().chain(&NEWS_HOOKS) {
        repo.script(
            &format!(".husky/_/{hook}"),
            "#!/usr/bin/env sh\n. \"$(dirname \"$0\")/h\"",
        );
    }
    assert_doctor_finds(&repo, "ok", "");
    repo.sh("rm .husky/commit-msg");
    assert_doctor_finds(&repo, "warning", "(missing: commit-msg)");
    repo.sh("git config --unset core.hooksPath");
    assert_doctor_finds(&repo, "warning", "`npx husky`");
}

#[test]
fn doctor_follows_the_hooks_through_lefthook() {
    let hooks = || CHECKING_HOOKS.iter().chain(&NEWS_HOOKS);
    let config: String = hooks()
        .map(|hook| format!("{hook}:\n  commands:\n    vine:\n      run: vine hook {hook} {{0}}\n"))
        .collect();
    let repo = Repo::git().plan(TWO_STEPS).file("lefthook.yml", &config);
    assert_doctor_finds(&repo, "warning", "`lefthook install`");
    for hook in hooks() {
        repo.script(
            &format!(".git/hooks/{hook}"),
            &format!("#!/bin/sh\ncall_lefthook run \"{hook}\" \"$@\"\n"),
        );
    }
    assert_doctor_finds(&repo, "ok", "");
    repo.vine("hooks install").ok().says("Nothing was changed");
    repo.replace("lefthook.yml", "hook commit-msg {0}", "hook commit-msg");
    assert_doctor_finds(&repo, "warning", "(missing: commit-msg); give each hook");
    repo.write("lefthook.yml", &config);
    repo.write(
        "lefthook-local.toml",
        "[pre-commit.commands.vine]\nskip = true\n",
    );
    assert_doctor_finds(&repo, "warning", "(missing: pre-commit)");
}

#[test]
fn doctor_follows_the_hooks_through_the_pre_commit_framework() {
    let config = "repos:\n- repo: ../vine\n  rev: v1\n  hooks:\n  - id: vine-validate\n  - id: vine-add-trailer\n  - id: vine-check-trailer\n";
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".pre-commit-config.yaml", config);
    repo.vine("init").ok().says("-t pre-merge-commit");
    assert_doctor_finds(&repo, "warning", "`pre-commit install -t pre-commit ");
    install_framework(&repo, "pre-commit");
    assert_doctor_finds(&repo, "warning", "(missing: pre-merge-commit, ");
    for hook in CHECKING_HOOKS {
        install_framework(&repo, hook);
    }
    assert_doctor_finds(&repo, "ok", "");
    repo.write(
        ".pre-commit-config.yaml",
        format!("{config}    stages: [manual]\n"),
    );
    assert_doctor_finds(&repo, "warning", "list `vine-check-trailer`");
}

#[test]
fn a_hook_that_the_framework_displaced_counts_and_can_be_uninstalled() {
    let repo = hooked();
    repo.sh("mv .git/hooks/pre-commit .git/hooks/pre-commit.legacy");
    install_framework(&repo, "pre-commit");
    assert_doctor_finds(&repo, "ok", "");
    repo.vine("hooks install").ok().says("Nothing was changed");
    repo.vine("hooks uninstall").ok();
    assert_eq!(repo.sh("ls .git/hooks | grep -v sample"), "pre-commit");
}

#[test]
fn the_line_that_chains_git_lfs_is_told_until_it_is_added() {
    for (path, sign) in [
        (
            ".git/hooks/pre-push",
            "#!/bin/sh\ngit lfs pre-push \"$@\"\n",
        ),
        (".gitattributes", "*.psd filter=lfs -text\n"),
        ("art/.gitattributes", "*.bin filter=lfs -text\n"),
    ] {
        let repo = hooked().file("art/logo.bin", "").committed();
        assert_doctor_finds(&repo, "ok", "");
        repo.write(path, sign);
        let notes = repo.json("init")["notes"].to_string();
        assert!(notes.contains("git lfs post-merge"), "{notes}");
        for hook in NEWS_HOOKS {
            let line = format!("git lfs {hook} \"$@\"");
            assert_doctor_finds(&repo, "warning", &line);
            repo.replace(&format!(".git/hooks/{hook}"), &format!("# {line}"), &line);
        }
        assert_doctor_finds(&repo, "ok", "");
    }
}

#[test]
fn a_script_of_the_first_release_is_uninstalled_whole() {
    let repo = Repo::git();
    let lines = [
        "#!/bin/sh",
        "# >>> vine >>>",
        "if command -v vine >/dev/null 2>&1; then vine hook post-commit \"$@\" || exit; fi",
        "# <<< vine <<<",
        "# Made by `vine hooks install`. Your own commands can go below.\n",
    ];
    repo.script(".git/hooks/post-commit", &lines.join("\n"));
    repo.vine("hooks uninstall").ok();
    assert!(!repo.path(".git/hooks/post-commit").exists());
}
