//! The first line of a node.

use std::collections::BTreeMap;

use grammar::{Grammar, Rule};
use pest::Parser;
use serde::{Deserialize, Serialize};

use crate::{
    MAX_HEADER_BYTES, Status,
    keys::{REVIEW, adds_up},
    text::Span,
};

mod grammar {
    #![allow(unreachable_pub, reason = "pest generates `pub enum Rule`")]

    #[derive(pest_derive::Parser)]
    #[grammar = "header.pest"]
    pub(super) struct Grammar;
}

/// Up to this length, no header makes the grammar backtrack enough to matter.
const LONG_HEADER: usize = 128;

/// What sort of node a block is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Work with a status.
    #[default]
    Task,
    /// Stands for another plan.
    Ref,
    /// Satisfied when one of its dependencies is.
    AnyOf,
    /// Satisfied when all of its dependencies are.
    AllOf,
}

impl Kind {
    /// The name in JSON, which but for a task is also the header's keyword.
    pub fn as_str(self) -> &'static str {
        match self {
            Kind::Task => "task",
            Kind::Ref => "ref",
            Kind::AnyOf => "anyof",
            Kind::AllOf => "allof",
        }
    }

    /// Whether this is `anyof` or `allof`.
    pub fn is_connective(self) -> bool {
        matches!(self, Kind::AnyOf | Kind::AllOf)
    }
}

/// The values of each `@key(a, b)` of a header.
pub type Annotations = BTreeMap<String, Vec<String>>;

/// Whether `text` can be a node's id.
pub fn is_id(text: &str) -> bool {
    text.split('/').all(|part| {
        !part.is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    })
}

/// The parts of a header, as spans of its trimmed line.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Header {
    pub(crate) kind: Kind,
    pub(crate) status: Option<Status>,
    pub(crate) id: Span,
    pub(crate) name: Span,
    /// What is in the parentheses: a status or a URI. Empty for a connective.
    pub(crate) detail: Span,
    /// The rest of the line, with the blank before each annotation.
    pub(crate) annotations: Span,
}

impl Header {
    pub(crate) fn parse(line: &str) -> Option<Header> {
        if line.len() > MAX_HEADER_BYTES || !line.starts_with(['[', 'r', 'a']) {
            return None;
        }
        if let Some(header) = Header::of_plain_task(line) {
            return Some(header);
        }
        if line.len() > LONG_HEADER {
            Header::by_grammar(&without_dead_ends(line))
        } else {
            Header::by_grammar(line)
        }
    }

    /// Nearly every header is `[id] name (status)`, with no parenthesis in the name, and the grammar takes ten times as long to say so.
    fn of_plain_task(line: &str) -> Option<Header> {
        let (id, rest) = line.strip_prefix('[')?.split_once(']')?;
        let (name, rest) = rest.strip_prefix(' ')?.split_once('(')?;
        let name = name.strip_suffix(' ')?;
        let (word, tail) = rest.split_once(')')?;
        let status = Status::ALL
            .into_iter()
            .find(|status| status.as_str() == word)?;
        let is_plain = is_id(id)
            && !name.is_empty()
            && name.trim() == name
            && (tail.is_empty()
                || line.len() <= LONG_HEADER && Grammar::parse(Rule::tail, tail).is_ok());
        let span = |part| Span::locate(part, line);
        is_plain.then(|| Header {
            kind: Kind::Task,
            status: Some(status),
            id: span(id),
            name: span(name),
            detail: span(word),
            annotations: span(tail),
        })
    }

    fn by_grammar(line: &str) -> Option<Header> {
        let mut header = Header::default();
        let mut tail = 0;
        for pair in Grammar::parse(Rule::header, line).ok()? {
            let part = pair.as_str();
            let span = Span::locate(
                if pair.as_rule() == Rule::uri {
                    part
                } else {
                    part.trim()
                },
                line,
            );
            match pair.as_rule() {
                Rule::connective_kind => {
                    header.kind = if part == "anyof" {
                        Kind::AnyOf
                    } else {
                        Kind::AllOf
                    }
                }
                Rule::id => header.id = span,
                Rule::task_name | Rule::ref_name | Rule::connective_name => {
                    header.name = span;
                    tail = span.end;
                }
                Rule::status => {
                    header.status = part.parse().ok();
                    header.detail = span;
                    tail = span.end + 1;
                }
                Rule::uri => {
                    header.kind = Kind::Ref;
                    header.detail = span;
                    tail = span.end + 1;
                }
                _ => {}
            }
        }
        header.annotations = Span::new(tail as usize, line.len());
        (header.name.start < header.name.end).then_some(header)
    }

    /// What can be made of a line that does not parse: its id, so that its dependants are not at fault too.
    pub(crate) fn salvage(line: &str) -> Header {
        let id = bracketed(line).map(|(id, _)| Span::locate(id.trim(), line));
        Header {
            id: id.unwrap_or_default(),
            ..Header::default()
        }
    }
}

