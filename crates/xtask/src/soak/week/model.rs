//! What the person has done, and so what vine should say.

use std::collections::{BTreeMap, BTreeSet};

const TASKS: usize = 16;

/// A branch, or in jj a line of changes. Each is for one task.
#[derive(Clone)]
pub(super) struct Line {
    pub(super) task: String,
    /// The folder that it is worked on in, beside `main`.
    pub(super) folder: String,
    pub(super) phase: Phase,
    /// The subjects of its commits, oldest first.
    pub(super) commits: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Claimed,
    /// By `vine done`.
    Done,
    FinishedInEditor,
}

#[derive(Default)]
pub(super) struct Model {
    pub(super) lines: Vec<Line>,
    /// Every task that has been claimed.
    pub(super) begun: Vec<String>,
    /// The task of each commit that has one, by its subject. No two pieces of work have the same subject.
    pub(super) task_of: BTreeMap<String, String>,
    /// What `vine current` should say in each folder.
    pub(super) current: BTreeMap<String, Option<String>>,
    subjects: usize,
}

/// Descriptions keep the tasks' headers apart, so that jj can merge the plan by lines.
pub(super) fn plan() -> String {
    let needs: String = (0..TASKS).map(|n| format!("-> t{n}\n")).collect();
    let task = |n| format!("---\n[t{n}] Task {n} (notstarted)\nAbout task {n}.\n");
    let tasks: String = (0..TASKS).map(task).collect();
    format!("vine 1.2.0\n---\n[goal] Goal (notstarted)\n{needs}{tasks}")
}

impl Model {
    pub(super) fn next_task(&mut self) -> String {
        let task = format!("t{}", self.begun.len());
        self.begun.push(task.clone());
        task
    }

    /// The subject for a commit that belongs to `task`. It also serves as the name of a file.
    pub(super) fn next_subject(&mut self, task: Option<&str>) -> String {
        self.subjects += 1;
        let subject = format!("w{}", self.subjects);
        if let Some(task) = task {
            self.task_of.insert(subject.clone(), task.into());
        }
        subject
    }

    pub(super) fn claimed(&self) -> BTreeSet<String> {
        let claimed = self
            .lines
            .iter()
            .filter(|line| line.phase == Phase::Claimed);
        claimed.map(|line| line.task.clone()).collect()
    }
}
