//! The edits that mend what a diagnostic is about.

use serde::{Deserialize, Serialize};

use crate::text::{Line, Span};

/// A fix as edits to the text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Repair {
    /// Each is for another line.
    pub edits: Vec<LineEdit>,
    /// Whether nothing else can have been meant.
    pub certain: bool,
}

/// Replaces one line by any number of others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct LineEdit {
    /// Counted from 1.
    pub line: u32,
    /// Without their line ends.
    pub with: Vec<String>,
}

impl Repair {
    pub(crate) fn of_line(line: u32, with: &[&str]) -> Repair {
        let with = with.iter().map(|&text| text.into()).collect();
        Repair {
            edits: vec![LineEdit { line, with }],
            certain: false,
        }
    }

    /// `part` is a slice of `line`.
    pub(crate) fn replacing(line: Line<'_>, part: &str, new: &str) -> Repair {
        let mut text = line.content.to_owned();
        text.replace_range(Span::locate(part, line.content).range(), new);
        Repair::of_line(line.number, &[&text])
    }

    pub(crate) fn and(mut self, other: Repair) -> Repair {
        self.edits.extend(other.edits);
        self
    }

    pub(crate) fn certain_if(self, certain: bool) -> Repair {
        Repair { certain, ..self }
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = &String> {
        self.edits.iter().flat_map(|edit| &edit.with)
    }
}
