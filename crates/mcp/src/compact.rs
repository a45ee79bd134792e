//! `--compact`: answers that leave room in a model's context. It shortens them as JSON, since the caller chooses a
//! task's fields by their names there.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::{
    error::Result,
    reply::{Body, Json},
    schema::{self, Schema},
    tool::parse,
};

/// In bytes. The lines that may follow an answer fit in what is left of 20,000 characters.
const ROOM: usize = 19_500;
/// No more tasks than this fit.
const MOST_ITEMS: usize = 500;
const SHORTEST_TEXT: usize = 64;
const USUAL_FIELDS: [&str; 6] = ["id", "shortName", "status", "file", "vine", "by"];

#[derive(Default, Deserialize, JsonSchema)]
pub(crate) struct Compact {
    /// The fields of each task to return, such as description, dependencies, decisions or annotations. By default, a task in a list has id, shortName, status and file.
    fields: Option<Vec<String>>,
    /// Skips this many entries of each list.
    #[serde(default)]
    offset: usize,
    #[serde(skip)]
    is_repeatable: bool,
}

impl Compact {
    /// Adds the arguments to a tool's schema. To get the rest, a tool is called again, so one that writes has no `offset`.
    pub(crate) fn extend(tool: &mut Schema, is_repeatable: bool) {
        let own = schema::of::<Compact>();
        if let (Some(Value::Object(all)), Some(Value::Object(own))) =
            (tool.get_mut("properties"), own.get("properties"))
        {
            all.extend(
                own.clone()
                    .into_iter()
                    .filter(|(name, _)| is_repeatable || name != "offset"),
            );
        }
    }

    /// Takes its own out of the `arguments` for a tool with this schema.
    pub(crate) fn take(
        arguments: &mut Map<String, Value>,
        tool: &Schema,
        is_repeatable: bool,
    ) -> Result<Compact> {
        let names = ["fields"]
            .into_iter()
            .chain(is_repeatable.then_some("offset"));
        let own: Map<_, _> = names
            .filter_map(|name| arguments.shift_remove_entry(name))
            .collect();
        let compact = Compact {
            is_repeatable,
            ..parse(own.into())?
        };
        let has_limit = tool
            .get("properties")
            .is_some_and(|all| all.get("limit").is_some());
        if has_limit && compact.offset > 0 {
            let limit = arguments
                .get("limit")
                .map_or(Some(u32::MAX.into()), Value::as_u64);
            arguments.extend(limit.map(|limit| {
                (
                    "limit".into(),
                    limit.saturating_add(compact.offset as u64).into(),
                )
            }));
        }
        Ok(compact)
    }

    /// Returns the blocks of text: the answer, and perhaps a note on what it lacks.
    pub(crate) fn fit(&self, body: Body) -> Vec<String> {
        let (text, note) = match body {
            Body::Text(text) => (text, None),
            Body::Json(json) => self.fit_json(*json),
        };
        [fit_text(&text)].into_iter().chain(note).collect()
    }

    fn fit_json(&self, mut answer: Json) -> (String, Option<String>) {
        self.shorten_tasks(&mut answer.main, false);
        for (name, mut field) in std::mem::take(&mut answer.detailed) {
            if self.fields.is_some() {
                self.shorten_tasks(&mut field, false);
            }
            answer.main[name] = field;
        }
        let mut shown = 0;
        for list in lists_of(&mut answer.main) {
            list.drain(..self.offset.min(list.len()));
            shown = shown.max(list.len());
        }
        let (whole, _) = cut(&answer, usize::MAX, None);
        if whole.len() <= ROOM {
            let has_more = self.is_repeatable && answer.has_more;
            let next = self.offset + shown;
            return (
                whole,
                has_more.then(|| format!("Call again with `offset` {next} for more.")),
            );
        }
        // Texts are cut only if not even one entry of each list fits.
        let mut longest_text = None;
        let fits = |items, longest_text| cut(&answer, items, longest_text).0.len() <= ROOM;
        while !fits(1, longest_text) && longest_text.is_none_or(|longest| longest > SHORTEST_TEXT) {
            longest_text = Some(longest_text.map_or(ROOM * 3 / 4, |longest: usize| longest / 2));
        }
        let counts: Vec<_> = (1..=MOST_ITEMS).collect();
        let items = counts
            .partition_point(|&items| fits(items, longest_text))
            .max(1);
        let (text, omitted) = cut(&answer, items, longest_text);
        let rest = match self.is_repeatable {
            true => format!("call again with `offset` {} for them", self.offset + items),
            false => "vine_next and vine_read list them".into(),
        };
        let notes = [
            (omitted > 0).then(|| format!("{omitted} more entries did not fit: {rest}.")),
            longest_text.map(|_| "What ends in … was cut. The plan's file has a task's whole text, and `vine brief` prints the whole brief.".into()),
        ];
        (
            text,
            Some(Vec::from_iter(notes.into_iter().flatten()).join(" ")),
        )
    }

