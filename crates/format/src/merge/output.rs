//! The merged text, with its conflicts.

use super::sequence::pick;
use crate::text::lines;

/// How conflicts are marked.
#[derive(Clone, Copy, Debug)]
pub struct Markers {
    /// How many characters a marker has.
    pub size: usize,
    /// Whether the base's lines stand between the two sides', as jj needs to read a conflict back.
    pub show_base: bool,
}

impl Default for Markers {
    fn default() -> Markers {
        Markers {
            size: 7,
            show_base: false,
        }
    }
}

impl Markers {
    /// Each marker line with the lines that follow it.
    pub(super) fn around<'a, T>(
        self,
        [base, ours, theirs]: [&'a [T]; 3],
        ending: &str,
    ) -> impl Iterator<Item = (String, &'a [T])> {
        let sections = [
            ("<", " ours", ours),
            ("|", " base", base),
            ("=", "", theirs),
            (">", " theirs", &[]),
        ];
        let shown = sections
            .into_iter()
            .filter(move |(sign, ..)| self.show_base || *sign != "|");
        shown.map(move |(sign, label, lines)| {
            (
                format!("{}{label}{ending}", sign.repeat(self.size.clamp(1, 1000))),
                lines,
            )
        })
    }
}

pub(super) struct Output {
    pub(super) text: String,
    pub(super) ending: &'static str,
    pub(super) markers: Markers,
    pub(super) conflicts: usize,
}

impl Output {
    /// Writes both sides, with markers around the lines in which they differ.
    pub(super) fn conflict(&mut self, base: &str, ours: &str, theirs: &str) {
        let [base, ours, theirs] =
            [base, ours, theirs].map(|text| lines(text).map(|line| line.whole).collect::<Vec<_>>());
        let head = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
        let tail = ours[head..]
            .iter()
            .rev()
            .zip(theirs[head..].iter().rev())
            .take_while(|(a, b)| a == b)
            .count();
        let above = &ours[..head];
        let below = &ours[ours.len() - tail..];
        let inner = [&base, &ours, &theirs].map(|side| {
            let side = side.strip_prefix(above).unwrap_or(side);
            side.strip_suffix(below).unwrap_or(side)
        });
        self.text.extend(above.iter().copied());
        for (marker, side) in self.markers.around(inner, self.ending) {
            self.text.push_str(&marker);
            self.text.extend(side.iter().copied());
        }
        self.text.extend(below.iter().copied());
        self.conflicts += 1;
    }

    pub(super) fn merge_text(&mut self, base: &str, ours: &str, theirs: &str) {
        match pick(base, ours, theirs) {
            Some(text) => self.text.push_str(text),
            None => self.conflict(base, ours, theirs),
        }
    }
}
