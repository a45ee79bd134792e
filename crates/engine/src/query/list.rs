use serde::{Deserialize, Serialize};
use vined_format::{Kind, Node, NodeId, PlanSet, Status};

use super::Query;
use crate::Filter;
use crate::{Context, Problem, Result, Task};

/// The nodes of all plans, or of one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct List {
    pub file: Option<String>,
    pub status: Option<Status>,
    /// Leaves out what is in review or complete.
    pub open: bool,
    /// Matches id, name, description or a decision, in any case.
    #[serde(alias = "query")]
    pub search: Option<String>,
    pub limit: Option<usize>,
    pub at: Option<String>,
    #[serde(rename = "where")]
    pub conditions: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct ListAnswer {
    pub tasks: Vec<Task>,
    pub problems: Vec<Problem>,
    pub plan_count: usize,
    /// How many tasks `limit` cut.
    pub omitted: usize,
}

impl Query for List {
    const METHOD: &'static str = "list";
    type Answer = ListAnswer;

    fn run(&self, context: &Context<'_>) -> Result<ListAnswer> {
        let filter = Filter::new(&self.conditions)?;
        let selection = context
            .select(self.file.as_deref(), self.at.as_deref())?
            .usable()?;
        let set = selection.set();
        let search = self.search.as_deref().map(str::to_lowercase);
        let mentions = |node: Node<'_>, text: &str| {
            let description = node.description();
            [node.id(), node.name(), &description]
                .into_iter()
                .chain(node.decisions())
                .any(|field| field.to_lowercase().contains(text))
        };
        let mut found = selection
            .plans()
            .filter(|&plan| set.is_valid(plan))
            .flat_map(|plan| {
                if self.open {
                    open_nodes(set, plan)
                } else {
                    set.node_ids(plan).collect()
                }
            })
            .filter(|&id| {
                let node = set.node(id);
                self.status
                    .is_none_or(|status| node.status() == Some(status))
                    && filter.admits(node)
                    && search.as_deref().is_none_or(|text| mentions(node, text))
            });
        Ok(ListAnswer {
            tasks: Task::list(set, found.by_ref().take(self.limit.unwrap_or(usize::MAX))),
            omitted: found.count(),
            problems: Problem::errors(set, selection.plans()),
            plan_count: selection.plans().len(),
        })
    }
}

/// A ref is finished with its plan's root, and a connective with its dependencies.
fn open_nodes(set: &PlanSet, plan: usize) -> Vec<NodeId> {
    let mut is_finished = vec![false; set.plan(plan).nodes().len()];
    for node in set.plan(plan).nodes_bottom_up() {
        let id = NodeId {
            plan,
            node: node.index(),
        };
        let mut needed = node.dependencies();
        is_finished[id.node] = match node.kind() {
            Kind::AnyOf => needed.any(|other| is_finished[other.index()]),
            Kind::AllOf => needed.all(|other| is_finished[other.index()]),
            Kind::Task | Kind::Ref => set.status(id).is_some_and(Status::is_satisfied),
        };
    }
    set.node_ids(plan)
        .filter(|id| !is_finished[id.node])
        .collect()
}
