//! What work may do only with a person's approval.

use std::fmt;

use vined_engine::some_of;
use vined_format::Status;
use vined_store::ClaimedTask;

/// It prints so as to complete "its work …". Tasks are named as `FILE#ID`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ApprovalReason {
    /// Its own task has `@review(human)`.
    Review,
    /// `[review]` asks for a reviewing agent's approval, which it does not have.
    AgentReview,
    /// Someone else has finished its task meanwhile.
    AlreadyFinished,
    Removes(GuardedTask),
    Renames(GuardedTask),
    Finishes(GuardedTask, Status),
    DropsReview {
        task: String,
    },
    LoosensGate {
        name: String,
    },
    ChangesKey {
        key: String,
    },
    ChangesCopiedFiles,
    DropsCheck {
        task: String,
        check: String,
    },
    /// `key` is that of the annotation which makes the task count.
    RemovesAnnotated {
        task: String,
        key: &'static str,
    },
    ChangesAnnotation {
        task: String,
        key: &'static str,
    },
    ChangesListedPaths {
        files: Vec<String>,
    },
    RemovesLines {
        files: Vec<String>,
    },
    /// With files, and symbols as `FILE::NAME`.
    OutsideTouches {
        changed: Vec<String>,
    },
    AddsTasksOutsideTouches {
        globs: Vec<String>,
    },
    /// `count` is over all claims on its task.
    AddsTooManyTasks {
        count: usize,
        most: usize,
    },
    AddsTooManyGenerations {
        most: usize,
    },
}

/// A task that another task's work must leave open and in place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GuardedTask {
    pub task: ClaimedTask,
    /// Who has claimed it. With none, it is guarded by `@review(human)`.
    pub owner: Option<String>,
}

impl ApprovalReason {
    /// The first few, in one phrase.
    pub fn list(reasons: &[ApprovalReason]) -> String {
        const MOST: usize = 5;
        let mut phrases: Vec<_> = reasons.iter().take(MOST).map(ToString::to_string).collect();
        if reasons.len() > MOST {
            phrases.push(format!("needs approval for {} more", reasons.len() - MOST));
        }
        phrases.join(", and ")
    }
}

impl fmt::Display for ApprovalReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let why = |guarded: &GuardedTask| match &guarded.owner {
            Some(owner) => format!("which {owner} has claimed"),
            None => "which has `@review(human)`".into(),
        };
        match self {
            ApprovalReason::Review => write!(f, "is for a task with `@review(human)`"),
            ApprovalReason::AgentReview => {
                write!(f, "has not been approved by the reviewing agent")
            }
            ApprovalReason::AlreadyFinished => {
                write!(f, "is for a task that the trunk has as finished")
            }
            ApprovalReason::Removes(other) => {
                write!(f, "removes or renames {}, {}", other.task, why(other))
            }
            ApprovalReason::Renames(other) => write!(f, "renames {}, {}", other.task, why(other)),
            ApprovalReason::Finishes(other, status) => {
                write!(f, "sets {} {status}, {}", other.task, why(other))
            }
            ApprovalReason::DropsReview { task } => write!(f, "takes `@review(human)` off {task}"),
            ApprovalReason::LoosensGate { name } => {
                write!(f, "changes or removes the gate `{name}` in vine.toml")
            }
            ApprovalReason::ChangesKey { key } => write!(f, "changes `{key}` in vine.toml"),
            ApprovalReason::ChangesCopiedFiles => write!(f, "changes .worktreeinclude"),
            ApprovalReason::DropsCheck { task, check } => {
                write!(f, "removes or changes the check {check} of {task}")
            }
            ApprovalReason::RemovesAnnotated { task, key } => {
                write!(f, "removes {task}, which has `@{key}`")
            }
            ApprovalReason::ChangesAnnotation { task, key } => {
                write!(f, "changes the `@{key}` of {task}")
            }
            ApprovalReason::ChangesListedPaths { files } => {
                write!(
                    f,
                    "changes {}, which `approval.paths` lists",
                    some_of(files)
                )
            }
            ApprovalReason::RemovesLines { files } => write!(
                f,
                "removes or changes lines of {}, which `approval.append_only` lists",
                some_of(files)
            ),
            ApprovalReason::OutsideTouches { changed } => {
                write!(f, "changes {} outside its `@touches`", some_of(changed))
            }
            ApprovalReason::AddsTasksOutsideTouches { globs } => {
                write!(
                    f,
                    "adds a task that touches {}, outside its own `@touches`",
                    some_of(globs)
                )
            }
            ApprovalReason::AddsTooManyTasks { count, most } => write!(
                f,
                "brings the tasks that its workers have added to {count}, and `max_new_tasks` is {most}"
            ),
            ApprovalReason::AddsTooManyGenerations { most } => {
                write!(f, "adds tasks more than {most} generations of `@from` deep")
            }
        }
    }
}
