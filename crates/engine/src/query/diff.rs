use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vined_vcs::CommitId;

use super::Query;
use crate::{
    Change, Context, Problem, Result, Snapshot, Task, deltas::flatten, snapshot::newly_ready,
};

/// The changes from one revision to another, by default from the head to the disk.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Diff {
    /// With no `to`, it may be a range.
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
        let Sides {
            bases,
            from_disk,
            new,
        } = self.sides(context)?;
        let comparisons = context.comparisons()?;
        let comparison = match (&self.from, &self.to) {
            (None, None) => comparisons.unrecorded(context.checkout()?, &bases, &new)?,
            _ if from_disk => {
                let old = context.snapshot()?.contents().collect();
                comparisons
                    .compare_contents(bases.first().copied(), old, &new)?
                    .into()
            }
            _ => comparisons.compare(&bases, &new)?.into(),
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

/// What is compared.
struct Sides {
    bases: Vec<CommitId>,
    /// Whether the old side is the files on disk, which then count in place of `bases`.
    from_disk: bool,
    new: Arc<Snapshot>,
}

impl Diff {
    fn sides(&self, context: &Context<'_>) -> Result<Sides> {
        if let (Some(range), None) = (&self.from, &self.to)
            && let Some(sides) = Sides::of_range(context, range)?
        {
            return Ok(sides);
        }
        let new = match &self.to {
            Some(revision) => context.snapshot_named(revision)?,
            None => Arc::clone(context.snapshot()?),
        };
        let (bases, from_disk) = match &self.from {
            Some(revision) => (
                Vec::from_iter(context.resolve(revision)?),
                context.names_the_disk(revision)?,
            ),
            None => {
                context.whole_layout()?;
                (context.checkout()?.bases.clone(), false)
            }
        };
        Ok(Sides {
            bases,
            from_disk,
            new,
        })
    }
}

impl Sides {
    /// `None` if `range` is a single revision.
    fn of_range(context: &Context<'_>, range: &str) -> Result<Option<Sides>> {
        let repository = &context.engine()?.repository;
        let Some(ends) = repository.range_ends(context.workspace()?, range)? else {
            return Ok(None);
        };
        let new = if ends.tip.is_some() && ends.tip == context.working_copy_in(range)? {
            Arc::clone(context.snapshot()?)
        } else {
            context.commits()?.snapshot_at(ends.tip)?
        };
        Ok(Some(Sides {
            bases: ends.bases,
            from_disk: false,
            new,
        }))
    }
}
