//! The commits that go on a task's branch on the remote.

use std::path::PathBuf;

use vined_store::Pushed;
use vined_vcs::{
    CommitId, Workspace,
    write::{Backend, Squash},
};
use vined_work::{
    Project, Result,
    landing::{StackBase, merge_all},
};

use crate::description::Description;

/// Whatever is built, its last commit has the files of `result`, less those that are `left_out`.
pub(super) struct Layers<'a> {
    pub(super) project: &'a Project,
    pub(super) backend: &'a dyn Backend,
    pub(super) workspace: &'a Workspace,
    pub(super) stack_base: &'a StackBase,
    pub(super) result: CommitId,
    pub(super) left_out: &'a [PathBuf],
    pub(super) description: &'a Description,
}

impl Layers<'_> {
    /// One commit on top of the stack base.
    pub(super) fn begin(&self) -> Result<CommitId> {
        let parent = match self.stack_base.heads[..] {
            [only] => only,
            _ => self.join(self.stack_base.commit, &self.stack_base.heads)?,
        };
        self.work_on(&[parent])
    }

    /// A merge that brings in the stack base, if `head` lacks any of it.
    pub(super) fn update(&self, head: CommitId) -> Result<CommitId> {
        let parents = self.parents_after(head)?;
        if parents == [head] && self.has_it_all(head)? {
            return Ok(head);
        }
        let message = self.project.messages().bringing_in(&self.description.task);
        self.commit(&Squash {
            result: self.result,
            parents: &parents,
            message: &message,
            author: None,
            left_out: self.left_out,
        })
    }

    /// The new head, and the last commit with work. New work is a commit of its own wherever the merge before it is
    /// clean, so that reviewers can tell the two apart.
    pub(super) fn update_with_work(&self, previous: &Pushed) -> Result<(CommitId, CommitId)> {
        let mut parents = self.parents_after(previous.head)?;
        if parents.len() > 1
            && let Some(merged) = merge_all(self.project, &[previous.head, self.stack_base.commit])?
        {
            parents = vec![self.join(merged, &parents)?];
        }
        match parents[..] {
            [parent] if self.has_it_all(parent)? => Ok((parent, previous.summary)),
            _ => self.work_on(&parents).map(|head| (head, head)),
        }
    }

    fn parents_after(&self, head: CommitId) -> Result<Vec<CommitId>> {
        let context = self.project.home().context();
        let mut parents = vec![head];
        for &other in &self.stack_base.heads {
            parents.extend((!context.commits()?.is_ancestor(other, head)?).then_some(other));
        }
        Ok(parents)
    }

    fn has_it_all(&self, commit: CommitId) -> Result<bool> {
        let differences = self
            .project
            .home()
            .context()
            .objects()?
            .changed_files(commit, self.result)?;
        Ok(differences
            .iter()
            .all(|file| self.left_out.contains(&file.path)))
    }

    /// Makes a merge anew, as the user's own and signed if theirs would be.
    fn join(&self, merged: CommitId, parents: &[CommitId]) -> Result<CommitId> {
        self.backend.import_work(merged)?;
        let message = self.project.messages().joining();
        let joined = self.commit(&Squash {
            result: merged,
            parents,
            message: &message,
            author: None,
            left_out: &[],
        });
        self.backend.discard(merged);
        joined
    }

    fn work_on(&self, parents: &[CommitId]) -> Result<CommitId> {
        let Description {
            message, author, ..
        } = self.description;
        self.commit(&Squash {
            result: self.result,
            parents,
            message,
            author: author.as_ref(),
            left_out: self.left_out,
        })
    }

    fn commit(&self, squash: &Squash<'_>) -> Result<CommitId> {
        let commit = self.backend.squash(self.workspace, squash)?;
        self.backend.adopt()?;
        Ok(commit)
    }
}
