//! Finding out what is taken, for [`Availabilities`].

use serde::{Deserialize, Serialize};
use vined_format::PlanSet;
use vined_vcs::CommitId;

use super::Query;
use crate::{
    Availabilities, Behind, Claim, Context, Result, Selection, Taken, Task, TaskRef,
    availability::pending_task,
    current_claims::{claims_if_readable, current_claims},
    deltas::relocations,
    other_work::{Sides, statuses},
    way_to_catch_up,
};

/// What is taken, for a caller that is about to claim. It fails if the claims cannot be read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FindTaken {
    /// Goes by the plans of this commit, and not by the caller's.
    pub at: Option<CommitId>,
}

impl Query for FindTaken {
    const METHOD: &'static str = "taken";
    type Answer = Taken;

    fn run(&self, context: &Context<'_>) -> Result<Taken> {
        let claims = current_claims(context)?;
        let disk = context.snapshot_despite_config()?;
        match self.at {
            Some(commit) => {
                let sides = Sides::find(context, Some(commit), true, &disk.config)?;
                let snapshot = context.commits()?.snapshot_at(Some(commit))?;
                Ok(taken_from(&snapshot.set, claims, &sides))
            }
            None => {
                let sides = Sides::find(context, context.checkout()?.head, false, &disk.config)?;
                Ok(taken_from(&disk.set, claims, &sides))
            }
        }
    }
}

/// What is taken, for an answer that is worth having without the claims. Nothing is, in the plans of a revision.
pub fn taken_in(context: &Context<'_>, selection: &Selection) -> Result<Taken> {
    let set = selection.set();
    if !selection.is_live {
        return Ok(Taken::default());
    }
    let head = context.checkout()?.head;
    let sides = Sides::find(context, head, false, &selection.snapshot.config)?;
    let taken = match claims_if_readable(context) {
        Some(claims) => taken_from(set, claims, &sides),
        None => Taken {
            is_incomplete: true,
            ..taken_from(set, Vec::new(), &sides)
        },
    };
    Ok(Taken {
        behind: behind(context, selection, &sides)?,
        ..taken
    })
}

/// A task's own workspace is brought up to date by its landing.
fn behind(context: &Context<'_>, selection: &Selection, sides: &Sides) -> Result<Option<Behind>> {
    let Some((trunk, moves)) = &sides.trunk else {
        return Ok(None);
    };
    let tasks = Behind::count(selection.set(), moves);
    let checkout = context.checkout()?;
    if tasks == 0 || checkout.workspace.claim_mark().exists() {
        return Ok(None);
    }
    let upstream = selection.snapshot.config.upstream();
    Ok(Some(Behind {
        trunk: trunk.name.clone(),
        tasks,
        catch_up: way_to_catch_up(checkout, trunk, upstream.trunk_remote()),
    }))
}

/// Drops the tasks that a claim would not take. One in a plan outside the workspace stays, since nobody can claim it.
pub fn retain_free(context: &Context<'_>, tasks: &mut Vec<Task>) -> Result<()> {
    if tasks.is_empty() || !context.is_in_repository() {
        return Ok(());
    }
    let selection = context.select(None, None)?;
    let taken = taken_in(context, &selection)?;
    let availabilities = Availabilities::new(&selection.snapshot, &taken);
    tasks.retain(|task| {
        let id = selection.set().lookup(&task.file, &task.id);
        id.is_none_or(|id| availabilities.is_free(id))
    });
    Ok(())
}

fn taken_from(set: &PlanSet, claims: Vec<Claim>, sides: &Sides) -> Taken {
    let mut begun = Vec::new();
    for side in &sides.sides {
        let relocated = relocations(&side.moves).into_iter();
        let relocated = relocated.map(|task| (task.file, task.id, task.to));
        let tasks = statuses(&side.moves)
            .chain(relocated)
            .filter(|(_, _, status)| status.is_begun())
            .filter_map(|(file, id, _)| pending_task(set, file, id));
        begun.extend(tasks.map(|id| (TaskRef::of(set, id), side.name.clone())));
    }
    Taken {
        claims,
        begun,
        is_incomplete: sides.is_incomplete,
        behind: None,
    }
}
