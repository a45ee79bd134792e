//! Most versions of a plan differ from the one before in one status. The index of such a version is the same but for its offsets.

use crate::{
    Plan, Status,
    header::Header,
    plan::{DEFAULT_DELIMITER, NodeData},
    text::Span,
};

pub(super) struct StatusChange {
    node: usize,
    header: Header,
    /// Where the status starts, in both texts.
    start: u32,
    growth: i32,
}

impl StatusChange {
    /// `None` unless that is all that `text` changes.
    pub(super) fn between(old: &Plan, text: &str) -> Option<StatusChange> {
        // Diagnostics quote their lines, and a delimiter of the plan's own choosing might be the new header.
        if !old.diagnostics().is_empty() || old.delimiter() != DEFAULT_DELIMITER {
            return None;
        }
        let alike = common_prefix_length(old.text.as_bytes(), text.as_bytes());
        let node = old
            .nodes
            .partition_point(|node| node.header_line.start as usize <= alike)
            .checked_sub(1)?;
        let NodeData {
            header,
            header_line,
            ..
        } = old.nodes[node];
        let start = (header_line.start + header.detail.start) as usize;
        let rest = &old.text[(header_line.start + header.detail.end) as usize..];
        let word = text.strip_suffix(rest)?.get(start..)?;
        let is_status = Status::ALL.iter().any(|status| status.as_str() == word);
        if alike < start || header.status.is_none() || !is_status {
            return None;
        }
        let line_end = header_line.end as usize + text.len() - old.text.len();
        Some(StatusChange {
            node,
            header: Header::parse(&text[header_line.start as usize..line_end])?,
            start: start as u32,
            growth: text.len() as i32 - old.text.len() as i32,
        })
    }

    /// The two arguments are those that it was found between.
    pub(super) fn apply(self, old: &Plan, text: String) -> Plan {
        let mut plan = Plan {
            text,
            preamble: old.preamble,
            has_connectives: old.has_connectives,
            nodes: old.nodes.clone(),
            edges: old.edges.clone(),
            order: old.order.clone(),
            ids: old.ids.clone(),
            ..Plan::default()
        };
        plan.nodes[self.node].header = self.header;
        for node in &mut plan.nodes[self.node..] {
            self.shift(&mut node.header_line);
            self.shift(&mut node.block);
        }
        for edge in &mut plan.edges {
            self.shift(&mut edge.id);
        }
        plan.ids.spans_mut().for_each(|span| self.shift(span));
        plan
    }

    fn shift(&self, span: &mut Span) {
        for offset in [&mut span.start, &mut span.end] {
            if *offset > self.start {
                *offset = offset.wrapping_add_signed(self.growth);
            }
        }
    }
}

fn common_prefix_length(one: &[u8], other: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = one.chunks_exact(BLOCK).zip(other.chunks_exact(BLOCK));
    let skipped = BLOCK * blocks.take_while(|(one, other)| one == other).count();
    let bytes = one[skipped..].iter().zip(&other[skipped..]);
    skipped + bytes.take_while(|(one, other)| one == other).count()
}
