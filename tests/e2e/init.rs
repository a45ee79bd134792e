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

#[test]
fn agents_get_a_gate_and_checks_for_the_projects_test_runner() {
    for (file, text, gate) in [
        ("tests/test_a.py", "", "pytest"),
        (
            "package.json",
            r#"{"devDependencies": {"vitest": "3"}}"#,
            "vitest",
        ),
        (
            "package.json",
            r#"{"devDependencies": {"jest": "29"}}"#,
            "jest",
        ),
        ("go.mod", "", "go test"),
        ("Cargo.toml", "", "cargo test"),
    ] {
        let repo = Repo::git().file(file, text);
        repo.vine("init --agents").ok();
        let config = repo.read("vine.toml");
        for part in [
            &format!("name = \"{gate}\""),
            "support = ",
            "[approval]",
            "require_changes = true",
        ] {
            assert_eq!(config.matches(part).count(), 1, "{part} in {config}");
        }
        assert_eq!(config.contains("setup = "), file == "package.json");
        assert_eq!(repo.json("init --agents")["changed"], serde_json::json!([]));
    }
}

#[test]
fn a_projects_own_gate_and_tables_stay_as_they_are() {
    let own = "approval.outside_touches = true\n[[gate]]\nrun = 'make'\n";
    let repo = Repo::git().file("go.mod", "").file("vine.toml", own);
    repo.vine("init --agents").ok();
    let config = repo.read("vine.toml");
    assert!(config.starts_with(own) && config.contains("[[check]]"));
    assert!(!config.contains("[approval]"));
    assert_eq!(config.matches("[[gate]]").count(), 1);
}
