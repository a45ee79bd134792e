//! The three rules for checks, on `done` and on `land`.

use crate::{forge::*, harness::*, landing::outcome, remote::clones};

/// It runs each file as a script, with its NAME as the argument, and keeps a line for each run.
pub(crate) const RUNNER: &str = "[[check]]\nfiles = ['tests/**']\n\
    run = 'echo \"$*\" >>\"$BASE/runs\"; for check; do sh \"${check%%::*}\" \"${check#*::}\" || exit 1; done'\n";

pub(crate) fn checked(vcs: Vcs, specs: &[&str], more_config: &str) -> Repo {
    let repo = Repo::new(vcs).plan(&fan(specs)).in_process();
    repo.file("vine.toml", format!("{RUNNER}{more_config}"))
        .file("../runs", "")
}

/// The task `pay` is finished, and its check wants `card` in the file `pay`.
pub(crate) fn with_pay_finished(vcs: Vcs, specs: &[&str], more_config: &str) -> Repo {
    let repo = checked(
        vcs,
        &[&["pay @check(tests/pay.sh)"], specs].concat(),
        more_config,
    )
    .committed();
    repo.replace("plan.vine", "pay (notstarted)", "pay (complete)");
    let repo = repo
        .file("pay", "card\n")
        .file("tests/pay.sh", "grep -q card pay\n");
    repo.commit("Pay");
    repo
}

/// Does a task whose check is `tests/TASK.sh`, and then `script`.
pub(crate) fn work(repo: &Repo, task: &str, script: &str) -> Repo {
    let workspace = repo.claim(task);
    workspace.sh(&format!(
        "mkdir -p tests; echo x >{task}; echo 'test -e {task}' >tests/{task}.sh; {script}"
    ));
    workspace
}

/// The runs since the last call.
pub(crate) fn runs(repo: &Repo) -> Vec<String> {
    let text = repo.sh("cat \"$BASE/runs\"; : >\"$BASE/runs\"");
    text.lines().map(Into::into).collect()
}

fn a_tasks_checks_exist_pass_and_fail_without_its_work(vcs: Vcs) {
    let repo = checked(vcs, &["a @check(tests/a.sh::works)"], "")
        .file(".gitignore", "")
        .committed();
    let a = repo.claim("a").file("a", "x");
    a.vine("done")
        .fails()
        .says("there is no test `works` in tests/a.sh");
    a.write("tests/a.sh", "test -e a # works_not\n");
    assert_eq!(a.error("done"), "check-failed");
    a.write("tests/a.sh", "echo Oops; false # works\n");
    a.vine("done").fails().says("Oops");
    a.write("tests/a.sh", "true # works\n");
    assert_eq!(a.error("done"), "check-proves-nothing");
    a.vine("brief")
        .ok()
        .says("passes without the rest of the work too");

    a.write("tests/a.sh", "test -e a # works\n");
    let done = a.json("done");
    assert_eq!(done["checks"], serde_json::json!(["tests/a.sh::works"]));
    assert_eq!(done["checks_passed_already"], false);
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a"]);
}

fn a_dry_run_judges_as_done_does_and_changes_nothing(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a @check(tests/a.sh)", "b @check(tests/b.sh)"], "");
    let a = work(&repo, "a", "echo cash >pay");
    assert_eq!(a.error("done --dry-run"), "check-failed");
    a.write("pay", "card\n");
    assert_eq!(a.json("done --dry-run")["checks"][0], "tests/a.sh");
    assert_eq!(a.status_of("a", ""), "started");
    assert_eq!(
        column(&repo.json("receipts a")["receipts"], "kind"),
        ["claimed"]
    );

    repo.sh("vine claim b; echo true >tests/b.sh; touch b");
    assert_eq!(repo.error("done b --dry-run"), "check-proves-nothing");
    repo.sh("echo 'test -e b' >tests/b.sh; vine done b --dry-run");
    assert_eq!(
        column(&repo.json("claims")["claims"], "state"),
        ["active", "active"]
    );
}
in_git_and_jj!(a_dry_run_judges_as_done_does_and_changes_nothing);

