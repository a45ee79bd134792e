//! Adding one node, for callers that need not know the plan's root or whether the plan exists.

use vined_format::{Annotations, Status};

use crate::{Batch, Edited, Operation, Result, Target};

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
