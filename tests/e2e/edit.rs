use std::os::unix::fs::PermissionsExt;

use crate::harness::*;

#[test]
fn a_status_change_is_one_word_and_names_what_it_makes_ready() {
    let repo = Repo::git().plan(TWO_STEPS).file(
        "top.vine",
        "vine 1.2.0\n---\n[top] Top (planning)\n-> r\n---\nref [r] R (plan.vine)\n",
    );
    repo.vine("status first complete")
        .ok()
        .says("notstarted → complete")
        .says("Second");
    assert_eq!(
        repo.read("plan.vine"),
        TWO_STEPS.replace("First (notstarted)", "First (complete)")
    );
    assert_eq!(
        column(&repo.json("status goal complete")["ready"], "id"),
        ["top"]
    );
}

#[test]
fn a_plan_is_built_up_and_taken_apart_from_the_command_line() {
    let repo = Repo::git();
    repo.sh("vine add plan --id ship --name Ship --status planning
             vine add plan.vine --id db --name Schema
             vine add plan.vine --id api --name API --description 'REST.' --depends-on db
             vine add plan.vine --id auth --name Auth --needed-by api db --annotate priority=high
             vine add-ref plan.vine --id ui --name UI --vine https://example.com/ui.vine
             vine dep remove ship db
             vine edit api --id rest --decision 'Version it.' --attach 'guidance text/markdown api.md' --annotate '@role(a, b)'
             vine remove auth");
    insta::assert_snapshot!(repo.read("plan.vine"), @r"
    vine 1.2.0
    ---
    [ship] Ship (planning)
    -> rest
    -> ui
    ---
    [db] Schema (notstarted)
    ---
    [rest] API (notstarted) @role(a, b)
    REST.
    -> db
    > Version it.
    @guidance text/markdown api.md
    ---
    ref [ui] UI (https://example.com/ui.vine)
    ");
}

#[test]
fn extract_and_expand_undo_each_other() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.vine("extract second 'my plans/second.vine'").ok();
    assert!(
        repo.read("plan.vine")
            .contains("ref [second] Second (./my%20plans/second.vine)\n-> first")
    );
    assert_eq!(repo.ready(), ["first"]);
    assert_eq!(
        repo.json("validate --strict")["valid"].as_bool(),
        Some(true)
    );
    assert_eq!(repo.error("extract first 'my plans/second.vine'"), "exists");
    repo.vine("expand second").ok();
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
}

#[test]
fn a_new_file_and_a_dotted_path_start_from_the_current_folder() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.sh("mkdir one two; (cd one; vine add ./plan.vine --id x --name X); cd two; vine extract first plan.vine");
    assert_eq!(
        repo.json("validate")["files"],
        serde_json::json!(["one/plan.vine", "plan.vine", "two/plan.vine"])
    );
    repo.try_sh("mkdir three; cd three; vine list ./plan.vine")
        .fails()
        .says("does not exist");
    for file in ["''", ".", "three/"] {
        repo.vine(&format!("add {file} --id x --name X"))
            .exits(2)
            .says("names no file");
    }
}

#[test]
fn an_extracted_task_stays_in_sight_or_a_warning_says_so() {
    let repo = Repo::git()
        .file("real/plan.vine", TWO_STEPS)
        .file(".gitignore", "hidden\n");
    repo.sh("ln -s real/plan.vine link.vine; vine extract 'link#first' first.vine; vine validate --strict");
    repo.vine("extract second hidden/second.vine")
        .ok()
        .says("hidden/second.vine is ignored");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn fmt_says_why_it_cannot_read_a_plan() {
    let repo = Repo::git().plan(TWO_STEPS);
    repo.try_sh(r#"cp plan.vine "$(printf '\377').vine"; vine fmt"#)
        .fails()
        .says("its path is not UTF-8");
}

#[test]
fn a_refused_edit_says_why_and_changes_nothing() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("top.vine", "vine 1.2.0\n---\nref [r] R (plan.vine)\n");
    for (edit, reason) in [
        ("dep add first goal", "cycle"),
        ("remove second", "does not reach `first`"),
        ("remove goal", "is the root"),
        ("add plan.vine --id first --name Again", "is taken"),
        (
            "add plan.vine --id x --name X --depends-on frist",
            "did you mean `first`?",
        ),
        (
            "add-ref plan.vine --id up --name Up --vine top.vine",
            "lead back",
        ),
        ("edit first --description '-> goal'", "would be read as"),
        ("edit first --name 'two\nlines'", "one line"),
        ("status first finished", "is not a status"),
        ("status frist started", "did you mean `first`?"),
        ("status absent.vine first started", "does not exist"),
        ("extract first x%20y.vine", "stands for a blank"),
    ] {
        repo.vine(edit).fails().says(reason);
        assert_eq!(repo.read("plan.vine"), TWO_STEPS, "{edit}");
        assert_eq!(repo.sh("ls -A"), ".git\nplan.vine\ntop.vine", "{edit}");
    }
}

#[test]
fn a_batch_is_all_or_nothing() {
    let repo = Repo::none().plan(TWO_STEPS);
    let batch = r#"[{"op": "extract_to_ref", "id": "first", "vine": "first.vine"}, {"op": "add_task", "id": "x", "name": "X"}"#;
    repo.vine_with_input("apply plan.vine", &format!("{batch}]"))
        .fails()
        .says("does not reach `x`");
    repo.vine_with_input(
        "apply plan.vine",
        &format!("{}]", batch.replace("first.vine", "notes.md")),
    )
    .fails()
    .says("does not end in `.vine`");
    repo.vine_with_input("apply plan.vine", r#"[{"op": "explode"}]"#)
        .fails()
        .says("unknown variant");
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
    assert_eq!(repo.sh("ls -A"), "plan.vine");
    repo.vine_with_input(
        "apply plan.vine",
        &format!(r#"{batch}, {{"op": "add_dep", "taskId": "goal", "depId": "x"}}]"#),
    )
    .ok();
    assert_eq!(
        column(&repo.json("next plan")["ready_to_start"], "file"),
        ["first.vine", "plan.vine"]
    );
}

#[test]
fn an_edit_keeps_the_encoding_the_mode_and_a_symlink() {
    let text = TWO_STEPS.replace("Goal", "Café");
    let edited = other_forms(&(text.clone() + "> Decided.\n"));
    for (before, after) in other_forms(&text).into_iter().zip(edited) {
        let repo = Repo::none().file("real/plan", before);
        repo.sh("chmod 640 real/plan; ln -s real/plan plan.vine; vine edit 'plan#first' --decision Decided.");
        assert_eq!(std::fs::read(repo.path("real/plan")).unwrap(), after);
        assert!(repo.path("plan.vine").is_symlink());
        assert_eq!(
            repo.path("real/plan")
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            0o640
        );
    }
}

#[test]
fn fmt_checks_rewrites_and_filters() {
    let untidy = TWO_STEPS
        .replace("vine", "VINE")
        .replace("notstarted", "Not Started");
    let repo = Repo::git().plan(&untidy);
    assert_eq!(
        repo.vine_with_input("fmt -", &untidy).ok().stdout,
        TWO_STEPS
    );
    repo.vine("fmt --check").fails().says("plan.vine");
    repo.vine("validate --strict").fails();
    repo.sh("vine fmt; vine fmt --check; vine validate --strict");
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
}

#[test]
fn merge_says_why_a_result_is_invalid() {
    let base = fan(&["a", "b"]);
    let repo = Repo::none()
        .file("base", &base)
        .file(
            "ours",
            base.replace("a (notstarted)", "a (notstarted)\n-> b"),
        )
        .file("theirs", base + "-> a\n");
    repo.vine("merge base ours theirs --output out")
        .fails()
        .says("a -> b -> a");
    assert!(!repo.read("ours").ends_with("-> a\n") && repo.read("out").ends_with("-> a\n"));
}

#[test]
fn every_acknowledged_edit_of_forty_is_kept() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let acknowledged = in_parallel(40, |n| {
        let mut editor = repo.spawn(&format!("add plan.vine --id t{n} --name T"));
        if n % 4 == 0 {
            // Each victim gets a different head start.
            (0..n / 4).for_each(|_| drop(repo.vine("validate plan.vine").ok()));
            editor.child.kill().unwrap();
        }
        (editor.exit_code() == Some(0)).then(|| format!("t{n}"))
    });
    let ids = column(&repo.json("list plan.vine")["tasks"], "id");
    assert!(
        acknowledged.iter().flatten().count() >= 30
            && acknowledged.iter().flatten().all(|id| ids.contains(id))
    );
}

#[test]
fn a_full_disk_leaves_the_old_file_whole() {
    let text = format!("{TWO_STEPS}{}\n", "x".repeat(10_000));
    let repo = Repo::none().plan(&text);
    repo.try_sh("ulimit -f 4; vine status plan.vine first started")
        .fails()
        .says("cannot write")
        .says("cannot write");
    assert_eq!(repo.read("plan.vine"), text);
    assert_eq!(repo.sh("ls -A"), "plan.vine");
}

#[test]
fn a_batch_adds_one_decision_and_keeps_the_others() {
    let repo = Repo::none().plan(TWO_STEPS);
    repo.vine("edit plan.vine#first --decision One.").ok();
    let batch = |decision: &str| {
        format!(r#"[{{"op": "add_decision", "id": "first", "decision": "{decision}"}}]"#)
    };
    repo.vine_with_input("apply plan.vine", &batch("Two.")).ok();
    repo.vine_with_input("apply plan.vine", &batch(r"Two\nlines"))
        .fails()
        .says("one line");
    assert!(repo.read("plan.vine").contains("> One.\n> Two.\n"));
}