fn a_finished_task_cannot_be_broken_nor_its_check_changed_to_hide_that(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a @check(tests/a.sh)"], "");
    let a = work(&repo, "a", "echo cash >pay");
    a.vine("done")
        .fails()
        .says("tests/pay.sh of the finished task plan.vine#pay");
    a.write("tests/pay.sh", "grep -q cash pay\n");
    a.vine("done")
        .fails()
        .says("with the trunk's version of tests/pay.sh");
    a.sh("rm tests/pay.sh");
    a.vine("done").fails().says("the work removes the check");

    a.sh("echo card cash >pay; echo 'grep -q cash pay' >tests/pay.sh");
    runs(&repo);
    a.vine("done").ok();
    assert_eq!(
        runs(&repo),
        ["tests/a.sh tests/pay.sh", "tests/a.sh", "tests/pay.sh"]
    );
    assert_eq!(a.read("tests/pay.sh"), "grep -q cash pay\n");
}

fn a_batch_runs_finished_checks_once_and_holds_each_task_to_those_before_it(vcs: Vcs) {
    let specs = ["a", "b", "c", "d", "e"].map(|id| format!("{id} @check(tests/{id}.sh)"));
    let repo = with_pay_finished(vcs, &specs.each_ref().map(String::as_str), "");
    for task in ["a", "b"] {
        work(&repo, task, "vine done");
    }
    runs(&repo);
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a", "b"]);
    assert_eq!(
        runs(&repo),
        [
            "tests/a.sh tests/b.sh tests/pay.sh",
            "tests/a.sh",
            "tests/b.sh"
        ]
    );

    // Each passes alone. But `d` breaks `c`, and `c` does all that `e` checks.
    work(
        &repo,
        "c",
        "echo 'test -e c -a ! -e d' >tests/c.sh; vine done",
    );
    work(&repo, "d", "vine done");
    work(
        &repo,
        "e",
        "echo 'test -e e || test -e c' >tests/e.sh; vine done",
    );
    let landing = repo.json("land");
    assert_eq!(outcome(&landing), [vec!["c"], vec!["d", "e"], vec![]]);
    assert_eq!(
        column(&landing["held"], "cause"),
        ["check-failed", "check-proves-nothing"]
    );
    assert!(text(&landing["held"][0]["reason"]).contains("plan.vine#c"));
}

fn a_claim_in_place_is_judged_from_the_commit_at_which_it_was_made(vcs: Vcs) {
    let repo = with_pay_finished(vcs, &["a @check(tests/a.sh)"], "");
    repo.sh("vine claim a; echo x >a");
    repo.commit("The work, on the trunk itself");
    repo.write("tests/a.sh", "true\n");
    assert_eq!(repo.error("done"), "check-proves-nothing");
    repo.sh("echo 'test -e a' >tests/a.sh; echo cash >pay");
    assert_eq!(repo.error("done"), "check-failed");
    repo.write("pay", "card and more\n");
    repo.vine("done").ok();
    assert_eq!(repo.read("pay"), "card and more\n");
}

in_git_and_jj!(
    a_tasks_checks_exist_pass_and_fail_without_its_work,
    a_finished_task_cannot_be_broken_nor_its_check_changed_to_hide_that,
    a_batch_runs_finished_checks_once_and_holds_each_task_to_those_before_it,
    a_claim_in_place_is_judged_from_the_commit_at_which_it_was_made,
);

#[test]
fn a_claim_in_place_is_not_held_to_what_the_trunk_has_changed_since() {
    let repo = with_pay_finished(Vcs::Git, &["a @check(tests/a.sh)"], "");
    repo.sh("git switch -qc topic; vine claim a; echo x >a; echo 'test -e a' >tests/a.sh; git add -A; git commit -qm A");
    repo.sh("git switch -q main; echo cash >pay; echo 'grep -q cash pay' >tests/pay.sh; git commit -qam Cash");
    repo.sh("git switch -q topic; git rebase -q main");
    repo.vine("done").ok();
}

