//! Which nodes a picture shows.

use foldhash::HashSet;
use vined_engine::TaskRef;
use vined_format::{NodeId, PlanSet};

use crate::Graph;

/// Past this, what lies deeper is folded into the last nodes that fit.
const MAX_CARDS: usize = 1500;

/// All that a picture would show if it had the room.
pub(crate) struct Reach {
    /// Nearest first.
    pub(crate) nodes: Vec<Reached>,
    /// The refs that were passed through.
    pub(crate) unfolded: HashSet<NodeId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Reached {
    id: NodeId,
    /// The place of the node that led here.
    from: Option<usize>,
    /// How many refs lie on the way.
    depth: usize,
}

impl Reached {
    fn first(id: NodeId) -> Reached {
        Reached {
            id,
            from: None,
            depth: 0,
        }
    }
}

pub(crate) fn below(set: &PlanSet, id: NodeId, is_unfolded: bool) -> impl Iterator<Item = NodeId> {
    let inner = if is_unfolded { set.followed(id) } else { None };
    let inner_root = inner.map(|plan| NodeId { plan, node: 0 });
    set.node(id)
        .dependencies()
        .map(move |needed| NodeId {
            node: needed.index(),
            ..id
        })
        .chain(inner_root)
}

impl Reach {
    /// All nodes that the roots of `plans` lead to.
    pub(crate) fn from_roots(set: &PlanSet, plans: Vec<usize>, query: &Graph) -> Reach {
        let mut nodes: Vec<_> = plans
            .into_iter()
            .map(|plan| Reached::first(NodeId { plan, node: 0 }))
            .collect();
        let mut seen: HashSet<_> = nodes.iter().map(|node| node.id).collect();
        let mut unfolded = HashSet::default();
        let is_toggled = is_among(set, &query.toggled);
        let mut place = 0;
        while let Some(&Reached { id, depth, .. }) = nodes.get(place) {
            let is_open = set.followed(id).is_some()
                && query.depth.is_none_or(|limit| depth < limit) != is_toggled(id);
            unfolded.extend(is_open.then_some(id));
            let reached = |next: NodeId| Reached {
                id: next,
                from: Some(place),
                depth: depth + usize::from(next.plan != id.plan),
            };
            nodes.extend(
                below(set, id, is_open)
                    .filter(|&next| seen.insert(next))
                    .map(reached),
            );
            place += 1;
        }
        Reach { nodes, unfolded }
    }

    /// A node with what it depends on and what depends on it, across refs too.
    pub(crate) fn neighbours(set: &PlanSet, id: NodeId) -> Reach {
        let all = set.indices().flat_map(|plan| set.node_ids(plan));
        let referrers: Vec<_> = if id.node == 0 {
            all.filter(|&other| set.followed(other) == Some(id.plan))
                .collect()
        } else {
            Vec::new()
        };
        let dependants = set.node(id).dependants().map(|node| NodeId {
            node: node.index(),
            ..id
        });
        let mut seen = HashSet::default();
        let ids = [id]
            .into_iter()
            .chain(referrers.iter().copied())
            .chain(dependants)
            .chain(below(set, id, true));
        Reach {
            nodes: ids
                .filter(|&id| seen.insert(id))
                .map(Reached::first)
                .collect(),
            unfolded: referrers.into_iter().chain([id]).collect(),
        }
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.iter().map(|node| node.id)
    }

    /// `chosen`, with the nodes that the query opens and what those depend on.
    pub(crate) fn shown_with(
        &self,
        set: &PlanSet,
        query: &Graph,
        mut chosen: HashSet<NodeId>,
    ) -> Vec<NodeId> {
        let is_opened = is_among(set, &query.opened);
        for id in self.ids().filter(|&id| is_opened(id)) {
            chosen.extend(below(set, id, self.unfolded.contains(&id)).chain([id]));
        }
        self.ids()
            .filter(|id| chosen.contains(id))
            .take(MAX_CARDS)
            .collect()
    }

    /// The nodes within the query's limit and those that it opens, nearest first.
    pub(crate) fn shown(&self, set: &PlanSet, query: &Graph) -> Vec<NodeId> {
        let is_opened = is_among(set, &query.opened);
        let mut ways = HashSet::default();
        let mut needed = HashSet::default();
        for node in self.nodes.iter().filter(|node| is_opened(node.id)) {
            let mut way =
                std::iter::successors(Some(node), |node| node.from.map(|from| &self.nodes[from]));
            way.all(|node| ways.insert(node.id));
            needed.extend(below(set, node.id, self.unfolded.contains(&node.id)));
        }
        needed.extend(ways);
        let limit = query
            .limit
            .unwrap_or(MAX_CARDS)
            .min(MAX_CARDS.saturating_sub(needed.len()));
        let shown = self
            .nodes
            .iter()
            .enumerate()
            .filter(|(place, node)| *place < limit || needed.contains(&node.id));
        shown.map(|(_, node)| node.id).take(MAX_CARDS).collect()
    }
}

fn is_among<'a>(set: &'a PlanSet, tasks: &'a [TaskRef]) -> impl Fn(NodeId) -> bool {
    let names: HashSet<(&str, &str)> = tasks.iter().map(|task| (&*task.file, &*task.id)).collect();
    move |id| names.contains(&(set.path(id.plan), set.node(id).id()))
}
