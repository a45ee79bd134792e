//! What an export has done.

use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub struct Exported {
    pub file: String,
    /// The root is one of them.
    pub tasks: usize,
    /// The ids of the tasks that got a change.
    pub created: Vec<String>,
    /// The ids of the tasks whose change got a new description or new parents.
    pub updated: Vec<String>,
    /// The ids of the tasks that have left the plan, and whose empty change is now gone too.
    pub abandoned: Vec<String>,
    /// What a change cannot hold, and the changes that were left as they are.
    pub notes: Vec<String>,
}
