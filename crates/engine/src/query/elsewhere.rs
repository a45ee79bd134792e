//! The other workspaces and branches that have changed a task since they forked from the caller's.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vined_format::{ChangeKind, Status};
use vined_store::FileChange;
use vined_vcs::CommitId;

use crate::{
    Context, Result, Snapshot, Task,
    deltas::relocations,
    disk::Check,
    history::{History, Walk},
    other_work::OtherWork,
};

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Elsewhere {
    pub name: String,
    /// Null where it was removed, or is no task.
    pub status: Option<Status>,
    /// The path, if it is a workspace and not a branch.
    pub workspace: Option<String>,
}

/// What one side of a fork has done to a task.
#[derive(Debug, PartialEq)]
enum Outcome {
    /// It has this status there, or none if it was removed.
    Status(Option<Status>),
    Edited,
}

/// `walk` follows the task, and `foreign` are the commits outside the caller's history that change it.
pub(super) fn elsewhere(
    context: &Context<'_>,
    task: &Task,
    history: &History,
    walk: &Walk<'_>,
    foreign: &[CommitId],
) -> Result<Vec<Elsewhere>> {
    let ours = context.checkout()?.head;
    let work = OtherWork::new(context)?;
    let file_at = |commit: Option<CommitId>| {
        let file = commit.and_then(|commit| walk.file_at(commit));
        file.unwrap_or(&task.file)
    };
    // A side's changes have the paths of the fork, and either side may have moved the task since.
    let outcome_on = |theirs: Option<CommitId>, changes: &[FileChange]| -> Result<_> {
        let fork = match ours.zip(theirs) {
            Some((ours, theirs)) => context.commits()?.fork_point(ours, theirs)?,
            None => None,
        };
        Ok(outcome(changes, file_at(fork), &task.id))
    };
    let status_in = |plans: Arc<Snapshot>, head: Option<CommitId>| {
        let found = plans.set.lookup(file_at(head), &task.id);
        found.map_or(task.status, |id| plans.set.node(id).status())
    };

    let mut found = Vec::new();
    for other in work.working_checkouts() {
        if other.workspace.root == context.root() {
            continue;
        }
        let status = match outcome_on(other.head, &work.moves_of_workspace(ours, other)?)? {
            Some(Outcome::Status(status)) => status,
            Some(Outcome::Edited) => {
                let plans = context.engine()?.snapshot(&other.workspace, Check::Events);
                status_in(plans, other.head)
            }
            None => continue,
        };
        found.push(Elsewhere {
            name: other.name.clone(),
            status,
            workspace: Some(other.workspace.root.to_string_lossy().into()),
        });
    }
    for (name, tip) in branches_above(context, history, foreign)? {
        if found.iter().any(|known| known.name == name) {
            continue;
        }
        let status = match outcome_on(Some(tip), &work.moves_of_commit(ours, tip)?)? {
            Some(Outcome::Status(status)) => status,
            Some(Outcome::Edited) => {
                status_in(context.commits()?.snapshot_at(Some(tip))?, Some(tip))
            }
            None => continue,
        };
        found.push(Elsewhere {
            name,
            status,
            workspace: None,
        });
    }
    Ok(found)
}

/// The branches and bookmarks that have any of `commits`, with their tips.
pub(super) fn branches_above(
    context: &Context<'_>,
    history: &History,
    commits: &[CommitId],
) -> Result<Vec<(String, CommitId)>> {
    let tips = context.layout()?.tips()?;
    let ids: Vec<_> = tips.iter().map(|tip| tip.commit).collect();
    let are_above = history.tips_above(commits.iter().copied(), &ids);
    let above = tips
        .into_iter()
        .zip(are_above)
        .filter(|(_, is_above)| *is_above);
    Ok(above
        .filter_map(|(tip, _)| Some((tip.name?, tip.commit)))
        .collect())
}

fn outcome(changes: &[FileChange], file: &str, id: &str) -> Option<Outcome> {
    let relocated = relocations(changes);
    if let Some(moved) = relocated.iter().find(|it| it.file == file && it.id == id) {
        return Some(Outcome::Status(Some(moved.to)));
    }
    let of_file = changes.iter().filter(|other| other.file == file);
    let of_task = of_file.flat_map(|it| &it.changes).filter(|it| it.id == id);
    let change = of_task.min_by_key(|change| change.kind == ChangeKind::Edited)?;
    Some(match change.kind {
        ChangeKind::Edited => Outcome::Edited,
        _ => Outcome::Status(change.to),
    })
}

#[test]
fn a_status_outweighs_an_edit_and_a_move_is_no_removal() {
    use crate::transitions::changes_to;

    let started = || Some(Outcome::Status(Some(Status::Started)));
    for (here, there, expected) in [
        (&["~b"][..], &["~a"][..], None),
        (&["~a"], &[], Some(Outcome::Edited)),
        (&["~a", "a planning>started"], &[], started()),
        (&["-a planning"], &[], Some(Outcome::Status(None))),
        (&["-a planning"], &["+a started"], started()),
    ] {
        let changes = [changes_to("here", here), changes_to("there", there)];
        assert_eq!(outcome(&changes, "here", "a"), expected, "{here:?}");
    }
}
