//! `[notify]`.

use serde_json::Value;

use crate::{harness::*, run::with_worker};

const NOTIFY: &str = "[notify]\nrun = 'cat >>\"$BASE/told\"'\n";

fn notifying(specs: &[&str], script: &str, config: &str) -> Repo {
    let repo = with_worker(Vcs::Git, &fan(specs), script).file("../told", "");
    repo.write("vine.toml", format!("{NOTIFY}{config}"));
    repo.commit("Notify");
    repo
}

fn told(repo: &Repo) -> Vec<Value> {
    let lines = repo.read("../told");
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn kinds(repo: &Repo) -> Vec<String> {
    let describe = |one: &Value| {
        format!(
            "{} {}",
            text(&one["kind"]),
            one["task"].as_str().unwrap_or("-")
        )
    };
    told(repo).iter().map(describe).collect()
}

#[test]
fn each_thing_that_needs_a_person_is_told_once_and_in_order() {
    let script = "case $id in asks) exec vine release --blocked '$(touch run) \"Why?\"' ;; edits) echo theirs >mine ;; esac";
    let specs = ["asks", "look @review(human)", "ci", "edits", "fine"];
    let repo = notifying(&specs, script, "[approval]\npaths = ['ci.txt']\n");
    repo.write("mine", "mine");
    repo.vine("run -- ../worker").fails();
    assert_eq!(
        kinds(&repo),
        [
            "blocked plan.vine#asks",
            "needs-approval plan.vine#look",
            "needs-approval plan.vine#ci",
            "held plan.vine#edits",
            "run-ended -"
        ]
    );
    let told = told(&repo);
    assert_eq!(
        told[0]["message"],
        "plan.vine#asks is blocked: $(touch run) \"Why?\""
    );
    assert_eq!(
        told[4]["message"],
        "The run has ended, since no task is ready. 1 landed, 1 blocked, 3 left."
    );
    assert!(!repo.path("run").exists());
}

#[test]
fn a_red_trunk_is_told_once_for_all_tasks() {
    for stage in ["done", "land"] {
        let repo = notifying(
            &["a", "b"],
            "",
            &format!("[[gate]]\nrun = 'false'\non = ['{stage}']\n"),
        );
        repo.vine("run --retries 0 -- ../worker").fails();
        assert_eq!(kinds(&repo), ["red-trunk -", "run-ended -"]);
    }
}

#[test]
fn an_outage_and_a_spent_budget_are_told() {
    let repo = notifying(&["a", "b", "c"], "exit 1", "");
    repo.vine("run --retries 0 -- ../worker").fails();
    assert_eq!(kinds(&repo), ["outage -", "run-ended -"]);

    let repo = notifying(&["a", "b"], "exec vine done --cost 2", "");
    repo.vine("run --budget 1 -- ../worker").fails();
    assert_eq!(kinds(&repo), ["budget-spent -", "run-ended -"]);
}

#[test]
fn a_command_that_hangs_or_fails_holds_no_work_up() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a", "b"]),
        "test $id = b || exec vine release --blocked Why",
    );
    repo.write(
        "vine.toml",
        "[notify]\nrun = 'echo $$ >../pid; exec tail -f /dev/null'\n",
    );
    repo.vine("run -- ../worker").fails().says("is too slow");
    assert!(repo.path("b.txt").exists());
    assert!(!is_alive(repo.read("../pid").trim()));

    repo.write("vine.toml", "[notify]\nrun = 'echo No chat >&2; exit 3'\n");
    repo.vine("run -- ../worker").says("exited with 3: No chat");
}
