//! The daemons of all repositories, found by their sockets in this user's runtime folder.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde::Serialize;
use vined_engine::Listener;

use crate::{
    DaemonError, DaemonPaths, DaemonStatus, Mode,
    connection::Connection,
    exit::await_exit,
    paths::socket_folder,
    protocol::{STATUS, STOP},
};

#[derive(Debug, Serialize)]
pub struct DaemonList {
    pub daemons: Vec<DaemonStatus>,
}

/// In the order of their repositories. Of one that does not answer, only the socket is known.
pub fn list_daemons(listener: &dyn Listener) -> DaemonList {
    let entries = fs::read_dir(socket_folder())
        .into_iter()
        .flatten()
        .flatten();
    let mut daemons: Vec<_> = entries
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "sock"))
        .filter_map(|socket| status_at(&socket, listener))
        .collect();
    daemons.sort_by(|a, b| a.repository.cmp(&b.repository));
    DaemonList { daemons }
}

/// Returns those that were running, once they are gone. One that does not stop keeps no other from it.
pub fn stop_all_daemons(listener: &dyn Listener) -> Result<DaemonList, DaemonError> {
    let mut list = list_daemons(listener);
    let mut failure = None;
    for daemon in &mut list.daemons {
        match stop(daemon, listener) {
            Ok(()) => daemon.running = false,
            Err(error) => failure = Some(error),
        }
    }
    failure.map_or(Ok(list), Err)
}

/// `None` for the socket of a daemon that was killed.
fn status_at(socket: &Path, listener: &dyn Listener) -> Option<DaemonStatus> {
    let mut connection = connect(socket)?;
    let json = connection.control(STATUS, listener);
    let Some(mut status) = json.and_then(|json| serde_json::from_str::<DaemonStatus>(&json).ok())
    else {
        // One that was just ending has taken its socket along.
        return socket.exists().then(|| DaemonStatus {
            running: true,
            socket: socket.display().to_string(),
            watcher: Some(DaemonStatus::UNRESPONSIVE.into()),
            ..DaemonStatus::default()
        });
    };
    // A daemon of an earlier release does not name its repository.
    if status.repository.is_empty() {
        status.repository = DaemonStatus::stopped(&paths_of(&status)).repository;
    }
    Some(status)
}

fn stop(daemon: &DaemonStatus, listener: &dyn Listener) -> Result<(), DaemonError> {
    let Some(pid) = daemon.pid else {
        return Err(DaemonError::SilentSocket {
            socket: daemon.socket.clone(),
        });
    };
    let paths = paths_of(daemon);
    if let Some(mut connection) = connect(&paths.socket) {
        connection.control(STOP, listener);
    }
    if await_exit(&paths, pid) {
        Ok(())
    } else {
        Err(DaemonError::Unresponsive { pid })
    }
}

fn connect(socket: &Path) -> Option<Connection> {
    Connection::connect(socket, Mode::IfRunning.patience()).ok()
}

fn paths_of(daemon: &DaemonStatus) -> DaemonPaths {
    let mut state_dir = PathBuf::from(&daemon.index);
    state_dir.pop();
    DaemonPaths {
        state_dir,
        socket: PathBuf::from(&daemon.socket),
    }
}
