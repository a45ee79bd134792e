//! What git's steps and jj's both work with.

use std::{path::Path, sync::Arc, time::Duration};

use vined_sys::{Cancellation, Lock, Process};

use crate::{BranchName, Program, Repository, Workspace};

/// What every backend works with.
#[derive(Clone)]
pub struct Tools<'a> {
    pub repository: &'a Repository,
    /// The user's own workspace.
    pub home: &'a Workspace,
    pub trunk: BranchName,
    /// Every program that changes something holds this until it ends.
    pub lock: &'a Lock,
    /// How long a program may wait for a password or a signature.
    pub timeout: Duration,
    /// Ends hooks. A checkout is never ended half way.
    pub cancellation: &'a Cancellation,
    pub hook_limits: &'a HookLimits,
}

/// What the user's git hooks do not get. A hook may be a tracked file, or call one, and so run a worker's code.
#[derive(Clone)]
pub struct HookLimits {
    /// The variables that are taken out of their environment.
    pub withheld: Vec<&'static str>,
    /// Whether nobody is there to answer a question, so that they get no terminal.
    pub is_unattended: bool,
    pub sandbox: Option<Arc<dyn HookSandbox>>,
}

pub trait HookSandbox: Send + Sync {
    fn is_on(&self) -> bool;

    /// If a hook's `output` tells of a write that was refused, this says so.
    fn explain_refusal(&self, output: &str) -> Option<String>;

    /// The hook may write `workspace` and `git_dir`. An error is a whole message, with its way out.
    fn confine(
        &self,
        hook: Process,
        workspace: &Workspace,
        git_dir: &Path,
    ) -> Result<Process, String>;
}

impl HookLimits {
    pub(super) fn active_sandbox(&self) -> Option<&dyn HookSandbox> {
        self.sandbox.as_deref().filter(|sandbox| sandbox.is_on())
    }

    /// For the user's own branches, which hold no worker's code.
    pub fn none() -> &'static HookLimits {
        static NONE: HookLimits = HookLimits {
            withheld: Vec::new(),
            is_unattended: false,
            sandbox: None,
        };
        &NONE
    }
}

/// `git`, on the repository alone. It works even when the caller's own worktree has just been removed.
pub(super) fn bare_git(workspace: &Workspace) -> Program {
    Program::git(&workspace.common_dir).arg("--git-dir=.")
}
