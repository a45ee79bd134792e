//! What the plans before and after a piece of work ask of it. This reads and writes nothing.

use std::collections::BTreeSet;

use vined_format::{Check, NodeId, PlanSet, Status};
use vined_store::ClaimedTask;

use crate::added_tasks::is_split;

/// One check that has to pass.
#[derive(Debug)]
pub(super) struct Demand {
    pub(super) check: Check,
    /// The task that names it, in the plans after the work.
    pub(super) task: NodeId,
    pub(super) source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Own,
    /// The work finishes that task too, or has given it this check.
    New,
    /// A task that was finished before has it.
    Finished,
}

/// The plans `before` say what is finished, and those `after` say how that is checked. A change to the latter needs approval.
pub(super) fn demands(before: &PlanSet, after: &PlanSet, own: &[ClaimedTask]) -> Vec<Demand> {
    let own: Vec<_> = own.iter().filter_map(|task| task.locate(after)).collect();
    let mut demands = Vec::new();
    for (task, checks) in checked_tasks(after) {
        let earlier = ClaimedTask::counterpart(after, task, before)
            .filter(|&earlier| is_finished(before, earlier));
        let is_own = own.contains(&after.behind_refs(task));
        if !is_own && earlier.is_none() && !is_finished(after, task) {
            continue;
        }
        let earlier = earlier.map(|earlier| before.node(earlier));
        let is_unchanged =
            earlier.is_some_and(|earlier| earlier.source() == after.node(task).source());
        for check in checks {
            let source = if is_own {
                Source::Own
            } else if is_unchanged
                || earlier.is_some_and(|earlier| earlier.checks().contains(&check))
            {
                Source::Finished
            } else {
                Source::New
            };
            demands.push(Demand {
                check,
                task,
                source,
            });
        }
    }
    demands
}

/// The checks that gates are to leave out: those of unfinished tasks, unless they have to pass now.
///
/// Work must not get a test that it has broken left out by naming it in a new task. So a check that the work adds
/// counts only if its file is new too.
pub(super) fn open_checks(
    before: &PlanSet,
    after: &PlanSet,
    own: &[ClaimedTask],
    is_new_test: impl Fn(&Check) -> bool,
) -> Vec<Check> {
    let mut open = unfinished_checks(after);
    if open.is_empty() {
        return Vec::new();
    }
    for demand in demands(before, after, own) {
        open.remove(&demand.check);
    }
    let known = unfinished_checks(before);
    open.retain(|check| check.fault().is_none() && (known.contains(check) || is_new_test(check)));
    Vec::from_iter(open)
}

/// Whether a task's checks may pass without its work. `changes_files` is false if it changes only plans.
pub(super) fn may_pass_already(
    before: &PlanSet,
    after: &PlanSet,
    task: &ClaimedTask,
    changes_files: bool,
) -> bool {
    let Some(node) = task.locate(after).map(|id| after.node(id)) else {
        return false;
    };
    let keeps_behaviour = |role: &str| {
        ["test", "refactor"]
            .iter()
            .any(|it| it.eq_ignore_ascii_case(role))
    };
    let earlier = task.locate(before);
    node.role().is_some_and(keeps_behaviour)
        || earlier.is_some_and(|id| is_split(before, id))
        || (!changes_files
            && earlier.is_some_and(|id| before.node(id).dependencies().next().is_some()))
}

/// A task's own checks, and those on the refs that stand for it.
pub fn checks_of(plans: &PlanSet, id: NodeId) -> Vec<Check> {
    let mut checks = plans.node(id).checks();
    if id.node == 0 {
        for check in plans
            .refs_to(id.plan)
            .flat_map(|reference| plans.node(reference).checks())
        {
            if !checks.contains(&check) {
                checks.push(check);
            }
        }
    }
    checks
}

