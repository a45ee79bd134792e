//! jj changes whose description starts with `[task:FLAG]`.

use std::collections::HashMap;

use vined_client::Client;
use vined_engine::count;
use vined_format::Status;

use super::{Item, ids::Ids, status::guessed};
use crate::{
    Result,
    jj_todo::{TaskChange, find_tasks, status_of},
    notes::Notes,
};

const SHORT_ID: usize = 8;

pub(super) fn read(client: &Client, revset: Option<&str>, notes: &mut Notes) -> Result<Vec<Item>> {
    let found = find_tasks(client, revset)?;
    let mut free_ids = Ids::new(found.tasks.iter().map(id_of));
    let mut ids = HashMap::new();
    for task in &found.tasks {
        ids.insert(task.commit.id, free_ids.distinct(&id_of(task), notes));
    }
    let mut items = Vec::new();
    for task in found.tasks {
        let description = task.description;
        let status = status_of(&description.flag)
            .unwrap_or_else(|| guessed(&description.flag, Status::NotStarted, notes));
        let mut item = Item::new(ids[&task.commit.id].clone(), description.title, status);
        item.text = description.text;
        item.needs = task
            .needs
            .iter()
            .map(|commit| ids[commit].clone())
            .collect();
        if let Some(origin) = description.origin {
            item.can_be_root = true;
            item.decisions = origin.decisions;
            item.annotations = origin.annotations;
        }
        items.push(item);
    }
    if found.plain_changes > 0 {
        notes.add(
            "left out what has no `[task:…]`",
            count(found.plain_changes, "change"),
        );
    }
    if found.unchosen_tasks > 0 {
        let tasks = count(found.unchosen_tasks, "task");
        notes.add(
            "left out the dependencies on",
            format!("{tasks} outside the revset"),
        );
    }
    Ok(items)
}

/// An exported task gets back the id that it had.
fn id_of(task: &TaskChange) -> String {
    match &task.description.origin {
        Some(origin) => origin.id.clone(),
        None => task.commit.lasting_id().chars().take(SHORT_ID).collect(),
    }
}
