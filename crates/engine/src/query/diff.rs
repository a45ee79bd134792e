use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Query;
use crate::{Change, Context, Problem, Result, Task, deltas::flatten, snapshot::newly_ready};

/// The changes from one revision to another, by default from the head to the disk.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Diff {
    pub from: Option<String>,
    pub to: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct DiffAnswer {
    pub changes: Vec<Change>,
    /// The tasks that the changes make ready.
    pub ready: Vec<Task>,
    /// Plans that are broken on the new side, whose changes are not known.
    pub problems: Vec<Problem>,
}

impl Query for Diff {
    const METHOD: &'static str = "diff";
    type Answer = DiffAnswer;

    fn run(&self, context: &Context<'_>) -> Result<DiffAnswer> {
        let new = match &self.to {
            Some(revision) => context.snapshot_named(revision)?,
            None => Arc::clone(context.snapshot()?),
        };
        let bases = match &self.from {
            Some(revision) => Vec::from_iter(context.resolve(revision)?),
            None => context
                .whole_layout()
                .and(context.checkout())?
                .bases
                .clone(),
        };
        let from_disk = self
            .from
            .as_deref()
            .map_or(Ok(false), |revision| context.names_the_disk(revision))?;
        let comparison = match (&self.from, &self.to) {
            (None, None) => context
                .comparisons()?
                .unrecorded(context.checkout()?, &bases, &new)?,
            _ if from_disk => context
                .comparisons()?
                .compare_contents(
                    bases.first().copied(),
                    context.snapshot()?.contents().collect(),
                    &new,
                )?
                .into(),
            _ => context.comparisons()?.compare(&bases, &new)?.into(),
        };
        let mut ready = Vec::new();
        if !comparison.files.is_empty() {
            let old = if from_disk {
                Arc::clone(context.snapshot()?)
            } else {
                context.commits()?.snapshot_at(bases.first().copied())?
            };
            ready = Task::list(
                &new.set,
                newly_ready(&old, &new, |path| comparison.old_path(path)),
            );
        }
        Ok(DiffAnswer {
            changes: flatten(comparison.files.to_vec()),
            ready,
            problems: Problem::errors(&new.set, new.set.indices()),
        })
    }
}
