//! What `vine verify` answers.

use std::path::PathBuf;

use serde::Serialize;
use vined_engine::TaskRef;
use vined_vcs::CommitId;

#[derive(Debug, Serialize)]
pub struct Verification {
    /// The trunk's.
    pub commit: CommitId,
    pub passed: Vec<VerifiedTask>,
    pub failed: Vec<BrokenTask>,
    /// Finished, with no check.
    pub unchecked: Vec<VerifiedTask>,
}

#[derive(Debug, Serialize)]
pub struct VerifiedTask {
    #[serde(flatten)]
    pub task: TaskRef,
    pub name: String,
    pub checks: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct BrokenTask {
    #[serde(flatten)]
    pub task: TaskRef,
    pub name: String,
    /// The first of its checks that fails.
    pub check: String,
    pub reason: String,
    /// If there are any, the check fails only with these files as they were when they proved the task.
    pub changed_files: Vec<String>,
    pub log: Option<PathBuf>,
    /// Null if the check fails at the task's landing too.
    pub broken_by: Option<Culprit>,
    #[serde(skip)]
    pub(super) last_lines: String,
}

#[derive(Debug, Serialize)]
pub struct Culprit {
    pub commit: CommitId,
    pub subject: String,
    /// The task that it finishes, as `FILE#ID`.
    pub task: Option<String>,
}

impl BrokenTask {
    /// The reason, and what is to blame.
    pub fn explanation(&self) -> String {
        let Some(Culprit {
            commit,
            subject,
            task,
        }) = &self.broken_by
        else {
            return format!("{}; no commit is known at which it passed", self.reason);
        };
        let task = task
            .as_ref()
            .map_or(String::new(), |task| format!(", of {task}"));
        format!(
            "{}; broken by {} ({subject}){task}",
            self.reason,
            commit.short()
        )
    }
}
