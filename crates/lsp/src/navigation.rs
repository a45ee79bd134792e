//! Definitions and references, also through refs.

use lsp_types::{Location, Position, Range};
use vined_format::{Node, NodeId, TokenKind, path};

use crate::{
    document::{Document, parts},
    plans::{View, uri_of},
};

/// The node that the text at `position` is about. For a ref's URI, that is the root of its plan.
pub(crate) fn subject(view: &View<'_>, position: Position) -> Option<(NodeId, Range)> {
    let document = view.document;
    let (node, token) = document.token_at(position)?;
    let text = document.text(token.range.clone());
    let own = |node: Node<'_>| NodeId {
        plan: view.own,
        node: node.index(),
    };
    let id = match token.kind {
        TokenKind::Dependency => own(document.plan.get(text)?),
        TokenKind::RefUri => {
            let plan = view.set.find(&path::resolve(&document.path, text)?)?;
            view.set.node_ids(plan).next()?
        }
        TokenKind::Id | TokenKind::Name | TokenKind::Status => own(node),
        _ => return None,
    };
    Some((id, document.range(token.range)))
}

pub(crate) fn definition(view: &View<'_>, position: Position) -> Option<Location> {
    let document = view.document;
    let (node, token) = document.token_at(position)?;
    let target = |uri| path::resolve(&document.path, uri);
    if token.kind == TokenKind::AttachmentUri {
        let file = target(document.text(token.range))
            .filter(|file| std::fs::exists(file).unwrap_or_default())?;
        return Some(Location::new(uri_of(&file)?, Range::default()));
    }
    // From a ref's header, all ways lead to its plan.
    let behind = if token.kind == TokenKind::Dependency {
        None
    } else {
        node.uri().and_then(target)
    };
    let root = behind.and_then(|file| view.set.node_ids(view.set.find(&file)?).next());
    header(view, root.or_else(|| Some(subject(view, position)?.0))?)
}

pub(crate) fn references(
    view: &View<'_>,
    position: Position,
    with_header: bool,
) -> Option<Vec<Location>> {
    let (id, _) = subject(view, position)?;
    let mut found = Vec::new();
    if with_header {
        found.extend(header(view, id));
    }
    let locate = |document: &Document, ranges: Vec<_>| -> Vec<_> {
        let location = |bytes| Location::new(document.uri.clone(), document.range(bytes));
        ranges.into_iter().map(location).collect()
    };
    let name = view.set.node(id).id();
    found.extend(view.plans.with_document(&view.set, id.plan, |document| {
        locate(document, dependencies_on(document, name))
    })?);
    let is_referrer =
        |&plan: &usize| id.node == 0 && view.set.referenced(plan).any(|target| target == id.plan);
    for plan in view.set.indices().filter(is_referrer) {
        let of_refs =
            |document: &Document| locate(document, refs_to(document, view.set.path(id.plan)));
        found.extend(
            view.plans
                .with_document(&view.set, plan, of_refs)
                .unwrap_or_default(),
        );
    }
    Some(found)
}

/// The bytes of the id in each line `-> id`.
pub(crate) fn dependencies_on(document: &Document, id: &str) -> Vec<std::ops::Range<usize>> {
    let dependants = document
        .plan
        .nodes()
        .filter(|node| node.dependency_ids().any(|needed| needed == id));
    let all = dependants.flat_map(|node| parts(node, TokenKind::Dependency));
    all.filter(|bytes| document.text(bytes.clone()) == id)
        .collect()
}

/// The bytes of the URI of each ref that leads to `file`.
fn refs_to(document: &Document, file: &str) -> Vec<std::ops::Range<usize>> {
    let leads_there = |node: &Node<'_>| {
        node.uri()
            .and_then(|uri| path::resolve(&document.path, uri))
            .as_deref()
            == Some(file)
    };
    document
        .plan
        .nodes()
        .filter(leads_there)
        .flat_map(|node| parts(node, TokenKind::RefUri))
        .collect()
}

fn header(view: &View<'_>, id: NodeId) -> Option<Location> {
    let bytes = parts(view.set.node(id), TokenKind::Id).next()?;
    view.plans.with_document(&view.set, id.plan, |document| {
        Location::new(document.uri.clone(), document.range(bytes))
    })
}
