//! The sizes and places of what is drawn.

pub(crate) const CARD_WIDTH: f64 = 236.0;

pub(crate) const CARD_HEIGHT: f64 = 62.0;

/// The left edge of a card, at its middle height.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

pub(crate) struct Layout {
    pub(crate) cards: Vec<Point>,
    /// For each of the scene's edges, the places that it passes between its ends, from left to right.
    pub(crate) waypoints: Vec<Vec<Point>>,
    pub(crate) width: f64,
    pub(crate) height: f64,
}
