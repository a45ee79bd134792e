//! A Mermaid flowchart.

use vined_format::{Kind, Status};

use crate::{dot::colours, label::label, scene::Scene, text::mark};

/// Mermaid reads HTML, Markdown and its own entities inside a label, so nearly all punctuation is spelled out.
fn escape(text: &str) -> String {
    let is_plain = |c: char| !c.is_ascii_punctuation() || ",.-/()?!'".contains(c);
    // Not even that keeps it from reading `$$` as mathematics; an invisible joiner does.
    text.replace("$$", "$\u{2060}$")
        .chars()
        .map(|c| {
            if is_plain(c) {
                c.to_string()
            } else {
                format!("#{};", c as u32)
            }
        })
        .collect()
}

pub(crate) fn draw(scene: &Scene<'_>) -> String {
    let mut chart = "flowchart LR\n".to_owned();
    for (place, card) in scene.cards.iter().enumerate() {
        let (open, close) = match card.node.kind() {
            Kind::Task => ("(", ")"),
            Kind::Ref => ("[[", "]]"),
            Kind::AnyOf | Kind::AllOf => ("{{", "}}"),
        };
        let class = card
            .status
            .map_or(String::new(), |status| format!(":::{status}"));
        chart += &format!(
            "  n{place}{open}\"{} {}<br>{}\"{close}{class}\n",
            mark(card),
            escape(&label(card.node.name(), 60)),
            escape(&card.caption())
        );
        chart.extend(
            card.badge()
                .map(|_| format!("  style n{place} stroke-width:3px\n")),
        );
    }
    chart.extend(
        scene
            .edges()
            .map(|(dependant, needed)| format!("  n{needed} --> n{dependant}\n")),
    );
    for status in Status::ALL {
        let (fill, outline) = colours(Some(status));
        chart += &format!("  classDef {status} fill:{fill},stroke:{outline},color:#1f2328\n");
    }
    chart
}
