//! Which changes give a task a new status, as opposed to those that only bring in a task that has one.

use vined_format::{Change, ChangeKind, Status};
use vined_store::{FileChange, TaskMove};

/// A task's step to another status.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition<'a> {
    pub(crate) file: &'a str,
    pub(crate) change: &'a Change,
    /// `None` for a task that is new.
    pub(crate) from: Option<Status>,
    pub(crate) to: Status,
}

impl Transition<'_> {
    /// Whether it takes the task from open to `reviewing` or `complete`.
    pub(crate) fn finishes(&self) -> bool {
        self.to.is_satisfied() && !self.from.is_some_and(Status::is_satisfied)
    }
}

/// The transitions among the changes of one commit.
///
/// A task may be added and finished in one commit, as a squash merge does it. But the tasks that a new plan starts with, the
/// ones that `expand` brings in, and one that has only got another id have reached their status before.
pub(crate) fn transitions<'a>(files: &'a [FileChange], moves: &[TaskMove]) -> Vec<Transition<'a>> {
    let mut found = Vec::new();
    for FileChange { file, changes } in files {
        let is_new_plan = changes.iter().all(|it| it.kind == ChangeKind::Added);
        let has_expansion = changes
            .iter()
            .any(|it| it.kind == ChangeKind::Edited && it.to.is_some());
        let removed: foldhash::HashSet<_> = changes
            .iter()
            .filter(|it| it.kind == ChangeKind::Removed)
            .filter_map(|it| it.from)
            .collect();
        for change in changes {
            let Some(to) = change.to else {
                continue;
            };
            let moved = moves.iter().find(|it| it.to == *file && it.id == change.id);
            let from = change.from.or(moved.map(|it| it.status));
            let counts = match from {
                Some(from) => from != to,
                None => !is_new_plan && !has_expansion && !removed.contains(&to),
            };
            if counts {
                found.push(Transition {
                    file,
                    change,
                    from,
                    to,
                });
            }
        }
    }
    found
}

/// For tests: the changes to one plan, each written as `ID FROM>TO` or `+ID STATUS`, `-ID STATUS`, `~ID` for an edit,
/// and `=ID STATUS` for a ref that became a task.
#[cfg(test)]
pub(crate) fn changes_to(file: &str, specs: &[&str]) -> FileChange {
    let change = |spec: &&str| {
        let (name, statuses) = spec.split_once(' ').unwrap_or((spec, ""));
        let status = |word: &str| word.parse().ok();
        let (kind, from, to) = match (&name[..1], statuses.split_once('>')) {
            (_, Some((from, to))) => (ChangeKind::Status, status(from), status(to)),
            ("+", _) => (ChangeKind::Added, None, status(statuses)),
            ("-", _) => (ChangeKind::Removed, status(statuses), None),
            _ => (ChangeKind::Edited, None, status(statuses)),
        };
        Change {
            id: name.trim_start_matches(['+', '-', '~', '=']).into(),
            kind,
            from,
            to,
            fields: Vec::new(),
        }
    };
    FileChange {
        file: file.into(),
        changes: specs.iter().map(change).collect(),
    }
}

#[test]
fn only_a_status_that_is_new_to_the_task_is_a_transition() {
    let moves = [TaskMove {
        id: "moved".into(),
        from: "old.vine".into(),
        to: "plan.vine".into(),
        status: Status::Started,
    }];
    for (specs, expected) in [
        (&["a started>complete"][..], &["a"][..]),
        (&["~a"], &[]),
        (&["~goal", "-a complete"], &[]),
        (&["~goal", "+a reviewing"], &["a"]),
        (&["+goal started", "+a complete"], &[]),
        (&["~goal", "+new complete", "-old complete"], &[]),
        (&["~goal", "+new complete", "-old planning"], &["new"]),
        (&["=part started", "+part/a complete"], &[]),
        (&["+moved started"], &[]),
        (&["~goal", "+moved started"], &[]),
        (&["+moved reviewing"], &["moved"]),
    ] {
        let files = [changes_to("plan.vine", specs)];
        let found = transitions(&files, &moves);
        let ids: Vec<_> = found.iter().map(|it| &*it.change.id).collect();
        assert_eq!(ids, expected, "{specs:?}");
    }
}
