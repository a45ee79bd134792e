//! Fits an item's text into a node, so that none of it is read as structure.

use std::collections::HashSet;

use vined_format::{Annotations, NewNode};

use super::Item;
use crate::notes::Notes;

/// With these, a header stays well below its limit.
const LONGEST_NAME: usize = 300;
const LONGEST_ANNOTATIONS: usize = 5000;

/// The node has no dependencies yet.
pub(super) fn node(item: &Item, id: &str, notes: &mut Notes) -> NewNode {
    let title = one_line(&item.title);
    let name: String = title.chars().take(LONGEST_NAME).collect();
    // What looks like an annotation in a name could be read as one.
    let name = name.trim_end().replace(") @", ")@");
    let mut text = item.text.clone();
    if name != title {
        notes.add(
            "titles that do not fit a header, and so also open the description",
            id,
        );
        text = format!("{title}\n\n{text}");
    }
    let mut node = NewNode::task(id, if name.is_empty() { id } else { &name }, item.status);
    node.description = description(&text, id, notes);
    let decisions = item.decisions.iter().map(|decision| one_line(decision));
    node.decisions = decisions.filter(|line| !line.is_empty()).collect();
    node.annotations = annotations(item, id, notes);
    node
}

fn one_line(text: &str) -> String {
    let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}

fn description(text: &str, id: &str, notes: &mut Notes) -> String {
    let text = text.replace('\0', "");
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut lines = Vec::new();
    for line in text.trim_end().trim_start_matches('\n').lines() {
        if is_structure(line) {
            notes.add("indented lines of text that would be read as structure", id);
            lines.push(format!(" {line}"));
        } else {
            lines.push(line.to_owned());
        }
    }
    lines.join("\n")
}

fn is_structure(line: &str) -> bool {
    const STARTS: [&str; 6] = ["-> ", "> ", "@artifact ", "@guidance ", "@file ", "<<<<<<<"];
    line.trim_end() == "---" || STARTS.iter().any(|start| line.starts_with(start))
}

fn annotations(item: &Item, id: &str, notes: &mut Notes) -> Annotations {
    let mut annotations = Annotations::new();
    let mut length = 0;
    for (key, values) in &item.annotations {
        // `@review()` holds a landing, and would be lost with nothing in it.
        if values.is_empty() {
            annotations.insert(key.clone(), Vec::new());
        }
        let mut seen = HashSet::new();
        for value in values {
            let fitted = fitted(key, value);
            if fitted.is_empty() || !seen.insert(fitted.clone()) {
                continue;
            }
            let cost = key.len() + fitted.len() + 4;
            if length + cost > LONGEST_ANNOTATIONS {
                let case = format!("@{key} of {id}");
                notes.add("left out values for which the header has no room", case);
                continue;
            }
            length += cost;
            if fitted != *value {
                notes.add("rewrote values", format!("`{value}` as `{fitted}`"));
            }
            annotations.entry(key.clone()).or_default().push(fitted);
        }
    }
    annotations
}

/// A comma or a closing parenthesis would end the value.
fn fitted(key: &str, value: &str) -> String {
    if key == "touches" {
        // In a footprint, `?` still matches the character that it stands in for.
        return one_line(value).replace([',', ')'], "?");
    }
    one_line(&value.replace(',', " ").replace('(', "[").replace(')', "]"))
}