/// The grammar tries each place where the name could end, and follows the annotations from there. All that start before
/// the last stretch that is no annotation would fail at it, at a quadratic cost, so their `@` is blotted out.
fn without_dead_ends(line: &str) -> String {
    let obstacle = line
        .split_inclusive(')')
        .rfind(|stretch| Grammar::parse(Rule::tail, stretch).is_err());
    let (doomed, rest) =
        line.split_at(obstacle.map_or(0, |stretch| Span::locate(stretch, line).start as usize));
    doomed.replace('@', "!") + rest
}

/// One `@key(values)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Annotation<'a> {
    pub(crate) key: &'a str,
    values: &'a str,
    /// As typed, with the blanks before it.
    pub(crate) whole: &'a str,
}

impl<'a> Annotation<'a> {
    pub(crate) fn has_key(self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }

    pub(crate) fn values(self) -> impl Iterator<Item = &'a str> {
        self.values
            .split(',')
            .map(str::trim)
            .filter(|value| !value.is_empty())
    }
}

/// Splits the `annotations` part of a parsed header.
pub(crate) fn annotations(tail: &str) -> impl Iterator<Item = Annotation<'_>> {
    tail.split_inclusive(')').filter_map(|whole| {
        let (key, values) = whole
            .trim_start()
            .strip_prefix('@')?
            .strip_suffix(')')?
            .split_once('(')?;
        Some(Annotation { key, values, whole })
    })
}

/// Where a key is repeated, the last one counts, unless its values add up.
pub(crate) fn annotation_map(tail: &str) -> Annotations {
    let mut map = Annotations::new();
    for found in annotations(tail) {
        add_annotation(
            &mut map,
            found.key,
            found.values().map(str::to_owned).collect(),
        );
    }
    map
}

pub(crate) fn render_annotation(key: &str, values: &[String]) -> String {
    format!(" @{key}({})", values.join(", "))
}

pub(crate) fn render(
    kind: Kind,
    id: &str,
    name: &str,
    detail: &str,
    annotations: &Annotations,
) -> String {
    let mut line = match kind {
        Kind::Task => format!("[{id}] {name} ({detail})"),
        Kind::Ref => format!("ref [{id}] {name} ({detail})"),
        Kind::AnyOf | Kind::AllOf => format!("{} [{id}] {name}", kind.as_str()),
    };
    line.extend(
        annotations
            .iter()
            .map(|(key, values)| render_annotation(key, values)),
    );
    line
}

pub(crate) fn bracketed(line: &str) -> Option<(&str, &str)> {
    let (keyword, rest) = line.split_once('[')?;
    (keyword.len() < 8).then(|| rest.split_once(']'))?
}

#[test]
fn blotting_out_dead_ends_changes_no_header() {
    const PARTS: [&str; 5] = [" (started)", " @a(", ")", " x", " (@u)v)"];
    for (start, number) in ["[a] A", "ref [a] A", "anyof [a] A"]
        .into_iter()
        .flat_map(|start| (0..5_usize.pow(5)).map(move |number| (start, number)))
    {
        let line: String = [start]
            .into_iter()
            .chain((0..5).map(|place| PARTS[number / 5_usize.pow(place) % 5]))
            .collect();
        let [plain, blotted] = [&line, &without_dead_ends(&line)]
            .map(|line| format!("{:?}", Header::by_grammar(line)));
        assert_eq!(plain, blotted, "{line}");
    }
}

#[test]
fn a_plain_task_is_read_as_the_grammar_reads_it() {
    const PARTS: [&str; 8] = [
        " (started)",
        "(blocked)",
        " @a(b)",
        " ",
        "\u{A0}",
        "x",
        "\t",
        "]",
    ];
    let mut plain = 0;
    for start in ["[a] ", "[a/1]", "[a b] "] {
        for number in 0..8_usize.pow(4) {
            let parts = (0..4).map(|place| PARTS[number / 8_usize.pow(place) % 8]);
            let line: String = [start].into_iter().chain(parts).collect();
            if let header @ Some(_) = Header::of_plain_task(&line) {
                assert_eq!(
                    format!("{header:?}"),
                    format!("{:?}", Header::by_grammar(&line)),
                    "{line}"
                );
                plain += 1;
            }
        }
    }
    assert!(plain > 10);
}

/// Adds one more `@key(values)` to those of a node.
pub(crate) fn add_annotation(annotations: &mut Annotations, key: &str, values: Vec<String>) {
    let known = if adds_up(key) {
        annotations.remove(key)
    } else {
        None
    };
    let mut all = match known {
        // `@review()` asks for a person, which it would no longer say beside other values.
        Some(known)
            if key.eq_ignore_ascii_case(REVIEW) && known.is_empty() != values.is_empty() =>
        {
            [known, vec!["human".into()]].concat()
        }
        Some(known) if known == values => Vec::new(),
        known => known.unwrap_or_default(),
    };
    all.extend(values);
    annotations.insert(key.into(), all);
}
