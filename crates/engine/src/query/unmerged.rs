//! Ready tasks that a branch has finished. They stay ready, since the branch may never be merged.

use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use vined_format::{NodeId, Status};

use crate::{Context, Result, Snapshot, TaskRef, availability::pending_task};

/// A task that is finished on a branch which neither the trunk nor the caller has merged.
#[derive(Clone, Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Unmerged {
    #[serde(flatten)]
    pub task: TaskRef,
    /// For a jj change that has no bookmark, the start of its id.
    pub branch: String,
    pub status: Status,
}

/// The branches that have finished one of `tasks`, local ones first.
pub fn unmerged(
    context: &Context<'_>,
    plans: &Snapshot,
    tasks: &[NodeId],
) -> Result<Vec<Unmerged>> {
    let mut found = Vec::new();
    if tasks.is_empty() {
        return Ok(found);
    }
    let head = context.checkout()?.head;
    let trunk = context.trunk(&plans.config.upstream())?;
    let Some(trunk) = trunk.map(|trunk| trunk.tip).or(head) else {
        return Ok(found);
    };
    let commits = context.commits()?;
    let engine = context.engine()?;
    let branches = engine.branches(context.shared_layout()?, trunk, commits.objects)?;
    let ids: HashSet<_> = tasks.iter().map(|&id| plans.set.node(id).id()).collect();
    for branch in branches.iter() {
        let tip = &branch.tip;
        for &(ref task, status) in branch.begun() {
            if !ids.contains(&*task.id) {
                continue;
            }
            let id = pending_task(&plans.set, &task.file, &task.id);
            let Some(id) = id.filter(|id| status.is_satisfied() && tasks.contains(id)) else {
                continue;
            };
            // The caller has taken the task up again after that.
            if let Some(head) = head
                && head != trunk
                && commits.is_ancestor(tip.commit, head)?
            {
                continue;
            }
            found.push(Unmerged {
                task: TaskRef::of(&plans.set, id),
                branch: match &tip.name {
                    Some(name) => name.clone(),
                    None => commits.objects.commit(tip.commit)?.short_lasting_id(),
                },
                status,
            });
        }
    }
    Ok(found)
}
