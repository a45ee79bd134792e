//! The tasks that a commit message names.

use vined_config::is_trailer_key;
use vined_format::is_id;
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
