//! Plans linked by their refs.

use std::sync::Arc;

use crate::{
    Code, Diagnostic, MAX_DIAGNOSTICS, MAX_REF_DEPTH, Node, Plan, Status, path, text::excerpt,
};

/// Names a node of a [`PlanSet`]. The order is that of path, then file order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId {
    /// The plan's place in the set.
    pub plan: usize,
    /// The node's place in the plan.
    pub node: usize,
}

/// The plans of one workspace, sorted by path and numbered from 0, with their refs resolved.
#[derive(Debug, Default)]
pub struct PlanSet {
    members: Vec<Member>,
}

#[derive(Debug)]
struct Member {
    path: String,
    plan: Arc<Plan>,
    /// Each ref whose target is in the set, as (node, plan), in file order.
    links: Vec<(usize, usize)>,
    /// Problems that show only beside other plans.
    problems: Vec<Diagnostic>,
    /// The plan is valid, and so are its links.
    usable: bool,
}

impl PlanSet {
    /// Links plans given with their paths, which must be distinct and have no `.` parts.
    pub fn new(plans: impl IntoIterator<Item = (String, Arc<Plan>)>) -> PlanSet {
        PlanSet::sparse(plans, &[])
    }

    /// The same, for a sparse checkout. A ref to one of the paths `left_out` is not followed, and its warning says why.
    pub fn sparse(
        plans: impl IntoIterator<Item = (String, Arc<Plan>)>,
        left_out: &[String],
    ) -> PlanSet {
        let member = |(path, plan): (String, Arc<Plan>)| Member {
            usable: plan.is_valid(),
            path,
            plan,
            links: Vec::new(),
            problems: Vec::new(),
        };
        let mut set = PlanSet {
            members: plans.into_iter().map(member).collect(),
        };
        set.members.sort_by(|a, b| a.path.cmp(&b.path));
        for index in 0..set.members.len() {
            set.link(index, left_out);
        }
        set.check_links();
        set
    }

    /// The numbers of all plans.
    pub fn indices(&self) -> std::ops::Range<usize> {
        0..self.members.len()
    }

    /// The number of the plan at `path`.
    pub fn find(&self, path: &str) -> Option<usize> {
        self.members
            .binary_search_by(|member| member.path.as_str().cmp(path))
            .ok()
    }

    /// The path of a plan.
    pub fn path(&self, plan: usize) -> &str {
        &self.members[plan].path
    }

    /// A plan by its number.
    pub fn plan(&self, plan: usize) -> &Arc<Plan> {
        &self.members[plan].plan
    }

