//! Finds the tasks that Backlog.md's files refer to, in whichever way they spell an id.

use std::{collections::HashMap, mem};

use super::{folder::TaskFolder, task::Task};
use crate::{import::Item, notes::Notes};

#[derive(Default)]
struct Index {
    by_id: HashMap<String, String>,
    /// A project that changes its prefix keeps its numbers, and old files keep the old prefix.
    by_number: HashMap<String, String>,
}

pub(super) fn resolve(tasks: Vec<Task>, notes: &mut Notes) -> Vec<Item> {
    let mut index = Index::default();
    // Backlog.md gives the id of an archived task to the next new one, so no link means an archived task.
    for task in tasks
        .iter()
        .filter(|task| task.task_folder != TaskFolder::Archive)
    {
        index.add(task);
    }
    let mut items = Vec::new();
    for Task {
        mut item,
        task_folder,
    } in tasks
    {
        for needed in mem::take(&mut item.needs) {
            match index.find(&needed, notes) {
                Some(id) => item.needs.push(id),
                None => item.wait_for_unknown(&needed, notes),
            }
        }
        for parent in mem::take(&mut item.parents) {
            match index.find(&parent, notes) {
                // A parent must not wait for a draft, which may never become a task.
                Some(id) if matches!(task_folder, TaskFolder::Drafts | TaskFolder::Archive) => {
                    item.add_section("", &format!("Part of {id}."));
                }
                Some(id) => item.parents.push(id),
                None => notes.add(
                    "left out unknown parents",
                    format!("{parent} of {}", item.id),
                ),
            }
        }
        items.push(item);
    }
    items
}

impl Index {
    fn add(&mut self, task: &Task) {
        let id = &task.item.id;
        self.by_id
            .entry(canonical(id))
            .or_insert_with(|| id.clone());
        // Drafts are numbered on their own.
        if let Some(number) = number(id)
            && task.task_folder != TaskFolder::Drafts
        {
            self.by_number.entry(number).or_insert_with(|| id.clone());
        }
    }

    fn find(&self, spelled: &str, notes: &mut Notes) -> Option<String> {
        let wanted = canonical(spelled);
        if let Some(id) = self.by_id.get(&wanted) {
            return Some(id.clone());
        }
        // Any prefix but the default one may name something else, such as an epic or a draft.
        if wanted.contains('-') && !wanted.starts_with("task-") {
            return None;
        }
        let id = self.by_number.get(&number(spelled)?)?;
        notes.add("matched ids by their number", format!("{spelled} as {id}"));
        Some(id.clone())
    }
}

/// Neither case nor leading zeros tell two ids apart.
fn canonical(id: &str) -> String {
    let id = id.trim().to_lowercase();
    match (id.split_once('-'), number(&id)) {
        (Some((prefix, _)), Some(number)) => format!("{prefix}-{number}"),
        _ => id,
    }
}

/// The `7.1` of `task-07.01`.
fn number(id: &str) -> Option<String> {
    let digits = id.split_once('-').map_or(id, |(_, digits)| digits);
    let parts = digits
        .trim()
        .split('.')
        .map(|part| part.parse::<u64>().ok());
    let parts: Option<Vec<_>> = parts.map(|part| Some(part?.to_string())).collect();
    Some(parts?.join("."))
}
