//! Plans that are probably test data or samples, and not anyone's work.

use std::collections::BTreeSet;

use vined_engine::{Config, count};

const FOLDER_NAMES: [&str; 15] = [
    "corpus",
    "example",
    "examples",
    "fixture",
    "fixtures",
    "golden",
    "sample",
    "samples",
    "snapshots",
    "test",
    "testdata",
    "testfixtures",
    "tests",
    "thirdparty",
    "vendor",
];

/// The advice to exclude them, if there are any among `plans`, which are paths from the workspace's root.
pub(crate) fn advice(plans: &[&str]) -> Option<String> {
    let folders: Vec<&str> = plans
        .iter()
        .filter_map(|plan| fixture_folder(plan))
        .collect();
    if folders.is_empty() {
        return None;
    }
    let distinct: BTreeSet<&str> = folders.iter().copied().collect();
    let is_within_another = |folder: &str| {
        let mut parents = folder.match_indices('/').map(|(end, _)| &folder[..end]);
        parents.any(|parent| distinct.contains(parent))
    };
    let outermost = distinct.iter().filter(|folder| !is_within_another(folder));
    let patterns = toml::Value::Array(outermost.map(|folder| pattern_for(folder).into()).collect());
    let mut advice = format!(
        "vine has found {} in folders for tests or samples. To keep such tasks out of your lists, put this at the top of {}, or add it to the `exclude` there:\n  exclude = {patterns}",
        count(folders.len(), "plan"),
        Config::FILE
    );
    if folders.len() == plans.len() {
        advice += "\nThen `vine init` makes a first plan of your own.";
    }
    Some(advice)
}

/// The innermost such folder, so that a real plan beside it is not excluded too.
fn fixture_folder(plan: &str) -> Option<&str> {
    let mut folders = plan.rmatch_indices('/').map(|(end, _)| &plan[..end]);
    folders.find(|folder| {
        let name = folder.rsplit('/').next().unwrap_or(folder);
        FOLDER_NAMES.contains(&name.replace(['_', '-'], "").to_lowercase().as_str())
    })
}

fn pattern_for(folder: &str) -> String {
    let mut pattern = String::from("/");
    for letter in folder.chars() {
        if "\\*?[]{}".contains(letter) {
            pattern.push('\\');
        }
        pattern.push(letter);
    }
    pattern
}

#[test]
fn the_advice_names_each_folder_once() {
    for (plans, expected) in [
        (&["plan.vine", "docs/tests.vine", "latest/a.vine"][..], None),
        (
            &["tests/fixtures/a/b.vine", "tests/fixtures/c.vine"],
            Some(r#"["/tests/fixtures"]"#),
        ),
        (
            &["tests/fixtures/a.vine", "tests/b.vine"],
            Some(r#"["/tests"]"#),
        ),
        (
            &["src/__fixtures__/a.vine", "Examples/b.vine"],
            Some(r#"["/Examples", "/src/__fixtures__"]"#),
        ),
        (&["[id]/test-data/a.vine"], Some(r"['/\[id\]/test-data']")),
    ] {
        let advice = advice(plans).unwrap_or_default();
        let line = advice
            .lines()
            .find_map(|line| line.strip_prefix("  exclude = "));
        assert_eq!(line, expected, "{plans:?}");
    }
}
