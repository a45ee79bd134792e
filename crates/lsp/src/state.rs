//! Where tasks stand: the hints beside their headers, and what hovering tells.

use std::{collections::HashSet, path::Path};

use lsp_types::{
    Hover, HoverContents, InlayHint, InlayHintLabel, MarkupContent, MarkupKind, Position, Range,
};
use vined_engine::{
    Claim, ClaimState,
    query::{Claims, Log},
    some_of,
};
use vined_format::{ChangeKind, NodeId, Scope, Status};

use crate::{
    navigation::subject,
    plans::{Plans, View},
};

const LONGEST_DESCRIPTION: usize = 600;

/// The claims on the tasks of the plan at `path`. Outside a repository there are none.
pub(crate) fn claims_on(plans: &Plans, path: &str) -> Vec<Claim> {
    let of_repository = || {
        let client = plans.client_for(path)?;
        let root = &client.workspace().ok()?.root;
        let mut claims = client.ask(&Claims {}).ok()?.claims;
        claims.retain(|claim| root.join(&claim.file) == Path::new(path));
        Some(claims)
    };
    of_repository().unwrap_or_default()
}

pub(crate) fn hints(view: &View<'_>, range: Range) -> Vec<InlayHint> {
    let document = view.document;
    let claims = claims_on(view.plans, &document.path);
    let ready = ready(view);
    let hint = |id: NodeId| {
        let node = view.set.node(id);
        let line = Some(node.line() - 1)
            .filter(|line| (range.start.line..=range.end.line).contains(line))?;
        let label = match claims.iter().find(|claim| claim.id == node.id()) {
            Some(claim) => holder(claim),
            None if ready.contains(&id) => "ready".into(),
            // A ref does not show its plan's status by itself.
            None if node.status().is_none() => view.set.status(id)?.to_string(),
            None => return None,
        };
        Some(InlayHint {
            position: document.position(document.line(line).end),
            label: InlayHintLabel::String(label),
            kind: None,
            text_edits: None,
            tooltip: None,
            padding_left: Some(true),
            padding_right: None,
            data: None,
        })
    };
    view.set.node_ids(view.own).filter_map(hint).collect()
}

pub(crate) fn hover(view: &View<'_>, position: Position) -> Option<Hover> {
    let (id, range) = subject(view, position)?;
    let set = &view.set;
    let (node, path) = (set.node(id), set.path(id.plan));
    let status = set.status(id);
    let mut lines = vec![format!(
        "{} ({})",
        node.name(),
        status.map_or(node.kind().as_str(), Status::as_str)
    )];
    let claim = claims_on(view.plans, path)
        .into_iter()
        .find(|claim| claim.id == node.id());
    let waiting: Vec<_> = set
        .waiting_on(id)
        .into_iter()
        .map(|needed| set.node(needed).id().to_owned())
        .collect();
    match claim {
        Some(claim) => lines.push(format!("It is {}.", holder(&claim))),
        None if ready(view).contains(&id) => lines.push("It is ready to start.".into()),
        None => {}
    }
    if !waiting.is_empty() && !status.is_some_and(Status::is_satisfied) {
        lines.push(format!("It waits on {}.", some_of(&waiting)));
    }
    lines.extend(last_change(view.plans, path, node.id()));
    let description = node.description();
    lines.extend(
        Some(
            description
                .trim()
                .chars()
                .take(LONGEST_DESCRIPTION)
                .collect(),
        )
        .filter(|text: &String| !text.is_empty()),
    );
    // As Markdown, a plan's text could have an editor load a picture, or offer a link that runs a command.
    let contents = MarkupContent {
        kind: MarkupKind::PlainText,
        value: lines.join("\n\n"),
    };
    Some(Hover {
        contents: HoverContents::Markup(contents),
        range: Some(range),
    })
}

fn ready(view: &View<'_>) -> HashSet<NodeId> {
    HashSet::from_iter(view.set.frontier(Scope::default()).ready_to_start)
}

fn holder(claim: &Claim) -> String {
    match claim.state {
        ClaimState::Active => format!("claimed by {}", claim.owner),
        state => format!("claimed by {}, and {}", claim.owner, state.as_str()),
    }
}

fn last_change(plans: &Plans, path: &str, id: &str) -> Option<String> {
    let log = Log {
        target: Some(format!("{path}#{id}")),
        limit: Some(1),
        ..Log::default()
    };
    let entry = plans.client_for(path)?.ask(&log).ok()?.changes.pop()?;
    let change = &entry.change.what;
    let what = match (change.kind, change.to) {
        (ChangeKind::Status, Some(status)) => format!("Marked {status}"),
        (ChangeKind::Added, _) => "Added".into(),
        _ => "Edited".into(),
    };
    Some(match (entry.author, entry.time, entry.subject) {
        (Some(author), Some(time), Some(subject)) => format!(
            "{what} by {author} on {}: {subject}",
            time.strftime("%Y-%m-%d")
        ),
        _ => format!("{what} since the last commit."),
    })
}
