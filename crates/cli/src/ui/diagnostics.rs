//! Diagnostics with the line at fault.

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};
use vined_engine::Problem;

use super::harmless;

pub(super) fn render(problems: &[Problem], has_colour: bool) -> String {
    let renderer = if has_colour {
        Renderer::styled()
    } else {
        Renderer::plain()
    }
    .term_width(super::terminal::width().unwrap_or(140).max(40));
    problems
        .iter()
        .map(|problem| render_one(problem, &renderer) + "\n\n")
        .collect()
}

fn render_one(Problem { file, diagnostic }: &Problem, renderer: &Renderer) -> String {
    let level = if diagnostic.is_error() {
        Level::ERROR
    } else {
        Level::WARNING
    };
    let title = level
        .primary_title(harmless(diagnostic.cause()))
        .id(diagnostic.code.as_str());
    let file = harmless(file);
    let source = harmless(&diagnostic.source);
    let fix = diagnostic.fix.as_deref().map(harmless);
    let line = diagnostic.line as usize;
    let column = diagnostic.column as usize;
    let offset = |characters: usize| {
        source
            .char_indices()
            .nth(characters)
            .map_or(source.len(), |(at, _)| at)
    };
    let span = offset(column.saturating_sub(1))
        ..offset(column.saturating_sub(1) + diagnostic.length as usize);
    let group = match span.is_empty() {
        true => title
            .element(Origin::path(&file).line(line).char_column(column))
            .elements(fix.as_ref().map(|fix| Level::HELP.message(fix))),
        false => title.element(
            Snippet::source(&source)
                .path(&file)
                .line_start(line)
                .annotation(AnnotationKind::Primary.span(span).label(fix.as_ref())),
        ),
    };
    renderer.render(&[group])
}
