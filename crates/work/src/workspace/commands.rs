//! Running the commands that users configure: workers, gates, `setup` and `teardown`.

use std::{
    env,
    fs::File,
    io::Write,
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering},
};

use vined_engine::query::log_tail;
use vined_sandbox::Purpose;
use vined_sys::{Cancellation, Exit, Process, Register, SetUp, Token};

use super::{logs::Logs, sandbox::Sandbox, slots::Slots, target::RunTarget};
use crate::{Error, Result, owner_name};

/// Set for every process that a run starts, to a token of that run.
pub const RUN_VARIABLE: &str = "VINE_RUN";
/// How many lines of a failed command's output its error repeats.
const LINES_SHOWN: usize = 20;

static ARE_COMMANDS_FORBIDDEN: AtomicBool = AtomicBool::new(false);

/// Keeps this process from starting any command that users configure, whichever project it opens later.
pub fn forbid_commands() {
    ARE_COMMANDS_FORBIDDEN.store(true, Ordering::Relaxed);
}

pub fn check_commands_allowed() -> Result<()> {
    if ARE_COMMANDS_FORBIDDEN.load(Ordering::Relaxed) {
        return Err(Error::CommandsForbidden);
    }
    Ok(())
}

/// Whether a run has started this process.
pub fn is_part_of_a_run() -> bool {
    env::var_os(RUN_VARIABLE).is_some()
}

/// For a `command` of vine's that directs a run.
pub fn require_person(command: &'static str) -> Result<()> {
    if is_part_of_a_run() {
        return Err(Error::NotForWorkers { command });
    }
    Ok(())
}

#[derive(Clone)]
pub struct Commands {
    logs: Logs,
    slots: Slots,
    run: Option<(Token, Register)>,
    /// The variables that may hold a forge's token.
    withheld: Vec<&'static str>,
    pub(crate) sandbox: Sandbox,
    cancellation: Cancellation,
}

/// How a command has ended.
#[derive(Clone, Debug)]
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
        sandbox: Sandbox,
        cancellation: Cancellation,
    ) -> Commands {
        Commands {
            logs,
            slots,
            run,
            withheld,
            sandbox,
            cancellation,
        }
    }

    /// `kind` names its log.
    pub fn run(&self, target: RunTarget<'_>, process: Process, kind: &str) -> Result<Ended> {
        let process = self.prepare(target, process, Purpose::Command)?;
        let log = self.logs.next(target, kind)?;
        let exit = process.supervise(&log)?;
        // A process may catch the signal that ends it, and exit as if it had finished.
        self.cancellation.check()?;
        Ok(self.ended(exit, log))
    }

    /// Runs `setup`. What it leaves running is ended only with the workspace. Also returns whether jobs were ended with it.
    pub(crate) fn set_up(&self, target: RunTarget<'_>, process: Process) -> Result<(Ended, bool)> {
        let process = self
            .prepare(target, process, Purpose::Setup)?
            .started_for(&target.services());
        let log = self.logs.next(target, "setup")?;
        let SetUp {
            exit,
            has_lost_jobs,
        } = process.set_up(&log)?;
        self.cancellation.check()?;
        Ok((self.ended(exit, log), has_lost_jobs))
    }

    /// A refused write is explained in the log, whose end is in the error and in the next brief.
    fn ended(&self, exit: Exit, log: PathBuf) -> Ended {
        let output = || log_tail(&log).filter(|_| !exit.is_success());
        if let Some(why) = output().and_then(|output| self.sandbox.explain_refusal(&output)) {
            // Without this line, the command's own message is still there.
            let _ = File::options()
                .append(true)
                .open(&log)
                .and_then(|mut file| writeln!(file, "vine: {why}"));
        }
        Ended { exit, log }
    }

    /// Tells a process what it runs for.
    pub fn prepare(
        &self,
        target: RunTarget<'_>,
        process: Process,
        purpose: Purpose,
    ) -> Result<Process> {
        let owner = match target {
            RunTarget::Claim(claim) => claim.terms.owner.clone(),
            RunTarget::Batch { .. } => owner_name(None),
        };
        let tasks: Vec<_> = target.tasks().iter().map(ToString::to_string).collect();
        let process = process
            .env("VINE_TASK", tasks.last().map_or("", String::as_str))
            .env("VINE_TASKS", tasks.join("\n"))
            .env("VINE_AGENT", owner)
            .env("VINE_SLOT", self.slots.of(target.root())?.to_string());
        self.confine(process.started_for(&target.jobs()), purpose)
    }

    /// For all that runs a task's files or an agent, even for no task.
    pub fn confine(&self, process: Process, purpose: Purpose) -> Result<Process> {
        self.sandbox.confine(self.limit(process)?, purpose)
    }

    /// What holds for every command that users configure, even one that runs outside the sandbox.
    pub fn limit(&self, process: Process) -> Result<Process> {
        check_commands_allowed()?;
        let folder = process.folder().to_owned();
        let process = process
            .env("PWD", folder)
            .env_remove(&self.withheld)
            .cancelled_by(&self.cancellation);
        Ok(match &self.run {
            Some((token, register)) => process
                .env(RUN_VARIABLE, token.as_str())
                .entered_in(register),
            None => process,
        })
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
