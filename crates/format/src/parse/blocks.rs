//! Splits the text below the preamble into nodes, and reports what is wrong within single lines.

use super::{
    bad_header,
    finding::{Finding, RUN_FMT},
    slips,
};
use crate::{
    Code, Diagnostic, Kind, MAX_HEADER_BYTES, Plan, Repair,
    body::{BodyLine, Fence, is_fence},
    diagnostic::Report,
    header::Header,
    plan::{self, Edge, NodeData},
    text::{Line, Lines, Span, lines},
};

/// A line of description that would be this dependency but for its arrow.
pub(super) struct NearMiss {
    pub(super) edge: Edge,
    /// Whether the line has nothing else, and is not indented as code is.
    pub(super) is_certain: bool,
}

/// Fills in the plan's nodes and edges. Returns the description lines that would be dependencies
/// but for their arrows, which are only worth a warning if they name a node.
pub(super) fn read(plan: &mut Plan, similar: &Plan) -> Vec<NearMiss> {
    let Plan {
        text,
        nodes,
        edges,
        report,
        preamble,
        ..
    } = plan;
    let delimiter = plan::delimiter(preamble.of(text));
    let mut reader = Reader {
        text,
        report,
        nodes,
        edges,
        near_misses: Vec::new(),
        similar,
        next_similar: 0,
        delimiter,
        header: None,
        fence: None,
        has_description: false,
    };

    let mut lines = lines(text);
    lines
        .by_ref()
        .take(crate::text::lines(preamble.of(text)).count())
        .for_each(drop);
    let mut in_node = false;
    while let Some(line) = lines.next() {
        if reader.is_delimiter(line, &lines) {
            in_node = false;
        } else if in_node {
            // Most blocks have no fence, and are spared the count.
            if reader.fence.is_none() && is_fence(line.content) {
                let rest = lines
                    .clone()
                    .take_while(|below| below.content != delimiter)
                    .last()
                    .unwrap_or(line);
                let block = Span::locate(line.whole, text).start as usize
                    ..Span::locate(rest.whole, text).end as usize;
                reader.fence = Some(Fence::of(&text[block]));
            }
            reader.body_line(line);
        } else if !line.is_blank() && !reader.is_heading(line, &lines) {
            reader.header_line(line);
            in_node = true;
        }
    }
    reader.near_misses
}

struct Reader<'a> {
    text: &'a str,
    report: &'a mut Report,
    nodes: &'a mut Vec<NodeData>,
    edges: &'a mut Vec<Edge>,
    near_misses: Vec<NearMiss>,
    similar: &'a Plan,
    /// The node of `similar` that the next header most likely repeats.
    next_similar: usize,
    delimiter: &'a str,
    /// That of the node in hand, if it parses.
    header: Option<Line<'a>>,
    fence: Option<Fence>,
    /// Whether the node in hand has had any that is no slip.
    has_description: bool,
}

impl<'a> Reader<'a> {
    fn add_finding(&mut self, code: Code, line: Line<'_>, finding: Finding<'_>) {
        self.report
            .add(code, || finding.on_line(self.text, line.number, code));
    }

    /// A heading or a comment between the delimiter and the header is one mistake, and the header below it is none.
    fn is_heading(&mut self, line: Line<'_>, below: &Lines<'_>) -> bool {
        let text = line.content.trim();
        let is_heading = ["#", "//", "<!--"]
            .iter()
            .any(|start| text.starts_with(start))
            && starts_with_header(below);
        if is_heading {
            let cause =
                "a plan has no headings or comments, and a block must start with its header";
            let finding =
                Finding::new(text, cause, "delete this line, or move it below the header");
            self.add_finding(
                Code::Header,
                line,
                finding.with_repair(Repair::of_line(line.number, &[])),
            );
        }
        is_heading
    }
    fn add(&mut self, code: Code, line: Line<'_>, part: &str, message: &str, fix: &str) {
        self.report.add(code, || {
            Diagnostic::at(self.text, line.number, part, code, message.into()).with_fix(fix)
        });
    }

    #[inline]
    fn is_delimiter(&mut self, line: Line<'_>, below: &Lines<'_>) -> bool {
        let Some(blanks) = line.content.strip_prefix(self.delimiter) else {
            return false;
        };
        if blanks.is_empty() {
            return true;
        }
        let is_delimiter = blanks.trim().is_empty() && starts_with_header(below);
        if is_delimiter {
            let message = "other VINE tools allow no blanks after a delimiter";
            self.add(Code::Nonstandard, line, line.content, message, RUN_FMT);
        }
        is_delimiter
    }