    /// A node by its numbers.
    pub fn node(&self, id: NodeId) -> Node<'_> {
        self.plan(id.plan).node(id.node)
    }

    /// The nodes of a plan, in file order.
    pub fn node_ids(&self, plan: usize) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.plan(plan).nodes.len()).map(move |node| NodeId { plan, node })
    }

    /// The node `id` of the plan at `path`, if that plan is valid.
    pub fn lookup(&self, path: &str, id: &str) -> Option<NodeId> {
        let plan = self.find(path).filter(|&plan| self.is_valid(plan))?;
        Some(NodeId {
            plan,
            node: self.plan(plan).get(id)?.index(),
        })
    }

    /// Whether a plan has no error, of its own or in its refs.
    pub fn is_valid(&self, plan: usize) -> bool {
        self.members[plan].usable
    }

    /// A plan's own problems, then those of its refs.
    pub fn diagnostics(&self, plan: usize) -> impl Iterator<Item = &Diagnostic> {
        let member = &self.members[plan];
        member.plan.diagnostics().iter().chain(&member.problems)
    }

    /// The plans that a plan refers to, valid or not.
    pub fn referenced(&self, plan: usize) -> impl Iterator<Item = usize> {
        self.members[plan].links.iter().map(|&(_, target)| target)
    }

    /// The plan that a ref is followed to: its target, if that is a valid plan of this set.
    pub fn followed(&self, id: NodeId) -> Option<usize> {
        let member = &self.members[id.plan];
        let at = member
            .links
            .binary_search_by_key(&id.node, |&(node, _)| node)
            .ok()?;
        Some(member.links[at].1).filter(|&target| member.usable && self.is_valid(target))
    }

    /// The node itself, or for a followed ref the root that it leads to in the end.
    pub fn behind_refs(&self, mut id: NodeId) -> NodeId {
        while let Some(plan) = self.followed(id) {
            id = NodeId { plan, node: 0 };
        }
        id
    }

    /// The followed refs that lead straight to a plan.
    pub fn refs_to(&self, plan: usize) -> impl Iterator<Item = NodeId> {
        let refs = self.indices().flat_map(|from| {
            self.members[from]
                .links
                .iter()
                .map(move |&(node, _)| NodeId { plan: from, node })
        });
        refs.filter(move |&id| self.followed(id) == Some(plan))
    }

    /// A task's status, or for a followed ref that of its plan's root.
    pub fn status(&self, id: NodeId) -> Option<Status> {
        self.node(id)
            .status()
            .or_else(|| self.node(self.behind_refs(id)).status())
    }

    fn link(&mut self, index: usize, left_out: &[String]) {
        let plan = Arc::clone(self.plan(index));
        for (node, uri) in plan.nodes().filter_map(|node| Some((node, node.uri()?))) {
            let Some(target) = path::resolve(self.path(index), uri) else {
                continue;
            };
            match self.find(&target) {
                Some(found) => self.members[index].links.push((node.index(), found)),
                None if plan.report.has_syntax_error => {}
                None => {
                    let (cause, fix) = if left_out.contains(&target) {
                        (
                            "is outside the sparse checkout",
                            "add it to the checkout, to have its tasks count",
                        )
                    } else {
                        (
                            "is not a plan of this workspace",
                            "correct the path; a file does not count if it is ignored, excluded, \
                             in a nested repository, or a symlink to another plan",
                        )
                    };
                    let message = format!(
                        "`{}` refers to `{}`, which {cause}",
                        node.id(),
                        excerpt(uri)
                    );
                    self.blame(
                        NodeId {
                            plan: index,
                            node: node.index(),
                        },
                        Code::MissingRef,
                        message,
                        fix,
                    );
                }
            }
        }
    }

    fn blame(&mut self, id: NodeId, code: Code, message: String, fix: &str) {
        let member = &mut self.members[id.plan];
        let node = member.plan.node(id.node);
        let uri = node.uri().unwrap_or(node.id());
        let problem =
            Diagnostic::at(member.plan.text(), node.line(), uri, code, message).with_fix(fix);
        member.usable &= !problem.is_error();
        if problem.is_error()
            || member.problems.len() + member.plan.diagnostics().len() < MAX_DIAGNOSTICS
        {
            member.problems.push(problem);
        }
    }

    /// Finds cycles and overlong chains. Plans are peeled off from the leaves; what is left leads to a cycle.
    fn check_links(&mut self) {
        let mut referrers = vec![Vec::new(); self.members.len()];
        let mut waiting: Vec<usize> = self
            .members
            .iter()
            .map(|member| member.links.len())
            .collect();
        for (plan, member) in self.members.iter().enumerate() {
            for &(node, target) in &member.links {
                referrers[target].push(NodeId { plan, node });
            }
        }
        let mut depths = vec![0; self.members.len()];
        let mut peeled: Vec<usize> = self.indices().filter(|&plan| waiting[plan] == 0).collect();
        while let Some(target) = peeled.pop() {
            for &from in &referrers[target] {
                if self.is_valid(from.plan) && self.is_valid(target) {
                    depths[from.plan] = depths[from.plan].max(depths[target] + 1);
                    if depths[from.plan] > MAX_REF_DEPTH {
                        let message =
                            format!("refs go more than {MAX_REF_DEPTH} plans deep from here");
                        self.blame(from, Code::Limit, message, "inline some with `vine expand`");
                    }
                }
                waiting[from.plan] -= 1;
                if waiting[from.plan] == 0 {
                    peeled.push(from.plan);
                }
            }
        }
        if waiting.iter().any(|&count| count > 0) {
            self.blame_cycles();
        }
    }

    fn blame_cycles(&mut self) {
        let edges = self
            .indices()
            .flat_map(|plan| self.referenced(plan).map(move |target| (plan, target)));
        let graph = petgraph::Graph::<(), (), petgraph::Directed, usize>::from_edges(edges);
        for group in petgraph::algo::kosaraju_scc(&graph) {
            let mut group: Vec<usize> = group.into_iter().map(|plan| plan.index()).collect();
            group.sort_unstable();
            for &plan in &group {
                let inward = self.members[plan]
                    .links
                    .iter()
                    .find(|(_, target)| group.binary_search(target).is_ok());
                if let Some(&(node, target)) = inward
                    && self.is_valid(plan)
                {
                    let message = format!(
                        "this ref to `{}` leads back to this plan",
                        excerpt(self.path(target))
                    );
                    self.blame(
                        NodeId { plan, node },
                        Code::RefCycle,
                        message,
                        "remove one ref of the cycle",
                    );
                }
            }
        }
    }
}
