//! What `vine init` advises.

use crate::harness::*;

#[test]
fn its_advice_excludes_the_plans_that_are_fixtures() {
    let repo = Repo::git()
        .file("tests/fixtures/cycle.vine", "broken")
        .file("[id]/examples/two.vine", TWO_STEPS);
    let advice = repo.vine("init").ok().says("2 plans").stdout;
    let line = advice.lines().find(|line| line.starts_with("  exclude ="));
    repo.write("vine.toml", line.unwrap());

    let second = repo.vine("init").ok().says("created plan.vine");
    assert!(!second.stdout.contains("exclude"), "{}", second.stdout);
    assert_eq!(
        repo.json("validate")["files"],
        serde_json::json!(["plan.vine"])
    );
}
