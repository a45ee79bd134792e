//! What a task's work may not do on its own say-so. It is judged by the trunk before the landing and after.

use vined_engine::{Claim, Commits, Config, Gate, Trunk};
use vined_format::{NodeId, PlanSet, Status};
use vined_store::ClaimedTask;
use vined_vcs::CommitId;
use vined_work::{Rejection, Result, StepError};

use crate::entry::Entry;

/// The entry's claim, if it has `@review(human)` in `work` or on the trunk.
pub(crate) fn awaited_review(
    commits: Commits<'_>,
    entry: &Entry,
    work: CommitId,
    trunk: &Trunk,
) -> Result<Option<Claim>> {
    let needs_review_at = |commit| -> Result<bool> {
        let plans = &commits.snapshot_at(Some(commit))?.set;
        Ok(entry
            .task
            .locate(plans)
            .is_some_and(|id| needs_review(plans, id)))
    };
    let reason = match (needs_review_at(work)?, needs_review_at(trunk.tip)?) {
        (true, _) => None,
        (false, true) => Some(format!(
            "it has `@review(human)` on `{}`, though not in its own work",
            trunk.name
        )),
        (false, false) => return Ok(None),
    };
    Ok(Some(Claim {
        reason,
        ..entry.to_claim()
    }))
}

/// Fails if the entry, in taking the trunk from `before` to `after`, does what needs a person. `claims` are all that hold.
pub(crate) fn require_none(
    commits: Commits<'_>,
    entry: &Entry,
    claims: &[Claim],
    before: CommitId,
    after: CommitId,
) -> Result<(), StepError> {
    let own = entry.to_claim();
    let is_guarded = |other: &&Claim| {
        let is_this_one = other.claimed_at == own.claimed_at && other.owner == own.owner;
        // A person may finish one of their own tasks along with another. A run's workers share their names.
        !is_this_one && (entry.is_unattended_work() || other.owner != own.owner)
    };
    let guard = |other: &Claim| Guarded {
        task: other.claimed_task(),
        owner: Some(other.owner.clone()),
    };
    let claimed: Vec<_> = claims.iter().filter(is_guarded).map(guard).collect();
    let is_finished_at = |commit| -> Result<bool> {
        let plans = &commits.snapshot_at(Some(commit))?.set;
        let status = entry.task.locate(plans).and_then(|id| plans.status(id));
        Ok(status.is_some_and(Status::is_satisfied))
    };
    // However two clones came to work on one task, it does not land twice.
    let was_open = match entry.bases.first().filter(|_| entry.is_of_a_team()) {
        Some(&base) if commits.objects.has_commit(base) => !is_finished_at(base)?,
        _ => false,
    };
    let is_second = is_finished_at(before)? && (entry.is_unattended_work() || was_open);
    let before = commits.snapshot_at(Some(before))?;
    let after = commits.snapshot_at(Some(after))?;
    let what = overreach(&before.set, &after.set, &claimed)
        .or_else(|| loosened(&before.config, &after.config))
        .or_else(|| is_second.then(|| "is for a task that the trunk has as finished".into()));
    let id = entry.task.id.clone();
    what.map_or(Ok(()), |what| {
        Err(Rejection::NeedsApproval { id, what }.into())
    })
}

/// A task that another task's work must leave open and in place.
struct Guarded {
    task: ClaimedTask,
    /// Who has claimed it. With none, it is guarded by `@review(human)`.
    owner: Option<String>,
}

/// A task that was extracted keeps a review that is on its ref.
fn needs_review(plans: &PlanSet, id: NodeId) -> bool {
    let refs = plans.refs_to(id.plan).filter(|_| id.node == 0);
    [id].into_iter()
        .chain(refs)
        .any(|id| plans.node(id).needs_review())
}

/// The first thing that `after` does to a task that needs review or is `claimed` by someone else, in words that
/// complete "its work …".
fn overreach(before: &PlanSet, after: &PlanSet, claimed: &[Guarded]) -> Option<String> {
    let is_changed = |&plan: &usize| {
        after
            .find(before.path(plan))
            .is_none_or(|new| after.plan(new).text() != before.plan(plan).text())
    };
    let changed = before
        .indices()
        .filter(|&plan| before.is_valid(plan))
        .filter(is_changed);
    let reviewed: Vec<_> = changed
        .flat_map(|plan| before.node_ids(plan))
        .map(|id| before.behind_refs(id))
        .filter(|&id| needs_review(before, id))
        .map(|id| Guarded {
            task: ClaimedTask::of(before, id),
            owner: None,
        })
        .collect();
    reviewed
        .iter()
        .chain(claimed)
        .find_map(|guarded| harm(before, after, guarded))
}

