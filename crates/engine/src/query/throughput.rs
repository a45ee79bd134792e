//! Counts the tasks that were finished in a period. Each counts once, however often it was reopened.

use foldhash::HashMap;
use vined_format::{ChangeKind, Status};
use vined_store::{FileChange, TaskMove};

use crate::transitions::transitions;

/// It is told of the commits newest first, so the first status that it sees of a task is the last that the task got.
#[derive(Default)]
pub(super) struct FinishedTasks {
    /// By file and id, as of the commit reached.
    tasks: HashMap<String, HashMap<String, Seen>>,
    /// Those that became `complete`, and stayed so.
    pub(super) completed: usize,
    /// Those that became `reviewing` or `complete` after they had been open, and were not reopened.
    pub(super) done: usize,
    /// Those of `done` that are still `reviewing`.
    pub(super) reviewing: usize,
}

#[derive(Clone, Copy, Default)]
enum Seen {
    #[default]
    Nothing,
    /// It is done, with this status, and the commit that finished it is yet to come.
    Done(Status),
    /// Older commits do not matter.
    All,
}

impl FinishedTasks {
    /// `is_in_period` is false for a commit from before the period. `is_covered` tells the plans whose tasks count.
    pub(super) fn count(
        &mut self,
        files: &[FileChange],
        moves: &[TaskMove],
        is_in_period: bool,
        is_covered: impl Fn(&str) -> bool,
    ) {
        for transition in transitions(files, moves) {
            let id = &transition.change.id;
            let Some(seen) = self.seen(transition.file, id, &is_covered) else {
                continue;
            };
            let (last, is_last) = match *seen {
                Seen::Nothing => (transition.to, true),
                Seen::Done(last) => (last, false),
                Seen::All => continue,
            };
            let was_finished_before = transition.to.is_satisfied() && !transition.finishes();
            *seen = if was_finished_before {
                Seen::Done(last)
            } else {
                Seen::All
            };
            if is_in_period {
                self.completed += usize::from(is_last && last == Status::Complete);
                self.done += usize::from(transition.finishes());
                self.reviewing += usize::from(transition.finishes() && last == Status::Reviewing);
            }
        }
    }

    /// Goes back to the names that tasks had before a commit.
    pub(super) fn undo_moves<'r>(
        &mut self,
        files: &[FileChange],
        moves: &[TaskMove],
        renames: impl Iterator<Item = (&'r String, &'r String)>,
        is_covered: impl Fn(&str) -> bool,
    ) {
        let mut moved = Vec::new();
        for task in moves {
            let seen = self.seen(&task.to, &task.id, &is_covered);
            moved.extend(seen.map(|seen| (task, std::mem::take(seen))));
        }
        // Before a plan was made, its path was that of another plan, with other tasks.
        for file in files {
            if file.changes.iter().all(|it| it.kind == ChangeKind::Added) {
                self.tasks.remove(&file.file);
            }
        }
        for (from, to) in renames {
            if let Some(tasks) = self.tasks.remove(to) {
                self.tasks.insert(from.clone(), tasks);
            }
        }
        for (task, seen) in moved {
            let tasks = self.tasks.entry(task.from.clone()).or_default();
            tasks.insert(task.id.clone(), seen);
        }
    }

    /// `None` for a task that does not count. One that has moved into a covered plan counts in its old plan too.
    fn seen(
        &mut self,
        file: &str,
        id: &str,
        is_covered: impl Fn(&str) -> bool,
    ) -> Option<&mut Seen> {
        if !is_covered(file) {
            return self.tasks.get_mut(file)?.get_mut(id);
        }
        let tasks = self.tasks.entry(file.into()).or_default();
        Some(tasks.entry(id.into()).or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transitions::changes_to;

    /// `commits` are oldest first, and the period starts at the one that is empty. Gives `completed`, `done` and `reviewing`.
    fn counts(commits: &[&[&str]]) -> [usize; 3] {
        let mut finished = FinishedTasks::default();
        let mut is_in_period = true;
        for specs in commits.iter().rev() {
            if specs.is_empty() {
                is_in_period = false;
                continue;
            }
            let files = [changes_to("plan.vine", specs)];
            finished.count(&files, &[], is_in_period, |_| true);
            finished.undo_moves(&files, &[], std::iter::empty(), |_| true);
        }
        [finished.completed, finished.done, finished.reviewing]
    }

    #[test]
    fn a_task_counts_once_and_only_if_it_stayed_finished() {
        let complete: &[&str] = &["a started>complete"];
        let review: &[&str] = &["a started>reviewing"];
        let approve: &[&str] = &["a reviewing>complete"];
        let reopen: &[&str] = &["a complete>started"];
        let period_starts: &[&str] = &[];
        let remove: &[&str] = &["-a complete"];
        let new_plan: &[&str] = &["+a started"];
        for (commits, expected) in [
            (&[complete][..], [1, 1, 0]),
            (&[review], [0, 1, 1]),
            (&[review, approve], [1, 1, 0]),
            (&[complete, reopen], [0, 0, 0]),
            (&[complete, reopen, complete], [1, 1, 0]),
            (&[complete, reopen, review], [0, 1, 1]),
            (&[complete, complete], [1, 1, 0]),
            (&[complete, remove], [1, 1, 0]),
            (&[complete, remove, new_plan, complete], [2, 2, 0]),
            (&[complete, period_starts], [0, 0, 0]),
            (&[review, period_starts, approve], [1, 0, 0]),
            (&[complete, period_starts, reopen, complete], [1, 1, 0]),
        ] {
            assert_eq!(counts(commits), expected, "{commits:?}");
        }
    }
}
