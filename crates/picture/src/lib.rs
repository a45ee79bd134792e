//! Pictures of plans. The [`Graph`] query picks a scene of bounded size from the plans, and one of five writers
//! draws it. Each writer escapes users' text for its own language.

mod active;
mod dot;
mod geometry;
mod html;
mod label;
mod layout;
mod mermaid;
mod packing;
mod reach;
mod request;
mod scene;
mod sprites;
mod svg;
mod text;

use serde::{Deserialize, Serialize};
use vined_engine::{Availabilities, Context, Problem, Query, Result, query::taken_in};

use self::{scene::Scene, sprites::Sprites, svg::Setting};

pub use self::text::glyph;

pub use self::request::{Format, Graph};

pub use self::svg::SVG_STYLE;

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct GraphAnswer {
    pub format: Format,
    pub picture: String,
    /// How many nodes are drawn.
    pub nodes: usize,
    /// How many more there are, past the limit or a picture's room.
    pub omitted: usize,
    pub problems: Vec<Problem>,
}

impl Query for Graph {
    const METHOD: &'static str = "graph";
    type Answer = GraphAnswer;

    fn run(&self, context: &Context<'_>) -> Result<GraphAnswer> {
        let selection = context
            .select(self.file.as_deref(), self.at.as_deref())?
            .usable()?;
        let focus = self
            .focus
            .as_deref()
            .map(|task| context.find_in(&selection, task))
            .transpose()?;
        let taken = taken_in(context, &selection)?;
        let availabilities = Availabilities::new(&selection.snapshot, &taken);
        let takers = availabilities.takers();
        let takers = takers.map(|(id, by)| (id, by.to_owned())).collect();
        let scene = Scene::new(&selection, self, focus, &takers);
        let sprites = || Sprites::read(&scene, context.root());
        let picture = match self.format {
            Format::Text => text::draw(&scene),
            Format::Dot => dot::draw(&scene),
            Format::Mermaid => mermaid::draw(&scene),
            Format::Svg => svg::draw(&scene, &sprites(), Setting::Alone),
            Format::BareSvg => svg::draw(&scene, &sprites(), Setting::LivePage),
            Format::Html => html::draw(&scene, &sprites()),
        };
        let problems = Problem::errors(selection.set(), selection.plans());
        Ok(GraphAnswer {
            format: self.format,
            picture,
            nodes: scene.cards.len(),
            omitted: scene.omitted,
            problems,
        })
    }
}
