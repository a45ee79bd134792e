//! The commits that may go on the trunk.

use std::path::PathBuf;

use vined_engine::{Commits, Context, Trunk};
use vined_vcs::{
    CommitId, Workspace,
    write::{Backend, merge_by_line},
};

use super::{integrate::new_problem, plan_change::PlanChange};
use crate::{Error, Rejection, Result, StepError, gate::Passed};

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

    /// A plan commit. It meets no gate: it is made here from the trunk's own files, changes only plans, and has to be
    /// possible while the gates fail. `None` if the trunk has the change already.
    pub(crate) fn plan_commit(
        backend: &dyn Backend,
        context: &Context<'_>,
        trunk: &Trunk,
        change: PlanChange<'_>,
        message: &str,
    ) -> Result<Option<Approved>, StepError> {
        let plans = change.plans(context, trunk)?;
        if plans.is_empty() {
            return Ok(None);
        }
        let commit = backend.commit_plans(trunk.tip, &plans, message)?;
        // A change of status cannot make a plan invalid, and is possible while the trunk is broken in other ways.
        if let PlanChange::Edits(_) = change
            && let Some(problem) = new_problem(context.commits()?, commit, trunk.tip)?
        {
            backend.discard(commit);
            return Err(Rejection::InvalidResult { problem }.into());
        }
        Ok(Some(Approved {
            parent: trunk.tip,
            commit,
        }))
    }

    /// The trunk as this clone has it, for a remote that lacks its last commits.
    pub(crate) fn as_it_is(trunk: &Trunk) -> Approved {
        Approved {
            parent: trunk.tip,
            commit: trunk.tip,
        }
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
