//! Asking the engine, through the repository's daemon or else in this process.
//!
//! - A [`Client`] asks the daemon, starts it if need be, and answers in-process when that does not work out.
//! - [`protocol`] is what the two say to each other, and [`DaemonPaths`] is where they meet.

mod connection;
mod control;
mod error;
mod exit;
mod mode;
mod paths;
pub mod protocol;
mod waiting;

use std::{
    io,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Instant,
};

use serde::Serialize;
use vined_engine::{Context, Engine, Error, Listener, Query, Result};
use vined_sys::platform::LocalStream;
use vined_vcs::Workspace;

use self::{
    connection::Connection,
    protocol::{Build, Envelope, to_json},
};

pub use self::{
    error::{DaemonError, Fault},
    paths::{DaemonPaths, Holder},
    protocol::DaemonStatus,
    waiting::Events,
};

pub use self::mode::Mode;

/// Starts a server inside this process, and connects to it. It ends with the connection.
pub type PrivateServer = fn(&Workspace) -> io::Result<LocalStream>;

/// Answers queries as asked from one folder. Clones share one in-process engine.
#[derive(Clone)]
pub struct Client {
    cwd: PathBuf,
    workspace: Option<Workspace>,
    mode: Mode,
    listener: Arc<dyn Listener + Send>,
    engine: Arc<OnceLock<Engine>>,
    private_server: PrivateServer,
}

impl Client {
    pub fn new(cwd: &Path, mode: Mode, listener: Arc<dyn Listener + Send>) -> Result<Client> {
        let cwd = cwd.canonicalize().map_err(Error::io("enter", cwd))?;
        Ok(Client {
            workspace: Workspace::discover(&cwd)?,
            cwd,
            mode,
            listener,
            engine: Arc::default(),
            private_server: |_| Err(io::ErrorKind::Unsupported.into()),
        })
    }

    /// Lets `watch` and `wait`, which need a watcher, do without the daemon.
    pub fn with_private_server(self, private_server: PrivateServer) -> Client {
        Client {
            private_server,
            ..self
        }
    }

    /// A client for another folder, which shares this one's engine if it is in the same repository.
    pub fn at(&self, cwd: &Path) -> Result<Client> {
        let mut other = Client::new(cwd, self.mode, Arc::clone(&self.listener))?;
        other.private_server = self.private_server;
        if other
            .workspace
            .as_ref()
            .zip(self.workspace.as_ref())
            .is_some_and(|(a, b)| a.common_dir == b.common_dir)
        {
            other.engine = Arc::clone(&self.engine);
        }
        Ok(other)
    }

    /// For a git hook. Under `git --git-dir`, the commit is not made in the workspace around the current folder.
    pub fn for_hook(&self) -> Result<Client> {
        let other =
            vined_vcs::hook_environment::other_workspace(&self.cwd, self.workspace.as_ref())?;
        let Some(workspace) = other else {
            return Ok(self.clone());
        };
        // A daemon finds the workspace from the folder alone.
        let mut client = self.with_mode(Mode::InProcess);
        client.workspace = Some(workspace);
        client.engine = Arc::default();
        Ok(client)
    }

    /// The same client in another mode. One that was told to stay in-process does.
    pub fn with_mode(&self, mode: Mode) -> Client {
        Client {
            mode: if self.mode == Mode::InProcess {
                self.mode
            } else {
                mode
            },
            ..self.clone()
        }
    }

    pub fn cwd(&self) -> &Path {
        &self.cwd
    }

    pub fn listener(&self) -> &dyn Listener {
        &*self.listener
    }

    pub fn workspace(&self) -> Result<&Workspace> {
        self.workspace
            .as_ref()
            .ok_or_else(|| Error::no_repository(&self.cwd))
    }

    /// The in-process engine.
    pub fn engine(&self) -> Result<&Engine> {
        let workspace = self.workspace()?;
        Ok(self.engine.get_or_init(|| Engine::new(workspace, None)))
    }

    /// A fresh look through the in-process engine.
    pub fn context(&self) -> Context<'_> {
        Context::new(
            self.cwd.clone(),
            self.engine().ok().zip(self.workspace.clone()),
            &*self.listener,
        )
    }

    pub fn ask<Q: Query>(&self, query: &Q) -> Result<Q::Answer> {
        match self.through_daemon(Q::METHOD, query) {
            // The answer of a daemon of another build may not fit, and then this process answers.
            Some((_, json)) => serde_json::from_str(&json?).or_else(|_| query.run(&self.context())),
            None => query.run(&self.context()),
        }
    }

    /// The answer as JSON, which passes from the daemon unparsed.
    pub fn ask_json<Q: Query>(&self, query: &Q) -> Result<String> {
        match self.through_daemon(Q::METHOD, query) {
            Some((_, json)) => json,
            None => to_json(&query.run(&self.context())?),
        }
    }

    /// Tells a running daemon that something was written. With `wait`, returns once that is in the journal,
    /// so that the next edit is an event of its own.
    pub fn announce(&self, wait: bool) {
        if let Some(workspace) = &self.workspace {
            DaemonPaths::of(workspace).poke();
        }
        if wait {
            self.with_mode(Mode::IfPrompt)
                .through_daemon(protocol::SYNC, &serde_json::Map::new());
        }
    }

    fn envelope(&self, own: &impl Serialize) -> Result<String> {
        to_json(&Envelope {
            cwd: Some(self.cwd.clone()),
            client: Some(Build::current()),
            own,
        })
    }

    /// `None` if the answer has to come from this process.
    fn through_daemon(
        &self,
        method: &str,
        params: &impl Serialize,
    ) -> Option<(Connection, Result<String>)> {
        if self.mode == Mode::InProcess {
            return None;
        }
        let workspace = self.workspace.as_ref()?;
        let deadline = (self.mode == Mode::IfPrompt).then(|| Instant::now() + self.mode.patience());
        for _ in 0..2 {
            let envelope = self
                .envelope(params)
                .ok()
                .filter(|json| json.len() < protocol::MAX_REQUEST_BYTES / 2)?;
            let mut connection = self.connect(workspace)?;
            match connection
                .call(method, &envelope, &*self.listener, deadline)
                .ok()?
            {
                Err(Fault::Replaced) => {
                    let paths = DaemonPaths::of(workspace);
                    if self.mode == Mode::Start
                        && let Some(holder) = paths.holder()
                    {
                        exit::await_exit(&paths, holder.pid);
                    }
                }
                // The daemon may have a PATH without jj.
                Err(Fault::Query(Error::System(vined_sys::Error::MissingProgram { .. }))) => break,
                Err(Fault::Query(error)) => return Some((connection, Err(error))),
                Err(_) => break,
                Ok(json) => return Some((connection, Ok(json))),
            }
        }
        None
    }
}
