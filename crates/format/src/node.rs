use std::fmt;

use crate::{
    Annotations, Attachment, Kind, Plan, Status,
    body::{BodyLine, Fence},
    header,
    keys::adds_up,
    plan::{Edge, NodeData},
    text::{Span, lines},
};

/// A view of one block of a [`Plan`]: a task, a ref or a connective.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(crate) plan: &'a Plan,
    index: usize,
}

impl Plan {
    /// The nodes in file order.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Node<'_>> + DoubleEndedIterator + Clone {
        (0..self.nodes.len()).map(|index| self.node(index))
    }

    /// The nodes of a valid plan, each after those that it depends on.
    pub fn nodes_bottom_up(&self) -> impl DoubleEndedIterator<Item = Node<'_>> {
        self.order.iter().map(|&index| self.node(index as usize))
    }

    /// The first node.
    pub fn root(&self) -> Option<Node<'_>> {
        self.nodes().next()
    }

    /// The node with this id.
    pub fn get(&self, id: &str) -> Option<Node<'_>> {
        self.ids
            .find(id, &self.text)
            .map(|index| self.node(index as usize))
    }

    pub(crate) fn node(&self, index: usize) -> Node<'_> {
        Node { plan: self, index }
    }
}

impl<'a> Node<'a> {
    /// Its place in the file. The root is 0.
    pub fn index(self) -> usize {
        self.index
    }

    /// The line of its header, counted from 1.
    pub fn line(self) -> u32 {
        self.data().line
    }

    /// What sort of node it is.
    pub fn kind(self) -> Kind {
        self.data().header.kind
    }

    /// The text in brackets.
    pub fn id(self) -> &'a str {
        self.header_part(self.data().header.id)
    }

    /// The short name.
    pub fn name(self) -> &'a str {
        self.header_part(self.data().header.name)
    }

    /// Only a task has one.
    pub fn status(self) -> Option<Status> {
        self.data().header.status
    }

    /// Only a ref has one.
    pub fn uri(self) -> Option<&'a str> {
        (self.kind() == Kind::Ref).then(|| self.header_part(self.data().header.detail))
    }

    /// All annotations.
    pub fn annotations(self) -> Annotations {
        header::annotation_map(self.header_part(self.data().header.annotations))
    }

    /// The values of one annotation, whose key is spelled just so; none if it is absent.
    pub fn annotation(self, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let mut all: Vec<_> = self
            .typed_annotations()
            .filter(|found| found.key == key)
            .collect();
        let counted = all.split_off(if adds_up(key) {
            0
        } else {
            all.len().saturating_sub(1)
        });
        counted.into_iter().flat_map(header::Annotation::values)
    }

    /// The description lines, joined by newlines.
    pub fn description(self) -> String {
        let text = self.body().filter_map(|line| {
            if let BodyLine::Text(text) = line {
                Some(text)
            } else {
                None
            }
        });
        text.collect::<Vec<_>>().join("\n")
    }

    /// The ids that it depends on, as typed: unsorted, and perhaps repeated.
    pub fn dependency_ids(self) -> impl Iterator<Item = &'a str> {
        self.edges().iter().map(|edge| edge.id.of(&self.plan.text))
    }

    /// The nodes that [`dependency_ids`](Node::dependency_ids) names.
    pub fn dependencies(self) -> impl Iterator<Item = Node<'a>> {
        self.edges()
            .iter()
            .filter_map(|edge| Some(self.plan.node(edge.target? as usize)))
    }

    /// The nodes that depend on it directly. This reads the whole plan.
    pub fn dependants(self) -> impl Iterator<Item = Node<'a>> {
        self.plan
            .nodes()
            .filter(move |node| node.dependencies().any(|needed| needed.index == self.index))
    }

    /// The text of each `> ` line.
    pub fn decisions(self) -> impl Iterator<Item = &'a str> {
        self.body().filter_map(|line| {
            if let BodyLine::Decision(text) = line {
                Some(text)
            } else {
                None
            }
        })
    }

    /// The attachments in file order.
    pub fn attachments(self) -> impl Iterator<Item = Attachment> {
        self.body().filter_map(|line| match line {
            BodyLine::Attachment { class, mime, uri } => Some(Attachment {
                class,
                mime: mime.into(),
                uri: uri.into(),
            }),
            _ => None,
        })
    }

    /// The header and body as typed.
    pub fn source(self) -> &'a str {
        self.data().block.of(&self.plan.text)
    }

    pub(crate) fn typed_annotations(self) -> impl Iterator<Item = header::Annotation<'a>> {
        header::annotations(self.header_part(self.data().header.annotations))
    }

    /// Whether a line within a code block of its description is read as something else.
    pub(crate) fn has_misread_code(self) -> bool {
        let mut fence = Fence::of(self.source());
        self.body()
            .any(|line| fence.encloses(line) && !line.is_text())
    }

    pub(crate) fn body(self) -> impl Iterator<Item = BodyLine<'a>> {
        lines(self.source())
            .skip(1)
            .map(|line| BodyLine::parse(line.content))
    }

    pub(crate) fn edges(self) -> &'a [Edge] {
        &self.plan.edges[self.data().edges.range()]
    }

    pub(crate) fn data(self) -> &'a NodeData {
        &self.plan.nodes[self.index]
    }

    pub(crate) fn header_line(self) -> &'a str {
        self.data().header_line.of(&self.plan.text)
    }

    pub(crate) fn header_part(self, part: Span) -> &'a str {
        part.of(self.header_line())
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.header_line())
    }
}
