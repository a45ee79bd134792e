use std::{borrow::Cow, hash::BuildHasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::{
    Diagnostic,
    diagnostic::Report,
    encoding::Encoding,
    header::Header,
    text::{Span, lines},
};

pub(crate) const DEFAULT_DELIMITER: &str = "---";

/// One `.vine` file: its text as it was, and an index of its nodes.
///
/// A broken plan still lists the nodes that could be made out, but only a [valid](Plan::is_valid) one is sure
/// to have unique ids, no cycle and a root that reaches everything.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub(crate) text: String,
    pub(crate) encoding: Encoding,
    /// The input, when it is not text.
    pub(crate) undecoded: Option<Vec<u8>>,
    /// Everything up to and including the first `---` line.
    pub(crate) preamble: Span,
    pub(crate) has_connectives: bool,
    pub(crate) nodes: Vec<NodeData>,
    /// The dependencies of all nodes, in file order.
    pub(crate) edges: Vec<Edge>,
    /// Each node comes after those that it depends on.
    pub(crate) order: Vec<u32>,
    pub(crate) ids: IdTable,
    pub(crate) report: Report,
}

#[derive(Clone, Debug)]
pub(crate) struct NodeData {
    pub(crate) header: Header,
    pub(crate) header_parses: bool,
    pub(crate) line: u32,
    /// The trimmed header line, which the spans in `header` are relative to.
    pub(crate) header_line: Span,
    /// The header line and the body, with their line ends.
    pub(crate) block: Span,
    pub(crate) edges: Span,
}

impl NodeData {
    pub(crate) fn id<'a>(&self, text: &'a str) -> &'a str {
        self.header.id.of(self.header_line.of(text))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) id: Span,
    pub(crate) line: u32,
    pub(crate) target: Option<u32>,
}

/// Finds a node by id without holding a copy of the id.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdTable {
    /// Where each id is in the text, and its node.
    table: HashTable<(Span, u32)>,
    hasher: RandomState,
}

impl IdTable {
    pub(crate) fn with_capacity(capacity: usize) -> IdTable {
        IdTable {
            table: HashTable::with_capacity(capacity),
            hasher: RandomState::default(),
        }
    }

    pub(crate) fn find(&self, id: &str, text: &str) -> Option<u32> {
        let is_it = |(span, _): &(Span, u32)| text.as_bytes()[span.range()] == *id.as_bytes();
        self.table
            .find(self.hasher.hash_one(id), is_it)
            .map(|&(_, index)| index)
    }

    /// For following an edit that moves ids, and changes none.
    pub(crate) fn spans_mut(&mut self) -> impl Iterator<Item = &mut Span> {
        self.table.iter_mut().map(|(span, _)| span)
    }

    /// Adds a node whose `id` is a slice of `text`, or returns the earlier one that has that id.
    pub(crate) fn insert(&mut self, index: u32, id: &str, text: &str) -> Result<(), u32> {
        let rehash = |(span, _): &(Span, u32)| self.hasher.hash_one(span.of(text));
        let entry = self.table.entry(
            self.hasher.hash_one(id),
            |(span, _)| span.of(text) == id,
            rehash,
        );
        let (_, first) = *entry.or_insert((Span::locate(id, text), index)).get();
        if first == index { Ok(()) } else { Err(first) }
    }
}

impl Plan {
    /// The bytes that were parsed.
    pub fn to_bytes(&self) -> Cow<'_, [u8]> {
        match &self.undecoded {
            Some(bytes) => Cow::Borrowed(bytes),
            None => self
                .encoding
                .encode(&self.text)
                .unwrap_or(Cow::Borrowed(self.text.as_bytes())),
        }
    }

    /// The decoded text, without a byte order mark.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether there is no error. Warnings are allowed.
    pub fn is_valid(&self) -> bool {
        self.report.errors == 0
    }

    /// The first [`MAX_DIAGNOSTICS`](crate::MAX_DIAGNOSTICS) problems, in file order.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.report.kept
    }

    /// How many more problems there are than [`diagnostics`](Plan::diagnostics) lists.
    pub fn omitted_diagnostics(&self) -> usize {
        self.report.errors + self.report.warnings - self.report.kept.len()
    }

    /// The value of a preamble key, given in any case. Of several, the last counts.
    pub fn metadata(&self, key: &str) -> Option<&str> {
        metadata(self.preamble.of(&self.text), key)
    }

    pub(crate) fn delimiter(&self) -> &str {
        delimiter(self.preamble.of(&self.text))
    }

    pub(crate) fn errors(&self) -> Vec<Diagnostic> {
        self.diagnostics()
            .iter()
            .filter(|diagnostic| diagnostic.is_error())
            .cloned()
            .collect()
    }
}

/// A preamble line as its trimmed key and value.
pub(crate) fn metadata_entry(line: &str) -> Option<(&str, &str)> {
    line.split_once(':')
        .map(|(key, value)| (key.trim(), value.trim()))
}

fn metadata<'a>(preamble: &'a str, wanted: &str) -> Option<&'a str> {
    let entries = lines(preamble).filter_map(|line| metadata_entry(line.content));
    entries
        .filter(|(key, _)| key.eq_ignore_ascii_case(wanted))
        .last()
        .map(|(_, value)| value)
}

pub(crate) fn delimiter(preamble: &str) -> &str {
    metadata(preamble, "delimiter")
        .filter(|value| !value.is_empty())
        .unwrap_or(DEFAULT_DELIMITER)
}
