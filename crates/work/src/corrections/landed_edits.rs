//! The plan edits that a workspace has landed already.
//!
//! Its merge base stays where it was until the trunk is merged in, so they would be offered again. By then a run may
//! have changed the same tasks, and a task that both sides have added would conflict.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vined_engine::Commits;
use vined_format::{Markers, MergeOutcome, Node, Plan, merge};
use vined_store::SharedWork;
use vined_sys::file;
use vined_vcs::{
    Blob, BranchName, Checkout, CommitId, Vcs,
    write::{Plans, with_plans_aside},
};

use crate::Result;

/// A record that is lost, or whose commit git has collected, only leads to a conflict.
pub(super) struct LandedEdits<'a> {
    commits: Commits<'a>,
    checkout: &'a Checkout,
    /// The checkout's merge base with the trunk.
    fork: CommitId,
}

#[derive(Serialize, Deserialize)]
struct Record {
    fork: CommitId,
    branch: Option<BranchName>,
    head: Option<CommitId>,
    /// It has the plans as they were landed.
    commit: CommitId,
}

pub(super) struct NewEdits {
    pub(super) work: SharedWork,
    /// Whether the workspace has dropped edits that it has landed. Those stay on the trunk.
    pub(super) lacks_landed: bool,
}

impl<'a> LandedEdits<'a> {
    pub(super) fn of(
        commits: Commits<'a>,
        checkout: &'a Checkout,
        fork: CommitId,
    ) -> LandedEdits<'a> {
        LandedEdits {
            commits,
            checkout,
            fork,
        }
    }

    /// `commit` has the checkout's plans as they were landed.
    pub(super) fn note(&self, commit: CommitId) -> Result<()> {
        let record = Record {
            fork: self.fork,
            branch: self.checkout.branch.clone(),
            head: self.checkout.head,
            commit,
        };
        Ok(file::write_atomically(
            &self.path(),
            &serde_json::to_vec(&record)?,
        )?)
    }

    /// `edited` are the plans that differ from those of the merge base.
    pub(super) fn leave_out(&self, mut edited: Plans) -> Result<NewEdits> {
        let (objects, fork) = (self.commits.objects, self.fork);
        let mut bases = Plans::new();
        let mut lacks_landed = false;
        let read = |blob| match blob {
            Some(Blob::Plain(id)) => objects.blob(id),
            Some(Blob::Conflicted) | None => Ok(Vec::new()),
        };
        let landed = objects.tree_of(Some(self.last().unwrap_or(fork)))?;
        for change in objects.changed_plans(&objects.tree_of(Some(fork))?, &landed)? {
            let (Some(Some(ours)), Some(_)) = (edited.get_mut(&change.path), change.new) else {
                lacks_landed |= !edited.contains_key(&change.path);
                continue;
            };
            let landed = read(change.new)?;
            let original = read(change.old)?;
            let merged = merge(&original, ours, &landed, Markers::default());
            if merged.outcome == MergeOutcome::Clean {
                lacks_landed |= merged.bytes != *ours;
                *ours = merged.bytes;
            } else if drops_an_edit([&original, &landed, ours]) {
                // Taken for the base, the landed plan would have that edit undone on the trunk.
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

    /// What another branch has landed from this workspace is the trunk's, like anyone else's edits.
    fn last(&self) -> Option<CommitId> {
        let record: Record = serde_json::from_slice(&file::read(&self.path()).ok()?).ok()?;
        let is_same_branch = match (&self.checkout.branch, record.head.zip(self.checkout.head)) {
            (Some(_), _) if self.checkout.workspace.vcs() == Vcs::Git => {
                record.branch == self.checkout.branch
            }
            (_, Some((then, now))) => self.commits.includes_change(then, now).unwrap_or(false),
            (_, None) => false,
        };
        let is_valid = is_same_branch
            && record.fork == self.fork
            && self.commits.objects.has_commit(record.commit);
        is_valid.then_some(record.commit)
    }

    fn path(&self) -> PathBuf {
        self.checkout
            .workspace
            .metadata_dir()
            .join("vine-landed-plans")
    }
}

/// Whether some task that the landed plan has added or changed is in ours as it was before.
fn drops_an_edit(versions: [&[u8]; 3]) -> bool {
    let [original, landed, ours] = versions.map(Plan::parse);
    landed.nodes().any(|node| {
        let [before, now] = [&original, &ours].map(|plan| plan.get(node.id()).map(Node::source));
        before != Some(node.source()) && now == before
    })
}