fn checked_tasks(plans: &PlanSet) -> impl Iterator<Item = (NodeId, Vec<Check>)> {
    let valid = plans.indices().filter(|&plan| plans.is_valid(plan));
    let tasks = valid.flat_map(|plan| plans.node_ids(plan));
    tasks
        .map(|id| (id, plans.node(id).checks()))
        .filter(|(id, checks)| !checks.is_empty() && plans.status(*id).is_some())
}

fn unfinished_checks(plans: &PlanSet) -> BTreeSet<Check> {
    let unfinished = checked_tasks(plans).filter(|&(id, _)| !is_finished(plans, id));
    unfinished.flat_map(|(_, checks)| checks).collect()
}

fn is_finished(plans: &PlanSet, id: NodeId) -> bool {
    plans.status(id).is_some_and(Status::is_satisfied)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use vined_format::Plan;

    use super::*;

    const PLAN: &str = "vine 1.2.0\n---\n[top] Top (notstarted) @check(top)\n-> own\n-> old\n-> open\n\
        ---\n[own] Own (notstarted) @check(own, shared)\n---\n[old] Old (complete) @check(old)\n\
        ---\n[open] Open (notstarted) @check(open, shared, old)\n";

    fn plans(edits: &[(&str, &str)]) -> PlanSet {
        let text = edits
            .iter()
            .fold(PLAN.to_owned(), |text, (old, new)| text.replace(old, new));
        PlanSet::new([("p.vine".to_owned(), Arc::new(Plan::parse(text)))])
    }

    fn task(id: &str) -> ClaimedTask {
        ClaimedTask {
            file: "p.vine".into(),
            id: id.into(),
            name: String::new(),
        }
    }

    #[test]
    fn the_trunk_says_what_is_finished_and_the_work_how_that_is_checked() {
        for (edits, expected) in [
            (&[][..], "old Finished"),
            (&[("Old (complete)", "Old (notstarted)")], "old Finished"),
            (
                &[("[old]", "[older]"), ("-> old", "-> older")],
                "old Finished",
            ),
            (
                &[("@check(old)", "@check(old, more)")],
                "old Finished, more New",
            ),
            (&[("@check(old)", "@check(renamed)")], "renamed New"),
            (
                &[("Top (notstarted)", "Top (complete)")],
                "top New, old Finished",
            ),
        ] {
            let found = demands(&plans(&[]), &plans(edits), &[task("own")]);
            let others = found.iter().filter(|demand| demand.source != Source::Own);
            let others: Vec<_> = others
                .map(|demand| format!("{} {:?}", demand.check, demand.source))
                .collect();
            assert_eq!(others.join(", "), expected, "{edits:?}");
            assert_eq!(found.len() - others.len(), 2);
        }
    }

    #[test]
    fn a_check_is_open_unless_it_has_to_pass_or_would_hide_an_old_test() {
        let after = plans(&[("@check(top)", "@check(top, new-test, old-test, -x)")]);
        let is_new_test = |check: &Check| check.as_str() != "old-test";
        let open = open_checks(&plans(&[]), &after, &[task("own")], is_new_test);
        assert_eq!(
            Vec::from_iter(open.iter().map(Check::as_str)),
            ["new-test", "open", "top"]
        );
    }

    #[test]
    fn only_some_tasks_may_have_checks_that_pass_already() {
        let may = |before: &[_], after: &[_], id, changes_files| {
            may_pass_already(&plans(before), &plans(after), &task(id), changes_files)
        };
        let split = [("Old (complete)", "Old (complete) @from(top)")];
        assert!(!may(&[], &[], "own", false));
        assert!(!may(&[], &[], "top", true));
        assert!(may(&[], &[], "top", false));
        assert!(!may(
            &[],
            &[("@check(own, shared)", "@check(own, shared)\n-> old")],
            "own",
            false
        ));
        assert!(may(
            &[],
            &[("Own (notstarted)", "Own (started) @role(Refactor)")],
            "own",
            true
        ));
        assert!(may(&split, &split, "top", true));
        assert!(!may(&[], &split, "top", true));
    }
}