#[test]
fn a_merge_of_the_trunk_that_is_not_committed_yet_is_no_part_of_the_work() {
    let repo = with_pay_finished(Vcs::Git, &["a @check(tests/a.sh)"], "");
    let a = work(&repo, "a", "git add -A; git commit -qm A");
    repo.sh("echo cash >pay; echo 'grep -q cash pay' >tests/pay.sh; git commit -qam Cash");
    a.sh("git merge -q --no-commit --no-ff main");
    a.vine("done").ok();
}

#[test]
fn a_check_that_cannot_be_run_gets_a_warning_and_never_passes() {
    let specs = [
        "a @check(--help)",
        "b @check(../b.sh)",
        "c @check(test/c.sh)",
        "d @chek(tests/d.sh)",
        "e @check(tests/e.sh)",
    ];
    let repo = checked(Vcs::Git, &specs, "")
        .file(".gitignore", "e.sh\n")
        .committed();
    let warnings = repo.json("validate")["diagnostics"].take();
    assert_eq!(column(&warnings, "code"), ["annotation"; 4]);
    assert_eq!(repo.json("validate plan.vine")["diagnostics"], warnings);
    for task in ["a", "b", "c", "d", "e"] {
        let workspace = work(&repo, task, "mkdir test; cp tests/* test; cp tests/* ..");
        assert_eq!(workspace.error("done"), "check-failed", "{task}");
    }
    assert!(runs(&repo).is_empty());
}

#[test]
fn without_a_runner_on_the_trunk_a_check_is_only_a_warning() {
    let repo = Repo::git()
        .plan(&fan(&["a @check(tests/a.sh)", "b @check(tests/b.sh)"]))
        .committed();
    assert_eq!(
        column(&repo.json("validate")["diagnostics"], "severity"),
        ["warning"]
    );
    let a = repo.claim("a");
    a.vine("edit b --annotate role=docs").ok();
    a.vine("done").ok().says("were not run");
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a"]);
}

#[test]
fn some_tasks_may_have_checks_that_passed_already() {
    let specs = [
        "a @role(refactor) @check(tests/pay.sh)",
        "b @role(test) @check(tests/b.sh)",
    ];
    let repo = with_pay_finished(Vcs::Git, &specs, "");
    repo.replace(
        "plan.vine",
        "Goal (notstarted)",
        "Goal (notstarted) @check(tests/pay.sh)",
    );
    repo.commit("Check the goal");
    let a = repo.claim("a").file("tidy", "");
    assert_eq!(a.json("done")["checks_passed_already"], true);
    repo.claim("b")
        .file("tests/b.sh", "true\n")
        .vine("done")
        .ok()
        .says("passed already");
    repo.vine("land").ok();
    repo.claim("goal").vine("done").ok().says("passed already");
}

#[test]
fn a_check_that_fails_on_the_trunk_stops_no_task_until_it_is_repaired() {
    let finished: Vec<_> = (0..8)
        .map(|n| format!("f{n} @check(tests/f{n}.sh)"))
        .collect();
    let mut specs: Vec<_> = finished.iter().map(String::as_str).collect();
    specs.extend(["a", "b"]);
    let repo = checked(Vcs::Git, &specs, "");
    repo.sh("mkdir tests; for n in 0 1 2 3 4 5 6 7; do touch f$n; echo \"test -e f$n\" >tests/f$n.sh; vine status f$n complete; done; rm f2 f5");
    let repo = repo.committed();
    let a = work(&repo, "a", "rm f7");
    a.vine("done")
        .fails()
        .says("tests/f2.sh fails on the trunk")
        .says("tests/f7.sh of the finished task");
    runs(&repo);
    a.sh("touch f7; vine done");
    assert_eq!(runs(&repo).len(), 3);
    repo.vine("land a").ok();

    repo.sh("touch f2");
    repo.commit("Repair");
    work(&repo, "b", "rm f2")
        .vine("done")
        .fails()
        .says("tests/f2.sh of the finished task");
}

