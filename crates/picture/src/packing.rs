//! Parts of a picture that no edge joins are set side by side, so that it has the shape of a screen.

use crate::geometry::{CARD_HEIGHT, CARD_WIDTH, Layout, Point};

/// A picture of this size can be read at once.
const SCREEN: Point = Point {
    x: 1400.0,
    y: 700.0,
};
/// Wider than the gap between columns, so that neighbouring parts do not look joined.
const GAP: Point = Point { x: 96.0, y: 28.0 };
const MOST_STACKS: u32 = 12;

/// The rectangle around a part.
#[derive(Clone, Copy)]
struct Bounds {
    least: Point,
    most: Point,
}

struct Packing {
    /// How far each part moves.
    shifts: Vec<Point>,
    size: Point,
}

/// `edges` are the scene's, in the order of the layout's waypoints.
pub(crate) fn pack(layout: &mut Layout, edges: &[(usize, usize)]) {
    let parts = parts(layout.cards.len(), edges);
    let part_of_waypoints = || edges.iter().map(|&(from, _)| parts[from]);
    let waypoints = layout
        .waypoints
        .iter()
        .zip(part_of_waypoints())
        .flat_map(|(route, part)| route.iter().map(move |point| (point, part)));
    let mut bounds = Vec::<Bounds>::new();
    for (&Point { x, y }, part) in layout
        .cards
        .iter()
        .zip(parts.iter().copied())
        .chain(waypoints)
    {
        let own = Bounds {
            least: Point {
                x,
                y: y - CARD_HEIGHT / 2.0,
            },
            most: Point {
                x: x + CARD_WIDTH,
                y: y + CARD_HEIGHT / 2.0,
            },
        };
        match bounds.get_mut(part) {
            Some(known) => *known = known.with(own),
            None => bounds.push(own),
        }
    }

    let screens = |size: Point| (size.x / SCREEN.x).max(size.y / SCREEN.y).max(1.0);
    let unpacked = screens(Point {
        x: layout.width,
        y: layout.height,
    });
    let best = (2..=MOST_STACKS)
        .map(|stacks| stack(&bounds, layout.height / f64::from(stacks) + CARD_HEIGHT))
        .min_by(|a, b| screens(a.size).total_cmp(&screens(b.size)));
    let Some(Packing { shifts, size }) =
        best.filter(|best| bounds.len() > 1 && screens(best.size) < unpacked)
    else {
        return;
    };
    let waypoints = layout
        .waypoints
        .iter_mut()
        .zip(part_of_waypoints())
        .flat_map(|(route, part)| route.iter_mut().map(move |point| (point, part)));
    for (point, part) in layout
        .cards
        .iter_mut()
        .zip(parts.iter().copied())
        .chain(waypoints)
    {
        point.x += shifts[part].x;
        point.y += shifts[part].y;
    }
    layout.width = size.x;
    layout.height = size.y;
}

/// The part of each card. Parts are numbered in the order of their first cards.
fn parts(cards: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let mut joined = petgraph::unionfind::UnionFind::new(cards);
    for &(from, to) in edges {
        joined.union(from, to);
    }
    let mut numbers = std::collections::HashMap::new();
    let number = |leader| {
        let next = numbers.len();
        *numbers.entry(leader).or_insert(next)
    };
    joined.into_labeling().into_iter().map(number).collect()
}

/// Sets each part below the last, and starts a new stack where that would pass `height`.
fn stack(parts: &[Bounds], height: f64) -> Packing {
    let mut size = Point { x: 0.0, y: 0.0 };
    let mut next = size;
    let mut shifts = Vec::new();
    for Bounds { least, most } in parts {
        if next.y > 0.0 && next.y + most.y - least.y > height {
            next = Point {
                x: size.x + GAP.x,
                y: 0.0,
            };
        }
        let shift = Point {
            x: next.x - least.x,
            y: next.y - least.y,
        };
        size.x = size.x.max(most.x + shift.x);
        size.y = size.y.max(most.y + shift.y);
        next.y = most.y + shift.y + GAP.y;
        shifts.push(shift);
    }
    Packing { shifts, size }
}

impl Bounds {
    fn with(self, other: Bounds) -> Bounds {
        Bounds {
            least: Point {
                x: self.least.x.min(other.least.x),
                y: self.least.y.min(other.least.y),
            },
            most: Point {
                x: self.most.x.max(other.most.x),
                y: self.most.y.max(other.most.y),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tall_column_of_lone_cards_becomes_a_grid_without_overlaps() {
        let cards = (0..24)
            .map(|row| Point {
                x: 0.0,
                y: 31.0 + f64::from(row) * 84.0,
            })
            .collect();
        let mut layout = Layout {
            cards,
            waypoints: Vec::new(),
            width: CARD_WIDTH,
            height: 24.0 * 84.0,
        };
        pack(&mut layout, &[]);
        assert!(layout.width <= SCREEN.x && layout.height <= SCREEN.y);
        for (place, a) in layout.cards.iter().enumerate() {
            assert!(a.x + CARD_WIDTH <= layout.width && a.y < layout.height);
            let is_apart =
                |b: &Point| (a.x - b.x).abs() > CARD_WIDTH || (a.y - b.y).abs() > CARD_HEIGHT;
            assert!(layout.cards[..place].iter().all(is_apart));
        }
    }
}
