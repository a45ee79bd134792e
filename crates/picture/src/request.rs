//! What a picture is to show, and in which language.

use serde::{Deserialize, Serialize};
use vined_engine::TaskRef;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    #[default]
    Text,
    Dot,
    Mermaid,
    Svg,
    /// An SVG with no styles and no legend.
    BareSvg,
    /// A page with the picture and the tasks' text.
    Html,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Graph {
    pub file: Option<String>,
    pub format: Format,
    /// How many refs deep plans are unfolded. With none, all are.
    pub depth: Option<usize>,
    /// Refs that are folded where `depth` would unfold them, and the other way round.
    pub toggled: Vec<TaskRef>,
    /// Only this many nodes, nearest to a root first.
    pub limit: Option<usize>,
    /// The limit goes to the work that is ready, running or stuck, and to what waits on that.
    pub active: bool,
    /// Nodes that are shown whatever the limit, with the way to them and what they depend on.
    pub opened: Vec<TaskRef>,
    /// Only this TASK and its neighbours.
    pub focus: Option<String>,
    pub at: Option<String>,
}
