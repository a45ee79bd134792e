//! What a command runs for.

use std::path::Path;

use vined_store::{ClaimRecord, ClaimedTask};
use vined_sys::{Process, end_processes_of};

/// Where a command runs, and for whom.
#[derive(Clone, Copy)]
pub enum RunTarget<'a> {
    /// In its workspace.
    Claim(&'a ClaimRecord),
    /// In the queue's workspace.
    Batch {
        root: &'a Path,
        tasks: &'a [ClaimedTask],
    },
}

impl<'a> RunTarget<'a> {
    pub(crate) fn tasks(&self) -> &'a [ClaimedTask] {
        match *self {
            RunTarget::Claim(claim) => std::slice::from_ref(claim.task()),
            RunTarget::Batch { tasks, .. } => tasks,
        }
    }

    pub fn root(&self) -> &Path {
        match self {
            RunTarget::Claim(claim) => &claim.workspace,
            RunTarget::Batch { root, .. } => root,
        }
    }

    /// Ends what workers and gates have left running outside their process groups.
    pub fn end_jobs(&self) {
        end_processes_of(&self.jobs());
    }

    /// Ends what `setup` has left running.
    pub(crate) fn end_services(&self) {
        end_processes_of(&self.services());
    }

    pub(super) fn jobs(&self) -> String {
        match self {
            RunTarget::Claim(claim) => claim.terms.token.to_string(),
            RunTarget::Batch { root, .. } => format!("gates in {}", root.display()),
        }
    }

    pub(super) fn services(&self) -> String {
        match self {
            RunTarget::Claim(claim) => format!("setup of {}", claim.mark()),
            RunTarget::Batch { root, .. } => format!("setup in {}", root.display()),
        }
    }

    pub(crate) fn shell(&self, script: &str) -> Process {
        Process::new("sh", self.root()).args(["-c", script])
    }
}
