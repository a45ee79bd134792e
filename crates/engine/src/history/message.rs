//! The tasks that a commit message names.

use vined_config::is_trailer_key;
use vined_format::{NodeId, PlanSet, is_id};
use vined_store::Trailer;

use crate::{TaskName, TaskRef};

/// The line that links a commit to `task`.
pub fn trailer_line(key: &str, task: &TaskRef) -> String {
    if task.file.contains(',') {
        format!("{key}: \"{}\"#{}", task.file, task.id)
    } else {
        format!("{key}: {task}")
    }
}

/// Each line `KEY: TASK`, or `KEY: TASK, TASK`. Any line counts, indented or not, since a squash merge
/// leaves trailers in the middle of its message.
pub fn trailers(message: &str) -> impl Iterator<Item = Trailer> {
    let pairs = message
        .lines()
        .filter_map(|line| line.trim().split_once(": "))
        .filter(|(key, _)| is_trailer_key(key));
    pairs.flat_map(|(key, value)| {
        let mut is_quoted = false;
        let parts = value.split(|c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        });
        let names: Vec<_> = parts.map(|part| TaskName::parse(part.trim())).collect();
        let are_tasks = names.iter().all(|name| is_id(name.id));
        let unquoted = |file: &str| {
            file.strip_prefix('"')
                .and_then(|file| file.strip_suffix('"'))
                .unwrap_or(file)
                .into()
        };
        let trailer = move |name: TaskName<'_>| Trailer {
            key: key.into(),
            file: name.file.map(unquoted),
            id: name.id.into(),
        };
        let tasks = if are_tasks { names } else { Vec::new() };
        tasks.into_iter().map(trailer)
    })
}

/// The tasks of `plans` that the trailers with `key` name, each once.
pub fn named_tasks(message: &str, key: &str, plans: &PlanSet) -> Vec<NodeId> {
    let mut named = Vec::new();
    for trailer in trailers(message).filter(|trailer| trailer.key.eq_ignore_ascii_case(key)) {
        let in_its_plan = trailer.file.and_then(|file| plans.find(&file));
        // The plan may have been renamed since.
        let candidates = in_its_plan.map_or(plans.indices(), |plan| plan..plan + 1);
        let found = candidates.filter_map(|plan| plans.lookup(plans.path(plan), &trailer.id));
        let mut found: Vec<_> = found.map(|id| plans.behind_refs(id)).collect();
        found.dedup();
        if let [id] = found[..]
            && !named.contains(&id)
        {
            named.push(id);
        }
    }
    named
}

#[test]
fn a_trailer_lists_tasks_in_either_form() {
    let named = |line: &str| {
        trailers(line)
            .map(|it| format!("{}#{}", it.file.unwrap_or_default(), it.id))
            .collect::<Vec<_>>()
    };
    assert_eq!(named("Task: a, plan.vine#b,c"), ["#a", "plan.vine#b", "#c"]);
    assert_eq!(
        named(&trailer_line(
            "Task",
            &TaskRef::new("Sales, Q3/plan.vine", "a")
        )),
        ["Sales, Q3/plan.vine#a"]
    );
    assert!(named("Note: a, and then some").is_empty());
}
