//! Adding one node, for callers that need not know the plan's root or whether the plan exists.

use std::collections::HashSet;

use vined_format::{Annotations, Plan, Status};

use crate::{Batch, Edited, Operation, Result, Target, new_id::id_for};

/// A node to add, apart from its id.
#[derive(Clone, Debug)]
pub struct Addition {
    pub name: String,
    pub kind: AdditionKind,
    pub description: Option<String>,
    pub depends_on: Vec<String>,
    /// If this is empty, the root depends on the node.
    pub needed_by: Vec<String>,
    pub annotations: Annotations,
}

#[derive(Clone, Debug)]
pub enum AdditionKind {
    Task(Status),
    Ref {
        vine: String,
        decisions: Vec<String>,
    },
}

impl Addition {
    /// If there is no file, the node becomes the root of a new one.
    pub fn write(&self, target: &Target<'_>, id: &str) -> Result<Edited> {
        Batch::new(target, &self.operations(id))?
            .or_create()?
            .write()
    }

    /// The same, with an id made from the name. No plan of the workspace has it yet, so it names the task on its own.
    pub fn write_with_new_id(&self, target: &Target<'_>) -> Result<Edited> {
        let mut taken = HashSet::new();
        // Outside a repository, only the plan itself counts.
        if let Ok(snapshot) = target.client.context().snapshot() {
            for plan in snapshot.set.indices() {
                taken.extend(lower_case_ids(snapshot.set.plan(plan)));
            }
        }
        loop {
            let id = id_for(&self.name, |id| taken.contains(id));
            let operations = self.operations(&id);
            let mut has_lost_race = false;
            let written = Batch::new(target, &operations)?
                .or_create()?
                .write_if(|plan| {
                    has_lost_race = plan.get(&id).is_some();
                    taken.extend(lower_case_ids(plan));
                    Ok(())
                });
            if !has_lost_race {
                return written;
            }
        }
    }

    fn operations(&self, id: &str) -> Vec<Operation> {
        let Addition {
            name,
            kind,
            description,
            depends_on,
            needed_by,
            annotations,
        } = self.clone();
        let add = match kind {
            AdditionKind::Task(status) => Operation::AddTask {
                id: id.into(),
                name,
                status: Some(status),
                description,
                depends_on: Some(depends_on),
                annotations: Some(annotations),
                needed_by: Some(needed_by),
            },
            AdditionKind::Ref { vine, decisions } => Operation::AddRef {
                id: id.into(),
                name,
                vine,
                description,
                depends_on: Some(depends_on),
                decisions: Some(decisions),
                annotations: Some(annotations),
                needed_by: Some(needed_by),
            },
        };
        if self.needed_by.is_empty() {
            vec![add, Operation::AddToRoot { id: id.into() }]
        } else {
            vec![add]
        }
    }
}

fn lower_case_ids(plan: &Plan) -> impl Iterator<Item = String> {
    plan.nodes().map(|node| node.id().to_ascii_lowercase())
}
