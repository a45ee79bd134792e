//! What the readers hand to the builder.

use serde_json::Value;
use vined_format::{Annotations, Status};

use crate::notes::Notes;

/// A field with one of these in its key is someone's words, however few.
const PROSE_KEYS: [&str; 7] = [
    "body",
    "comment",
    "criteria",
    "description",
    "detail",
    "note",
    "summary",
];

/// A task as its source has it, with nothing yet made to fit.
#[derive(Debug)]
pub(super) struct Item {
    pub(super) id: String,
    pub(super) title: String,
    pub(super) text: String,
    pub(super) status: Status,
    pub(super) needs: Vec<String>,
    /// The tasks that this one is a part of. They wait for it.
    pub(super) parents: Vec<String>,
    /// Whether it waits for what its parents wait for.
    pub(super) inherits_needs: bool,
    /// Whether it comes from a plan. If it then needs all the others, the plan gets no new root.
    pub(super) can_be_root: bool,
    pub(super) decisions: Vec<String>,
    pub(super) annotations: Annotations,
}

impl Item {
    pub(super) fn new(id: String, title: String, status: Status) -> Item {
        Item {
            id,
            title,
            text: String::new(),
            status,
            needs: Vec::new(),
            parents: Vec::new(),
            inherits_needs: false,
            can_be_root: false,
            decisions: Vec::new(),
            annotations: Annotations::new(),
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.status == Status::Complete
    }

    pub(super) fn annotate(&mut self, key: &str, values: impl IntoIterator<Item = String>) {
        for value in values.into_iter().filter(|value| !value.trim().is_empty()) {
            self.annotations.entry(key.into()).or_default().push(value);
        }
    }

    /// Keeps the source's word for a state that a plan has no status for.
    pub(super) fn was(&mut self, word: &str) {
        self.annotate("was", [word.to_owned()]);
    }

    /// Adds a paragraph to the text, unless `text` is blank. The heading may be empty.
    pub(super) fn add_section(&mut self, heading: &str, text: &str) {
        if text.trim().is_empty() {
            return;
        }
        if !self.text.is_empty() {
            self.text += "\n\n";
        }
        if !heading.is_empty() {
            self.text += &format!("{heading}:\n");
        }
        self.text += text.trim_end();
    }

    /// A field that a plan has no place for. It is kept in the text if it has prose, and is otherwise only reported.
    pub(super) fn add_other_field(&mut self, key: &str, value: &Value, notes: &mut Notes) {
        let lines = lines_of(value);
        let lower_key = key.to_lowercase();
        let is_for_prose = PROSE_KEYS.iter().any(|part| lower_key.contains(part));
        let has_words = lines.iter().any(|line| line.contains(char::is_alphabetic));
        if (is_for_prose && has_words) || lines.iter().any(|line| is_prose(line)) {
            self.add_section(key, &lines.join("\n"));
            notes.add("kept other fields as text", key);
        } else {
            notes.add_field(key);
        }
    }

    /// For the tools in which a dependency on an unknown task is never met. Merely to drop it would make the task ready.
    pub(super) fn wait_for_unknown(&mut self, needed: &str, notes: &mut Notes) {
        let case = format!("{} on {needed}", self.id);
        if self.status.is_pending() {
            self.status = Status::Blocked;
        }
        if self.status == Status::Blocked {
            notes.add("marked blocked, for a dependency on an unknown task", case);
            self.add_section("", &format!("Depends on {needed}, which was not found."));
        } else {
            notes.add("left out dependencies on unknown tasks", case);
        }
    }
}

/// A scalar as text, since YAML and JSON let an id or a priority be a number.
pub(super) fn scalar(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        // Some tools write the id 2 as 2.0, which must not become a subtask.
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        other => other.to_string(),
    }
}

/// All the scalars within a value, those of an object each after its key.
fn lines_of(value: &Value) -> Vec<String> {
    match value {
        Value::Null | Value::Bool(_) => Vec::new(),
        Value::Array(values) => values.iter().flat_map(lines_of).collect(),
        Value::Object(fields) => {
            let mut lines = Vec::new();
            for (key, value) in fields {
                lines.extend(lines_of(value).iter().map(|line| format!("{key}: {line}")));
            }
            lines
        }
        other => vec![scalar(other)],
    }
}

/// Tells a sentence from a date, an id or a name. Chinese and Japanese have no blanks between words.
fn is_prose(text: &str) -> bool {
    let words = text
        .split_whitespace()
        .filter(|word| word.starts_with(char::is_alphabetic));
    let ideographs = text
        .chars()
        .filter(|&letter| letter >= '\u{3040}' && letter.is_alphabetic());
    words.count() >= 3 || ideographs.count() >= 5
}