    fn header_line(&mut self, line: Line<'a>) {
        let trimmed = line.content.trim();
        let parsed = self.recall(trimmed).or_else(|| Header::parse(trimmed));
        match parsed {
            Some(Header {
                status: Some(status),
                detail,
                ..
            }) if detail.of(trimmed) != status.as_str() => {
                let message = format!("other VINE tools need this spelled `{status}`");
                self.add(
                    Code::Nonstandard,
                    line,
                    detail.of(trimmed),
                    &message,
                    RUN_FMT,
                );
            }
            Some(_) => {}
            None if trimmed.len() > MAX_HEADER_BYTES => {
                let message = format!("this header is above {} KiB", MAX_HEADER_BYTES >> 10);
                self.add(
                    Code::Limit,
                    line,
                    trimmed,
                    &message,
                    "move the text into the description",
                );
            }
            None => self.report.add(Code::Header, || {
                bad_header::explain(line).on_line(self.text, line.number, Code::Header)
            }),
        }
        for finding in parsed
            .iter()
            .flat_map(|header| slips::in_header(line, header))
        {
            self.add_finding(Code::Annotation, line, finding);
        }
        self.header = parsed.map(|_| line);
        self.fence = None;
        self.has_description = false;
        self.nodes.push(NodeData {
            header: parsed.unwrap_or_else(|| Header::salvage(trimmed)),
            header_parses: parsed.is_some(),
            line: line.number,
            header_line: Span::locate(trimmed, self.text),
            block: Span::locate(line.whole, self.text),
            edges: Span::new(self.edges.len(), self.edges.len()),
        });
        // With its header forgotten, a block's first line is often a dependency that keeps other nodes reachable.
        if parsed.is_none() && matches!(BodyLine::parse(line.content), BodyLine::Dependency(_)) {
            self.body_line(line);
        }
    }

    /// The header of the same line in the similar plan. Headers are most of the cost of parsing.
    fn recall(&mut self, line: &str) -> Option<Header> {
        if self.similar.nodes.is_empty() {
            return None;
        }
        let expected = (self.next_similar < self.similar.nodes.len())
            .then(|| self.similar.node(self.next_similar));
        let node = expected
            .filter(|node| node.header_line() == line)
            .or_else(|| self.similar.get(Header::salvage(line).id.of(line)))?;
        self.next_similar = node.index() + 1;
        (node.data().header_parses && node.header_line() == line).then_some(node.data().header)
    }

    #[inline]
    fn body_line(&mut self, line: Line<'_>) {
        let Some(node) = self.nodes.last_mut() else {
            return;
        };
        node.block.end = Span::locate(line.whole, self.text).end;
        let edge = |id| Edge {
            id: Span::locate(id, self.text),
            line: line.number,
            target: None,
        };
        let parsed = BodyLine::parse(line.content);
        let is_fenced = self
            .fence
            .as_mut()
            .is_some_and(|fence| fence.encloses(parsed));
        match parsed {
            BodyLine::Dependency(id) => {
                self.edges.push(edge(id));
                node.edges.end += 1;
            }
            BodyLine::Attachment { .. } if node.header.kind != Kind::Task => {
                let message = "only a task can have attachments";
                self.add(
                    Code::NoRefAttachments,
                    line,
                    line.content,
                    message,
                    "move this line to a task",
                );
            }
            BodyLine::Attachment { class, uri: "", .. } => {
                let fix = format!(
                    "write it as `@{} text/markdown docs/notes.md`",
                    class.as_str()
                );
                self.add(
                    Code::Attachment,
                    line,
                    line.content,
                    "an attachment needs a media type and a URI",
                    &fix,
                );
            }
            BodyLine::Text(text) if !is_fenced && !text.is_empty() => {
                if slips::is_plainly_prose(text) {
                    self.has_description = true;
                } else if let Some((id, is_certain)) = slips::arrow_target(text) {
                    self.near_misses.push(NearMiss {
                        edge: edge(id),
                        is_certain,
                    });
                } else if let Some(finding) =
                    slips::in_description(line, self.header, self.has_description, self.delimiter)
                {
                    self.has_description |= !text.trim_start().starts_with('@');
                    self.add_finding(Code::NearMiss, line, finding);
                } else {
                    self.has_description = true;
                }
            }
            BodyLine::Text(_) | BodyLine::Decision(_) | BodyLine::Attachment { .. } => {}
        }
        if is_fenced && !parsed.is_text() {
            self.add_finding(Code::NearMiss, line, slips::in_code_block(line, parsed));
        }
    }
}

fn starts_with_header(lines: &Lines<'_>) -> bool {
    let first = lines.clone().find(|line| !line.is_blank());
    first.is_some_and(|line| Header::parse(line.content.trim()).is_some())
}
