//! What is to be confined.

use std::path::PathBuf;

use vined_agents::Needs;
use vined_vcs::Workspace;

pub struct Job<'a> {
    /// Where it runs, and what it may write.
    pub workspace: &'a Workspace,
    /// The user's own.
    pub home: &'a Workspace,
    pub purpose: Purpose,
}

#[derive(Clone)]
pub enum Purpose {
    /// Its requests are carried out, for the task and the owner that its variables name.
    Worker(Needs),
    /// A planner or a reviewer.
    Agent(Needs),
    /// A gate, a check or `teardown`.
    Command,
    /// What it leaves running goes on.
    Setup,
    /// It may write this git folder, which was made for it.
    Hook(PathBuf),
}

impl Purpose {
    pub(crate) fn needs(&self) -> Needs {
        match self {
            Purpose::Worker(needs) | Purpose::Agent(needs) => *needs,
            Purpose::Command | Purpose::Setup | Purpose::Hook(_) => Needs::default(),
        }
    }
}
