//! Whether each change to a task was an edit, or came with a checkout.

use vined_format::Change;
use vined_vcs::{Cause, Position, Provenance};

use crate::{Comparisons, deltas::Delta};

/// Why a plan has changed as a whole. `None` while git or jj is still at work.
pub(super) fn of_plan(delta: &Delta, provenance: &Provenance<'_>) -> Option<Cause> {
    let mut cause = Cause::Edit;
    if let Some(new) = &delta.new {
        cause = provenance.of_content(&delta.path, &new.to_bytes())?;
    }
    // A rename leaves the content as it was, so what became of the old name says more.
    if let Some(old) = &delta.old
        && (delta.new.is_none() || delta.renamed_from.is_some())
    {
        cause = provenance.of_removal(delta.old_path(), &old.to_bytes())?;
    }
    Some(cause)
}

/// What checkouts have changed since the last look. A plan may have been edited after one, before anyone looked.
#[derive(Default)]
pub(super) struct CheckedOut(Vec<Change>);

impl CheckedOut {
    pub(super) fn since(
        last: &Position,
        delta: &Delta,
        provenance: &Provenance<'_>,
        comparisons: Comparisons<'_>,
    ) -> CheckedOut {
        let moves = provenance.checkouts_since(last).into_iter();
        // Where a commit cannot be read, the plan's cause stands for each of its changes.
        let files = moves
            .flat_map(|(from, to)| comparisons.changes_by_old_names(from, to))
            .flatten();
        let own = files.filter(|file| file.file == delta.old_path());
        CheckedOut(own.flat_map(|file| file.changes).collect())
    }

    pub(super) fn has(&self, change: &Change) -> bool {
        let is_same = |other: &Change| {
            other.id == change.id && other.kind == change.kind && other.to == change.to
        };
        self.0.iter().any(is_same)
    }
}
