//! Running the commands that users configure: workers, gates, `setup` and `teardown`.

use std::path::{Path, PathBuf};

use vined_engine::query::log_tail;
use vined_store::{ClaimRecord, ClaimedTask};
use vined_sys::{Cancellation, Exit, Process, Register, Token};

use super::{logs::Logs, slots::Slots};
use crate::{Result, owner_name};

/// Set for every process that a run starts, to a token of that run.
pub const RUN_VARIABLE: &str = "VINE_RUN";
/// How many lines of a failed command's output its error repeats.
const LINES_SHOWN: usize = 20;

#[derive(Clone)]
pub struct Commands {
    logs: Logs,
    slots: Slots,
    run: Option<(Token, Register)>,
    /// The variables that may hold a forge's token.
    withheld: Vec<&'static str>,
    cancellation: Cancellation,
}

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

/// How a command has ended.
#[derive(Debug)]
pub struct Ended {
    pub exit: Exit,
    pub log: PathBuf,
}

impl Commands {
    pub(crate) fn new(
        logs: Logs,
        slots: Slots,
        run: Option<(Token, Register)>,
        withheld: Vec<&'static str>,
        cancellation: Cancellation,
    ) -> Commands {
        Commands {
            logs,
            slots,
            run,
            withheld,
            cancellation,
        }
    }

    /// `kind` names its log.
    pub fn run(&self, target: RunTarget<'_>, process: Process, kind: &str) -> Result<Ended> {
        let process = self.prepare(target, process)?;
        let log = self.logs.next(target, kind)?;
        let exit = process.supervise(&log)?;
        // A process may catch the signal that ends it, and exit as if it had finished.
        self.cancellation.check()?;
        Ok(Ended { exit, log })
    }

    /// Tells a process what it runs for.
    pub fn prepare(&self, target: RunTarget<'_>, process: Process) -> Result<Process> {
        let (tasks, owner) = match target {
            RunTarget::Claim(claim) => (
                std::slice::from_ref(claim.task()),
                claim.terms.owner.clone(),
            ),
            RunTarget::Batch { tasks, .. } => (tasks, owner_name(None)),
        };
        let tasks: Vec<_> = tasks.iter().map(ToString::to_string).collect();
        let process = process
            .env("VINE_TASK", tasks.last().map_or("", String::as_str))
            .env("VINE_TASKS", tasks.join("\n"))
            .env("VINE_AGENT", owner)
            .env("VINE_SLOT", self.slots.of(target.root())?.to_string());
        Ok(self.confine(process))
    }

    /// What holds for every command that users configure, even one that runs for no task.
    pub fn confine(&self, process: Process) -> Process {
        let folder = process.folder().to_owned();
        let process = process
            .env("PWD", folder)
            .env_remove(&self.withheld)
            .cancelled_by(&self.cancellation);
        match &self.run {
            Some((token, register)) => process
                .env(RUN_VARIABLE, token.as_str())
                .entered_in(register),
            None => process,
        }
    }
}

impl RunTarget<'_> {
    pub fn root(&self) -> &Path {
        match self {
            RunTarget::Claim(claim) => &claim.workspace,
            RunTarget::Batch { root, .. } => root,
        }
    }

    pub(crate) fn shell(&self, script: &str) -> Process {
        Process::new("sh", self.root()).args(["-c", script])
    }
}

impl Ended {
    pub fn last_lines(&self) -> String {
        let output = log_tail(&self.log).unwrap_or_default();
        let lines: Vec<_> = output.lines().collect();
        lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n")
    }
}

/// The workers, gates and set-ups that a run has started, and that have not ended.
pub fn register_of_runs(workspace: &vined_vcs::Workspace) -> Register {
    Register::at(workspace.state_dir().join("running"))
}
