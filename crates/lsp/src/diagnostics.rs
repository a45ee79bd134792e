//! A plan's problems, at the editor's positions.

use lsp_types::{DiagnosticSeverity, NumberOrString};
use vined_engine::Config;
use vined_format::{Code, Diagnostic};

use crate::{document::Document, plans::View};

pub(crate) fn all(view: &View<'_>) -> Vec<lsp_types::Diagnostic> {
    let of_checks = checks_without_runner(view).unwrap_or_default();
    view.set
        .diagnostics(view.own)
        .chain(&of_checks)
        .map(|diagnostic| translate(view.document, diagnostic))
        .collect()
}

fn checks_without_runner(view: &View<'_>) -> Option<Vec<Diagnostic>> {
    let client = view.plans.client_for(&view.document.path)?;
    let config = Config::read(&client.workspace().ok()?.root).ok()?;
    Some(config.check_runners.warnings_about(&view.document.plan))
}

pub(crate) fn translate(document: &Document, diagnostic: &Diagnostic) -> lsp_types::Diagnostic {
    let line = document.line(diagnostic.line.saturating_sub(1));
    let offset_of = |characters: u32| {
        let mut starts = document.text(line.clone()).char_indices();
        starts
            .nth(characters as usize)
            .map_or(line.end, |(at, _)| line.start + at)
    };
    // It is the whole line that is misread, and the id after an arrow may be a single letter.
    let last = diagnostic
        .column
        .saturating_sub(1)
        .saturating_add(diagnostic.length);
    let first = if diagnostic.code == Code::NearMiss {
        0
    } else {
        diagnostic.column.saturating_sub(1)
    };
    lsp_types::Diagnostic {
        range: document.range(offset_of(first)..offset_of(last)),
        severity: Some(if diagnostic.is_error() {
            DiagnosticSeverity::ERROR
        } else {
            DiagnosticSeverity::WARNING
        }),
        code: Some(NumberOrString::String(diagnostic.code.to_string())),
        source: Some("vine".into()),
        message: diagnostic.message.clone(),
        ..Default::default()
    }
}
