//! What a task is for: the root's text, and the way from there down to the task.

use std::fmt::Write;

use vined_format::{NodeId, PlanSet};

use super::text::{bullets, start_of};
use crate::{TaskRef, way_up::way_from_root};

const ROOT_BYTES: usize = 3000;
const STEP_BYTES: usize = 400;
/// Of a longer way, those nearest to the task are told.
const MOST_STEPS: usize = 8;

pub(super) fn describe(set: &PlanSet, id: NodeId) -> String {
    let way = way_from_root(set, id);
    let Some((&root, steps)) = way.split_first() else {
        return match set.node(id).dependencies().next() {
            Some(_) => "This is the goal of the plan. Do what the tasks below have left to reach it. If that is nothing, change nothing.".into(),
            None => String::new(),
        };
    };
    let title = |id| format!("{} ({})", set.node(id).name(), TaskRef::of(set, id));
    let mut text = format!(
        "The goal of the plan, of which this task is only a part: {}\n",
        start_of(&title(root), STEP_BYTES)
    );
    for part in [set.node(root).description(), decisions(set, root)] {
        if !part.trim().is_empty() {
            let _ = writeln!(text, "\n{}", start_of(part.trim(), ROOT_BYTES));
        }
    }
    if steps.is_empty() {
        return text;
    }

    text.push_str("\nFrom there, each of these needs the next, and the last needs this task. They are for later workers:\n\n");
    let (far, near) = steps.split_at(steps.len().saturating_sub(MOST_STEPS));
    if !far.is_empty() {
        let _ = writeln!(text, "- {} more", far.len());
    }
    for step in near.iter().map(|&step| set.behind_refs(step)) {
        let _ = writeln!(text, "- {}", start_of(&title(step), STEP_BYTES));
        for part in [set.node(step).description(), decisions(set, step)] {
            text.extend(
                start_of(part.trim(), STEP_BYTES)
                    .lines()
                    .map(|line| format!("  {line}\n")),
            );
        }
    }
    text
}

fn decisions(set: &PlanSet, id: NodeId) -> String {
    bullets(
        set.node(id)
            .decisions()
            .map(|decision| format!("Decided: {decision}")),
    )
}
