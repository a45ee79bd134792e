//! What the person has done, and so expects to find.

use std::fmt::Write as _;

const FILES: usize = 4;
const TASKS: usize = 10;
/// Its name is also its content.
pub(super) const IGNORED_FILE: &str = "ignored";
pub(super) const ROOT: &str = "root";

pub(super) struct Model {
    pub(super) files: Vec<OwnFile>,
    /// Oldest first.
    pub(super) stashes: Vec<Stash>,
    pub(super) branches: Vec<Branch>,
    pub(super) tasks: Vec<Task>,
    /// The lines that the person has added to the plan, committed or not.
    pub(super) notes: Vec<String>,
    pub(super) is_plan_broken: bool,
}

/// A tracked file that no task touches.
pub(super) struct OwnFile {
    pub(super) path: String,
    pub(super) on_trunk: String,
    pub(super) on_disk: String,
}

pub(super) struct Stash {
    pub(super) name: String,
    /// The number of the one file that it changes.
    pub(super) file: usize,
    pub(super) text: String,
}

/// It adds one file, whose path and content are the branch's name.
pub(super) struct Branch {
    pub(super) name: String,
    /// What outlasts the person's own rewrites: the commit's id in git, and its change id in jj.
    pub(super) tip: String,
}

pub(super) struct Task {
    /// Its first id, with which every later one starts.
    pub(super) name: String,
    pub(super) id: String,
    pub(super) is_blocked: bool,
    pub(super) times_blocked: usize,
}

impl Model {
    pub(super) fn new() -> Model {
        let file = |number| OwnFile {
            path: format!("mine/{number}"),
            on_trunk: "first\n".into(),
            on_disk: "first\n".into(),
        };
        let task = |number| Task {
            name: format!("t{number}"),
            id: format!("t{number}"),
            is_blocked: false,
            times_blocked: 0,
        };
        Model {
            files: (0..FILES).map(file).collect(),
            stashes: Vec::new(),
            branches: Vec::new(),
            tasks: (0..TASKS).map(task).collect(),
            notes: Vec::new(),
            is_plan_broken: false,
        }
    }

    pub(super) fn first_plan(&self) -> String {
        let mut plan = format!("vine 1.2.0\n---\n[{ROOT}] Root (notstarted)\n");
        for task in &self.tasks {
            let _ = writeln!(plan, "-> {}", task.id);
        }
        for task in &self.tasks {
            let _ = writeln!(plan, "---\n[{}] Task {} (notstarted)", task.id, task.name);
        }
        plan
    }

    pub(super) fn commit_files(&mut self) {
        for file in &mut self.files {
            file.on_trunk.clone_from(&file.on_disk);
        }
    }

    /// The files that can be edited without a conflict with a stash.
    pub(super) fn unstashed_files(&self) -> Vec<usize> {
        let is_free = |&file: &usize| self.stashes.iter().all(|stash| stash.file != file);
        (0..self.files.len()).filter(is_free).collect()
    }
}

/// The first line of a task, as in `[t1] Task t1 (complete)`.
pub(super) fn header<'p>(plan: &'p str, id: &str) -> Option<&'p str> {
    let start = format!("[{id}] ");
    plan.lines().find(|line| line.starts_with(&start))
}

pub(super) fn status<'p>(plan: &'p str, id: &str) -> Option<&'p str> {
    let (_, status) = header(plan, id)?.rsplit_once('(')?;
    status.strip_suffix(')')
}
