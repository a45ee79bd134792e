//! What an edit tells of its effects, whichever command makes it.

use serde_json::{Value, json};

use crate::harness::*;

fn apply(repo: &Repo, operations: Value) -> Value {
    let output = repo.vine_with_input("apply plan.vine --json", &operations.to_string());
    output.ok().json()
}

fn claimed_by_ada(flags: &str) -> Repo {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.vine(&format!("claim a --as ada {flags}")).ok();
    repo
}

#[test]
fn a_command_and_its_operation_have_the_same_effect_and_answer() {
    let file = json!({"class": "file", "mime": "text/plain", "uri": "a.txt"});
    for (command, operation) in [
        (
            "status first complete",
            json!({"op": "set_status", "id": "first", "status": "complete"}),
        ),
        (
            "edit first --id one",
            json!({"op": "rename", "id": "first", "newId": "one"}),
        ),
        (
            "edit first --annotate role=docs",
            json!({"op": "annotate", "id": "first", "key": "role", "values": ["docs"]}),
        ),
        (
            "edit first --attach 'file text/plain a.txt'",
            json!({"op": "attach", "id": "first", "attachments": [file]}),
        ),
        (
            "dep add goal first",
            json!({"op": "add_dep", "taskId": "goal", "depId": "first"}),
        ),
        ("remove first", json!({"op": "remove_task", "id": "first"})),
        (
            "add plan.vine --id x --name X --needed-by second",
            json!({"op": "add_task", "id": "x", "name": "X", "neededBy": ["second"]}),
        ),
        (
            "extract first part.vine",
            json!({"op": "extract_to_ref", "id": "first", "vine": "./part.vine"}),
        ),
    ] {
        let [one, other] = [(); 2].map(|()| Repo::git().in_process().plan(TWO_STEPS));
        let by_command = one.json(command);
        let by_operation = apply(&other, json!([operation]));
        assert_eq!(one.read("plan.vine"), other.read("plan.vine"), "{command}");
        for (name, field) in by_command.as_object().unwrap() {
            assert_eq!(by_operation[name], *field, "`{name}` of {command}");
        }
    }
}

#[test]
fn a_batch_tells_what_its_statuses_have_made_ready_together() {
    let plan = "vine 1.2.0\n---\n[goal] Goal (notstarted)\n-> x\n-> y\n---\n[x] X (notstarted)\n-> a\n---\n\
                [y] Y (notstarted)\n-> b\n---\n[a] A (started)\n---\n[b] B (started)\n";
    let repo = Repo::git().plan(plan).with_daemon();
    let finish = |id| json!({"op": "set_status", "id": id, "status": "complete"});
    let applied = apply(&repo, json!([finish("a"), finish("b")]));
    assert_eq!(column(&applied["ready"], "id"), ["x", "y"]);
    assert_eq!(applied["task"], Value::Null);
}

#[test]
fn the_operations_that_are_not_offered_as_json_are_refused() {
    let repo = Repo::git().plan(TWO_STEPS);
    for op in ["expand_ref", "add_to_root"] {
        let operations = json!([{"op": op, "id": "first"}]).to_string();
        repo.vine_with_input("apply plan.vine", &operations)
            .fails()
            .says("unknown variant");
    }
}

#[test]
fn a_status_that_ends_someone_elses_claim_says_so() {
    let repo = claimed_by_ada("");
    repo.vine("status a complete")
        .ok()
        .says("this has ended the claim of ada on plan.vine#a");
    assert_eq!(repo.json("claims")["claims"], json!([]));
}

#[test]
fn a_batch_says_so_in_its_json() {
    let repo = claimed_by_ada("").with_daemon();
    let applied = apply(
        &repo,
        json!([{"op": "set_status", "id": "a", "status": "reviewing"}]),
    );
    assert_eq!(column(&applied["affected_claims"], "owner"), ["ada"]);
    assert_eq!(applied["affected_claims"][0]["ended"], true);
}

#[test]
fn an_edit_that_leaves_the_claim_standing_says_who_has_it() {
    for (flags, command) in [
        ("", "status a blocked"),
        ("", "remove a"),
        ("", "edit a --id other"),
        ("--workspace", "status a complete"),
    ] {
        let repo = claimed_by_ada(flags);
        repo.vine(command)
            .ok()
            .says("plan.vine#a, which ada has claimed and still holds");
        assert_eq!(column(&repo.json("claims")["claims"], "owner"), ["ada"]);
    }
}

#[test]
fn there_is_no_warning_for_other_tasks_for_text_or_for_ones_own_claim() {
    let repo = claimed_by_ada("");
    assert_eq!(repo.vine("status b complete").ok().stderr, "");
    assert_eq!(repo.vine("edit a --decision Yes").ok().stderr, "");
    let ada = repo.env("VINE_AGENT", "ada");
    assert_eq!(ada.vine("status a complete").ok().stderr, "");
}
