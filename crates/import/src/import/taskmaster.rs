//! The `tasks.json` of github.com/eyaltoledano/claude-task-master.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::Deserialize;
use serde_json::Value;
use vined_format::Status;

use super::{
    Format, Item, Limit,
    ids::Ids,
    item::scalar,
    status::{by_common_use, folded, guessed},
};
use crate::{Error, Result, notes::Notes};

const FORMAT: Format<'_> = Format::TaskMaster { tag: None };
/// Task Master gives this tag to the tasks of a file that has none.
const DEFAULT_TAG: &str = "master";

/// Models write these files, so a field that should be text may be any value.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Task {
    id: Value,
    title: Value,
    description: Value,
    details: Value,
    test_strategy: Value,
    acceptance_criteria: Value,
    status: Value,
    priority: Value,
    dependencies: Option<Vec<Value>>,
    subtasks: Option<Vec<Task>>,
    #[serde(flatten)]
    others: BTreeMap<String, Value>,
}

pub(super) fn read(text: &str, tag: Option<&str>, notes: &mut Notes) -> Result<Vec<Item>> {
    let file: Value = serde_json::from_str(text).map_err(|cause| FORMAT.malformed(cause))?;
    let list = choose_tag(&file, tag, notes)?;
    Limit::Tasks.check(list.len())?;
    let mut tasks = Vec::new();
    let mut count = 0;
    for (task, number) in list.iter().zip(1..) {
        count += 1 + task["subtasks"].as_array().map_or(0, Vec::len);
        Limit::Tasks.check(count)?;
        let malformed = |cause| FORMAT.malformed(format!("entry {number} of `tasks`: {cause}"));
        tasks.push(Task::deserialize(task).map_err(malformed)?);
    }

    let mut known = HashSet::new();
    for (task, number) in tasks.iter().zip(1..) {
        let id = task.id(number);
        for (subtask, number) in task.subtasks() {
            known.insert(format!("{id}.{}", subtask.id_within(&id, number)));
        }
        known.insert(id);
    }
    let mut ids = Ids::new(known.iter().cloned());
    let mut items = Vec::new();
    for (task, number) in tasks.iter().zip(1..) {
        let source_id = task.id(number);
        let mut parent = task.item(ids.distinct(&source_id, notes), notes);
        for needed in task.needs() {
            if known.contains(&needed) {
                parent.needs.push(needed);
            } else {
                parent.wait_for_unknown(&needed, notes);
            }
        }
        let subtasks = subtasks(task, &source_id, &parent, &known, &mut ids, notes);
        items.push(parent);
        items.extend(subtasks);
    }
    Ok(items)
}

fn choose_tag<'a>(file: &'a Value, wanted: Option<&str>, notes: &mut Notes) -> Result<&'a [Value]> {
    let mut tags = Vec::new();
    for (name, value) in file.as_object().into_iter().flatten() {
        tags.extend(
            value["tasks"]
                .as_array()
                .map(|tasks| (name.as_str(), tasks)),
        );
    }
    if let Some(flat) = file["tasks"].as_array() {
        tags.insert(0, (DEFAULT_TAG, flat));
    }
    if tags.is_empty() {
        return Err(FORMAT.malformed("it has no list `tasks`, at the top or under a tag"));
    }
    let filled: Vec<_> = tags.iter().filter(|(_, tasks)| !tasks.is_empty()).collect();
    let chosen = match (wanted, &filled[..]) {
        (Some(wanted), _) => tags.iter().find(|(name, _)| *name == wanted),
        (None, []) => return Err(Error::EmptySource),
        (None, [only]) => Some(*only),
        (None, several) => several
            .iter()
            .copied()
            .find(|(name, _)| *name == DEFAULT_TAG),
    };
    let &(chosen, tasks) = chosen.ok_or_else(|| Error::UnknownTag {
        tag: wanted.unwrap_or(DEFAULT_TAG).into(),
        tags: filled.iter().map(|(name, _)| (*name).into()).collect(),
    })?;
    for (name, _) in filled.iter().filter(|(name, _)| *name != chosen) {
        notes.add("left out other tags, which `--tag` imports", *name);
    }
    Ok(tasks)
}

