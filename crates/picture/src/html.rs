//! One page to share: the picture, and below it each task's text. It has no script, and needs no other file.

use std::fmt::Write;

use crate::{
    SVG_STYLE,
    label::label,
    scene::{Card, Scene},
    sprites::Sprites,
    svg::{self, Setting, escape},
};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const STYLE: &str = include_str!("document.css");

pub(crate) fn draw(scene: &Scene<'_>, sprites: &Sprites) -> String {
    let title = text(
        scene
            .cards
            .first()
            .map_or("No plan", |root| root.node.name()),
    );
    let picture = svg::draw(scene, sprites, Setting::Document);
    let tasks: String = scene
        .cards
        .iter()
        .enumerate()
        .map(|(place, card)| section(scene, place, card))
        .collect();
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{SVG_STYLE}{STYLE}</style>
</head>
<body>
<main>
<h1>{title}</h1>
<input type="checkbox" id="full"> <label for="full">Full size</label>
<figure id="picture">{picture}</figure>
{tasks}</main>
</body>
</html>
"#
    )
}

fn section(scene: &Scene<'_>, place: usize, card: &Card<'_>) -> String {
    let mut html = format!(
        r#"<section id="task-{place}"><h2>{}</h2><p class="caption">{}</p>"#,
        text(card.node.name()),
        text(&card.caption())
    );
    let description: Vec<_> = card.node.description().trim().lines().map(text).collect();
    let _ = write!(
        html,
        r#"<p class="description">{}</p>"#,
        description.join("\n")
    );
    for decision in card.node.decisions() {
        let _ = write!(html, "<blockquote>{}</blockquote>", text(decision));
    }
    let link = |&needed: &usize| {
        format!(
            r##"<a href="#task-{needed}">{}</a>"##,
            text(scene.cards[needed].node.name())
        )
    };
    if !card.needs.is_empty() {
        let _ = write!(
            html,
            "<p>Depends on {}</p>",
            Vec::from_iter(card.needs.iter().map(link)).join(", ")
        );
    }
    html + "</section>\n"
}

fn text(line: &str) -> String {
    escape(&label(line, usize::MAX))
}
