//! Finding, starting and stopping the daemon. No process is ever signalled.

use std::{env, thread, time::Instant};

use vined_engine::{Error, Result};
use vined_sys::Process;
use vined_vcs::Workspace;

use crate::{
    Client, DaemonError, DaemonPaths, Mode,
    connection::Connection,
    exit::{RETRY, await_exit},
    mode::PATIENCE,
    protocol::{self, DaemonStatus},
};

/// How long a daemon that a query has started stays with nothing to do.
const IDLE_TIMEOUT: &str = "30m";

impl Client {
    pub(crate) fn connect(&self, workspace: &Workspace) -> Option<Connection> {
        let paths = DaemonPaths::of(workspace);
        let patience = self.mode.patience();
        if let Ok(connection) = Connection::connect(&paths.socket, patience) {
            return Some(connection);
        }
        let deadline = Instant::now() + patience;
        let mut may_start = self.mode == Mode::Start;
        let mut has_poked = false;
        while Instant::now() < deadline {
            match paths.holder() {
                Some(holder) if holder.other_user().is_some() => return None,
                Some(holder) => match Connection::connect(&holder.socket, patience) {
                    Ok(connection) => return Some(connection),
                    // It is starting or stopping, or has yet to notice that its socket was deleted.
                    Err(_) if std::mem::replace(&mut has_poked, true) => thread::sleep(RETRY),
                    Err(_) => paths.poke(),
                },
                None if std::mem::take(&mut may_start) && paths.prepare().is_ok() => {
                    spawn(workspace).ok()?
                }
                None => return None,
            }
        }
        None
    }

    pub fn daemon_status(&self) -> Result<DaemonStatus> {
        let paths = DaemonPaths::of(self.workspace()?);
        let Some(holder) = paths.holder() else {
            return Ok(DaemonStatus::stopped(&paths));
        };
        if let Some(user) = holder.other_user() {
            return Ok(DaemonStatus {
                running: true,
                pid: Some(holder.pid),
                other_user: Some(user.into()),
                socket: holder.socket.display().to_string(),
                ..DaemonStatus::stopped(&paths)
            });
        }
        let answer = self
            .control(protocol::STATUS)
            .and_then(|json| serde_json::from_str(&json).ok());
        Ok(answer.unwrap_or_else(|| match paths.holder() {
            Some(_) => DaemonStatus {
                running: true,
                pid: Some(holder.pid),
                watcher: Some("unresponsive".into()),
                ..DaemonStatus::stopped(&paths)
            },
            None => DaemonStatus::stopped(&paths),
        }))
    }

    pub fn start_daemon(&self) -> Result<DaemonStatus, DaemonError> {
        let workspace = self.workspace()?;
        let paths = DaemonPaths::of(workspace);
        paths
            .prepare()
            .map_err(|(path, cause)| Error::io("use", path)(cause))?;
        // Any request has an older daemon make way.
        Client {
            mode: Mode::Start,
            ..self.clone()
        }
        .through_daemon(protocol::SYNC, &serde_json::Map::new());
        let status = self.daemon_status()?;
        if status.version.is_some() || status.other_user.is_some() {
            Ok(status)
        } else {
            Err(unresponsive(&paths))
        }
    }

    /// Returns once the daemon is gone, and whether there was one.
    pub fn stop_daemon(&self) -> Result<bool, DaemonError> {
        let paths = DaemonPaths::of(self.workspace()?);
        let Some(holder) = paths.holder() else {
            return Ok(false);
        };
        if let Some(user) = holder.other_user() {
            return Err(DaemonError::OfAnotherUser {
                pid: holder.pid,
                user: user.into(),
            });
        }
        self.control(protocol::STOP);
        if await_exit(&paths, holder.pid) {
            Ok(true)
        } else {
            Err(unresponsive(&paths))
        }
    }

    fn control(&self, method: &str) -> Option<String> {
        let mut connection = self
            .with_mode(Mode::IfRunning)
            .connect(self.workspace.as_ref()?)?;
        connection
            .call(method, "{}", &*self.listener, None)
            .ok()?
            .ok()
    }
}

fn unresponsive(paths: &DaemonPaths) -> DaemonError {
    match paths.holder() {
        Some(holder) => DaemonError::Unresponsive { pid: holder.pid },
        None => DaemonError::DidNotStart,
    }
}

/// Returns once the new process listens or has given up, both of which close its stdout.
fn spawn(workspace: &Workspace) -> vined_sys::Result<()> {
    // These describe the caller, while the daemon serves everyone and outlives it.
    let is_callers = |name: &str| {
        name.starts_with("GIT_") || ["VINE_AGENT", "VINE_TASK", "VINE_RUN"].contains(&name)
    };
    let callers = env::vars_os()
        .map(|(name, _)| name)
        .filter(|name| name.to_str().is_some_and(is_callers));
    let idle_timeout = env::var_os("VINE_IDLE_TIMEOUT").unwrap_or(IDLE_TIMEOUT.into());
    let program = env::current_exe().map_err(vined_sys::Error::io("find", "vine"))?;
    Process::new(program, &workspace.root)
        .args(["daemon", "run", "--detach"])
        .env_remove(callers)
        .env("VINE_IDLE_TIMEOUT", idle_timeout)
        // With an arena for each thread, glibc would keep the peak of every query that each has ever answered.
        .env("MALLOC_ARENA_MAX", "2")
        .start_in_background(PATIENCE)
}
