//! Graphviz.

use vined_format::{Kind, Status};

use crate::{label::label, scene::Scene, text::mark};

/// The fill and the outline.
pub(crate) fn colours(status: Option<Status>) -> (&'static str, &'static str) {
    match status {
        Some(Status::Planning) => ("#f5f0ff", "#8250df"),
        Some(Status::Started) => ("#fff6dd", "#b07a00"),
        Some(Status::Reviewing) => ("#e3f1ff", "#0969da"),
        Some(Status::Complete) => ("#e3f8e8", "#1a7f37"),
        Some(Status::Blocked) => ("#ffeceb", "#cf222e"),
        Some(Status::NotStarted) | None => ("#ffffff", "#6e7781"),
    }
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}

pub(crate) fn draw(scene: &Scene<'_>) -> String {
    let mut dot =
        "digraph plan {\n  rankdir=LR;\n  node [fontname=\"Helvetica\"];\n  edge [color=\"#8c959f\"];\n".to_owned();
    for (place, card) in scene.cards.iter().enumerate() {
        let shape = match card.node.kind() {
            Kind::Task => "box",
            Kind::Ref => "folder",
            Kind::AnyOf | Kind::AllOf => "hexagon",
        };
        let style = if card.status == Some(Status::Planning) {
            "filled,rounded,dashed"
        } else {
            "filled,rounded"
        };
        let ((fill, outline), width) = (
            colours(card.status),
            if card.badge().is_some() { 3 } else { 1 },
        );
        let text = format!(
            "{} {}\\n{}",
            mark(card),
            escape(&label(card.node.name(), 60)),
            escape(&card.caption())
        );
        dot += &format!(
            "  n{place} [label=\"{text}\", shape={shape}, style=\"{style}\", fillcolor=\"{fill}\", color=\"{outline}\", penwidth={width}];\n"
        );
    }
    dot.extend(
        scene
            .edges()
            .map(|(dependant, needed)| format!("  n{needed} -> n{dependant};\n")),
    );
    dot + "}\n"
}
