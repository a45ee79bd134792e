//! What a picture says of each node that it shows.

use foldhash::{HashMap, HashSet};
use vined_engine::Selection;
use vined_format::{Kind, Node, NodeId, Scope, Status};

use crate::{
    Graph,
    active::around_the_work,
    label::label,
    reach::{Reach, below},
};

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
        self.taker
            .map(|taker| format!("taken by {taker}"))
            .or(self.is_ready.then(|| "ready".into()))
    }

    /// The second line of a label in dot and Mermaid.
    pub(crate) fn caption(&self) -> String {
        let folded = (self.is_unfolded == Some(false)).then(|| "folded".into());
        let hidden = (self.hidden > 0).then(|| format!("+{} more", self.hidden));
        let parts = [
            Some(self.node.id().into()),
            Some(self.state().into()),
            self.badge(),
            folded,
            hidden,
        ];
        label(
            &parts
                .into_iter()
                .flatten()
                .collect::<Vec<String>>()
                .join(" · "),
            100,
        )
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
        let reach = match focus {
            Some(id) => Reach::neighbours(set, id),
            None => Reach::from_roots(set, set.tops(selection.scope()), query),
        };
        let scope = if selection.is_live {
            Scope::default()
        } else {
            selection.scope()
        };
        let frontier = selection.snapshot.frontier(scope);
        let limit = query
            .limit
            .filter(|&limit| query.active && limit < reach.nodes.len());
        let active = limit.map(|limit| around_the_work(set, &reach, &frontier, takers, limit));
        let ids = match active.filter(|chosen| !chosen.is_empty()) {
            Some(chosen) => reach.shown_with(set, query, chosen),
            None => reach.shown(set, query),
        };
        let unfolded = &reach.unfolded;
        let omitted = reach.nodes.len() - ids.len();
        let places: HashMap<_, _> = ids
            .iter()
            .enumerate()
            .map(|(place, &id)| (id, place))
            .collect();
        let ready: HashSet<_> = frontier.ready_to_start.iter().copied().collect();

        // Each card keeps the edge that it was reached by, so that none comes adrift in a dense plan.
        let mut edges = 0;
        let mut is_reached = vec![false; ids.len()];
        let card = |&id: &NodeId| {
            let mut all: Vec<_> = below(set, id, unfolded.contains(&id)).collect();
            all.sort_unstable();
            all.dedup();
            let mut needs: Vec<_> = all
                .iter()
                .filter_map(|needed| places.get(needed).copied())
                .collect();
            needs.retain(|&needed| {
                !std::mem::replace(&mut is_reached[needed], true) || edges < MAX_EDGES
            });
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
        Scene {
            cards: ids.iter().map(card).collect(),
            omitted,
        }
    }

    /// As (dependant, dependency).
    pub(crate) fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cards
            .iter()
            .enumerate()
            .flat_map(|(from, card)| card.needs.iter().map(move |&to| (from, to)))
    }

    /// The cards that nothing in the scene depends on.
    pub(crate) fn tops(&self) -> impl Iterator<Item = usize> + use<> {
        let needed: HashSet<_> = self.edges().map(|(_, to)| to).collect();
        (0..self.cards.len()).filter(move |card| !needed.contains(card))
    }
}
