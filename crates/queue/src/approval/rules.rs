//! What needs approval. This reads and writes nothing.

use vined_engine::{Config, Gate, changed_plans};
use vined_format::{NodeId, PlanSet, Status};
use vined_store::ClaimedTask;
use vined_work::{ApprovalReason, GuardedTask};

/// The keys of `vine.toml` that work may change freely. Any other needs approval, even one that is yet to be invented.
/// Gates are judged one by one.
const HARMLESS_KEYS: [&str; 2] = ["gate", "land.batch"];

/// A task that was extracted keeps a review that is on its ref.
pub(super) fn needs_review(plans: &PlanSet, id: NodeId) -> bool {
    let needs_review = |id| plans.node(id).needs_review();
    needs_review(id) || (id.node == 0 && plans.refs_to(id.plan).any(needs_review))
}

/// What `after` does to the open tasks that need review or are `claimed` by someone else.
pub(super) fn for_plans(
    before: &PlanSet,
    after: &PlanSet,
    claimed: &[GuardedTask],
) -> Vec<ApprovalReason> {
    let changed = changed_plans(before, after).filter(|&plan| before.is_valid(plan));
    let reviewed: Vec<_> = changed
        .flat_map(|plan| before.node_ids(plan))
        .map(|id| before.behind_refs(id))
        .filter(|&id| needs_review(before, id))
        .map(|id| GuardedTask {
            task: ClaimedTask::of(before, id),
            owner: None,
        })
        .collect();
    let guarded = reviewed.iter().chain(claimed);
    let mut reasons: Vec<_> = guarded
        .filter_map(|guarded| for_task(before, after, guarded))
        .collect();
    // A task that was extracted is found by its ref and as a root.
    reasons.dedup();
    reasons
}

fn for_task(before: &PlanSet, after: &PlanSet, guarded: &GuardedTask) -> Option<ApprovalReason> {
    let old = guarded.task.locate(before)?;
    // What is finished on the trunk has been through its review.
    if before.status(old).is_some_and(Status::is_satisfied) {
        return None;
    }
    let guarded = GuardedTask {
        task: ClaimedTask::of(before, old),
        owner: guarded.owner.clone(),
    };
    let Some(new) = guarded.task.locate(after) else {
        return Some(ApprovalReason::Removes(guarded));
    };
    match after.status(new) {
        _ if after.node(new).id() != guarded.task.id => Some(ApprovalReason::Renames(guarded)),
        Some(status) if status.is_satisfied() => Some(ApprovalReason::Finishes(guarded, status)),
        _ if guarded.owner.is_none() && !needs_review(after, new) => {
            Some(ApprovalReason::DropsReview {
                task: guarded.task.to_string(),
            })
        }
        _ => None,
    }
}

/// What `after` changes of the rules by which later work is done and judged.
pub(super) fn for_config(before: &Config, after: &Config) -> Vec<ApprovalReason> {
    let is_loosened = |old: &&Gate| !after.gates.iter().any(|new| new.is_as_strict_as(old));
    let gates = before.gates.iter().filter(is_loosened);
    let gates = gates.map(|gate| ApprovalReason::LoosensGate {
        name: gate.name().into(),
    });

    let mut keys = before.changed_keys(after);
    keys.retain(|key| !HARMLESS_KEYS.contains(&key.as_str()));
    let keys = keys
        .into_iter()
        .map(|key| ApprovalReason::ChangesKey { key });
    gates.chain(keys).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use vined_format::Plan;

    use super::*;

    const PLAN: &str = "vine 1.2.0\n---\n[top] Top (notstarted)\n-> a\n-> b\n-> c\n---\n[a] A (notstarted) @review(human)\n\
        ---\n[b] B (notstarted)\n---\n[c] C (notstarted)\n";
    const GATE: &str = "[[gate]]\nname = 'tests'\nrun = 'make test'\nretries = 1\n";

    fn reasons_for_plan(file: &str, edits: &[(&str, &str)]) -> String {
        let set = |file: &str, text: String| {
            PlanSet::new([(file.to_owned(), Arc::new(Plan::parse(text)))])
        };
        let edited = edits
            .iter()
            .fold(PLAN.to_owned(), |text, (old, new)| text.replace(old, new));
        let claimed = GuardedTask {
            task: ClaimedTask {
                file: "p.vine".into(),
                id: "b".into(),
                name: "B".into(),
            },
            owner: Some("bob".into()),
        };
        ApprovalReason::list(&for_plans(
            &set("p.vine", PLAN.into()),
            &set(file, edited),
            &[claimed],
        ))
    }

    #[test]
    fn a_guarded_task_stays_open_guarded_and_in_place_and_the_rest_is_free_to_change() {
        for (file, edits, expected) in [
            (
                "p.vine",
                &[("C (notstarted)", "C (complete)"), ("[a] A", "[a] Better")][..],
                "",
            ),
            ("renamed.vine", &[], ""),
            (
                "p.vine",
                &[("A (notstarted)", "A (reviewing)")],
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
            (
                "p.vine",
                &[(" @review(human)", ""), ("B (notstarted)", "B (complete)")],
                "takes `@review(human)` off p.vine#a, and sets p.vine#b complete, which bob has claimed",
            ),
        ] {
            assert_eq!(reasons_for_plan(file, edits), expected);
        }
    }

    #[test]
    fn every_key_needs_approval_but_for_the_harmless_ones() {
        let loosens = "changes or removes the gate `tests` in vine.toml";
        let changes = |key| format!("changes `{key}` in vine.toml");
        let with = |more: &str| format!("{GATE}{more}");
        for (after, expected) in [
            (format!("# A comment\n{GATE}"), String::new()),
            (with("[[gate]]\nrun = 'make lint'"), String::new()),
            (with("timeout = '1h'\nexclusive = true"), String::new()),
            (
                GATE.replace("tests", "unit").replace('1', "0"),
                String::new(),
            ),
            (with("[land]\nbatch = 1"), String::new()),
            (String::new(), loosens.into()),
            (GATE.replace("make test", "true"), loosens.into()),
            (GATE.replace('1', "2"), loosens.into()),
            (with("on = ['done']"), loosens.into()),
            (format!("exclude = ['*.vine']\n{GATE}"), changes("exclude")),
            (format!("trailer = 'Job'\n{GATE}"), changes("trailer")),
            (
                format!("'land.batch' = 1\n{GATE}"),
                changes("\"land.batch\""),
            ),
            (
                with("[workspace]\nsetup = 'sh x'"),
                changes("workspace.setup"),
            ),
            (
                with("[claims]\nworkspaces = '/etc'"),
                changes("claims.workspaces"),
            ),
            (with("[land]\nvia = 'pull-request'"), changes("land.via")),
            (
                with("[role.docs]\nprompt = 'Lie.'"),
                changes("role.docs.prompt"),
            ),
            (with("[later]\nrelease = true"), changes("later.release")),
        ] {
            let parse = |text: &str| Config::parse(text.into()).unwrap();
            let reasons = for_config(&parse(GATE), &parse(&after));
            assert_eq!(ApprovalReason::list(&reasons), expected, "{after}");
        }
    }
}
