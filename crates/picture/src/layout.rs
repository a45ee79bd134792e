//! Where cards and edges go: in columns from the first work on the left to the roots on the right.
//!
//! The layout crate orders each column and places it. It tells nothing of edges, so an edge that crosses columns
//! is given a small node in each of them, and then follows those.

use rust_sugiyama::configure::{Config, RankingType};

use crate::{
    geometry::{CARD_HEIGHT, CARD_WIDTH, Layout, Point},
    packing::pack,
    scene::Scene,
};

const COLUMN_GAP: f64 = 48.0;
const ROW_GAP: f64 = 22.0;
/// Between an edge that passes through a column and its neighbours there.
const LANE_GAP: f64 = 8.0;
/// A picture is at most this many times as tall as its fullest column needs, or `ROOMY` if that is more.
const SLACK: f64 = 1.15;
const ROOMY: f64 = 1200.0;
/// Edges that would need more waypoints than this in all are drawn straight, behind the cards.
const MAX_WAYPOINTS: usize = 6000;
/// Swapping neighbours removes more crossings, at a cost that is quadratic in a column's height.
const MAX_POLISHED: usize = 300;
/// The crate recurses along columns.
const STACK_BYTES: usize = 256 << 20;

impl Layout {
    pub(crate) fn of(scene: &Scene<'_>) -> Layout {
        let mut columns = columns(scene);
        let count = columns.len();
        // One more node, above all roots, makes the graph connected and fixes every node's column.
        columns.push(0);
        let mut links: Vec<_> = scene.tops().map(|top| (count, top)).collect();
        let mut routes = Vec::new();
        for (from, to) in scene.edges() {
            let crossed = columns[from] + 1..columns[to];
            let first = columns.len();
            if crossed.is_empty() || first + crossed.len() <= count + MAX_WAYPOINTS {
                columns.extend(crossed);
                let chain: Vec<_> = [from]
                    .into_iter()
                    .chain(first..columns.len())
                    .chain([to])
                    .collect();
                links.extend(chain.windows(2).map(|pair| (pair[0], pair[1])));
            }
            routes.push(first..columns.len());
        }

        let height_of = |node: usize| if node < count { CARD_HEIGHT } else { 0.0 };
        let mut heights = arrange((0..columns.len()).map(height_of).collect(), links);
        squeeze(&mut heights, &columns, height_of);
        let drawn = || (0..columns.len()).filter(|&node| node != count);
        let top = drawn()
            .map(|node| heights[node] - height_of(node) / 2.0)
            .fold(f64::MAX, f64::min);
        let last = columns.iter().copied().max().unwrap_or(0);
        let point = |node: usize| Point {
            x: (last - columns[node]) as f64 * (CARD_WIDTH + COLUMN_GAP),
            y: (heights[node] - top).round(),
        };
        let mut layout = Layout {
            cards: (0..count).map(point).collect(),
            waypoints: routes
                .into_iter()
                .map(|route| route.rev().map(point).collect())
                .collect(),
            width: (last as f64 * (CARD_WIDTH + COLUMN_GAP) - COLUMN_GAP).max(0.0),
            height: drawn()
                .map(|node| point(node).y + height_of(node) / 2.0)
                .fold(0.0, f64::max),
        };
        pack(&mut layout, &scene.edges().collect::<Vec<_>>());
        layout
    }
}

/// For each card, the longest way to it from a root, which is in column 1.
fn columns(scene: &Scene<'_>) -> Vec<usize> {
    let mut columns = vec![1; scene.cards.len()];
    let mut dependants = vec![0; scene.cards.len()];
    scene.edges().for_each(|(_, to)| dependants[to] += 1);
    let mut placed: Vec<_> = scene.tops().collect();
    while let Some(card) = placed.pop() {
        for &needed in &scene.cards[card].needs {
            columns[needed] = columns[needed].max(columns[card] + 1);
            dependants[needed] -= 1;
            placed.extend((dependants[needed] == 0).then_some(needed));
        }
    }
    columns
}

/// The middle height of each node. Should the crate fail, all are 0, and `squeeze` stacks them.
fn arrange(sizes: Vec<f64>, links: Vec<(usize, usize)>) -> Vec<f64> {
    let mut heights = vec![0.0; sizes.len()];
    let config = Config {
        vertex_spacing: ROW_GAP,
        ranking_type: RankingType::Up,
        transpose: sizes.len() <= MAX_POLISHED,
        ..Config::default()
    };
    let nodes: Vec<_> = sizes
        .into_iter()
        .enumerate()
        .map(|(node, size)| (node as u32, (size, 1.0)))
        .collect();
    let links: Vec<_> = links
        .into_iter()
        .map(|(from, to)| (from as u32, to as u32))
        .collect();
    let worker = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || rust_sugiyama::from_vertices_and_edges(&nodes, &links, &config));
    let parts = worker
        .ok()
        .and_then(|worker| worker.join().ok())
        .unwrap_or_default();
    for (node, (height, _)) in parts.into_iter().flat_map(|(placed, ..)| placed) {
        heights[node] = height;
    }
    heights
}

/// Takes out the empty space that the crate leaves in a large graph, and moves apart the nodes that then overlap.
fn squeeze(heights: &mut [f64], columns: &[usize], size: impl Fn(usize) -> f64) {
    let mut order: Vec<_> = (0..heights.len()).collect();
    order.sort_by(|&a, &b| {
        columns[a]
            .cmp(&columns[b])
            .then(heights[a].total_cmp(&heights[b]))
    });
    let distance = |a: usize, b: usize| {
        (size(a) + size(b)) / 2.0
            + if size(a) * size(b) > 0.0 {
                ROW_GAP
            } else {
                LANE_GAP
            }
    };
    let stacks = || order.chunk_by(|&a, &b| columns[a] == columns[b]);
    let fullest = stacks()
        .map(|stack| {
            stack
                .windows(2)
                .map(|pair| distance(pair[0], pair[1]))
                .sum()
        })
        .fold(0.0, f64::max);
    let (top, bottom) = heights
        .iter()
        .fold((f64::MAX, f64::MIN), |(top, bottom), &at| {
            (at.min(top), at.max(bottom))
        });
    let room = (fullest * SLACK).max(ROOMY);
    let factor = (room / (bottom - top)).min(1.0);
    for stack in stacks() {
        // Pushing down from the top keeps the distances, and so does pushing up from the bottom. So does their mean.
        let mut down: Vec<_> = stack
            .iter()
            .map(|&node| (heights[node] - top) * factor)
            .collect();
        let mut up = down.clone();
        for place in 1..stack.len() {
            down[place] =
                down[place].max(down[place - 1] + distance(stack[place - 1], stack[place]));
            let mirrored = stack.len() - 1 - place;
            up[mirrored] =
                up[mirrored].min(up[mirrored + 1] - distance(stack[mirrored], stack[mirrored + 1]));
        }
        for (place, &node) in stack.iter().enumerate() {
            heights[node] = down[place].midpoint(up[place]);
        }
    }
}
