//! One node's lines, and the splices that change as few of them as they can.

use std::borrow::Cow;

use super::EditError;
use crate::{
    Plan,
    body::BodyLine,
    header::{self, Header},
    text::{Line, Span, ends_line, line_ending, lines},
};

#[derive(Clone, Debug)]
pub(crate) struct Block<'a> {
    pub(crate) id: Cow<'a, str>,
    /// The delimiter and blank lines above the header.
    pub(crate) gap: Cow<'a, str>,
    /// The header and body. The last line has a line end even if the file's has none.
    pub(crate) text: Cow<'a, str>,
}

/// Cuts a plan below its preamble into blocks and whatever trails the last one.
pub(crate) fn split(plan: &Plan) -> (Vec<Block<'_>>, Cow<'_, str>) {
    let text = plan.text();
    let terminated = |part| match part {
        "" => Cow::Borrowed(part),
        _ if ends_line(part) => Cow::Borrowed(part),
        _ => Cow::Owned(format!("{part}{}", line_ending(text))),
    };
    let mut end = plan.preamble.end as usize;
    let blocks = plan.nodes().map(|node| {
        let span = node.data().block.range();
        let gap = &text[std::mem::replace(&mut end, span.end)..span.start];
        Block {
            id: node.id().into(),
            gap: gap.into(),
            text: terminated(node.source()),
        }
    });
    (blocks.collect(), terminated(&text[end..]))
}

/// The fields of a header line, for checking that it reads back as meant.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Fields {
    pub(crate) kind: crate::Kind,
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) detail: String,
    pub(crate) annotations: crate::Annotations,
}

impl Fields {
    pub(crate) fn of(line: &str) -> Option<Fields> {
        if line.contains(['\n', '\r']) {
            return None;
        }
        let header = Header::parse(line)?;
        Some(Fields {
            kind: header.kind,
            id: header.id.of(line).to_owned(),
            name: header.name.of(line).to_owned(),
            detail: header.detail.of(line).to_owned(),
            annotations: header::annotation_map(header.annotations.of(line)),
        })
    }
}

impl Block<'_> {
    /// The trimmed header line and its parts.
    pub(crate) fn header(&self) -> (&str, Header) {
        let line = lines(&self.text)
            .next()
            .map_or("", |line| line.content.trim());
        (line, Header::parse(line).unwrap_or_default())
    }

    /// Replaces one part of the header, provided that the line then means what `intend` makes of its fields.
    pub(super) fn splice_header(
        &mut self,
        part: impl FnOnce(Header) -> Span,
        text: &str,
        intend: impl FnOnce(&mut Fields),
        refusal: impl FnOnce() -> EditError,
    ) -> Result<(), EditError> {
        let (old, header) = self.header();
        let mut new = old.to_owned();
        new.replace_range(part(header).range(), text);
        let mut intended = Fields::of(old);
        if let Some(fields) = &mut intended {
            intend(fields);
        }
        if intended.is_none() || Fields::of(&new) != intended {
            return Err(refusal());
        }
        let range = Span::locate(old, &self.text).range();
        self.text.to_mut().replace_range(range, &new);
        Ok(())
    }

    pub(crate) fn body(&self) -> impl Iterator<Item = (Line<'_>, BodyLine<'_>)> {
        lines(&self.text)
            .skip(1)
            .map(|line| (line, BodyLine::parse(line.content)))
    }

    /// Adds a line after the last one that canonical form would put before it.
    pub(super) fn insert(&mut self, new: BodyLine<'_>) {
        let header = lines(&self.text).next();
        let before = self
            .body()
            .filter(|(_, old)| old.canonical_place() <= new.canonical_place());
        // Blank lines at the end are spacing to the eye, so a line that is not description stays above them.
        let before = before
            .filter(|(line, _)| new.is_text() || !line.is_blank())
            .map(|(line, _)| line);
        let Some(above) = before.last().or(header) else {
            return;
        };
        let at = Span::locate(above.whole, &self.text).end as usize;
        let line = new.render() + above.ending();
        self.text.to_mut().insert_str(at, &line);
    }

    /// Makes the lines that `selects` picks read as `wanted`, in place, leaving alone those that already do.
    pub(super) fn replace_all(
        &mut self,
        selects: impl Fn(BodyLine<'_>) -> bool,
        wanted: &[BodyLine<'_>],
    ) {
        let old: Vec<_> = self
            .body()
            .map(|(_, line)| line)
            .filter(|&line| selects(line))
            .collect();
        let head = old.iter().zip(wanted).take_while(|(a, b)| a == b).count();
        let tail = old[head..]
            .iter()
            .rev()
            .zip(wanted[head..].iter().rev())
            .take_while(|(a, b)| a == b)
            .count();
        let outdated = head..old.len() - tail;
        let fresh = &wanted[head..wanted.len() - tail];
        if old.is_empty() {
            // Each insertion reads the whole body. Lines that belong in one place can follow the first of them in one pass.
            let is_one_run = fresh
                .windows(2)
                .all(|pair| pair[0].canonical_place() == pair[1].canonical_place());
            if fresh.len() < 2 || !is_one_run {
                return fresh.iter().for_each(|&line| self.insert(line));
            }
            self.insert(fresh[0]);
            return self.replace_all(selects, wanted);
        }
        let ending = line_ending(&self.text);
        let fresh: String = fresh.iter().map(|line| line.render() + ending).collect();
        let mut text = lines(&self.text)
            .next()
            .map_or("", |header| header.whole)
            .to_owned();
        let mut seen = 0;
        for (line, parsed) in self.body() {
            let index = selects(parsed).then_some(seen);
            seen += usize::from(index.is_some());
            if index == Some(0) && head == 0 {
                text.push_str(&fresh);
            }
            if !index.is_some_and(|index| outdated.contains(&index)) {
                text.push_str(line.whole);
            }
            if index.is_some_and(|index| index + 1 == head) {
                text.push_str(&fresh);
            }
        }
        self.text = text.into();
    }
}
