//! Telling whether a workspace still has a conflict that needs a person.

use vined_engine::Commits;
use vined_format::Code;
use vined_store::{ClaimRecord, ClaimedTask};
use vined_sys::file;
use vined_vcs::{Blob, CommitId, write::has_markers};

use super::folders::ClaimWorkspace;
use crate::Result;

/// Whether the task's plan on disk has conflict markers, whatever version control makes of it.
pub(crate) fn plan_has_markers(place: &ClaimWorkspace, task: &ClaimedTask) -> Result<bool> {
    let plan = place.client.context().select_alone(&task.file)?;
    let mut diagnostics = plan
        .plans()
        .flat_map(|number| plan.set().diagnostics(number));
    Ok(diagnostics.any(|diagnostic| diagnostic.code == Code::ConflictMarkers))
}

/// The files that still have the markers with which one of the claim's merges was committed.
/// Markers that a side of the merge had, as a test fixture or a manual may, are text.
pub(crate) fn committed_markers(
    commits: Commits<'_>,
    place: &ClaimWorkspace,
    claim: &ClaimRecord,
    work: CommitId,
    trunk: CommitId,
) -> Result<Vec<String>> {
    let objects = commits.objects;
    let is_marked_in = |commit, path: &str| -> Result<bool> {
        Ok(match objects.file(&objects.tree_of(Some(commit))?, path)? {
            Some(Blob::Plain(id)) => has_markers(&objects.blob(id)?),
            _ => false,
        })
    };
    let mut files = Vec::new();
    for merge in commits.own_commits(claim.bases(), work, trunk)? {
        let [ours, theirs] = merge.parents[..] else {
            continue;
        };
        // From their side, which is mostly the trunk's, the files are the task's own few.
        for change in objects.changed_files(theirs, merge.id)? {
            let path = change.name();
            let is_marked_now =
                file::read(&place.root().join(&change.path)).is_ok_and(|bytes| has_markers(&bytes));
            if is_marked_now
                && is_marked_in(merge.id, &path)?
                && !is_marked_in(ours, &path)?
                && !is_marked_in(theirs, &path)?
            {
                files.push(path);
            }
        }
    }
    Ok(files)
}
