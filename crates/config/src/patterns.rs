//! A list of paths in `vine.toml`.

use std::path::Path;

use ignore::gitignore::Gitignore;
use serde::{Deserialize, Deserializer, de::Error as _};

use crate::matcher;

/// `.gitignore` patterns.
#[derive(Clone, Debug)]
pub struct Patterns {
    written: Vec<String>,
    matcher: Gitignore,
}

impl Patterns {
    pub fn written(&self) -> &[String] {
        &self.written
    }

    /// `file` is relative to the workspace's root.
    pub fn matches(&self, file: &str) -> bool {
        let file = Path::new(file);
        !self.written.is_empty()
            && file.is_relative()
            && self
                .matcher
                .matched_path_or_any_parents(file, false)
                .is_ignore()
    }
}

impl Default for Patterns {
    fn default() -> Patterns {
        Patterns {
            written: Vec::new(),
            matcher: Gitignore::empty(),
        }
    }
}

impl<'de> Deserialize<'de> for Patterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Patterns, D::Error> {
        let written = Vec::deserialize(deserializer)?;
        let matcher = matcher(&written).map_err(D::Error::custom)?;
        Ok(Patterns { written, matcher })
    }
}
