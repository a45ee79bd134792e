//! The values of a gate's `on`.

use serde::Deserialize;

/// When a gate runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Done,
    Land,
}
