//! Renaming a node with the dependencies on it, and a plan with the refs to it.

use std::path::Path;

use lsp_types::{
    DocumentChangeOperation, DocumentChanges, OneOf, OptionalVersionedTextDocumentIdentifier,
    Position, Range, RenameFile, ResourceOp, TextDocumentEdit, TextEdit, Uri, WorkspaceEdit,
};
use vined_format::{PlanSet, TokenKind, is_id, path};

use crate::{
    Refusal,
    document::{Document, parts},
    navigation::dependencies_on,
    plans::{Plans, View, is_plan, uri_of},
};

/// The text that a rename at `position` would change.
pub(crate) fn prepare(document: &Document, position: Position) -> Option<Range> {
    let (_, token) = document.token_at(position)?;
    matches!(
        token.kind,
        TokenKind::Id | TokenKind::Dependency | TokenKind::RefUri
    )
    .then(|| document.range(token.range))
}

pub(crate) fn at(view: &View<'_>, position: Position, new: &str) -> Result<WorkspaceEdit, Refusal> {
    let token = view
        .document
        .token_at(position)
        .map(|(_, token)| (token.kind, view.document.text(token.range)));
    match token {
        Some((TokenKind::Id | TokenKind::Dependency, id)) => of_node(view.document, id, new.trim()),
        Some((TokenKind::RefUri, uri)) => of_plan(view, uri, new.trim()),
        _ => Err("only an id, or the path in a ref, can be renamed".into()),
    }
}

/// The edits that keep every ref and attachment pointing at its file, once files or folders have made these moves.
pub(crate) fn after_moves(
    plans: &Plans,
    set: &PlanSet,
    moves: &[(String, String)],
) -> WorkspaceEdit {
    WorkspaceEdit::new(edits_for_moves(plans, set, moves).into_iter().collect())
}

fn of_node(document: &Document, id: &str, new: &str) -> Result<WorkspaceEdit, Refusal> {
    let node = document
        .plan
        .get(id)
        .ok_or_else(|| format!("this plan has no `{id}`"))?;
    if !is_id(new) {
        return Err(format!(
            "`{new}` is not an id; use ASCII letters, digits and `-`, with `/` between parts"
        ));
    }
    if let Some(other) = document.plan.get(new)
        && new != id
    {
        return Err(format!(
            "`{new}` is already the id on line {}; choose another",
            other.line()
        ));
    }
    let places = parts(node, TokenKind::Id).chain(dependencies_on(document, id));
    let edits = places.map(|bytes| document.edit(bytes, new)).collect();
    Ok(WorkspaceEdit::new([(document.uri.clone(), edits)].into()))
}

fn of_plan(view: &View<'_>, uri: &str, new: &str) -> Result<WorkspaceEdit, Refusal> {
    let resolve = |uri| path::resolve(&view.document.path, uri);
    let from = resolve(uri)
        .filter(|from| view.set.find(from).is_some())
        .ok_or_else(|| format!("there is no plan at {uri}"))?;
    let to = resolve(new)
        .filter(|to| is_plan(Path::new(to)))
        .ok_or("give it a path that ends in `.vine`")?;
    if Path::new(&to).symlink_metadata().is_ok() {
        return Err(format!("{new} exists already; choose another path"));
    }
    let (old_uri, new_uri) = uri_of(&from)
        .zip(uri_of(&to))
        .ok_or("save this plan first")?;
    let edit = |(uri, edits): (Uri, Vec<TextEdit>)| {
        DocumentChangeOperation::Edit(TextDocumentEdit {
            text_document: OptionalVersionedTextDocumentIdentifier { uri, version: None },
            edits: edits.into_iter().map(OneOf::Left).collect(),
        })
    };
    let rename = ResourceOp::Rename(RenameFile {
        old_uri,
        new_uri,
        options: None,
        annotation_id: None,
    });
    let edits = edits_for_moves(view.plans, &view.set, &[(from, to)])
        .into_iter()
        .map(edit);
    let steps = edits.chain([DocumentChangeOperation::Op(rename)]).collect();
    Ok(WorkspaceEdit {
        document_changes: Some(DocumentChanges::Operations(steps)),
        ..Default::default()
    })
}

fn edits_for_moves(
    plans: &Plans,
    set: &PlanSet,
    moves: &[(String, String)],
) -> Vec<(Uri, Vec<TextEdit>)> {
    let moved = |file: &str| {
        let after = |(from, to): &(String, String)| {
            let rest = file
                .strip_prefix(from.as_str())
                .filter(|rest| rest.is_empty() || rest.starts_with('/'))?;
            Some(format!("{to}{rest}"))
        };
        moves.iter().find_map(after).unwrap_or(file.into())
    };
    let edits_in = |document: &Document| {
        let own = moved(&document.path);
        let edit = |bytes: std::ops::Range<usize>| {
            // An attachment may name a place within its file.
            let uri = document
                .text(bytes.clone())
                .split('#')
                .next()
                .filter(|uri| !uri.is_empty())?;
            let bytes = bytes.start..bytes.start + uri.len();
            let target = moved(&path::resolve(&document.path, uri)?);
            let is_still_right = path::resolve(&own, uri).as_ref() == Some(&target);
            (!is_still_right).then(|| document.edit(bytes, path::uri_between(&own, &target)))
        };
        let uris = document
            .plan
            .tokens()
            .filter(|token| matches!(token.kind, TokenKind::RefUri | TokenKind::AttachmentUri));
        (
            document.uri.clone(),
            Vec::from_iter(uris.filter_map(|token| edit(token.range))),
        )
    };
    let all = set
        .indices()
        .filter_map(|plan| plans.with_document(set, plan, edits_in));
    all.filter(|(_, edits)| !edits.is_empty()).collect()
}
