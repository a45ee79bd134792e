//! Turns the links between items into dependencies that have no cycle.

use std::collections::{HashMap, HashSet};

use petgraph::{algo::kosaraju_scc, graph::DiGraph, visit::DfsPostOrder};

use super::{Item, limits::Limit};
use crate::{Result, notes::Notes};

/// From the place of an item to the place of one that it needs.
type Edge = (usize, usize);

/// The places of the items that each item needs. Where links contradict each other, those that the source states
/// win over those that follow from its hierarchy.
pub(super) fn dependencies(items: &[Item], notes: &mut Notes) -> Result<Vec<Vec<usize>>> {
    let links = items.iter().map(|it| it.needs.len() + it.parents.len());
    Limit::Dependencies.check(links.sum())?;
    let (mut needs, parents) = resolve(items, notes);
    let mut cycles = break_cycles(&mut needs);

    let inherited = inherited(items, &needs, &parents)?;
    cycles.extend(add_unless_cyclic(&mut needs, inherited));
    for (from, to) in cycles {
        let case = format!("{} on {}", items[from].id, items[to].id);
        notes.add("left out dependencies that closed a cycle", case);
    }

    let mut parts = Vec::new();
    for (child, parents) in parents.iter().enumerate() {
        parts.extend(parents.iter().map(|&parent| (parent, child)));
    }
    for (parent, child) in add_unless_cyclic(&mut needs, parts) {
        notes.add(
            "parents that do not wait for a subtask, since it waits for them",
            format!("{} for {}", items[parent].id, items[child].id),
        );
    }
    Ok(needs)
}

/// The needs and the parents of each item, less those that are unknown.
fn resolve(items: &[Item], notes: &mut Notes) -> (Vec<Vec<usize>>, Vec<Vec<usize>>) {
    let mut places = HashMap::new();
    for (place, item) in items.iter().enumerate() {
        places.entry(item.id.as_str()).or_insert(place);
    }
    let mut needs = vec![Vec::new(); items.len()];
    let mut parents = vec![Vec::new(); items.len()];
    for (place, item) in items.iter().enumerate() {
        for id in &item.needs {
            match places.get(id.as_str()) {
                Some(&needed) => needs[place].push(needed),
                None => notes.add(
                    "left out dependencies on unknown tasks",
                    format!("{} on {id}", item.id),
                ),
            }
        }
        for id in &item.parents {
            match places.get(id.as_str()) {
                Some(&parent) => parents[place].push(parent),
                None => notes.add("left out unknown parents", format!("{id} of {}", item.id)),
            }
        }
    }
    (needs, parents)
}

/// The open work that the ancestors of each open item wait for. A finished ancestor passes nothing on.
fn inherited(items: &[Item], needs: &[Vec<usize>], parents: &[Vec<usize>]) -> Result<Vec<Edge>> {
    let is_open = |place: &usize| !items[*place].is_complete();
    let mut edges = Vec::new();
    let mut steps = 0;
    for heir in (0..items.len()).filter(is_open) {
        let mut seen = HashSet::from([heir]);
        let mut pending = vec![heir];
        while let Some(child) = pending.pop() {
            if !items[child].inherits_needs {
                continue;
            }
            steps += parents[child].len();
            for parent in parents[child].iter().copied().filter(is_open) {
                if seen.insert(parent) {
                    let open_needs = needs[parent].iter().copied().filter(is_open);
                    edges.extend(open_needs.map(|needed| (heir, needed)));
                    steps += needs[parent].len();
                    pending.push(parent);
                }
            }
            Limit::Dependencies.check(steps)?;
        }
    }
    Ok(edges)
}

fn graph_of(needs: &[Vec<usize>]) -> DiGraph<(), (), usize> {
    let mut graph = DiGraph::default();
    for _ in needs {
        graph.add_node(());
    }
    for (from, needs) in needs.iter().enumerate() {
        graph.extend_with_edges(needs.iter().map(|&to| (from, to)));
    }
    graph
}

/// Removes one edge of each cycle, and returns those.
fn break_cycles(needs: &mut [Vec<usize>]) -> Vec<Edge> {
    let graph = graph_of(needs);
    // In the order in which a depth-first walk finishes nodes, only an edge that closes a cycle points forward.
    let mut finished = vec![0; needs.len()];
    let mut walk = DfsPostOrder::empty(&graph);
    let mut count = 0;
    for start in graph.node_indices() {
        walk.move_to(start);
        while let Some(node) = walk.next(&graph) {
            count += 1;
            finished[node.index()] = count;
        }
    }
    let mut removed = Vec::new();
    for (from, needs) in needs.iter_mut().enumerate() {
        let closing = needs.extract_if(.., |&mut to| finished[to] >= finished[from]);
        removed.extend(closing.map(|to| (from, to)));
    }
    removed
}

/// Adds the edges that would lie on no cycle, and returns the others.
fn add_unless_cyclic(needs: &mut [Vec<usize>], mut edges: Vec<Edge>) -> Vec<Edge> {
    let mut graph = graph_of(needs);
    graph.extend_with_edges(edges.iter().copied());
    let mut components = vec![0; needs.len()];
    for (number, nodes) in kosaraju_scc(&graph).into_iter().enumerate() {
        for node in nodes {
            components[node.index()] = number;
        }
    }
    let is_safe = |&mut (from, to): &mut Edge| components[from] != components[to];
    for (from, to) in edges.extract_if(.., is_safe) {
        needs[from].push(to);
    }
    edges
}
