//! The requests that last: `watch` and `wait`. Both carry on when the daemon goes.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use vined_engine::{
    Error, Explain, Query, Result, parse_duration,
    query::{Wait, WaitAnswer},
};

use crate::{
    Client, Fault, Mode,
    connection::Connection,
    fallback::Fallback,
    protocol::{self, Envelope, Watch},
    transport::Reply,
};

/// How often a wait that has no watcher looks.
const POLL: Duration = Duration::from_millis(100);

/// The journal's events as JSON, after a first that says `subscribed`. It ends only with an error.
pub struct Events {
    client: Client,
    connection: Option<Connection>,
    watch: Watch,
    has_begun: bool,
}

/// All that has to be read of an event, which may be of a kind that this release does not know.
#[derive(Deserialize)]
struct Numbered {
    seq: u64,
}

impl Events {
    pub fn receive(&mut self) -> Result<String> {
        loop {
            let json = match &mut self.connection {
                Some(connection) => match connection.receive() {
                    Ok(incoming) => incoming.params.map_or("", |event| event.get()).to_owned(),
                    Err(_) => String::new(),
                },
                None => {
                    let subscribed = self.subscribe()?;
                    if std::mem::replace(&mut self.has_begun, true) {
                        continue;
                    }
                    subscribed
                }
            };
            match serde_json::from_str(&json) {
                Ok(Numbered { seq }) => {
                    self.watch.since = Some(seq);
                    return Ok(json);
                }
                Err(_) => self.connection = None,
            }
        }
    }

    fn subscribe(&mut self) -> Result<String> {
        let reply = match self.client.send(protocol::WATCH, &self.watch) {
            Ok(reply) => reply,
            Err(fallback) => {
                fallback.accept()?;
                self.client.call_privately(protocol::WATCH, &self.watch)?
            }
        };
        let subscribed = reply.json?;
        if reply.connection.be_patient().is_ok() {
            self.connection = Some(reply.connection);
        }
        // A daemon that was stopped on purpose is not started again behind the user's back.
        self.client = self.client.with_mode(Mode::IfRunning);
        Ok(subscribed)
    }
}

impl Client {
    pub fn watch(&self, since: Option<u64>) -> Events {
        Events {
            client: self.clone(),
            connection: None,
            watch: Watch {
                since,
                all_changes: false,
            },
            has_begun: false,
        }
    }

    /// Like [`watch`](Client::watch), but yields something on every change, even one that makes no event.
    pub fn changes(&self) -> Events {
        Events {
            watch: Watch {
                since: None,
                all_changes: true,
            },
            ..self.watch(None)
        }
    }

    pub fn wait(&self, wait: &Wait) -> Result<WaitAnswer> {
        let deadline = wait
            .timeout
            .as_deref()
            .map(parse_duration)
            .transpose()?
            .map(|limit| Instant::now() + limit);
        let remaining = Remaining { wait, deadline };
        let reply = match self.send(Wait::METHOD, &remaining) {
            Ok(reply) => reply,
            Err(fallback) => {
                fallback.accept()?;
                // A server with other ignore rules than the daemon's would undo its entries in the journal.
                let differs = matches!(fallback, Fallback::Refused(Fault::OtherEnvironment { .. }));
                if differs || self.workspace().is_err() {
                    return self.poll(wait, deadline);
                }
                self.call_privately(Wait::METHOD, &remaining)?
            }
        };
        Ok(serde_json::from_str(&reply.json?)?)
    }

    fn poll(&self, wait: &Wait, deadline: Option<Instant>) -> Result<WaitAnswer> {
        let mut is_first_try = true;
        loop {
            match wait.run(&self.context()) {
                Err(error)
                    if Wait::outlasts(&error, is_first_try)
                        && deadline.is_none_or(|end| Instant::now() < end) => {}
                over => return over,
            }
            is_first_try = false;
            std::thread::sleep(POLL);
        }
    }

    /// Calls a server that is started in this process, and lives as long as the connection.
    fn call_privately(&self, method: &str, params: &impl Serialize) -> Result<Reply> {
        let workspace = self.workspace()?;
        if !workspace.common_dir.exists() {
            return Err(Error::RepositoryGone {
                folder: workspace.common_dir.display().to_string(),
            });
        }
        let failed = || Error::io("watch", &workspace.root);
        let stream = (self.private_server)(workspace).map_err(failed())?;
        let mut connection = Connection::over(stream);
        let envelope = Envelope::write(self.cwd(), params)?;
        let response = connection.call(method, &envelope, self.listener(), None);
        let json = match response.map_err(failed())? {
            Ok(json) => Ok(json),
            Err(Fault::Query(error)) => Err(error),
            Err(fault) => Err(failed()(std::io::Error::other(fault.explain().cause()))),
        };
        Ok(Reply { connection, json })
    }
}

/// A wait whose time-out is what is left of it when it is sent, which may be more than once.
struct Remaining<'a> {
    wait: &'a Wait,
    deadline: Option<Instant>,
}

impl Serialize for Remaining<'_> {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        let timeout = self.deadline.map(|end| {
            end.saturating_duration_since(Instant::now())
                .as_secs_f64()
                .to_string()
        });
        Wait {
            timeout,
            ..self.wait.clone()
        }
        .serialize(serializer)
    }
}
