//! Which nodes a picture shows, and what it says of each.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use vined_engine::{Selection, TaskRef};
use vined_format::{Kind, Node, NodeId, PlanSet, Scope, Status};

use crate::Graph;

/// Past this, what lies deeper is folded into the last nodes that fit.
const MAX_CARDS: usize = 1500;
const MAX_EDGES: usize = 6000;

pub(crate) struct Scene<'a> {
    /// Nearest to a root first.
    pub(crate) cards: Vec<Card<'a>>,
    pub(crate) omitted: usize,
}

pub(crate) struct Card<'a> {
    pub(crate) file: &'a str,
    pub(crate) node: Node<'a>,
    /// For a ref, that of its plan's root.
    pub(crate) status: Option<Status>,
    pub(crate) is_ready: bool,
    /// Who has claimed or begun it.
    pub(crate) taker: Option<&'a str>,
    /// For a ref that is followed, whether its plan is shown.
    pub(crate) is_unfolded: Option<bool>,
    /// The cards that it depends on.
    pub(crate) needs: Vec<usize>,
    /// How many of its dependencies are not shown.
    pub(crate) hidden: usize,
}

impl Card<'_> {
    /// The status as a word, or what the node is if it has none.
    pub(crate) fn state(&self) -> &'static str {
        match self.node.kind() {
            Kind::AnyOf => "any of",
            Kind::AllOf => "all of",
            Kind::Task | Kind::Ref => self.status.map_or("not followed", Status::as_str),
        }
    }

    /// What makes it stand out.
    pub(crate) fn badge(&self) -> Option<String> {
        self.taker.map(|taker| format!("taken by {taker}")).or(self.is_ready.then(|| "ready".into()))
    }

    /// The second line of a label in dot and Mermaid.
    pub(crate) fn caption(&self) -> String {
        let folded = (self.is_unfolded == Some(false)).then(|| "folded".into());
        let hidden = (self.hidden > 0).then(|| format!("+{} more", self.hidden));
        let parts = [Some(self.node.id().into()), Some(self.state().into()), self.badge(), folded, hidden];
        crate::label(&parts.into_iter().flatten().collect::<Vec<String>>().join(" · "), 100)
    }
}

impl<'a> Scene<'a> {
    pub(crate) fn new(
        selection: &'a Selection,
        query: &Graph,
        focus: Option<NodeId>,
        takers: &'a HashMap<NodeId, String>,
    ) -> Scene<'a> {
        let set = selection.set();
        let (mut ids, unfolded) = match focus {
            Some(id) => neighbours(set, id),
            None => unfold(set, set.tops(selection.scope()), query),
        };
        let omitted = ids.len().saturating_sub(MAX_CARDS);
        ids.truncate(MAX_CARDS);
        let places: HashMap<_, _> = ids.iter().enumerate().map(|(place, &id)| (id, place)).collect();
        let scope = if selection.is_live { Scope::default() } else { selection.scope() };
        let ready: HashSet<_> = selection.snapshot.frontier(scope).ready_to_start.iter().copied().collect();

        // Each card keeps the edge that it was reached by, so that none comes adrift in a dense plan.
        let (mut edges, mut is_reached) = (0, vec![false; ids.len()]);
        let card = |&id: &NodeId| {
            let mut all: Vec<_> = below(set, id, unfolded.contains(&id)).collect();
            all.sort_unstable();
            all.dedup();
            let mut needs: Vec<_> = all.iter().filter_map(|needed| places.get(needed).copied()).collect();
            needs.retain(|&needed| !std::mem::replace(&mut is_reached[needed], true) || edges < MAX_EDGES);
            edges += needs.len();
            Card {
                file: set.path(id.plan),
                node: set.node(id),
                status: set.status(id),
                is_ready: ready.contains(&id) && !takers.contains_key(&id),
                taker: takers.get(&id).map(String::as_str),
                is_unfolded: set.followed(id).map(|_| unfolded.contains(&id)),
                hidden: all.len() - needs.len(),
                needs,
            }
        };
        Scene { cards: ids.iter().map(card).collect(), omitted }
    }

    /// As (dependant, dependency).
    pub(crate) fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cards.iter().enumerate().flat_map(|(from, card)| card.needs.iter().map(move |&to| (from, to)))
    }

    /// The cards that nothing in the scene depends on.
    pub(crate) fn tops(&self) -> impl Iterator<Item = usize> + use<> {
        let needed: HashSet<_> = self.edges().map(|(_, to)| to).collect();
        (0..self.cards.len()).filter(move |card| !needed.contains(card))
    }
}

fn below(set: &PlanSet, id: NodeId, is_unfolded: bool) -> impl Iterator<Item = NodeId> {
    let inner_root = set.followed(id).filter(|_| is_unfolded).map(|plan| NodeId { plan, node: 0 });
    set.node(id).dependencies().map(move |needed| NodeId { node: needed.index(), ..id }).chain(inner_root)
}

/// All nodes that the roots of `tops` lead to, nearest first, and the refs that were passed through.
fn unfold(set: &PlanSet, tops: Vec<usize>, query: &Graph) -> (Vec<NodeId>, HashSet<NodeId>) {
    let mut queue: VecDeque<_> = tops.into_iter().map(|plan| (NodeId { plan, node: 0 }, 0)).collect();
    let (mut ids, mut unfolded) = (Vec::new(), HashSet::default());
    let mut seen: HashSet<_> = queue.iter().map(|&(id, _)| id).collect();
    while let Some((id, depth)) = queue.pop_front() {
        let is_open = set.followed(id).is_some()
            && query.depth.is_none_or(|limit| depth < limit) != query.toggled.contains(&TaskRef::of(set, id));
        unfolded.extend(is_open.then_some(id));
        queue.extend(
            below(set, id, is_open)
                .filter(|&next| seen.insert(next))
                .map(|next| (next, depth + usize::from(next.plan != id.plan))),
        );
        ids.push(id);
    }
    (ids, unfolded)
}

/// A node with what it depends on and what depends on it, across refs too.
fn neighbours(set: &PlanSet, id: NodeId) -> (Vec<NodeId>, HashSet<NodeId>) {
    let all = set.indices().filter(|_| id.node == 0).flat_map(|plan| set.node_ids(plan));
    let referrers: Vec<_> = all.filter(|&other| set.followed(other) == Some(id.plan)).collect();
    let dependants = set.node(id).dependants().map(|node| NodeId { node: node.index(), ..id });
    let mut seen = HashSet::default();
    let ids = [id].into_iter().chain(referrers.iter().copied()).chain(dependants).chain(below(set, id, true));
    (ids.filter(|&id| seen.insert(id)).collect(), referrers.into_iter().chain([id]).collect())
}
