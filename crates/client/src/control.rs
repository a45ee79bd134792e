//! Asking after a repository's daemon, and starting and stopping it on request. No process is ever signalled.

use serde_json::Map;
use vined_engine::Error;

use crate::{
    DaemonError, DaemonPaths, Mode, Transport,
    exit::await_exit,
    protocol::{self, DaemonStatus, Envelope},
};

impl Transport<'_> {
    pub fn status(self) -> DaemonStatus {
        let paths = DaemonPaths::of(self.workspace);
        let Some(holder) = paths.holder() else {
            return DaemonStatus::stopped(&paths);
        };
        let running = DaemonStatus {
            running: true,
            pid: Some(holder.pid),
            ..DaemonStatus::stopped(&paths)
        };
        if let Some(user) = holder.other_user() {
            return DaemonStatus {
                other_user: Some(user.into()),
                socket: holder.socket.display().to_string(),
                ..running
            };
        }
        let answer = self.control(protocol::STATUS);
        match answer.and_then(|json| serde_json::from_str(&json).ok()) {
            Some(status) => DaemonStatus {
                repository: running.repository,
                ..status
            },
            None if paths.holder().is_some() => DaemonStatus {
                watcher: Some(DaemonStatus::UNRESPONSIVE.into()),
                ..running
            },
            None => DaemonStatus::stopped(&paths),
        }
    }

    /// Starts it even where there is no plan.
    pub fn start(self) -> Result<DaemonStatus, DaemonError> {
        let paths = DaemonPaths::of(self.workspace);
        paths
            .prepare()
            .map_err(|(path, cause)| Error::io("use", path)(cause))?;
        // Any request has an older daemon make way. The status tells how that went.
        let _ = self
            .with_mode(Mode::Start)
            .send(protocol::SYNC, &Map::new(), &|| true);
        let status = self.status();
        if status.version.is_some() || status.other_user.is_some() {
            Ok(status)
        } else {
            Err(unresponsive(&paths))
        }
    }

    /// Returns once the daemon is gone.
    pub fn stop(self) -> Result<(), DaemonError> {
        let paths = DaemonPaths::of(self.workspace);
        let Some(holder) = paths.holder() else {
            return Ok(());
        };
        if let Some(user) = holder.other_user() {
            return Err(DaemonError::OfAnotherUser {
                pid: holder.pid,
                user: user.into(),
            });
        }
        self.control(protocol::STOP);
        if await_exit(&paths, holder.pid) {
            Ok(())
        } else {
            Err(unresponsive(&paths))
        }
    }

    fn control(self, method: &str) -> Option<String> {
        let mut connection = self.with_mode(Mode::IfRunning).connect(&|| false).ok()?;
        // A folder whose name is not UTF-8 cannot be sent, and these methods can do without it.
        let params = Envelope::write(self.cwd, Map::new()).unwrap_or("{}".into());
        connection
            .call(method, &params, self.listener, None)
            .ok()?
            .ok()
    }

    fn with_mode(self, mode: Mode) -> Self {
        Transport { mode, ..self }
    }
}

fn unresponsive(paths: &DaemonPaths) -> DaemonError {
    match paths.holder() {
        Some(holder) => DaemonError::Unresponsive { pid: holder.pid },
        None => DaemonError::DidNotStart,
    }
}
