//! The `tasks.yaml` of github.com/vu1n/bacchus.

use serde::Deserialize;
use serde_json::Value;
use vined_format::Status;

use super::{Format, Item, item::scalar, status::guessed};
use crate::{Error, Result, notes::Notes};

/// What bacchus gives a task that states none. A plan's own default is more urgent.
const DEFAULT_PRIORITY: &str = "5";

#[derive(Deserialize)]
struct File {
    tasks: Vec<Task>,
}

#[derive(Deserialize)]
struct Task {
    id: String,
    title: Option<String>,
    description: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
    archetype: Option<String>,
    #[serde(default)]
    priority: Value,
    status: Option<String>,
    depends_on: Option<Vec<String>>,
    footprint: Option<Footprint>,
}

#[derive(Default, Deserialize)]
struct Footprint {
    creates: Option<Vec<String>>,
    modifies: Option<Vec<String>>,
}

const KNOWN_FIELDS: [&str; 9] = [
    "id",
    "title",
    "description",
    "type",
    "archetype",
    "priority",
    "status",
    "depends_on",
    "footprint",
];

pub(super) fn read(text: &str, notes: &mut Notes) -> Result<Vec<Item>> {
    let file: File =
        serde_saphyr::from_str(text).map_err(|cause| match cause.without_snippet() {
            serde_saphyr::Error::Budget { .. } => Error::SourceTooLarge {
                limit: "250,000 YAML values, nested 64 deep",
            },
            _ => Format::Bacchus.malformed(cause),
        })?;
    let whole: Value = serde_saphyr::from_str(text).unwrap_or_default();
    let mut items = Vec::new();
    for (place, task) in file.tasks.into_iter().enumerate() {
        let mut item = item(task, notes);
        let fields = &whole["tasks"][place];
        for (key, value) in others(fields, &KNOWN_FIELDS) {
            item.add_other_field(key, value, notes);
        }
        for (key, _) in others(&fields["footprint"], &["creates", "modifies"]) {
            notes.add_field(format!("footprint.{key}"));
        }
        items.push(item);
    }
    for (key, _) in others(&whole, &["version", "tasks"]) {
        notes.add_field(key);
    }
    Ok(items)
}

fn item(task: Task, notes: &mut Notes) -> Item {
    let word = task.status.unwrap_or_else(|| "open".into());
    let status = match word.trim().to_lowercase().replace([' ', '-'], "_").as_str() {
        "draft" => Some(Status::Planning),
        "open" | "ready" | "pending" => Some(Status::NotStarted),
        "in_progress" => Some(Status::Started),
        "ready_for_release" | "releasing" => Some(Status::Reviewing),
        "closed" | "done" => Some(Status::Complete),
        "needs_resolution" | "failed" => Some(Status::Blocked),
        other => other.parse().ok(),
    };
    let status = status.unwrap_or_else(|| guessed(&word, Status::NotStarted, notes));
    let mut item = Item::new(task.id, task.title.unwrap_or_default(), status);
    item.text = task.description.unwrap_or_default();
    item.needs = task.depends_on.unwrap_or_default();
    item.annotate("type", task.kind);
    item.annotate("role", task.archetype);
    let priority = match task.priority {
        Value::Null => DEFAULT_PRIORITY.into(),
        stated => scalar(&stated),
    };
    item.annotate("priority", [priority]);
    let Footprint { creates, modifies } = task.footprint.unwrap_or_default();
    for entry in creates.into_iter().chain(modifies).flatten() {
        let entry = entry.strip_suffix("::*").unwrap_or(&entry);
        item.annotate("touches", alternatives(entry));
    }
    item
}

/// `a/{b,c}` as `a/b` and `a/c`, since a comma would end the value of an annotation.
fn alternatives(pattern: &str) -> Vec<String> {
    const MOST: usize = 64;
    const LONGEST_PATTERN: usize = 1000;
    if pattern.len() > LONGEST_PATTERN {
        return vec![pattern.into()];
    }
    let mut all = vec![String::new()];
    let mut rest = pattern;
    while let Some((before, (choices, after))) = rest
        .split_once('{')
        .and_then(|(before, inside)| Some((before, inside.split_once('}')?)))
    {
        if choices.contains('{') || all.len() * choices.split(',').count() > MOST {
            return vec![pattern.into()];
        }
        let longer = |start| {
            choices
                .split(',')
                .map(move |choice| format!("{start}{before}{choice}"))
        };
        all = all.into_iter().flat_map(longer).collect();
        rest = after;
    }
    all.into_iter().map(|start| start + rest).collect()
}

/// The fields of an object that are not `known`.
fn others<'v>(object: &'v Value, known: &[&str]) -> impl Iterator<Item = (&'v String, &'v Value)> {
    let fields = object.as_object().into_iter().flatten();
    fields.filter(|(key, _)| !known.contains(&key.as_str()))
}
