//! Comparing what a task has changed with its `@touches`.

use vined_symbols::Footprint;
use vined_vcs::{Blob, CommitId};

use super::Finishing;
use crate::workspace::is_plan;

impl Finishing<'_> {
    /// `base` is the commit that `files` have changed from. Plans are never outside: every task changes its own.
    pub(super) fn outside_footprint(
        &self,
        files: &[String],
        base: Option<CommitId>,
    ) -> Vec<String> {
        let context = self.place.client.context();
        let before = |file: &str| {
            let objects = context.objects().ok()?;
            match objects.file(&objects.tree_of(base).ok()?, file).ok()?? {
                Blob::Plain(id) => objects.blob(id).ok(),
                Blob::Conflicted => None,
            }
        };
        let now = |file: &str| vined_sys::file::read(&self.place.root().join(file)).ok();
        let footprint = Footprint::new(&self.claim.terms.touches);
        let outside = |file: &String| {
            footprint.outside(file, || {
                [before(file), now(file)].map(Option::unwrap_or_default)
            })
        };
        files
            .iter()
            .filter(|file| !is_plan(file))
            .flat_map(outside)
            .collect()
    }
}
