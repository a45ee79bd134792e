//! The checks of finished tasks that were last seen to fail on the trunk.
//!
//! This only spares the search for them. Each is run on the trunk again before it is left out, so one that has been
//! repaired counts at once.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use vined_format::Check;
use vined_sys::file;

#[derive(Clone)]
pub(crate) struct FailingOnTrunk(PathBuf);

impl FailingOnTrunk {
    pub(crate) fn new(state_dir: &Path) -> FailingOnTrunk {
        FailingOnTrunk(state_dir.join("failing-checks"))
    }

    pub(crate) fn get(&self) -> BTreeSet<Check> {
        parse(&file::read(&self.0).unwrap_or_default())
    }

    /// Of the checks that were `tried`, just those that are `failing` are on the list afterwards.
    pub(crate) fn note(&self, tried: &[&Check], failing: &BTreeSet<Check>) {
        if failing.is_empty() && !self.0.exists() {
            return;
        }
        let tried: BTreeSet<_> = tried.iter().copied().collect();
        // Without the list, the next landing only takes longer.
        let _ = file::update::<vined_sys::Error>(&self.0, |old| {
            let old = parse(old);
            let all: BTreeSet<_> = old
                .iter()
                .filter(|check| !tried.contains(check))
                .chain(failing)
                .collect();
            Ok(String::from_iter(all.iter().map(|check| format!("{check}\n"))).into_bytes())
        });
    }
}

fn parse(bytes: &[u8]) -> BTreeSet<Check> {
    String::from_utf8_lossy(bytes)
        .lines()
        .map(Check::parse)
        .collect()
}
