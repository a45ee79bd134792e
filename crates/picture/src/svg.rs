//! An SVG with no script and nothing from outside. The live page shows the same markup.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;
use vined_format::{Kind, Status};

use crate::{
    geometry::{CARD_HEIGHT, CARD_WIDTH, Layout, Point},
    label::label,
    scene::{Card, Scene},
    sprites::Sprites,
};

const MARGIN: f64 = 24.0;
const LEGEND_HEIGHT: f64 = 40.0;
const LEGEND_STEP: f64 = 112.0;
/// How many characters a line of a card holds.
const NAME_COLUMNS: usize = 29;
const CAPTION_COLUMNS: usize = 32;

/// Where a picture is going to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Setting {
    Alone,
    LivePage,
    /// Each card is a link to its task's text.
    Document,
}

pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub(crate) fn draw(scene: &Scene<'_>, sprites: &Sprites, setting: Setting) -> String {
    let stands_alone = setting == Setting::Alone;
    let layout = Layout::of(scene);
    let mut width = layout.width + 2.0 * MARGIN;
    let mut height = layout.height + 2.0 * MARGIN;
    if stands_alone {
        width = width.max(LEGEND_STEP * Status::ALL.len() as f64 + MARGIN);
        height += LEGEND_HEIGHT;
    }
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"picture\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n"
    );
    if stands_alone {
        let _ = writeln!(
            svg,
            "<style>\n{SVG_STYLE}</style>\n<rect class=\"paper\" width=\"100%\" height=\"100%\"/>"
        );
        for (place, status) in Status::ALL.into_iter().enumerate() {
            let x = MARGIN + 8.0 + place as f64 * LEGEND_STEP;
            let y = height - MARGIN;
            let _ = writeln!(
                svg,
                "<g class=\"{status}\" transform=\"translate({x} {y})\">{}<text class=\"caption\" x=\"14\" y=\"4\">{status}</text></g>",
                icon(Some(status))
            );
        }
    }
    let _ = writeln!(svg, "<g transform=\"translate({MARGIN} {MARGIN})\">");
    for ((dependant, needed), waypoints) in scene.edges().zip(&layout.waypoints) {
        let is_met = scene.cards[needed].status.is_some_and(Status::is_satisfied);
        let path = path(layout.cards[needed], waypoints, layout.cards[dependant]);
        let _ = writeln!(
            svg,
            "<path class=\"edge{}\" data-from=\"{needed}\" data-to=\"{dependant}\" d=\"{path}\"/>",
            if is_met { " met" } else { "" }
        );
    }
    for (number, (card, &place)) in scene.cards.iter().zip(&layout.cards).enumerate() {
        let drawn = draw_card(card, place, sprites.of_cards[number]);
        let _ = match setting {
            Setting::Document => write!(svg, "<a href=\"#task-{number}\">{drawn}</a>"),
            Setting::Alone | Setting::LivePage => write!(svg, "{drawn}"),
        };
    }
    if !sprites.definitions.is_empty() {
        let _ = writeln!(svg, "<defs>{}</defs>", sprites.definitions);
    }
    svg + "</g>\n</svg>\n"
}

/// Curves between columns and runs level through them. It ends in an arrowhead, which as a marker would be far slower to draw.
fn path(from: Point, waypoints: &[Point], to: Point) -> String {
    let mut last = Point {
        x: from.x + CARD_WIDTH,
        ..from
    };
    let mut path = format!("M{} {}", last.x, last.y);
    for (next, is_end) in waypoints.iter().map(|&point| (point, false)).chain([(
        Point {
            x: to.x - 7.0,
            ..to
        },
        true,
    )]) {
        let middle = last.x.midpoint(next.x);
        let end = next.x + if is_end { 6.0 } else { CARD_WIDTH };
        let _ = write!(
            path,
            "C{middle} {} {middle} {} {} {}H{end}",
            last.y, next.y, next.x, next.y
        );
        last = Point { x: end, ..next };
    }
    path + "m-5 -4l5 4l-5 4"
}

