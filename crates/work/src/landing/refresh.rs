//! Bringing the trunk into a workspace whose task is not queued yet.

use vined_store::ClaimRecord;
use vined_vcs::write::files_in_the_way;

use super::lander::Lander;
use crate::{LockedClaim, Project, Result, trunk::integrate, workspace::Work};

/// Work that was begun on a red trunk keeps failing its gates until it has the repair.
/// Returns false, and merges nothing, if the trunk has nothing new or the merge would need a person.
pub fn take_in_trunk(project: &Project, claim: &ClaimRecord) -> Result<bool> {
    let trunk = project.trunk().current()?.tip;
    if claim.bases().last() == Some(&trunk) {
        return Ok(false);
    }
    // In jj, all commits are built in one scratch workspace, which is the lander's.
    let lander = Lander::wait_for(project)?;
    let mut claim = LockedClaim::wait_for(project, claim.number())?;
    let context = project.home().context();
    let commits = context.commits()?;
    let backend = lander.backend()?;
    let place = project.workspaces().find(&claim)?;
    let found = Work {
        backend: &*backend,
        commits,
        place: &place,
    }
    .inspect()?;
    let base = commits.base_of(claim.bases(), found.commit, trunk)?;
    let is_behind = base != trunk
        && commits.is_ancestor(base, trunk)?
        && commits.is_ancestor(base, found.commit)?;
    if !is_behind || !found.conflicts.is_empty() || found.is_merging {
        return Ok(false);
    }
    let Some(branch) = claim.branch() else {
        return Ok(false);
    };

    let messages = &project.messages();
    let task = claim.task();
    let work = backend.commit_all(
        &place.workspace,
        &branch.name,
        &messages.keeping(task),
        &messages.trailer(task),
    )?;
    let integration = integrate(&context, backend.markers(), work, trunk)?;
    let built = backend.build(
        &place.workspace,
        &[work, trunk],
        &integration.plans,
        &messages.bringing_in(task),
    )?;
    backend.adopt()?;
    let in_the_way = files_in_the_way(commits.objects, place.root(), work, built.commit)?;
    if ![integration.conflicts, built.conflicts, in_the_way]
        .iter()
        .all(Vec::is_empty)
    {
        backend.discard(built.commit);
        return Ok(false);
    }
    project
        .store()
        .amend(&mut claim, |claim| claim.note_base(trunk))?;
    backend.check_out(&place.workspace, built.commit)?;
    Ok(true)
}