#[test]
fn gates_are_told_which_checks_are_open_and_a_gated_check_is_not_run_twice() {
    let config = "gated = true\n[[gate]]\nrun = 'echo gate: $VINE_OPEN_CHECKS >>\"$BASE/runs\"'\n";
    let repo = with_pay_finished(
        Vcs::Git,
        &["a @check(tests/a.sh)", "b @check(tests/b.sh::x)"],
        config,
    );
    let repo = repo.file("tests/old.sh", "true\n").committed();
    work(
        &repo,
        "a",
        "vine add Later --annotate check=tests/old.sh,tests/later.sh; vine done",
    );
    assert_eq!(
        runs(&repo),
        [
            "gate: tests/b.sh::x tests/later.sh",
            "tests/a.sh",
            "tests/a.sh"
        ]
    );
}

#[test]
fn a_runner_has_a_timeout_and_retries_and_its_values_stay_text() {
    let plan = fan(&["a @check(tests/$HOME;touch x.sh)", "b @check(slow/b.sh)"]);
    let flaky = "[[check]]\nfiles = ['tests/']\nretries = 1\nrun = 'mkdir \"$BASE/once\" && exit 1; sh \"$1\"'\n";
    let config =
        format!("{flaky}[[check]]\nfiles = ['slow/']\ntimeout = '1s'\nrun = 'sleep 600'\n");
    let repo = Repo::git()
        .plan(&plan)
        .file("vine.toml", config)
        .committed();
    let a = repo
        .claim("a")
        .file("a", "")
        .file("tests/$HOME;touch x.sh", "test -e a");
    a.vine("done").ok();
    assert!(!a.path("x.sh").exists());
    repo.claim("b")
        .file("slow/b.sh", "")
        .vine("done")
        .fails()
        .says("1s");
}

#[test]
fn another_clones_work_is_held_to_the_checks_too() {
    let plan = fan(&["a @check(tests/a.sh)", "b @check(tests/b.sh)"]);
    let [one, two] = clones(
        Vcs::Git,
        &plan,
        &format!("share_work = true\n{RUNNER}"),
        ["one", "two"],
    );
    work(
        &two,
        "a",
        "echo 'test -e a -a ! -e b' >tests/a.sh; vine done",
    );
    work(&one, "b", "vine done");
    let landing = two.json("land");
    assert_eq!(outcome(&landing), [vec!["a"], vec!["b"], vec![]]);
    assert_eq!(landing["held"][0]["cause"], "check-failed");
}

#[test]
fn a_pull_request_is_held_to_the_checks_of_the_task_that_it_is_stacked_on() {
    let plan = fan(&["a @check(tests/a.sh)", "b @check(tests/b.sh)"])
        .replace("@check(tests/b.sh)\n", "@check(tests/b.sh)\n-> a\n");
    let project = Project::planned(Kind::GitHub, Vcs::Git, &plan, RUNNER, 1);
    let repo = &project.repo;
    work(repo, "a", "vine done");
    repo.vine("land a").ok();
    let b = work(repo, "b", "echo 'test -e a' >tests/b.sh");
    assert_eq!(b.error("done"), "check-proves-nothing");
    b.sh("echo 'test -e b' >tests/b.sh; mv a gone; echo true >tests/a.sh");
    assert_eq!(b.error("done"), "check-failed");
    b.sh("mv gone a; vine done");
    repo.vine("land b").ok();
    project.people.approve(1);
    project.people.approve(2);
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a", "b"]);
}

#[test]
fn work_that_breaks_a_check_by_way_of_its_build_is_not_excused() {
    let gate = "[[gate]]\nrun = 'cp source pay'\n";
    let repo = checked(Vcs::Git, &["pay @check(tests/pay.sh)", "a", "b", "c"], gate);
    repo.replace("plan.vine", "pay (notstarted)", "pay (complete)");
    let repo = repo
        .file(".gitignore", "/pay\n")
        .file("source", "card\n")
        .file("tests/pay.sh", "grep -q card pay\n")
        .committed();
    repo.claim("a").sh("touch a; vine done");
    repo.claim("b").sh("echo cash >source; vine done");
    repo.claim("c").sh("touch c; vine done");
    let landing = repo.json("land");
    assert_eq!(outcome(&landing), [vec!["a", "c"], vec!["b"], vec![]]);
    assert!(text(&landing["held"][0]["reason"]).contains("passes on the trunk"));
}
