//! The commits that may go on the trunk.

use std::path::PathBuf;

use vined_engine::{Commits, Trunk};
use vined_format::{Draft, EditError, Status};
use vined_store::ClaimedTask;
use vined_vcs::{
    CommitId, Workspace,
    write::{Backend, merge_by_line},
};

use crate::{Error, Result, gate::Passed};

/// A commit that may go on the trunk, on top of `parent`. Its constructors are all the ways for one to get there.
pub struct Approved {
    parent: CommitId,
    commit: CommitId,
}

impl Approved {
    /// A commit with the very files that passed the gates, less those that are `left_out`.
    pub fn gated(
        commits: Commits<'_>,
        passed: Passed,
        commit: CommitId,
        left_out: &[PathBuf],
    ) -> Result<Approved> {
        let is_on_trunk = commits.objects.commit(commit)?.parents == [passed.trunk()];
        match is_on_trunk && is_as_passed(commits, &passed, commit, left_out)? {
            true => Ok(Approved {
                parent: passed.trunk(),
                commit,
            }),
            false => Err(Error::Unapproved { commit }),
        }
    }

    /// The very commit that passed the gates, with the rest of its batch between it and the trunk.
    pub fn batch(commits: Commits<'_>, passed: &Passed) -> Result<Approved> {
        let commit = passed.commit();
        match commits.is_ancestor(passed.trunk(), commit)? {
            true => Ok(Approved {
                parent: passed.trunk(),
                commit,
            }),
            false => Err(Error::Unapproved { commit }),
        }
    }

    /// The head of a pull request, if the forge's merge of it would give the very files that passed the gates.
    pub fn merged_by_line(
        home: &Workspace,
        commits: Commits<'_>,
        passed: &Passed,
        head: CommitId,
        left_out: &[PathBuf],
    ) -> Result<Option<Approved>> {
        let Some(merged) = merge_by_line(home, commits.objects, passed.trunk(), head)? else {
            return Ok(None);
        };
        Ok(
            is_as_passed(commits, passed, merged, left_out)?.then(|| Approved {
                parent: passed.trunk(),
                commit: head,
            }),
        )
    }

    /// The same commit's files, by way of the head of a pull request whose merge would give just those.
    pub(crate) fn by_way_of(
        &self,
        home: &Workspace,
        commits: Commits<'_>,
        head: CommitId,
    ) -> Result<Option<Approved>> {
        let Some(merged) = merge_by_line(home, commits.objects, self.parent, head)? else {
            return Ok(None);
        };
        let is_the_same = commits
            .objects
            .changed_files(self.commit, merged)?
            .is_empty();
        Ok(is_the_same.then_some(Approved {
            parent: self.parent,
            commit: head,
        }))
    }

    /// A commit that marks a task `blocked`. It meets no gate: it is made here from the trunk's own files, has
    /// nothing of a worker's but `reason`, and has to be possible while the gates fail. `None` if that is so already.
    pub(crate) fn blocking(
        backend: &dyn Backend,
        commits: Commits<'_>,
        trunk: &Trunk,
        task: &ClaimedTask,
        reason: &str,
        message: &str,
    ) -> Result<Option<Approved>> {
        let plans = &commits.snapshot_at(Some(trunk.tip))?.set;
        let absent = || Error::NothingToBlock {
            task: task.to_string(),
            trunk: trunk.name.clone(),
        };
        let id = task.locate(plans).ok_or_else(absent)?;
        let node = plans.node(id);
        if node.status() == Some(Status::Blocked)
            && node.decisions().any(|decision| decision == reason)
        {
            return Ok(None);
        }
        let path = plans.path(id.plan);
        let refused = |cause| vined_engine::Error::refused(path, &cause);
        let mut draft = Draft::of(plans.plan(id.plan)).map_err(refused)?;
        mark_blocked(&mut draft, node.id(), reason).map_err(refused)?;
        let bytes = draft.finish().map_err(refused)?.to_bytes().into_owned();
        let commit =
            backend.commit_plans(trunk.tip, &[(path.into(), Some(bytes))].into(), message)?;
        Ok(Some(Approved {
            parent: trunk.tip,
            commit,
        }))
    }

    pub(super) fn parent(&self) -> CommitId {
        self.parent
    }

    pub fn commit(&self) -> CommitId {
        self.commit
    }
}

fn is_as_passed(
    commits: Commits<'_>,
    passed: &Passed,
    commit: CommitId,
    left_out: &[PathBuf],
) -> Result<bool> {
    let differences = commits.objects.changed_files(passed.commit(), commit)?;
    Ok(differences
        .iter()
        .all(|file| file.new.is_none() && left_out.contains(&file.path)))
}

fn mark_blocked(draft: &mut Draft<'_>, id: &str, reason: &str) -> Result<(), EditError> {
    draft.set_status(id, Status::Blocked)?;
    draft.add_decision(id, reason)
}
