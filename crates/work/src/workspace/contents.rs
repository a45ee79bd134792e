//! What a task's workspace holds, beside the trunk and beside the record. This only reads.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use vined_engine::{Commits, Trunk};
use vined_format::{ChangeKind, Plan, diff};
use vined_store::{ClaimRecord, SharedWork, TaskBranch};
use vined_sys::file;
use vined_vcs::{
    Blob, ChangedFile, Commit, CommitId, Layout, Vcs,
    write::{Backend, Inspection, lfs_paths, unregistered_repository},
};

use super::{clean::Findings, copies::copied, folders::ClaimWorkspace};
use crate::{Rejection, Result, StepError, remote::Team};

/// One claim's work, in its own workspace.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub backend: &'a dyn Backend,
    pub commits: Commits<'a>,
    pub place: &'a ClaimWorkspace,
}

/// A commit of a task's work, as it goes on record.
pub(crate) struct Recorded {
    pub commit: CommitId,
    pub changes: Vec<ChangedFile>,
    pub base: CommitId,
    shared: Option<SharedWork>,
    own_commits: Vec<String>,
    nested_repositories: Vec<String>,
}

impl Work<'_> {
    pub fn inspect(&self) -> Result<Inspection> {
        self.place.swap().finish()?;
        Ok(self.backend.inspect(&self.place.workspace)?)
    }

    /// Gates would see the files of a repository within the workspace, and no commit would have them.
    pub(crate) fn refuse_nested_repositories(&self) -> Result<(), StepError> {
        let context = self.place.client.context();
        let nested = &context.snapshot()?.nested_repositories;
        match unregistered_repository(&self.place.workspace, nested)? {
            Some(broken) => Err(Rejection::BrokenSubmodule(broken).into()),
            None => Ok(()),
        }
    }

    /// The files that have changed since the work left the trunk, committed or not.
    pub fn files_in_hand(
        &self,
        claim: &ClaimRecord,
        found: &Inspection,
        trunk: CommitId,
    ) -> Result<Vec<String>> {
        let mut files = self.own_files(claim, found.commit, trunk)?;
        files.extend(found.dirty.iter().cloned());
        files.sort_unstable();
        files.dedup();
        Ok(files)
    }

    /// The commit of the trunk that the work has last taken in, even if that merge has yet to be committed.
    pub(crate) fn base_with_merge(
        &self,
        claim: &ClaimRecord,
        found: &Inspection,
        trunk: CommitId,
    ) -> Result<CommitId> {
        let base = self.commits.base_of(claim.bases(), found.commit, trunk)?;
        let Some(theirs) = self.place.workspace.merge_head() else {
            return Ok(base);
        };
        let newer = self.commits.base_of(claim.bases(), theirs, trunk)?;
        Ok(if self.commits.is_ancestor(base, newer)? {
            newer
        } else {
            base
        })
    }

    /// The files in which the workspace differs from `commit`.
    pub fn differences_from(&self, commit: CommitId) -> Result<Vec<String>> {
        let found = self.inspect()?;
        let mut files = [found.dirty, found.conflicts].concat();
        files.extend(found.is_merging.then(|| "(a merge is in progress)".into()));
        files.extend(file_names(
            &self.commits.objects.changed_files(commit, found.commit)?,
        ));
        // A copied file is nobody's work, even once a change to `.gitignore` has brought it to light.
        let copies = copied(&self.place.workspace);
        let objects = self.commits.objects;
        let tree = objects.tree_of(Some(commit))?;
        files.retain(|file| {
            !copies.contains(Path::new(file)) || !matches!(objects.file(&tree, file), Ok(None))
        });
        Ok(files)
    }

    /// `commit`, whose files the workspace has, or the commit that has them since jj rebased it with the trunk.
    pub fn current_version(&self, commit: CommitId) -> Result<CommitId> {
        if self.place.workspace.vcs() == Vcs::Git {
            return Ok(commit);
        }
        let head = self.inspect()?.commit;
        let is_rebased = !self.commits.is_ancestor(commit, head)?;
        let has_same_files = self.commits.objects.changed_files(commit, head)?.is_empty();
        Ok(if is_rebased && has_same_files {
            head
        } else {
            commit
        })
    }

    pub(crate) fn record(
        &self,
        team: &Team,
        claim: &ClaimRecord,
        commit: CommitId,
        trunk: &Trunk,
    ) -> Result<Recorded> {
        let base = self.commits.base_of(claim.bases(), commit, trunk.tip)?;
        let own_commits = self.commits.own_commits(claim.bases(), commit, trunk.tip)?;
        let changes = self.commits.objects.changed_files(base, commit)?;
        let is_repository =
            |file: &&ChangedFile| self.place.root().join(&file.path).join(".git").exists();
        let shared = SharedWork { commit, base };
        let is_shared = claim.terms.remote.is_some()
            && !changes.is_empty()
            && team.shares_work()
            && self.can_be_shared(shared, &own_commits, trunk)?;
        Ok(Recorded {
            commit,
            base,
            shared: is_shared.then_some(shared),
            own_commits: own_commits
                .iter()
                .map(|commit| commit.lasting_id())
                .collect(),
            nested_repositories: changes
                .iter()
                .filter(is_repository)
                .map(ChangedFile::name)
                .collect(),
            changes,
        })
    }

    /// Work that cannot be shared is still landed, by its own clone. That is so if it stands on commits that have not
    /// been pushed, if any commit of it has a copied file or is private, or if it needs content that only Git LFS sends.
    fn can_be_shared(
        &self,
        work: SharedWork,
        own_commits: &[Commit],
        trunk: &Trunk,
    ) -> Result<bool> {
        let is_base_pushed = trunk
            .remote
            .map(|remote| self.commits.is_ancestor(work.base, remote));
        if is_base_pushed.transpose()? != Some(true) {
            return Ok(false);
        }
        let workspace = &self.place.workspace;
        let mut paths = BTreeSet::new();
        for commit in own_commits {
            let changes = self.commits.objects.changed_files(work.base, commit.id)?;
            paths.extend(
                changes
                    .into_iter()
                    .filter(|file| file.new.is_some())
                    .map(|file| file.path),
            );
        }
        let written: Vec<_> = paths.iter().map(PathBuf::as_path).collect();
        Ok(paths.is_disjoint(&copied(workspace))
            && lfs_paths(workspace, &written)?.is_empty()
            && self.backend.may_push(work.commit)?)
    }

    /// Whether the workspace holds nothing of its own but changes of status in the task's plan.
    pub fn is_empty(
        &self,
        claim: &ClaimRecord,
        found: &Inspection,
        trunk: CommitId,
    ) -> Result<bool> {
        let plan = &claim.task().file;
        if self
            .files_in_hand(claim, found, trunk)?
            .iter()
            .any(|file| file != plan)
        {
            return Ok(false);
        }
        let objects = self.commits.objects;
        let base = self.commits.base_of(claim.bases(), found.commit, trunk)?;
        let Some(Blob::Plain(old)) = objects.file(&objects.tree_of(Some(base))?, plan)? else {
            return Ok(false);
        };
        let path = self.place.root().join(plan);
        let new = file::read(&path).map_err(vined_sys::Error::io("read", path))?;
        Ok(differ_only_in_statuses(objects.blob(old)?, new))
    }

    /// Work that was committed here and then left, so that the task would be finished without it.
    ///
    /// A commit counts if it changes a file that the work in hand does not, which spares one that was picked or
    /// redone. One that no branch holds may be a first try, and counts only if there is no other work.
    /// `earlier` are the task's claims that ended with work left behind, which is still owed.
    pub(crate) fn left_behind(
        &self,
        claim: &ClaimRecord,
        earlier: &[ClaimRecord],
        found: &Inspection,
        trunk: CommitId,
    ) -> Result<Option<Rejection>> {
        let in_hand = self.files_in_hand(claim, found, trunk)?;
        let has_work = in_hand.iter().any(|file| !is_plan(file));
        let mut tips = Vec::new();
        for branch in earlier
            .iter()
            .chain([claim])
            .filter_map(ClaimRecord::branch)
        {
            tips.extend(
                self.backend
                    .left_tips(&self.place.workspace, &branch.name)?,
            );
        }
        let kept: Vec<_> = earlier
            .iter()
            .filter_map(|claim| claim.phase().recorded_work())
            .collect();
        for tip in tips.into_iter().filter(|tip| !kept.contains(&tip.commit)) {
            let is_dropped = has_work && tip.way_to_drop.is_none();
            if is_dropped || self.commits.is_ancestor(tip.commit, found.commit)? {
                continue;
            }
            let mut files = self.own_files(claim, tip.commit, trunk)?;
            files.retain(|file| !is_plan(file) && in_hand.binary_search(file).is_err());
            if !files.is_empty() {
                return Ok(Some(Rejection::WorkLeftBehind { tip, files }));
            }
        }
        Ok(None)
    }

    /// What the workspace holds besides the work on record.
    pub(crate) fn findings(&self, claim: &ClaimRecord, branch: &TaskBranch) -> Result<Findings> {
        let context = self.place.client.context();
        // Where even that cannot be told, the workspace is not known to be clean.
        let nested = || match context.snapshot() {
            Ok(snapshot) => snapshot.nested_repositories.clone(),
            Err(_) => vec![".".into()],
        };
        let hidden_work = self.backend.hidden_work(&self.place.workspace, &nested)?;
        // The files are looked at last, since they are what is most likely to change.
        let recorded = claim.phase().recorded_work();
        let changed_files = recorded
            .map(|work| self.differences_from(work))
            .transpose()?;
        Ok(Findings {
            has_no_record: recorded.is_none(),
            changed_files: changed_files.unwrap_or_default(),
            nested_repositories: branch.nested_repositories.clone(),
            hidden_work,
            ..Findings::default()
        })
    }

    fn own_files(
        &self,
        claim: &ClaimRecord,
        commit: CommitId,
        trunk: CommitId,
    ) -> Result<Vec<String>> {
        // A stash keeps untracked files in a commit with no parent.
        let is_orphan = self.commits.fork_point(commit, trunk)?.is_none();
        let base = self.commits.base_of(claim.bases(), commit, trunk)?;
        let mut changes = self.commits.objects.changed_files(base, commit)?;
        changes.retain(|file| !is_orphan || file.new.is_some());
        Ok(file_names(&changes))
    }
}