fn subtasks(
    task: &Task,
    source_id: &str,
    parent: &Item,
    known: &HashSet<String>,
    ids: &mut Ids,
    notes: &mut Notes,
) -> Vec<Item> {
    let mut siblings = HashMap::new();
    let mut items = Vec::new();
    for (subtask, number) in task.subtasks() {
        let own_id = subtask.id_within(source_id, number);
        let id = ids.distinct(&format!("{}.{own_id}", parent.id), notes);
        siblings.entry(own_id).or_insert_with(|| id.clone());
        let mut item = subtask.item(id, notes);
        if subtask.priority.is_null() {
            item.annotate("priority", [scalar(&task.priority)]);
        }
        if subtask.subtasks().next().is_some() {
            subtask.add_subtasks_as_text(&mut item, notes);
            notes.add("kept the subtasks of subtasks as text", &item.id);
        }
        follow_parent(&mut item, parent, notes);
        items.push(item);
    }
    for ((subtask, _), item) in task.subtasks().zip(&mut items) {
        for needed in subtask.needs() {
            let case = format!("{} on {needed}", item.id);
            if let Some(sibling) = siblings.get(without_parent(&needed, source_id)) {
                item.needs.push(sibling.clone());
            } else if needed == source_id {
                notes.add("left out dependencies of subtasks on their own task", case);
            } else if known.contains(&needed) {
                if !needed.contains('.') {
                    notes.add("took a number that no sibling has to mean a task", case);
                }
                item.needs.push(needed);
            } else {
                item.wait_for_unknown(&needed, notes);
            }
        }
    }
    items
}

/// Task Master offers a subtask only by way of its task, and looks no more at the dependencies of one that has begun.
fn follow_parent(subtask: &mut Item, parent: &Item, notes: &mut Notes) {
    subtask.parents.push(parent.id.clone());
    subtask.inherits_needs = parent.status != Status::Started;
    if parent.is_complete() && !subtask.is_complete() {
        subtask.was(subtask.status.as_str());
        subtask.status = Status::Complete;
        notes.add(
            "marked the open subtasks of finished tasks complete",
            &subtask.id,
        );
    } else if parent.status == Status::Blocked && subtask.status.is_pending() {
        subtask.status = Status::Blocked;
        notes.add("marked the subtasks of blocked tasks blocked", &subtask.id);
    }
}

/// The `2` of `3.2`, if the parent is `3`.
fn without_parent<'a>(id: &'a str, parent: &str) -> &'a str {
    let own = id.strip_prefix(parent).and_then(|it| it.strip_prefix('.'));
    own.unwrap_or(id)
}

impl Task {
    /// A task with no id goes by its `number` in the list.
    fn id(&self, number: usize) -> String {
        match scalar(&self.id).trim() {
            "" => number.to_string(),
            id => id.into(),
        }
    }

    fn id_within(&self, parent: &str, number: usize) -> String {
        without_parent(&self.id(number), parent).into()
    }

    fn subtasks(&self) -> impl Iterator<Item = (&Task, usize)> {
        self.subtasks.iter().flatten().zip(1..)
    }

    fn needs(&self) -> impl Iterator<Item = String> {
        let ids = self.dependencies.iter().flatten().map(scalar);
        ids.map(|id| id.trim().to_owned())
            .filter(|id| !id.is_empty())
    }

    fn add_subtasks_as_text(&self, item: &mut Item, notes: &mut Notes) {
        for (subtask, _) in self.subtasks() {
            let Item {
                title,
                status,
                text,
                ..
            } = subtask.item(item.id.clone(), notes);
            item.add_section(&format!("Subtask ({status})"), &format!("{title}\n{text}"));
            subtask.add_subtasks_as_text(item, notes);
        }
    }

    fn item(&self, id: String, notes: &mut Notes) -> Item {
        if self.id.is_null() {
            notes.add("numbered tasks that have no id", &id);
        }
        let word = scalar(&self.status);
        let mut item = Item::new(id, scalar(&self.title), Status::NotStarted);
        item.status = match folded(&word).as_str() {
            "" | "pending" => Status::NotStarted,
            "inprogress" => Status::Started,
            "blocked" => Status::Blocked,
            "done" | "completed" => Status::Complete,
            _ => {
                item.was(&word);
                guessed(
                    &word,
                    by_common_use(&word).unwrap_or(Status::Blocked),
                    notes,
                )
            }
        };
        item.add_section("", &prose(&self.description));
        item.add_section("Details", &prose(&self.details));
        item.add_section("Acceptance criteria", &prose(&self.acceptance_criteria));
        item.add_section("Test strategy", &prose(&self.test_strategy));
        item.annotate("priority", [scalar(&self.priority)]);
        for (key, value) in &self.others {
            item.add_other_field(key, value, notes);
        }
        item
    }
}

fn prose(value: &Value) -> String {
    match value {
        Value::Array(lines) => Vec::from_iter(lines.iter().map(scalar)).join("\n"),
        other => scalar(other),
    }
}
