//! What can be worked on now.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Kind, Node, NodeId, PlanSet, Status};

/// Which plans a [`Frontier`] covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    /// The plan asked for, or `None` for the whole set.
    pub plan: Option<usize>,
    /// Follows no ref and keeps file order, as other VINE tools do.
    pub file_only: bool,
}

/// The unblocked nodes of the open plans.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Frontier {
    /// Tasks not yet begun, by priority, then path, then file order.
    pub ready_to_start: Vec<NodeId>,
    /// Tasks in review whose dependants have gone ahead.
    pub ready_to_complete: Vec<NodeId>,
    /// Tasks that wait only because they are marked `blocked`.
    pub blocked: Vec<NodeId>,
    /// Refs that are not followed.
    pub needs_expansion: Vec<NodeId>,
    /// Tasks that are `started`.
    pub in_progress: Vec<NodeId>,
    /// Counts over all plans reached, open or not.
    pub progress: Progress,
    /// The plans reached, in order.
    pub plans: Vec<usize>,
}

/// How far plans have come.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Progress {
    /// Tasks, and refs that are not followed.
    pub total: usize,
    /// Tasks that are `complete`.
    pub complete: usize,
    /// `complete` of `total`, with halves rounded up.
    pub percentage: usize,
    /// Tasks that are ready to start.
    pub ready_count: usize,
    /// The root's id, when one plan was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root_id: Option<String>,
    /// The root's status or `ref`, when one plan was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root_status: Option<String>,
    /// Tasks in each of the six statuses.
    pub by_status: BTreeMap<Status, usize>,
}

impl Progress {
    /// Tasks that are `reviewing`.
    pub fn reviewing(&self) -> usize {
        self.by_status.get(&Status::Reviewing).copied().unwrap_or(0)
    }

    /// Tasks that hold up no other: those that are `complete` or `reviewing`.
    pub fn done(&self) -> usize {
        self.complete + self.reviewing()
    }

    /// [`done`](Progress::done) of `total`, with halves rounded up.
    pub fn done_percentage(&self) -> usize {
        percentage(self.done(), self.total)
    }
}

fn percentage(part: usize, total: usize) -> usize {
    (200 * part + total).checked_div(2 * total).unwrap_or(0)
}

impl PlanSet {
    /// Computes the frontier, in time linear in the plans reached.
    pub fn frontier(&self, scope: Scope) -> Frontier {
        let tops = self.tops(scope);
        let mut frontier = Frontier::default();
        let mut counts = [0; Status::ALL.len()];
        let mut open = Walk::from(&tops, self);
        while let Some(plan) = open.next() {
            let view = View::new(self, plan, scope.file_only);
            view.collect(&mut frontier, |target| open.visit(target));
        }
        let mut reached = Walk::from(&tops, self);
        while let Some(plan) = reached.next() {
            frontier.plans.push(plan);
            for id in self.node_ids(plan) {
                let node = self.node(id);
                match (node.status(), node.kind()) {
                    (Some(status), _) => {
                        counts[status as usize] += 1;
                        // Someone is at it, whatever it waits on.
                        frontier
                            .in_progress
                            .extend((status == Status::Started).then_some(id));
                    }
                    (None, Kind::Ref) => match self.followed(id) {
                        Some(target) if !scope.file_only => reached.visit(target),
                        _ => frontier.progress.total += 1,
                    },
                    (None, _) => {}
                }
            }
        }

        let Frontier {
            ready_to_start,
            ready_to_complete,
            blocked,
            needs_expansion,
            in_progress,
            progress,
            plans,
        } = &mut frontier;
        plans.sort_unstable();
        for list in [
            &mut *ready_to_start,
            ready_to_complete,
            blocked,
            needs_expansion,
            in_progress,
        ] {
            list.sort_by_key(|id| id.plan);
        }
        if !scope.file_only {
            let mut ranked: Vec<_> = ready_to_start
                .iter()
                .map(|&id| (self.node(id).priority(), id))
                .collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            *ready_to_start = ranked.into_iter().map(|(_, id)| id).collect();
        }
        progress.by_status = Status::ALL.into_iter().zip(counts).collect();
        progress.total += counts.iter().sum::<usize>();
        progress.complete = counts[Status::Complete as usize];
        progress.percentage = percentage(progress.complete, progress.total);
        progress.ready_count = ready_to_start.len();
        if let Some(root) = scope.plan.and_then(|plan| self.plan(plan).root()) {
            progress.root_id = Some(root.id().to_owned());
            progress.root_status = Some(root.status().map_or("ref", Status::as_str).to_owned());
        }
        frontier
    }

    /// The dependencies of a node that are not satisfied, each once.
    pub fn waiting_on(&self, id: NodeId) -> Vec<NodeId> {
        // The view reads the whole plan, which a node with no dependency has no need of.
        if self.node(id).dependencies().next().is_none() {
            return Vec::new();
        }
        let view = View::new(self, id.plan, false);
        let unsatisfied = self
            .node(id)
            .dependencies()
            .filter(|needed| !view.satisfied[needed.index()]);
        let mut waiting: Vec<_> = unsatisfied.map(|needed| view.id(needed)).collect();
        waiting.sort_unstable();
        waiting.dedup();
        waiting
    }

