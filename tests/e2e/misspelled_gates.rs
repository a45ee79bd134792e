//! A gate under a wrong name lets no work pass.

use crate::harness::*;

const MISSPELLED: &str = "[[gaet]]\nrun = 'false'\n";
const WAY_OUT: &str = "write `[[gate]]`";

fn misspelled() -> Repo {
    Repo::git().plan(&fan(&["a"])).file("vine.toml", MISSPELLED)
}

#[test]
fn done_refuses_a_task_in_its_own_workspace() {
    let repo = misspelled().committed();
    let workspace = repo.claim("a").file("a.txt", "a");
    workspace.vine("done").fails().says(WAY_OUT);
}

#[test]
fn done_refuses_a_claim_in_place() {
    let repo = misspelled().committed();
    repo.vine("claim a").ok();
    repo.vine("done").fails().says(WAY_OUT);
    assert_eq!(repo.status_of("a", ""), "started");
}

#[test]
fn done_refuses_where_there_is_no_trunk() {
    let repo = misspelled();
    repo.vine("claim a").ok();
    repo.vine("done").fails().says(WAY_OUT);
}

#[test]
fn land_refuses_any_unknown_table_with_a_command() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    repo.claim("a").file("a.txt", "a").vine("done").ok();
    repo.write("vine.toml", "[checks.unit]\nrun = 'false'\n");
    repo.commit("Add a check");
    repo.vine("land").fails().says("`checks`");
    assert!(!repo.path("a.txt").exists());
}

#[test]
fn a_claim_only_warns_and_a_run_does_not_start() {
    let repo = misspelled().committed();
    repo.vine("run -- true").fails().says(WAY_OUT);
    repo.vine("claim a --workspace")
        .ok()
        .says("`vine done` will fail");
}

#[test]
fn a_query_only_warns() {
    misspelled()
        .vine("next")
        .ok()
        .says("`gaet` is not a known key");
}
