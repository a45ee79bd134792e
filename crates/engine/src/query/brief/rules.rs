//! What a task's work is held to, told before it begins.

use std::fmt::Write;

use vined_format::Node;

use super::text::bullets;
use crate::{Config, Gate};

pub(super) fn gate(gate: &Gate) -> String {
    format!("{}:{}", gate.name(), command(&gate.run))
}

/// `config` is the trunk's.
pub(super) fn checks(node: Node<'_>, config: &Config) -> String {
    let checks = node.checks();
    let mut text = bullets(checks.iter().map(|check| check.as_str()));
    if config.check_runners.is_empty() {
        return text;
    }

    let mut runners: Vec<_> = checks
        .iter()
        .filter_map(|check| config.check_runners.of(check))
        .collect();
    runners.sort_by_key(|&(place, _)| place);
    runners.dedup_by_key(|&mut (place, _)| place);
    for (_, runner) in runners {
        let _ = writeln!(
            text,
            "\nThey are run as the arguments of:{}",
            command(&runner.run)
        );
    }
    let mut rules = Vec::new();
    if !checks.is_empty() {
        text.push_str("\nThese tests prove the task. Write those that do not exist yet, and keep nothing but tests in their files.\n\n");
        rules.push("They have to pass. One that exists already also has to pass as it is now, so add to it and do not weaken it.".to_owned());
        let keeps_behaviour = node.role().is_some_and(|role| {
            ["test", "refactor"]
                .iter()
                .any(|it| it.eq_ignore_ascii_case(role))
        });
        let is_split = node
            .dependencies()
            .any(|needed| needed.added_by() == Some(node.id()));
        if !keeps_behaviour && !is_split {
            rules.push("At least one has to fail without the rest of your work, so have it assert what the task adds.".into());
        }
    }
    rules.push("The checks of finished tasks have to go on passing, both as they are now and as you leave them.".into());
    rules.push(
        "If the task is meant to change what such a test expects, as a rename does, update the test and add `@supersedes(FILE)` to the task's \
         header in the plan. If it moves a test, correct each `@check` that names it."
            .into(),
    );
    let supersedes = node.supersedes();
    if !supersedes.is_empty() {
        rules.push(format!(
            "This task may replace or delete {}. There only your version counts.",
            supersedes.join(", ")
        ));
    }
    text + &bullets(rules.iter())
}

pub(super) fn approvals(node: Node<'_>, config: &Config) -> String {
    let listed = |patterns: &[String]| patterns.join(", ");
    let approval = &config.approval;
    let mut cases = Vec::new();
    if !approval.paths.written().is_empty() {
        cases.push(format!(
            "Any change to {}",
            listed(approval.paths.written())
        ));
    }
    if !approval.append_only.written().is_empty() {
        cases.push(format!(
            "A line that is removed or changed in {}",
            listed(approval.append_only.written())
        ));
    }
    if approval.outside_touches && !node.touches().is_empty() {
        cases.push(
            "A change outside the files to keep to and the task's checks, or to its `@touches`"
                .into(),
        );
    }
    if !config.check_runners.is_empty() {
        cases.push("A change to a task's `@check`, `@supersedes`, `@role` or `@review` in the plan, other than adding a `@check`".into());
    }
    if cases.is_empty() {
        return String::new();
    }
    format!(
        "Such work waits until a person has looked at it, so do it only if the task needs it:\n\n{}",
        bullets(cases.iter())
    )
}

/// A script of several lines is a block of code.
fn command(script: &str) -> String {
    if !script.trim().contains('\n') {
        return format!(" `{}`", script.trim());
    }
    let lines = script.trim().lines().map(|line| format!("\n      {line}"));
    format!("\n{}", String::from_iter(lines))
}