fn harm(before: &PlanSet, after: &PlanSet, guarded: &Guarded) -> Option<String> {
    let old = guarded.task.locate(before)?;
    // What is finished on the trunk has been through its review.
    if before.status(old).is_some_and(Status::is_satisfied) {
        return None;
    }
    let task = ClaimedTask::of(before, old);
    let which = guarded
        .owner
        .as_ref()
        .map_or("which has `@review(human)`".into(), |owner| {
            format!("which {owner} has claimed")
        });
    let Some(new) = task.locate(after) else {
        return Some(format!("removes or renames {task}, {which}"));
    };
    match after.status(new) {
        _ if after.node(new).id() != task.id => Some(format!("renames {task}, {which}")),
        Some(status) if status.is_satisfied() => Some(format!("sets {task} {status}, {which}")),
        _ if guarded.owner.is_none() && !needs_review(after, new) => {
            Some(format!("takes `@review(human)` off {task}"))
        }
        _ => None,
    }
}

/// How `after` would let later tasks past a gate, in words that complete "its work …".
fn loosened(before: &Config, after: &Config) -> Option<String> {
    let is_kept = |gate: &Gate| {
        let covers = |new: &Gate| gate.on.iter().all(|stage| new.on.contains(stage));
        after
            .gates
            .iter()
            .any(|new| new.run == gate.run && covers(new) && new.retries <= gate.retries)
    };
    if let Some(gate) = before.gates.iter().find(|gate| !is_kept(gate)) {
        return Some(format!(
            "changes or removes the gate `{}` in vine.toml",
            gate.name()
        ));
    }
    let keys = [
        ("trunk", before.trunk != after.trunk),
        ("land.via", before.land.via != after.land.via),
        ("[forge]", before.forge != after.forge),
        ("[worker]", before.worker != after.worker),
        ("[role]", before.roles != after.roles),
        ("claims.remote", before.claims.remote != after.claims.remote),
        (
            "claims.share_work",
            before.claims.share_work != after.claims.share_work,
        ),
        (
            "claims.namespace",
            before.claims.namespace != after.claims.namespace,
        ),
    ];
    let (key, _) = keys.into_iter().find(|(_, is_changed)| *is_changed)?;
    Some(format!("changes `{key}` in vine.toml"))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use vined_format::Plan;

    use super::*;

    const PLAN: &str = "vine 1.2.0\n---\n[top] Top (notstarted)\n-> a\n-> b\n-> c\n---\n[a] A (notstarted) @review(human)\n\
        ---\n[b] B (notstarted)\n---\n[c] C (notstarted)\n";

    fn verdict(file: &str, edits: &[(&str, &str)]) -> Option<String> {
        let set = |file: &str, text: String| {
            PlanSet::new([(file.to_owned(), Arc::new(Plan::parse(text)))])
        };
        let edited = edits
            .iter()
            .fold(PLAN.to_owned(), |text, (old, new)| text.replace(old, new));
        let task = ClaimedTask {
            file: "p.vine".into(),
            id: "b".into(),
            name: "B".into(),
        };
        overreach(
            &set("p.vine", PLAN.into()),
            &set(file, edited),
            &[Guarded {
                task,
                owner: Some("bob".into()),
            }],
        )
    }

    #[test]
    fn other_tasks_and_the_text_of_guarded_ones_are_free_to_change() {
        assert_eq!(
            verdict(
                "p.vine",
                &[("C (notstarted)", "C (complete)"), ("[a] A", "[a] Better")]
            ),
            None
        );
        assert_eq!(verdict("renamed.vine", &[]), None);
    }

    #[test]
    fn a_guarded_task_stays_open_guarded_and_in_place() {
        for (file, edits, expected) in [
            (
                "p.vine",
                &[("A (notstarted)", "A (reviewing)")][..],
                "sets p.vine#a reviewing, which has `@review(human)`",
            ),
            (
                "renamed.vine",
                &[("B (notstarted)", "B (complete)")],
                "sets p.vine#b complete, which bob has claimed",
            ),
            (
                "p.vine",
                &[(" @review(human)", "")],
                "takes `@review(human)` off p.vine#a",
            ),
            (
                "p.vine",
                &[("[b]", "[x]"), ("-> b", "-> x")],
                "renames p.vine#b, which bob has claimed",
            ),
            (
                "p.vine",
                &[("[a] A", "[x] X"), ("-> a", "-> x")],
                "removes or renames p.vine#a, which has `@review(human)`",
            ),
        ] {
            assert_eq!(verdict(file, edits).as_deref(), Some(expected));
        }
    }
}
