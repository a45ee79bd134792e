//! The plan edits that a workspace has landed already.
//!
//! Its merge base stays where it was until the trunk is merged in, so they would be offered again. By then a run may
//! have changed the same tasks, and a task that both sides have added would conflict.

use std::path::PathBuf;

use vined_format::{Markers, MergeOutcome, Plan, merge};
use vined_store::SharedWork;
use vined_sys::file;
use vined_vcs::{
    Blob, CommitId, Objects, Workspace,
    write::{Plans, with_plans_aside},
};

use crate::Result;

/// A record that is lost, or whose commit git has collected, only leads to a conflict.
pub(super) struct LandedEdits(PathBuf);

pub(super) struct NewEdits {
    pub(super) work: SharedWork,
    /// Whether the workspace has dropped edits that it has landed. Those stay on the trunk.
    pub(super) lacks_landed: bool,
}

impl LandedEdits {
    pub(super) fn of(workspace: &Workspace) -> LandedEdits {
        LandedEdits(workspace.metadata_dir().join("vine-landed-plans"))
    }

    /// `commit` has the workspace's plans as they were landed from the merge base `fork`.
    pub(super) fn note(&self, fork: CommitId, commit: CommitId) -> Result<()> {
        let record = serde_json::to_vec(&SharedWork { commit, base: fork })?;
        Ok(file::write_atomically(&self.0, &record)?)
    }

    /// `edited` are the plans that differ from those of `fork`.
    pub(super) fn leave_out(
        &self,
        objects: &Objects<'_>,
        fork: CommitId,
        mut edited: Plans,
    ) -> Result<NewEdits> {
        let mut bases = Plans::new();
        let mut lacks_landed = false;
        let read = |blob| match blob {
            Some(Blob::Plain(id)) => objects.blob(id),
            Some(Blob::Conflicted) | None => Ok(Vec::new()),
        };
        let landed = objects.tree_of(Some(self.last(objects, fork).unwrap_or(fork)))?;
        for change in objects.changed_plans(&objects.tree_of(Some(fork))?, &landed)? {
            let (Some(Some(ours)), Some(_)) = (edited.get_mut(&change.path), change.new) else {
                lacks_landed |= !edited.contains_key(&change.path);
                continue;
            };
            let landed = read(change.new)?;
            let merged = merge(&read(change.old)?, ours, &landed, Markers::default());
            if merged.outcome == MergeOutcome::Clean {
                lacks_landed |= merged.bytes != *ours;
                *ours = merged.bytes;
            } else if !has_all_tasks(ours, &landed) {
                // It may be another branch, whose plan must not remove what the first has added.
                continue;
            }
            bases.insert(change.path, Some(landed));
        }
        let base = with_plans_aside(objects, fork, &bases)?;
        let commit = with_plans_aside(objects, base, &edited)?;
        Ok(NewEdits {
            work: SharedWork { commit, base },
            lacks_landed,
        })
    }

    fn last(&self, objects: &Objects<'_>, fork: CommitId) -> Option<CommitId> {
        let record: SharedWork = serde_json::from_slice(&file::read(&self.0).ok()?).ok()?;
        (record.base == fork && objects.has_commit(record.commit)).then_some(record.commit)
    }
}

fn has_all_tasks(plan: &[u8], of: &[u8]) -> bool {
    let [plan, of] = [plan, of].map(Plan::parse);
    of.nodes().all(|node| plan.get(node.id()).is_some())
}
