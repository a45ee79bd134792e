//! Why a line is no header.

use super::finding::Finding;
use crate::{
    Repair, Status,
    body::is_fence,
    closest,
    header::{Header, bracketed},
    is_id,
    text::{Line, Span, excerpt},
};

const SHAPE: &str = "write `[id] Name (status)` or `ref [id] Name (uri)`";

pub(super) fn explain(line: Line<'_>) -> Finding<'_> {
    let text = line.content.trim();
    let Some((id, rest)) = bracketed(text) else {
        return without_brackets(text);
    };
    if !is_id(id) {
        let fix = "use ASCII letters, digits and `-`, with `/` between parts";
        return Finding::new(id, format!("`{}` is not an id", excerpt(id)), fix);
    }
    if !text.starts_with('[') {
        let cause = format!("the header of `{id}` does not parse");
        return Finding::new(text, cause, format!("{SHAPE}, with no blank in the uri"));
    }
    let groups = rest
        .split('(')
        .skip(1)
        .filter_map(|group| Some(group.split_once(')')?.0));
    if let Some(status) = groups.filter(|word| word.parse::<Status>().is_ok()).last() {
        return match text[Span::locate(status, text).end as usize + 1..].trim_start() {
            "" => Finding::new(
                text,
                format!("`{id}` needs a name, with a blank on each side"),
                SHAPE,
            ),
            after => after_the_status(line, id, after),
        };
    }
    match status_word(rest) {
        Some(word) => unknown_status(line, word),
        None => {
            let end = rest
                .find(" @")
                .map_or(&text[text.len()..], |at| &rest[at..at]);
            Finding::new(
                text,
                format!("`{id}` has no status"),
                "end the line with one, such as `(notstarted)`",
            )
            .with_repair(Repair::replacing(line, end, " (notstarted)"))
        }
    }
}

/// Whether a line that does not parse has the brackets and the status of a header.
pub(super) fn was_meant_as_one(text: &str) -> bool {
    let Some((id, rest)) = text
        .strip_prefix('[')
        .and_then(|rest| rest.split_once("] "))
    else {
        return false;
    };
    // `[x]` and `[ ]` start the items of a checklist.
    let is_word = id.len() > 1 && !id.contains(char::is_whitespace);
    is_word
        && status_word(rest)
            .is_some_and(|word| word.parse::<Status>().is_ok() || synonym(word).is_some())
}

fn without_brackets(text: &str) -> Finding<'_> {
    let (cause, fix) = match is_fence(text) {
        true => (
            "a code fence stands where a header has to",
            "delete it, or the delimiter above it",
        ),
        false => (
            "the line above is a delimiter, so this one has to be a header",
            "write `[id] Name (status)`, or use `***` for a rule within a description",
        ),
    };
    Finding::new(text, cause, fix)
}

fn after_the_status<'a>(line: Line<'a>, id: &str, after: &'a str) -> Finding<'a> {
    let mut keys = after
        .split('@')
        .skip(1)
        .filter_map(|rest| Some(rest.split_once('(')?.0));
    let is_key = |key: &&str| {
        key.starts_with(|first: char| first.is_ascii_alphabetic())
            && key.chars().all(|it| it.is_ascii_alphanumeric())
    };
    let Some(key) = keys.find(|key| !is_key(key)) else {
        let cause = format!("only annotations may follow the status of `{id}`");
        return Finding::new(after, cause, "write each as `@key(value)`, after a blank");
    };
    let plain: String = key.chars().filter(char::is_ascii_alphanumeric).collect();
    let cause = format!(
        "`{}` is not a key, which has only ASCII letters and digits, and a letter first",
        excerpt(key)
    );
    match is_key(&&*plain) {
        true => Finding::new(key, cause, format!("write `@{}`", excerpt(&plain)))
            .with_repair(Repair::replacing(line, key, &plain)),
        false => Finding::new(key, cause, "rename it"),
    }
}

fn unknown_status<'a>(line: Line<'a>, word: &'a str) -> Finding<'a> {
    let cause = format!("`{}` is not a status", excerpt(word));
    let Some(status) =
        synonym(word).or_else(|| closest(word.trim(), Status::ALL.map(Status::as_str)))
    else {
        return Finding::new(
            word,
            cause,
            "use planning, notstarted, started, reviewing, complete or blocked",
        );
    };
    let repair = Repair::replacing(line, word, status);
    let parses = repair
        .lines()
        .all(|line| Header::parse(line.trim()).is_some());
    Finding::new(word, cause, format!("did you mean `{status}`?"))
        .with_repair(repair.certain_if(parses && synonym(word).is_some()))
}

/// What is in the parentheses before any annotations.
fn status_word(rest: &str) -> Option<&str> {
    let before_annotations = rest.split(" @").next()?.trim_end();
    Some(before_annotations.strip_suffix(')')?.rsplit_once('(')?.1)
}

fn synonym(word: &str) -> Option<&'static str> {
    match word.trim().to_lowercase().as_str() {
        "done" | "finished" | "closed" | "completed" => Some("complete"),
        "todo" | "to do" | "open" | "pending" | "not_started" => Some("notstarted"),
        "wip" | "doing" | "in progress" | "in-progress" | "in_progress" => Some("started"),
        _ => None,
    }
}
