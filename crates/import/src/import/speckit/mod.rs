//! The `tasks.md` of github.com/github/spec-kit, whose order is that of its lines.

mod line;
mod outline;

use std::mem;

use self::outline::Task;
use super::{Item, Limit, ids::Ids};
use crate::{Result, notes::Notes};

pub(super) fn read(text: &str, notes: &mut Notes) -> Result<Vec<Item>> {
    let mut tasks = outline::tasks(text, notes)?;
    let mut ids = Ids::new(tasks.iter().map(|task| task.item.id.clone()));
    for task in &mut tasks {
        task.item.id = ids.distinct(&task.item.id, notes);
    }
    put_in_order(&mut tasks)?;
    Ok(tasks.into_iter().map(|task| task.item).collect())
}

/// Makes each step wait for the one before it. A step is one task, or a run of `[P]` tasks under one heading.
fn put_in_order(tasks: &mut [Task]) -> Result<()> {
    let side_by_side = |one: &Task, next: &Task| {
        one.is_parallel && next.is_parallel && one.section == next.section
    };
    let mut before = Vec::new();
    // A task that was ticked out of turn holds nothing back, so the last step with open work is waited for too.
    let mut last_open = Vec::new();
    let mut count = 0;
    for step in tasks.chunk_by_mut(side_by_side) {
        let needs = mem::take(&mut before);
        let mut open = Vec::new();
        for Task { item, .. } in step {
            item.needs.extend_from_slice(&needs);
            if !item.is_complete() {
                item.needs.extend_from_slice(&last_open);
                open.push(item.id.clone());
            }
            before.push(item.id.clone());
            count += item.needs.len();
            Limit::Dependencies.check(count)?;
        }
        if !open.is_empty() {
            last_open = open;
        }
    }
    Ok(())
}
