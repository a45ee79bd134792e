//! One blocking connection to a server. The warm path runs through here, so it starts no runtime.

use std::{
    io::{self, BufRead, BufReader, Write},
    path::Path,
    time::{Duration, Instant},
};

use vined_engine::Listener;
use vined_sys::platform::LocalStream;

use crate::{
    Fault,
    protocol::{self, Incoming, Progress, Warning},
};

pub(crate) struct Connection {
    stream: BufReader<LocalStream>,
    line: String,
}

impl Connection {
    /// `patience` is the longest silence that is put up with.
    pub(crate) fn connect(socket: &Path, patience: Duration) -> io::Result<Connection> {
        vined_sys::socket::connect(socket, patience).map(Connection::over)
    }

    pub(crate) fn over(stream: LocalStream) -> Connection {
        Connection {
            stream: BufReader::with_capacity(64 << 10, stream),
            line: String::new(),
        }
    }

    /// The outer error is the connection's, and the inner one the request's. Past `deadline`, not even a
    /// heartbeat keeps it waiting.
    pub(crate) fn call(
        &mut self,
        method: &str,
        params: &str,
        listener: &dyn Listener,
        deadline: Option<Instant>,
    ) -> io::Result<Result<String, Fault>> {
        self.stream
            .get_mut()
            .write_all(protocol::request(method, params).as_bytes())?;
        let mut warnings = Vec::new();
        let mut has_progress = false;
        let result = loop {
            let incoming = self.receive()?;
            let params = incoming.params.map_or("", |params| params.get());
            match (incoming.result, incoming.error, incoming.method) {
                (Some(result), ..) => break Ok(result.get().to_owned()),
                (_, Some(failure), _) => {
                    // A daemon that is too old to name its fault is older than this program, and so makes way.
                    let fault = failure.fault.map(|fault| serde_json::from_str(fault.get()));
                    break Err(fault.transpose()?.unwrap_or(Fault::Replaced));
                }
                (.., Some("warning")) => {
                    warnings.push(serde_json::from_str::<Warning>(params)?.message)
                }
                (.., Some("progress")) => {
                    let Progress { done, total } = serde_json::from_str(params)?;
                    listener.progress(done, total);
                    has_progress = true;
                }
                (.., Some("finished_claim")) => listener.found_finished_claim(),
                (.., Some("waiting")) => self.be_patient()?,
                _ => {}
            }
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(io::ErrorKind::TimedOut.into());
            }
        };
        if has_progress {
            listener.progress(0, 0);
        }
        warnings.iter().for_each(|warning| listener.warn(warning));
        Ok(result)
    }

    /// The result of a method that has no parameters, if it succeeds.
    pub(crate) fn control(&mut self, method: &str, listener: &dyn Listener) -> Option<String> {
        self.call(method, "{}", listener, None).ok()?.ok()
    }

    /// From now on, silence is no sign of trouble.
    pub(crate) fn be_patient(&self) -> io::Result<()> {
        self.stream.get_ref().set_read_timeout(None)
    }

    pub(crate) fn receive(&mut self) -> io::Result<Incoming<'_>> {
        self.line.clear();
        self.stream.read_line(&mut self.line)?;
        Ok(serde_json::from_str(&self.line)?)
    }
}
