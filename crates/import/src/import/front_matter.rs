//! The YAML at the top of a Markdown file. People and agents edit it by hand, so each field is read on its own, and one
//! that is not valid YAML does not cost the others.

use std::{cell::Cell, collections::BTreeMap};

use serde::de::DeserializeOwned;
use serde_json::Value;

#[derive(Default)]
pub(super) struct FrontMatter {
    /// Each key in lower case, and all that follows its colon up to the next key.
    fields: Vec<(String, String)>,
    unread: Vec<String>,
    has_guessed: Cell<bool>,
}

impl FrontMatter {
    /// The front matter, if there is any, and the rest of the file.
    pub(super) fn split(text: &str) -> (Option<FrontMatter>, &str) {
        let (opening, inside) = text.trim_start().split_once('\n').unwrap_or_default();
        if opening.trim_end() != "---" {
            return (None, text);
        }
        let mut length = 0;
        let mut closing = None;
        for line in inside.split_inclusive('\n') {
            // The rest of a line that starts like this is text.
            if line.starts_with("---") || line.trim_end() == "..." {
                closing = Some(length);
                break;
            }
            length += line.len();
        }
        let (fields, rest) = match (text_start(&inside[..length]), closing) {
            (None, Some(end)) => {
                let rest = inside[end..].trim_start_matches(['-', '.']);
                let rest = rest.trim_start_matches([' ', '\t']);
                return (Some(FrontMatter::parse(&inside[..end])), rest);
            }
            (Some(start), _) => inside.split_at(start),
            (None, None) => inside.split_once("\n\n").unwrap_or((inside, "")),
        };
        let fields = FrontMatter::parse(fields);
        fields.has_guessed.set(true);
        (Some(fields), rest)
    }

    pub(super) fn parse(yaml: &str) -> FrontMatter {
        let mut parsed = FrontMatter::default();
        let mut is_in_field = false;
        for line in yaml.lines() {
            let continues = line.is_empty() || line.starts_with([' ', '\t', '-', ']', '}']);
            if let Some((key, value)) = field(line) {
                let key = key.to_lowercase();
                let earlier = parsed.fields.iter().position(|(other, _)| *other == key);
                if let Some(place) = earlier {
                    let (key, value) = parsed.fields.remove(place);
                    parsed.unread.push(format!("{key}:{value}"));
                }
                parsed.fields.push((key, value.to_owned()));
                is_in_field = true;
            } else if let Some((_, value)) = parsed.fields.last_mut()
                && is_in_field
                && (continues || (!line.starts_with('#') && is_unclosed(value)))
            {
                value.push('\n');
                value.push_str(line);
            } else if !line.trim().is_empty() {
                parsed.unread.push(line.into());
                is_in_field &= line.starts_with('#');
            }
        }
        parsed
    }

    /// Comments, lines that belong to no field, and the earlier values of a repeated key.
    pub(super) fn unread(&self) -> String {
        self.unread.join("\n")
    }

    /// A field of any shape.
    pub(super) fn value(&self, key: &str) -> Value {
        let raw = self.raw(key).unwrap_or_default();
        match from_yaml::<Value>(raw) {
            Some(value) if !has_hash(raw) => value.unwrap_or_default(),
            _ => unquoted(raw).into(),
        }
    }

    /// Like [`text`](Self::text), but the `#12` of `Fix #12` is kept, though YAML takes it for a comment.
    pub(super) fn prose(&self, key: &str) -> Option<String> {
        match self.raw(key)? {
            raw if has_hash(raw) => Some(raw.trim().into()),
            _ => self.text(key),
        }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|(key, _)| key.as_str())
    }

    /// Whether something that was asked for so far was not valid YAML.
    pub(super) fn has_guessed(&self) -> bool {
        self.has_guessed.get()
    }

    pub(super) fn text(&self, key: &str) -> Option<String> {
        let raw = self.raw(key)?;
        let text = from_yaml::<String>(raw).unwrap_or_else(|| {
            self.has_guessed.set(true);
            Some(unquoted(raw).to_owned())
        })?;
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// A list, or a single value, or several with commas between them.
    pub(super) fn list(&self, key: &str) -> Vec<String> {
        let Some(raw) = self.raw(key) else {
            return Vec::new();
        };
        if let Some(list) = from_yaml::<Vec<String>>(raw) {
            return list.unwrap_or_default();
        }
        let text = self.text(key).unwrap_or_default();
        let text = text.trim_start_matches('[').trim_end_matches(']');
        let values = text.split([',', '\n']);
        let values = values.map(|value| unquoted(value.trim().trim_start_matches("- ")));
        values.filter(|it| !it.is_empty()).map(Into::into).collect()
    }

    fn raw(&self, key: &str) -> Option<&str> {
        let (_, raw) = self.fields.iter().rfind(|(other, _)| other == key)?;
        Some(raw)
    }
}

/// Where the text starts, if the closing line has been left out: at a heading, or at prose after a blank line.
fn text_start(yaml: &str) -> Option<usize> {
    let lines: Vec<_> = yaml.split_inclusive('\n').collect();
    let is_blank = |line: &str| line.trim().is_empty();
    let starts_field = |line: &&str| {
        field(line).is_some_and(|(key, _)| key.starts_with(|first: char| first.is_lowercase()))
    };
    let mut start = 0;
    for (number, &line) in lines.iter().enumerate() {
        let follows_blank = number > 0 && is_blank(lines[number - 1]);
        let is_prose =
            !is_blank(line) && !line.starts_with([' ', '\t', '-']) && field(line).is_none();
        // With a field right below it, it is a comment or a stray line.
        if (line.starts_with("## ") || (follows_blank && is_prose))
            && !lines.get(number + 1).is_some_and(starts_field)
        {
            return Some(start);
        }
        start += line.len();
    }
    None
}

/// The key and the start of the value, if the line starts a field.
fn field(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once(':')?;
    let key = unquoted(key);
    let is_word = key
        .chars()
        .all(|it| it.is_alphanumeric() || "_-.".contains(it));
    let is_field = is_word
        && !key.is_empty()
        && !line.starts_with([' ', '\t', '-'])
        && !value.starts_with("//");
    is_field.then_some((key, value))
}

/// Whether a list or a quoted text goes on in the next line.
fn is_unclosed(raw: &str) -> bool {
    let raw = raw.trim();
    let pairs = [('[', ']'), ('"', '"'), ('\'', '\'')];
    pairs.iter().any(|&(start, end)| {
        raw.strip_prefix(start)
            .is_some_and(|rest| !rest.contains(end))
    })
}

/// Whether it is a text without quotes, of which YAML would take a part for a comment.
fn has_hash(raw: &str) -> bool {
    raw.contains(" #")
        && !raw
            .trim_start()
            .starts_with(['"', '\'', '|', '>', '[', '-'])
}

/// The outer `None` is for what is not valid, and the inner one for YAML's null. Asking for strings keeps the id `1.10`
/// from becoming the number 1.1.
fn from_yaml<T: DeserializeOwned>(raw: &str) -> Option<Option<T>> {
    let document = format!("value: {raw}\n");
    let mut fields: BTreeMap<String, Option<T>> = serde_saphyr::from_str(&document).ok()?;
    fields.remove("value")
}

fn unquoted(text: &str) -> &str {
    let text = text.trim();
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).unwrap_or(text)
}
