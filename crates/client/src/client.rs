//! The handle that commands ask: the daemon if it can answer, and else an engine in this process.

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

use crate::{
    DaemonPaths, Mode, Transport,
    fallback::Fallback,
    protocol::{self, to_json},
    transport::Reply,
};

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
    pub(crate) private_server: PrivateServer,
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

    /// The way to this repository's daemon.
    pub fn daemon(&self) -> Result<Transport<'_>> {
        Ok(Transport {
            cwd: &self.cwd,
            workspace: self.workspace()?,
            mode: self.mode,
            listener: &*self.listener,
        })
    }

    pub fn ask<Q: Query>(&self, query: &Q) -> Result<Q::Answer> {
        // The answer of a daemon of another build may not fit.
        let read = |json: String| serde_json::from_str(&json).map_err(Fallback::UnfitAnswer);
        self.answer(query, read, Ok)
    }

    /// The answer as JSON, which passes from the daemon unparsed.
    pub fn ask_json<Q: Query>(&self, query: &Q) -> Result<String> {
        self.answer(query, Ok, |answer| to_json(&answer))
    }

    /// Tells a running daemon that something was written. With `wait`, returns once that is in the journal,
    /// so that the next edit is an event of its own.
    pub fn announce(&self, wait: bool) {
        if let Some(workspace) = &self.workspace {
            DaemonPaths::of(workspace).poke();
        }
        if wait {
            let client = self.with_mode(Mode::IfPrompt);
            if let Err(fallback) = client.send(protocol::SYNC, &serde_json::Map::new()) {
                tracing::debug!("the journal has yet to record the edit: {fallback}");
            }
        }
    }

    fn answer<Q: Query, T>(
        &self,
        query: &Q,
        from_daemon: impl FnOnce(String) -> Result<T, Fallback>,
        from_here: impl FnOnce(Q::Answer) -> Result<T>,
    ) -> Result<T> {
        let _span = tracing::debug_span!("request", method = Q::METHOD).entered();
        let started = Instant::now();
        let answer = match self.send(Q::METHOD, query) {
            Ok(reply) => from_daemon(reply.json?),
            Err(fallback) => Err(fallback),
        };
        match answer {
            Ok(answer) => {
                tracing::debug!("answered by the daemon in {:.1?}", started.elapsed());
                Ok(answer)
            }
            Err(fallback) => {
                fallback.accept()?;
                let answer = query.run(&self.context());
                tracing::debug!("answered in {:.1?}", started.elapsed());
                from_here(answer?)
            }
        }
    }

    pub(crate) fn send(&self, method: &str, params: &impl Serialize) -> Result<Reply, Fallback> {
        let daemon = self.daemon().map_err(|_| Fallback::NotWanted)?;
        let has_plans = || {
            let engine = self.engine();
            engine.is_ok_and(|engine| engine.has_plans(daemon.workspace))
        };
        daemon.send(method, params, &has_plans)
    }
}
