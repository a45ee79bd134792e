//! What users have stored has to open in every later release.

use serde_json::json;

use crate::harness::*;

fn with_state(fixture: &str) -> Repo {
    let repo = Repo::git().plan(&fan(&["a", "b", "c"])).committed();
    repo.sh(&format!(
        "mkdir .git/vine; cp '{}/tests/fixtures/{fixture}' .git/vine/state.db",
        env!("CARGO_MANIFEST_DIR")
    ));
    repo
}

#[test]
fn a_state_of_schema_1_opens_whole() {
    let repo = with_state("state-1.db");
    let claims = repo.json("claims")["claims"].take();
    assert_eq!(
        [
            column(&claims, "id"),
            column(&claims, "owner"),
            column(&claims, "state")
        ],
        [["b", "c"], ["bob", "cy"], ["done", "stale"]]
    );
    let receipts = repo.json("receipts")["receipts"].take();
    assert_eq!(
        column(&receipts, "kind"),
        ["claimed", "done", "landed", "claimed", "done", "claimed"]
    );
    assert_eq!(receipts[1]["cost"], json!(1.25));
    assert_eq!(receipts[2]["files"], json!(["a.txt", "plan.vine"]));
    assert!(
        repo.watch("--since 0")
            .events(4)
            .contains(&"a claimed".into())
    );
}

#[test]
fn a_version_1_claim_in_any_phase_is_read_as_it_was_and_can_be_ended() {
    let ids = [
        "conflicted",
        "held",
        "retried",
        "queued",
        "active",
        "in-place",
        "closing",
        "opening",
    ];
    let repo = Repo::git()
        .plan(&fan(&ids))
        .committed()
        .env("VINE_AGENT", "ada");
    repo.sh("mkdir .git/vine");
    let state = rusqlite::Connection::open(repo.path(".git/vine/state.db")).unwrap();
    state
        .execute_batch(include_str!("../fixtures/state-1-phases.sql"))
        .unwrap();
    drop(state);

    // The claim that was made in place has moved with its repository.
    let released = include_str!("../fixtures/state-1-phases.json")
        .replace("\"/fixture/repo\"", &json!(repo.root).to_string());
    let released: serde_json::Value = serde_json::from_str(&released).unwrap();
    for list in ["claims", "receipts"] {
        let mut read = repo.json(list)[list].take();
        let expected = released[list].as_array().unwrap();
        for (item, then) in read.as_array_mut().unwrap().iter_mut().zip(expected) {
            item.as_object_mut()
                .unwrap()
                .retain(|field, _| then.get(field).is_some());
        }
        assert_eq!(read, released[list]);
    }

    // Any work command undoes the claim that was opening, and finishes the one that was closing.
    repo.vine("claim opening").ok();
    repo.vine("claim closing").ok();
    ids.iter()
        .for_each(|id| drop(repo.vine(&format!("release {id}")).ok()));
    assert_eq!(repo.json("claims")["claims"], json!([]));
}

#[test]
fn a_kept_workspace_that_has_no_mark_is_taken_over() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    let kept = repo.claim("a").file("work", "");
    repo.vine("release a").ok();
    // That is how the first release has left it.
    repo.sh("rm .git/worktrees/*/vine-claim");
    let state = rusqlite::Connection::open(repo.path(".git/vine/state.db")).unwrap();
    let unmark =
        r#"UPDATE claim SET record = replace(record, '"is_marked":true', '"is_marked":false')"#;
    assert_eq!(state.execute(unmark, []).unwrap(), 1);

    assert_eq!(repo.claim("a").root, kept.root);
    kept.vine("done").ok();
    repo.sh("vine land; test -e work");
}

#[test]
fn receipts_cannot_be_changed() {
    let repo = with_state("state-1.db");
    let state = rusqlite::Connection::open(repo.path(".git/vine/state.db")).unwrap();
    for sql in ["DELETE FROM receipt", "UPDATE receipt SET task = ''"] {
        assert!(
            state
                .execute(sql, [])
                .unwrap_err()
                .to_string()
                .contains("append-only")
        );
    }
}

#[test]
fn databases_from_a_newer_vine_are_refused_and_left_as_they_are() {
    let repo = with_state("state-1.db");
    repo.in_process().vine("log").ok();
    let files = ["state.db", "index.db"].map(|name| repo.path(".git/vine").join(name));
    files.iter().for_each(|file| {
        rusqlite::Connection::open(file)
            .unwrap()
            .pragma_update(None, "user_version", 99)
            .unwrap()
    });
    let before = files.each_ref().map(|file| std::fs::read(file).unwrap());
    assert_eq!(
        [
            repo.error("claims"),
            repo.error("claim"),
            repo.error("watch")
        ],
        ["newer-database"; 3]
    );
    assert_eq!(
        repo.vine("next --json")
            .ok()
            .says("index.db was written by a newer vine")
            .json()["incomplete"],
        true
    );
    repo.vine("doctor --fix").fails().says("schema 99");
    repo.vine("daemon stop").ok();
    assert_eq!(files.map(|file| std::fs::read(file).unwrap()), before);
}

#[test]
fn a_damaged_state_is_reported_and_never_deleted() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file(".git/vine/state.db", "precious, though it is no database");
    assert_eq!(repo.ready(), ["first"]);
    assert_eq!(repo.error("claim"), "database");
    repo.vine("doctor --fix").fails().says("restore");
    assert_eq!(
        repo.read(".git/vine/state.db"),
        "precious, though it is no database"
    );
}