impl Recorded {
    pub(crate) fn files(&self) -> Vec<String> {
        file_names(&self.changes)
    }

    pub(crate) fn note_in(&self, claim: &mut ClaimRecord) {
        let Some(branch) = claim.branch_mut() else {
            return;
        };
        branch.note_base(self.base);
        branch.shared_work = self.shared;
        branch
            .nested_repositories
            .clone_from(&self.nested_repositories);
        for commit in &self.own_commits {
            if !branch.own_commits.contains(commit) {
                branch.own_commits.push(commit.clone());
            }
        }
    }
}

/// Whether a claim's branch has commits that neither its workspace nor its record has, as when its owner has gone on
/// with another branch.
pub(crate) fn has_stray_commits(
    commits: Commits<'_>,
    layout: &Layout,
    claim: &ClaimRecord,
    branch: &TaskBranch,
) -> Result<bool> {
    let Some(tip) = layout.branch(&branch.name)? else {
        return Ok(false);
    };
    let head = layout
        .checkout(&claim.workspace)
        .and_then(|checkout| checkout.head);
    let mut known = head
        .into_iter()
        .chain(claim.phase().recorded_work())
        .chain(branch.bases.iter().copied());
    Ok(!known.any(|commit| commits.is_ancestor(tip, commit).unwrap_or(false)))
}

fn file_names(files: &[ChangedFile]) -> Vec<String> {
    files.iter().map(ChangedFile::name).collect()
}

pub fn differ_only_in_statuses(old_plan: Vec<u8>, new_plan: Vec<u8>) -> bool {
    let changes = diff(&Plan::parse(old_plan), &Plan::parse(new_plan));
    changes
        .iter()
        .all(|change| change.kind == ChangeKind::Status)
}

pub fn is_plan(file: &str) -> bool {
    vined_vcs::is_plan_name(file.as_bytes())
}
