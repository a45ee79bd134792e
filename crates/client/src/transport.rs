//! Carrying one request to a repository's daemon, which is started for it if need be.

use std::{env, path::Path, thread, time::Instant};

use serde::Serialize;
use vined_engine::{Listener, Result};
use vined_sys::Process;
use vined_vcs::Workspace;

use crate::{
    DaemonPaths, Environment, Fault, Mode,
    connection::Connection,
    exit::{RETRY, await_exit},
    fallback::Fallback,
    protocol::{self, Envelope},
};

/// How long a daemon that a query has started stays with nothing to do.
const IDLE_TIMEOUT: &str = "30m";

/// The way to the daemon of one repository.
#[derive(Clone, Copy)]
pub struct Transport<'a> {
    pub(crate) cwd: &'a Path,
    pub(crate) workspace: &'a Workspace,
    pub(crate) mode: Mode,
    pub(crate) listener: &'a dyn Listener,
}

/// What a server has answered, and the connection, on which a subscription goes on.
pub(crate) struct Reply {
    pub(crate) connection: Connection,
    pub(crate) json: Result<String>,
}

impl Transport<'_> {
    /// `has_plans` is asked only before a daemon is started, since it may take a look at every folder.
    pub(crate) fn send(
        self,
        method: &str,
        params: &impl Serialize,
        has_plans: &dyn Fn() -> bool,
    ) -> Result<Reply, Fallback> {
        match self.send_once(method, params, has_plans) {
            Err(Fallback::Refused(Fault::Replaced)) if self.mode == Mode::Start => {
                let paths = DaemonPaths::of(self.workspace);
                if let Some(holder) = paths.holder() {
                    await_exit(&paths, holder.pid);
                }
                self.send_once(method, params, has_plans)
            }
            outcome => outcome,
        }
    }

    fn send_once(
        self,
        method: &str,
        params: &impl Serialize,
        has_plans: &dyn Fn() -> bool,
    ) -> Result<Reply, Fallback> {
        if self.mode == Mode::InProcess {
            return Err(Fallback::NotWanted);
        }
        let deadline = (self.mode == Mode::IfPrompt).then(|| Instant::now() + self.mode.patience());
        let envelope = match Envelope::write(self.cwd, params) {
            Ok(json) if json.len() < protocol::MAX_REQUEST_BYTES / 2 => json,
            _ => return Err(Fallback::TooLarge),
        };
        let mut connection = self.connect(has_plans)?;
        let response = connection.call(method, &envelope, self.listener, deadline);
        let json = match response.map_err(Fallback::Connection)? {
            Ok(json) => Ok(json),
            Err(Fault::Query(error)) => Err(error),
            Err(fault) => return Err(Fallback::Refused(fault)),
        };
        Ok(Reply { connection, json })
    }

    pub(crate) fn connect(self, has_plans: &dyn Fn() -> bool) -> Result<Connection, Fallback> {
        let paths = DaemonPaths::of(self.workspace);
        let patience = self.mode.patience();
        if let Ok(connection) = Connection::connect(&paths.socket, patience) {
            return Ok(connection);
        }
        let mut deadline = Instant::now() + patience;
        let mut has_started = false;
        let mut has_poked = false;
        while Instant::now() < deadline {
            match paths.holder() {
                Some(holder) if holder.other_user().is_some() => {
                    return Err(Fallback::OfAnotherUser);
                }
                Some(holder) => match Connection::connect(&holder.socket, patience) {
                    Ok(connection) => return Ok(connection),
                    // It is starting or stopping, or has yet to notice that its socket was deleted.
                    Err(_) if has_poked => thread::sleep(RETRY),
                    Err(_) => {
                        paths.poke();
                        has_poked = true;
                    }
                },
                None if self.mode != Mode::Start => return Err(Fallback::NotRunning),
                None if has_started => return Err(Fallback::DidNotStart("it has ended".into())),
                None if !has_plans() => return Err(Fallback::NoPlan),
                None => {
                    deadline = Instant::now() + patience;
                    self.start_process(&paths)?;
                    has_started = true;
                }
            }
        }
        Err(Fallback::Unreachable)
    }

    /// Returns once the new process listens or has given up, both of which close its stdout.
    fn start_process(self, paths: &DaemonPaths) -> Result<(), Fallback> {
        if let Err((path, cause)) = paths.prepare() {
            return Err(Fallback::DidNotStart(format!(
                "{}: {cause}",
                path.display()
            )));
        }
        let program =
            env::current_exe().map_err(|cause| Fallback::DidNotStart(cause.to_string()))?;
        // These describe the caller, while the daemon serves everyone and outlives it.
        let is_callers = |name: &str| {
            let is_of_git = name.starts_with("GIT_") && !Environment::depends_on(name);
            is_of_git || ["VINE_AGENT", "VINE_TASK", "VINE_RUN"].contains(&name)
        };
        let callers = env::vars_os()
            .map(|(name, _)| name)
            .filter(|name| name.to_str().is_some_and(is_callers));
        let idle_timeout = env::var_os("VINE_IDLE_TIMEOUT").unwrap_or(IDLE_TIMEOUT.into());
        let mut process = Process::new(program, &self.workspace.root)
            .args(["daemon", "run", "--detach"])
            .env_remove(callers)
            .env("VINE_IDLE_TIMEOUT", idle_timeout)
            // With an arena for each thread, glibc would keep the peak of every query that each has ever answered.
            .env("MALLOC_ARENA_MAX", "2");
        if let Some(path) = Environment::of_this_process().path() {
            process = process.env("PATH", path);
        }
        process
            .start_in_background(self.mode.patience())
            .map_err(|cause| Fallback::DidNotStart(cause.to_string()))
    }
}
