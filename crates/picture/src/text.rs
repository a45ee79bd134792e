//! A tree for the terminal. A task that several others need is drawn in full once.

use vined_format::{Kind, Status};

use crate::{
    label::label,
    scene::{Card, Scene},
};

/// Deeper than this, lines are not indented further, which keeps a long chain on the screen.
const MAX_INDENT: usize = 16;

/// A status as one character, so that it does not depend on colour.
pub fn glyph(status: Status) -> char {
    match status {
        Status::Planning => '◌',
        Status::NotStarted => '○',
        Status::Started => '◐',
        Status::Reviewing => '◉',
        Status::Complete => '●',
        Status::Blocked => '⊘',
    }
}

pub(crate) fn mark(card: &Card<'_>) -> char {
    card.status.map_or('◇', glyph)
}

pub(crate) fn draw(scene: &Scene<'_>) -> String {
    let mut text = String::new();
    let mut is_drawn = vec![false; scene.cards.len()];
    for top in scene.tops() {
        text.extend((!text.is_empty()).then_some('\n'));
        text += &format!("{}\n", label(scene.cards[top].file, usize::MAX));
        // For each level above the current one, whether it has more to come.
        let mut pending = vec![(top, 0, true)];
        let mut goes_on = Vec::new();
        while let Some((place, depth, is_last)) = pending.pop() {
            goes_on.truncate(depth);
            goes_on.push(!is_last);
            let rails = goes_on[..depth]
                .iter()
                .skip(1)
                .take(MAX_INDENT)
                .map(|&more| if more { "│  " } else { "   " });
            text.extend(rails.chain((depth > 0).then_some(if is_last {
                "└─ "
            } else {
                "├─ "
            })));
            text.extend((depth > MAX_INDENT + 1).then(|| format!("({depth}) ")));
            let card = &scene.cards[place];
            let is_repeat = std::mem::replace(&mut is_drawn[place], true);
            text += &line(card, is_repeat);
            if is_repeat {
                continue;
            }
            let needs = card.needs.iter().rev().enumerate();
            pending.extend(needs.map(|(from_end, &needed)| (needed, depth + 1, from_end == 0)));
        }
    }
    text
}

fn line(card: &Card<'_>, is_repeat: bool) -> String {
    let start = format!("{} {}", mark(card), card.node.id());
    if is_repeat {
        return format!("{start} ↑\n");
    }
    let target = match card.node.uri() {
        Some(uri) if card.node.kind() == Kind::Ref => Some(format!("→ {uri}")),
        _ => None,
    };
    let folded = (card.is_unfolded == Some(false)).then(|| "folded".into());
    let hidden = (card.hidden > 0).then(|| format!("+{} more", card.hidden));
    let notes: Vec<String> = [Some(card.state().into()), target, folded, hidden]
        .into_iter()
        .flatten()
        .collect();
    let badge = card
        .badge()
        .map_or(String::new(), |badge| format!(" ◀ {badge}"));
    label(
        &format!(
            "{start}  {} ({}){badge}",
            label(card.node.name(), 60),
            notes.join(", ")
        ),
        usize::MAX,
    ) + "\n"
}
