//! The changes that a plan calls for.

use std::collections::BTreeSet;

use vined_format::{Kind, NodeId, PlanSet, Status};

use crate::{
    jj_todo::{Description, Origin, flag_of},
    notes::Notes,
};

pub(super) struct Wanted<'a> {
    pub(super) id: &'a str,
    pub(super) description: Description,
    pub(super) needs: BTreeSet<&'a str>,
}

/// Each comes after those that it needs.
pub(super) fn tasks<'a>(set: &'a PlanSet, plan: usize, notes: &mut Notes) -> Vec<Wanted<'a>> {
    // For each node, the tasks that a dependency on it stands for.
    let mut stands_for = vec![BTreeSet::new(); set.plan(plan).nodes().len()];
    let mut wanted = Vec::new();
    for node in set.plan(plan).nodes_bottom_up() {
        let below = node.dependencies().flat_map(|it| &stands_for[it.index()]);
        let needs: BTreeSet<&str> = below.copied().collect();
        match node.kind() {
            Kind::AnyOf | Kind::AllOf => {
                notes.add(
                    "replaced connectives by all of their dependencies",
                    node.id(),
                );
                stands_for[node.index()] = needs;
                continue;
            }
            Kind::Ref => notes.add("wrote refs as single tasks", node.id()),
            Kind::Task => {}
        }
        if node.attachments().next().is_some() {
            notes.add("left out the attachments of", node.id());
        }
        let status = set.status(NodeId {
            plan,
            node: node.index(),
        });
        let description = Description {
            flag: flag_of(status.unwrap_or(Status::NotStarted)).into(),
            title: node.name().into(),
            text: node.description().trim_matches('\n').trim_end().into(),
            origin: Some(Origin {
                file: set.path(plan).into(),
                id: node.id().into(),
                decisions: node.decisions().map(Into::into).collect(),
                annotations: node.annotations(),
            }),
        };
        stands_for[node.index()].insert(node.id());
        wanted.push(Wanted {
            id: node.id(),
            description,
            needs,
        });
    }
    wanted
}