fn draw_card(card: &Card<'_>, place: Point, sprite: Option<usize>) -> String {
    let id = card.node.id();
    let name = card.node.name();
    let emphasis = if card.taker.is_some() {
        " taken"
    } else if card.is_ready {
        " ready"
    } else {
        ""
    };
    let mut svg = format!(
        "<g class=\"node {} {}{emphasis}\" data-file=\"{}\" data-id=\"{id}\" transform=\"translate({} {})\"><title>{}</title>",
        card.node.kind().as_str(),
        card.status.map_or("none", Status::as_str),
        escape(&label(card.file, usize::MAX)),
        place.x,
        place.y - CARD_HEIGHT / 2.0,
        escape(&label(&format!("{name} ({})", card.caption()), usize::MAX)),
    );
    let frame = |class: &str, offset: u8| {
        let radius = if card.node.kind().is_connective() {
            CARD_HEIGHT / 2.0
        } else {
            9.0
        };
        format!(
            "<rect class=\"{class}\" x=\"{offset}\" y=\"{offset}\" width=\"{CARD_WIDTH}\" height=\"{CARD_HEIGHT}\" rx=\"{radius}\"/>"
        )
    };
    // A ref looks like a stack of cards.
    svg.extend((card.node.kind() == Kind::Ref).then(|| frame("card behind", 5)));
    let _ = write!(
        svg,
        "{}<g transform=\"translate(19 {})\">{}</g>",
        frame("card", 0),
        CARD_HEIGHT / 2.0,
        icon(card.status)
    );

    svg.extend(
        sprite.map(|number| format!("<use href=\"#sprite-{number}\" x=\"-14\" y=\"-14\"/>")),
    );

    let lines = wrap(name);
    let top = if lines.len() == 1 { 27 } else { 19 };
    for (number, line) in lines.iter().enumerate() {
        let _ = write!(
            svg,
            "<text class=\"name\" x=\"35\" y=\"{}\">{}</text>",
            top + 16 * number,
            escape(line)
        );
    }
    let caption = format!(
        "{} · {}",
        label(id, CAPTION_COLUMNS - card.state().len() - 3),
        card.state()
    );
    let _ = write!(
        svg,
        "<text class=\"caption\" x=\"35\" y=\"{}\">{caption}</text>",
        top + 16 * lines.len() + 1
    );

    let pill = |class: &str, text: &str, y: f64| {
        let width = (text.width() as f64 * 6.2 + 14.0).round();
        let x = CARD_WIDTH - 10.0 - width;
        format!(
            "<g class=\"pill {class}\" transform=\"translate({x} {y})\"><rect y=\"-8\" width=\"{width}\" height=\"16\" rx=\"8\"/><text x=\"{}\" y=\"3.5\">{}</text></g>",
            width / 2.0,
            escape(text)
        )
    };
    svg.extend(
        card.badge()
            .map(|badge| pill("badge", &label(&badge, 28), 0.0)),
    );
    svg.extend(match (card.is_unfolded, card.hidden) {
        (Some(is_unfolded), _) => Some(pill(
            "fold",
            if is_unfolded {
                "− unfolded"
            } else {
                "+ folded"
            },
            CARD_HEIGHT + 1.0,
        )),
        (None, 0) => None,
        (None, hidden) => Some(pill("more", &format!("+{hidden} more"), CARD_HEIGHT)),
    });
    svg + "</g>\n"
}

/// At most two lines, broken at a blank where there is one.
fn wrap(name: &str) -> Vec<String> {
    let breaks = name
        .match_indices(' ')
        .map(|(at, _)| at)
        .take_while(|&at| name[..at].width() <= NAME_COLUMNS);
    match breaks.last() {
        Some(at) if name.width() > NAME_COLUMNS => vec![
            label(&name[..at], NAME_COLUMNS),
            label(&name[at + 1..], NAME_COLUMNS),
        ],
        _ => vec![label(name, NAME_COLUMNS)],
    }
}

/// A different shape for each status, around the origin.
fn icon(status: Option<Status>) -> &'static str {
    match status {
        Some(Status::Planning) => r#"<circle class="ring" r="6.5" stroke-dasharray="2 2.5"/>"#,
        Some(Status::NotStarted) => r#"<circle class="ring" r="6.5"/>"#,
        Some(Status::Started) => {
            r#"<circle class="ring" r="6.5"/><path class="solid" d="M0 -4A4 4 0 0 1 0 4Z"/>"#
        }
        Some(Status::Reviewing) => {
            r#"<circle class="ring" r="6.5"/><circle class="solid" r="3.5"/>"#
        }
        Some(Status::Complete) => {
            r#"<circle class="solid" r="7.3"/><path class="cut" d="M-3.2 0L-1 2.4L3.2 -2.4"/>"#
        }
        Some(Status::Blocked) => {
            r#"<rect class="solid" x="-7" y="-7" width="14" height="14" rx="3"/><path class="cut" d="M-3.5 0H3.5"/>"#
        }
        None => r#"<path class="ring" d="M0 -7L7 0L0 7L-7 0Z"/>"#,
    }
}

/// The styles of an SVG picture, for a page that shows one drawn with [`Format::BareSvg`].
pub const SVG_STYLE: &str = include_str!("picture.css");
