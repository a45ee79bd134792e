//! Bringing the trunk into a workspace whose task is not queued yet.

use vined_engine::{Commits, Explain};
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask, Receipt, ReceiptKind};
use vined_vcs::{CommitId, write::files_in_the_way};

use super::lander::Lander;
use crate::{LockedClaim, Project, Rejection, Result, trunk::integrate, workspace::Work};

#[derive(Clone, Copy, PartialEq, Eq)]
enum OnConflict {
    GiveUp,
    Leave,
}

/// Work that was begun on a red trunk keeps failing its gates until it has the repair.
/// Returns false, and merges nothing, if the trunk has nothing new or the merge would need a person.
pub fn take_in_trunk(project: &Project, claim: &ClaimRecord) -> Result<bool> {
    take_in(
        project,
        claim,
        project.trunk.current()?.tip,
        OnConflict::GiveUp,
    )
}

/// Merges `start` into kept work that lacks a task which it now depends on, as after a split. Its owner could not go on
/// without that, so a conflict is left in the workspace.
pub(crate) fn take_in_dependencies(
    project: &Project,
    claim: &ClaimRecord,
    start: CommitId,
) -> Result<()> {
    let context = project.home.context();
    let Some(&base) = claim.bases().last() else {
        return Ok(());
    };
    if lacks_dependency(context.commits()?, claim.task(), base, start)? {
        take_in(project, claim, start, OnConflict::Leave)?;
    }
    Ok(())
}

fn lacks_dependency(
    commits: Commits<'_>,
    task: &ClaimedTask,
    base: CommitId,
    start: CommitId,
) -> Result<bool> {
    if base == start || !commits.objects.has_commit(base) {
        return Ok(false);
    }
    let now = &commits.snapshot_at(Some(start))?.set;
    let then = &commits.snapshot_at(Some(base))?.set;
    let Some(id) = task.locate(now) else {
        return Ok(false);
    };
    let waiters = [id]
        .into_iter()
        .chain(now.refs_to(id.plan).filter(|_| id.node == 0));
    let mut needed = waiters.flat_map(|waiter| {
        let needed = now.node(waiter).dependencies();
        needed.map(move |node| vined_format::NodeId {
            node: node.index(),
            ..waiter
        })
    });
    Ok(
        needed.any(|needed| match ClaimedTask::counterpart(now, needed, then) {
            Some(old) => then
                .status(old)
                .is_some_and(|status| !Status::is_satisfied(status)),
            None => true,
        }),
    )
}

fn take_in(
    project: &Project,
    claim: &ClaimRecord,
    theirs: CommitId,
    on_conflict: OnConflict,
) -> Result<bool> {
    if claim.bases().last() == Some(&theirs) {
        return Ok(false);
    }
    // In jj, all commits are built in one scratch workspace, which is the lander's.
    let lander = Lander::wait_for(project)?;
    let mut claim = LockedClaim::wait_for(project, claim.number())?;
    let context = project.home.context();
    let commits = context.commits()?;
    let backend = lander.backend()?;
    let place = project.workspaces.find(&claim)?;
    let found = Work {
        backend: &*backend,
        commits,
        place: &place,
    }
    .inspect()?;
    let base = commits.base_of(claim.bases(), found.commit, theirs)?;
    let is_behind = base != theirs
        && commits.is_ancestor(base, theirs)?
        && commits.is_ancestor(base, found.commit)?;
    if !is_behind || !found.conflicts.is_empty() || found.is_merging {
        return Ok(false);
    }
    let Some(branch) = claim.branch() else {
        return Ok(false);
    };

    let messages = &project.messages;
    let task = claim.task();
    let work = backend.commit_all(
        &place.workspace,
        &branch.name,
        &messages.keeping(task),
        &messages.trailer(task),
    )?;
    let integration = integrate(&context, backend.markers(), work, theirs)?;
    let built = backend.build(
        &place.workspace,
        &[work, theirs],
        &integration.plans,
        &messages.bringing_in(task),
    )?;
    backend.adopt()?;
    let in_the_way = files_in_the_way(commits.objects, place.root(), work, built.commit)?;
    let files = [&integration.conflicts[..], &built.conflicts].concat();
    if !in_the_way.is_empty() || (!files.is_empty() && on_conflict == OnConflict::GiveUp) {
        backend.discard(built.commit);
        return Ok(false);
    }
    project
        .store
        .amend(&mut claim, |claim| claim.note_base(theirs))?;
    if files.is_empty() {
        backend.check_out(&place.workspace, built.commit)?;
        return Ok(true);
    }

    backend.leave_conflict(&place.workspace, theirs, &built, &integration.plans)?;
    let conflict = Rejection::Conflict {
        trunk: project.trunk_name()?,
        files: files.clone(),
        workspace: place.root().into(),
    };
    project.warn(&format!(
        "the kept work on {}: {}",
        claim.task(),
        conflict.explain().cause()
    ));
    project.store.add_receipt(&Receipt {
        reason: Some(conflict.reason()),
        files,
        ..Receipt::of(&claim, ReceiptKind::Conflicted)
    })?;
    Ok(true)
}
