//! The pictures that `@sprite` names. Each is embedded as an image, in which an SVG runs no script and loads nothing.

use std::{fmt::Write, path::Path};

use base64::{Engine, engine::general_purpose::STANDARD};
use foldhash::HashMap;
use vined_format::path;

use crate::scene::Scene;

const LARGEST_FILE: u64 = 256 << 10;
const MOST_BYTES: usize = 4 << 20;
const SIZE: u8 = 34;

#[derive(Default)]
pub(crate) struct Sprites {
    /// An `<image>` for each file, however many cards show it.
    pub(crate) definitions: String,
    /// For each card, the number in the id of its image.
    pub(crate) of_cards: Vec<Option<usize>>,
}

impl Sprites {
    /// `root` is what the paths of plans are relative to. A sprite that cannot be had is left out.
    pub(crate) fn read(scene: &Scene<'_>, root: &Path) -> Sprites {
        let mut sprites = Sprites::default();
        let mut known = HashMap::default();
        for card in &scene.cards {
            let file = card
                .node
                .annotation("sprite")
                .next()
                .and_then(|uri| path::resolve(card.file, uri));
            let number = file.and_then(|file| {
                let number = known.len();
                *known
                    .entry(file)
                    .or_insert_with_key(|file| sprites.define(number, root, card.file, file))
            });
            sprites.of_cards.push(number);
        }
        sprites
    }

    fn define(&mut self, number: usize, root: &Path, plan: &str, file: &str) -> Option<usize> {
        let real = root.join(file).canonicalize().ok()?;
        // A picture gets shared, and must not take along a file from elsewhere on the machine.
        let is_near = real.starts_with(root) || real.starts_with(root.join(plan).parent()?);
        if !is_near
            || real.metadata().ok()?.len() > LARGEST_FILE
            || self.definitions.len() > MOST_BYTES
        {
            return None;
        }
        let read = || vined_sys::file::read(&real).ok();
        let (kind, bytes) = match real.extension()?.to_str()? {
            "svg" => (
                "svg+xml",
                with_its_symbol_drawn(String::from_utf8(read()?).ok()?).into_bytes(),
            ),
            "png" => ("png", read()?),
            _ => return None,
        };
        let data = STANDARD.encode(bytes);
        let _ = write!(
            self.definitions,
            r#"<image id="sprite-{number}" width="{SIZE}" height="{SIZE}" href="data:image/{kind};base64,{data}"/>"#
        );
        Some(number)
    }
}

/// The reference implementation's sprites only define a `<symbol>`, and are blank as they stand.
fn with_its_symbol_drawn(svg: String) -> String {
    let id = || {
        Some(
            svg.split_once("<symbol")?
                .1
                .split_once('>')?
                .0
                .split_once("id=\"")?
                .1
                .split_once('"')?
                .0,
        )
    };
    match id().zip(svg.rsplit_once("</svg>")) {
        Some((id, (start, _))) if !svg.contains("<use") => {
            format!(r##"{start}<use href="#{id}"/></svg>"##)
        }
        _ => svg,
    }
}
