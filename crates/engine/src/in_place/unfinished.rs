//! What spares each query a look at the branches for each claim.

use std::sync::{Arc, Weak};

use vined_vcs::Layout;

use crate::Snapshot;

/// The branches and the plans by which a claim was last found unfinished. It stays so while neither changes.
#[derive(Clone)]
pub(crate) struct Unfinished {
    layout: Weak<Layout>,
    on_disk: Weak<Snapshot>,
}

impl Unfinished {
    pub(super) fn by(layout: &Arc<Layout>, on_disk: &Arc<Snapshot>) -> Unfinished {
        Unfinished {
            layout: Arc::downgrade(layout),
            on_disk: Arc::downgrade(on_disk),
        }
    }

    /// The engine gives out the very same two until something changes.
    pub(super) fn holds_for(&self, layout: &Arc<Layout>, on_disk: &Arc<Snapshot>) -> bool {
        self.layout.as_ptr() == Arc::as_ptr(layout) && self.on_disk.as_ptr() == Arc::as_ptr(on_disk)
    }
}
