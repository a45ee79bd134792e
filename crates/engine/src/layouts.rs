//! Keeps the repository's layout between queries. Reading it takes a dozen system calls for each workspace.

use std::sync::Arc;

use parking_lot::Mutex;
use vined_vcs::{Layout, Repository, Workspace};

use crate::{Result, disk::Disk};

/// The last layout, and the disk's generation when it was read.
#[derive(Default)]
pub(crate) struct LayoutCache(Mutex<Option<(u64, Arc<Layout>)>>);

impl LayoutCache {
    pub(crate) fn get(
        &self,
        repository: &Repository,
        disk: &Disk,
        caller: Option<&Workspace>,
    ) -> Result<Arc<Layout>> {
        let shared = self.shared(repository, disk);
        let has_caller = |layout: &Arc<Layout>| {
            caller.is_none_or(|caller| {
                layout
                    .checkout(&caller.root)
                    .is_some_and(|checkout| checkout.workspace == *caller)
            })
        };
        match shared.filter(has_caller) {
            Some(layout) => Ok(layout),
            None => Ok(Arc::new(repository.layout(caller)?)),
        }
    }

    /// Only a watcher can tell for how long one holds.
    fn shared(&self, repository: &Repository, disk: &Disk) -> Option<Arc<Layout>> {
        let watcher = disk.watcher()?;
        let mut last = self.0.lock();
        if last
            .as_ref()
            .is_some_and(|(_, layout)| !layout.is_current())
        {
            // No event tells that a folder above the workspaces was replaced, so their scanners learn it in this way.
            disk.begin_generation();
        }
        let generation = disk.generation();
        if last.as_ref().is_none_or(|(then, _)| *then != generation) {
            let common_dir = repository.common_dir();
            repository.visit_metadata_folders(|folder| watcher.watch(common_dir, folder));
            *last = Some((generation, Arc::new(repository.layout(None).ok()?)));
        }
        last.as_ref().map(|(_, layout)| Arc::clone(layout))
    }
}
