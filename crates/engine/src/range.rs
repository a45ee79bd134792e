//! The commits that a revision or a range names.

use vined_vcs::{CommitId, Vcs};

use crate::{Context, Result};

impl Context<'_> {
    /// The commits of a git range or a jj revset, each before its parents. A single revision stands for that commit
    /// alone, and jj's root is left out.
    pub fn range(&self, range: &str) -> Result<Vec<CommitId>> {
        Ok(self.engine()?.repository.range(self.workspace()?, range)?)
    }

    /// jj's working-copy commit, which in `range` stands for the files on disk, since a jj command would snapshot
    /// them first. `None` in git, and if `range` is that commit's id, which a snapshot would leave behind.
    pub(crate) fn working_copy_in(&self, range: &str) -> Result<Option<CommitId>> {
        if self.workspace()?.vcs() == Vcs::Git {
            return Ok(None);
        }
        let checkout = self.checkout()?;
        let is_led_by_git = checkout.bases.first() == checkout.head.as_ref();
        let is_named_by_id = |head: &CommitId| head.to_string().starts_with(range.trim());
        Ok(checkout
            .head
            .filter(|head| !is_led_by_git && !is_named_by_id(head)))
    }
}