    /// The nodes of its plan that depend on a node, directly or not, in file order.
    pub fn waiting_for(&self, id: NodeId) -> Vec<NodeId> {
        let mut is_above = vec![false; self.plan(id.plan).nodes().len()];
        for node in self.plan(id.plan).nodes_bottom_up() {
            is_above[node.index()] = node
                .dependencies()
                .any(|needed| needed.index() == id.node || is_above[needed.index()]);
        }
        self.node_ids(id.plan)
            .filter(|other| is_above[other.node])
            .collect()
    }

    /// The valid plans that are open from the start: the one asked for, or those that no plan refers to.
    pub fn tops(&self, scope: Scope) -> Vec<usize> {
        let mut is_top = vec![scope.plan.is_none(); self.indices().len()];
        match scope.plan {
            Some(plan) => is_top[plan] = true,
            None if scope.file_only => {}
            None => self
                .indices()
                .flat_map(|plan| self.referenced(plan))
                .for_each(|target| is_top[target] = false),
        }
        self.indices()
            .filter(|&plan| is_top[plan] && self.is_valid(plan))
            .collect()
    }
}

/// Visits each plan once.
struct Walk {
    seen: Vec<bool>,
    pending: Vec<usize>,
}

impl Walk {
    fn from(tops: &[usize], set: &PlanSet) -> Walk {
        let mut walk = Walk {
            seen: vec![false; set.indices().len()],
            pending: Vec::new(),
        };
        tops.iter().for_each(|&plan| walk.visit(plan));
        walk
    }

    fn visit(&mut self, plan: usize) {
        if !std::mem::replace(&mut self.seen[plan], true) {
            self.pending.push(plan);
        }
    }

    fn next(&mut self) -> Option<usize> {
        self.pending.pop()
    }
}

/// One plan, with what is satisfied worked out.
struct View<'a> {
    set: &'a PlanSet,
    plan: usize,
    file_only: bool,
    satisfied: Vec<bool>,
}

impl<'a> View<'a> {
    fn new(set: &'a PlanSet, plan: usize, file_only: bool) -> View<'a> {
        let mut view = View {
            set,
            plan,
            file_only,
            satisfied: vec![false; set.plan(plan).nodes().len()],
        };
        for node in set.plan(plan).nodes_bottom_up() {
            view.satisfied[node.index()] = match node.kind() {
                Kind::AnyOf => node
                    .dependencies()
                    .any(|needed| view.satisfied[needed.index()]),
                Kind::AllOf => view.is_unblocked(node),
                Kind::Task | Kind::Ref => view.status(node).is_some_and(Status::is_satisfied),
            };
        }
        view
    }

    fn id(&self, node: Node<'_>) -> NodeId {
        NodeId {
            plan: self.plan,
            node: node.index(),
        }
    }

    fn status(&self, node: Node<'_>) -> Option<Status> {
        if self.file_only {
            node.status()
        } else {
            self.set.status(self.id(node))
        }
    }

    fn is_unblocked(&self, node: Node<'_>) -> bool {
        node.dependencies()
            .all(|needed| self.satisfied[needed.index()])
    }

    fn collect(&self, frontier: &mut Frontier, mut open: impl FnMut(usize)) {
        let plan = self.set.plan(self.plan);
        let mut has_begun_dependant = vec![false; self.satisfied.len()];
        let mut is_required = vec![false; self.satisfied.len()];
        let mut all_required_are_satisfied = true;
        for node in plan.nodes_bottom_up().rev() {
            let index = node.index();
            let kind = node.kind();
            let required = index == 0 || is_required[index];
            all_required_are_satisfied &=
                !required || kind.is_connective() || self.satisfied[index];
            let begun = self.status(node).map_or(
                kind.is_connective() && has_begun_dependant[index],
                Status::is_begun,
            );
            for needed in node.dependencies() {
                has_begun_dependant[needed.index()] |= begun;
                is_required[needed.index()] |=
                    required && !(kind == Kind::AnyOf && self.satisfied[index]);
            }
        }

        for node in plan.nodes().filter(|&node| self.is_unblocked(node)) {
            let id = self.id(node);
            match node.status() {
                Some(Status::Planning | Status::NotStarted) => frontier.ready_to_start.push(id),
                Some(Status::Blocked) => frontier.blocked.push(id),
                Some(Status::Reviewing) if has_begun_dependant[id.node] => {
                    frontier.ready_to_complete.push(id)
                }
                None if node.kind() == Kind::Ref => match self.set.followed(id) {
                    Some(target) if !self.file_only => open(target),
                    _ => frontier.needs_expansion.push(id),
                },
                Some(Status::Started | Status::Reviewing | Status::Complete) | None => {}
            }
        }
        if all_required_are_satisfied
            && plan.root().and_then(Node::status) == Some(Status::Reviewing)
        {
            frontier.ready_to_complete.push(NodeId {
                plan: self.plan,
                node: 0,
            });
        }
    }
}
