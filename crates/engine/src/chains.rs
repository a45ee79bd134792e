//! Chains of open tasks, each waiting on the next. The longest one bounds how soon a plan can be finished.

use vined_format::{NodeId, PlanSet, Status};

pub struct OpenChains<'a> {
    set: &'a PlanSet,
    /// For each node of each plan: the most open tasks on a path from a root down to it, itself included,
    /// and the node before it on that path.
    above: Vec<Vec<(usize, Option<NodeId>)>>,
}

impl<'a> OpenChains<'a> {
    pub fn new(set: &'a PlanSet) -> OpenChains<'a> {
        OpenChains::below(set, set.indices().filter(|&plan| set.is_valid(plan)))
    }

    /// Only the chains that begin in `plans`.
    pub(crate) fn below(set: &'a PlanSet, plans: impl Iterator<Item = usize>) -> OpenChains<'a> {
        let mut chains = OpenChains {
            set,
            above: vec![Vec::new(); set.indices().len()],
        };
        let mut pending: Vec<_> = plans.map(|plan| (plan, 0, None)).collect();
        // A plan is gone through again only if a longer way to it turns up, and refs nest only so deep.
        while let Some((plan, length, from)) = pending.pop() {
            let root = NodeId { plan, node: 0 };
            let length = length + chains.weight(root);
            if chains.above[plan]
                .first()
                .is_some_and(|&(known, _)| known >= length)
            {
                continue;
            }
            let mut above = vec![(0, None); set.plan(plan).nodes().len()];
            above[0] = (length, from);
            for node in set.plan(plan).nodes_bottom_up().rev() {
                let id = NodeId {
                    plan,
                    node: node.index(),
                };
                let length = above[node.index()].0;
                for needed in node.dependencies().map(|needed| needed.index()) {
                    let through = length + chains.weight(NodeId { plan, node: needed });
                    if through > above[needed].0 || above[needed].1.is_none() {
                        above[needed] = (through, Some(id));
                    }
                }
                pending.extend(set.followed(id).map(|target| (target, length, Some(id))));
            }
            chains.above[plan] = above;
        }
        chains
    }

    /// The most open tasks that wait on a node, one after the other, with itself.
    pub fn length_above(&self, id: NodeId) -> usize {
        self.above[id.plan]
            .get(id.node)
            .map_or(0, |&(length, _)| length)
    }

    /// The open tasks of the longest chain, in the order in which they can be done.
    pub(crate) fn longest(&self) -> Vec<NodeId> {
        let all = self.set.indices().flat_map(|plan| self.set.node_ids(plan));
        let end = all
            .min_by_key(|&id| std::cmp::Reverse(self.length_above(id)))
            .filter(|&id| self.length_above(id) > 0);
        std::iter::successors(end, |id| self.above[id.plan][id.node].1)
            .filter(|&id| self.weight(id) > 0)
            .collect()
    }

    fn weight(&self, id: NodeId) -> usize {
        usize::from(
            self.set
                .node(id)
                .status()
                .is_some_and(|status| !Status::is_satisfied(status)),
        )
    }
}