    fn shorten_tasks(&self, value: &mut Value, is_in_list: bool) {
        match value {
            Value::Array(items) => items
                .iter_mut()
                .for_each(|item| self.shorten_tasks(item, true)),
            Value::Object(object) => {
                if is_task(object) {
                    object.retain(|name, field| match &self.fields {
                        Some(fields) => {
                            name == "id" || fields.contains(name) || is_list_of_tasks(field)
                        }
                        None => !is_in_list || USUAL_FIELDS.contains(&name.as_str()),
                    });
                }
                for field in object.values_mut() {
                    self.shorten_tasks(field, false);
                }
            }
            _ => {}
        }
    }
}

/// For a result or an error that is no JSON.
pub(crate) fn fit_text(text: &str) -> String {
    match text.len() <= ROOM {
        true => text.into(),
        false => format!(
            "{}…\nThe rest did not fit. The command line gives all of it.",
            &text[..text.floor_char_boundary(ROOM - 100)]
        ),
    }
}

fn is_list_of_tasks(value: &Value) -> bool {
    value[0].as_object().is_some_and(is_task)
}

/// A task may have further fields, or lack some, so it is known by the two that no other object has together.
fn is_task(object: &Map<String, Value>) -> bool {
    object.contains_key("shortName") && object.contains_key("kind")
}

/// Those that `offset` pages through.
fn lists_of(answer: &mut Value) -> Vec<&mut Vec<Value>> {
    match answer {
        Value::Array(list) => vec![list],
        Value::Object(object) => object
            .values_mut()
            .filter_map(Value::as_array_mut)
            .collect(),
        _ => Vec::new(),
    }
}

/// The answer with no list longer than `items`, and how many entries that has left out.
fn cut(answer: &Json, items: usize, longest_text: Option<usize>) -> (String, usize) {
    let mut omitted = 0;
    let mut shorten = |value: &Value| match value {
        Value::Array(list) => {
            omitted += list.len().saturating_sub(items);
            list.iter()
                .take(items)
                .map(|item| clipped(item, longest_text))
                .collect()
        }
        other => clipped(other, longest_text),
    };
    let main = match &answer.main {
        Value::Object(object) => object
            .iter()
            .map(|(name, field)| (name.clone(), shorten(field)))
            .collect(),
        other => shorten(other),
    };
    let result = Json {
        main,
        uncut: answer.uncut.clone(),
        omitted: answer.omitted.map(|earlier| earlier + omitted),
        ..Json::default()
    };
    (result.into_value().to_string(), omitted)
}

/// With no text longer than `longest` bytes, and no list longer than suits that.
fn clipped(value: &Value, longest: Option<usize>) -> Value {
    let Some(bytes) = longest else {
        return value.clone();
    };
    match value {
        Value::String(text) if text.len() > bytes => {
            format!("{}…", &text[..text.floor_char_boundary(bytes)]).into()
        }
        Value::Array(list) => {
            let most = bytes / 16;
            let kept = list.iter().take(most).map(|item| clipped(item, longest));
            kept.chain((list.len() > most).then(|| "…".into()))
                .collect()
        }
        Value::Object(object) => object
            .iter()
            .map(|(name, field)| (name.clone(), clipped(field, longest)))
            .collect(),
        other => other.clone(),
    }
}
