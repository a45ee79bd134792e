//! One client: its requests in turn, and its subscription.

use std::{
    io,
    path::PathBuf,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use serde::Deserialize;
use serde_json::{Map, Value};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Interest},
    net::UnixStream,
    time::{Instant, sleep, sleep_until, timeout},
};
use vined_client::{
    Fault,
    protocol::{self, Envelope, MAX_REQUEST_BYTES, Progress, Warning, Watch, to_json},
};
use vined_engine::{Query, parse_duration, query::Wait};

use crate::{
    methods::{self, Result},
    shared::Server,
};

/// A client that takes longer to finish a request, or to take an answer, is dropped.
const PATIENCE: Duration = Duration::from_secs(10);
/// How often a client hears that its request is still being worked on.
const HEARTBEAT: Duration = Duration::from_millis(100);
const EVENTS_AT_ONCE: usize = 500;

#[derive(Deserialize)]
struct Request {
    jsonrpc: String,
    method: String,
    #[serde(default)]
    params: Envelope<Map<String, Value>>,
}

struct Connection {
    server: Arc<Server>,
    stream: BufReader<UnixStream>,
    is_our_client: bool,
    takes_notifications: bool,
}

pub(crate) async fn serve(server: Arc<Server>, stream: UnixStream) {
    let mut connection = Connection {
        server,
        stream: BufReader::new(stream),
        is_our_client: false,
        takes_notifications: false,
    };
    // A client that goes away is no news.
    while let Ok(true) = connection.serve_one().await {}
}

impl Connection {
    /// Returns whether to go on.
    async fn serve_one(&mut self) -> io::Result<bool> {
        if self.stream.fill_buf().await?.is_empty() {
            return Ok(false);
        }
        let mut line = Vec::new();
        timeout(
            PATIENCE,
            (&mut self.stream)
                .take(MAX_REQUEST_BYTES as u64 + 1)
                .read_until(b'\n', &mut line),
        )
        .await??;
        if line.len() > MAX_REQUEST_BYTES && line.last() != Some(&b'\n') {
            self.respond(&Value::Null, Err(Fault::TooLarge)).await?;
            return Ok(false);
        }
        if line.trim_ascii().is_empty() {
            return Ok(true);
        }
        let (id, request) = parse(&line);
        let request = match request {
            Ok(request) => request,
            Err(fault) => {
                self.respond(&id.unwrap_or_default(), Err(fault)).await?;
                return Ok(true);
            }
        };
        self.is_our_client = request.params.client.is_some();
        self.takes_notifications = self.is_our_client;
        let result = match self.answer_at_once(&request) {
            Some(result) => result,
            // Only what it serves keeps a daemon from being idle, so one that suits no caller ends in time.
            None => {
                let _activity = self.server.activity();
                if request.method == protocol::WATCH {
                    return self.watch(&id.unwrap_or_default(), request).await;
                }
                self.call(request).await?
            }
        };
        if let Some(id) = id {
            self.respond(&id, result).await?;
        }
        if self.server.is_stopping.load(Ordering::Relaxed) {
            self.server.stop.notify_one();
        }
        Ok(true)
    }

    /// The response to a request about the daemon itself, or to one that it turns away.
    fn answer_at_once(&self, Request { method, params, .. }: &Request) -> Option<Result<String>> {
        let server = &self.server;
        let cwd = params.cwd.as_deref();
        let caller = params.client.as_ref();
        match method.as_str() {
            protocol::STATUS => {
                let mut status = server.status();
                status.other_environment = server.other_environment(method, cwd, caller);
                Some(to_json(&status).map_err(Fault::Query))
            }
            protocol::STOP => {
                server.is_stopping.store(true, Ordering::Relaxed);
                Some(Ok("{}".into()))
            }
            _ => server.admit(method, cwd, caller).err().map(Err),
        }
    }

    async fn call(
        &mut self,
        Request { method, params, .. }: Request,
    ) -> io::Result<Result<String>> {
        match methods::find(&method) {
            Some(query) if method == Wait::METHOD => {
                self.wait(query, params.cwd, params.own.into()).await
            }
            Some(query) => self.query(query, params.cwd, params.own.into()).await,
            None if method == protocol::SYNC => {
                let observed =
                    self.blocking(move |server| Ok(server.observe_from(params.cwd.as_deref())?));
                Ok(observed.await?.map(|()| "{}".into()))
            }
            None => Ok(Err(Fault::UnknownMethod { method })),
        }
    }

    async fn query(
        &mut self,
        method: methods::Method,
        cwd: Option<PathBuf>,
        params: Value,
    ) -> io::Result<Result<String>> {
        let answered = self
            .blocking(move |server| Ok(server.answer(method, cwd.as_deref(), params)))
            .await?;
        let (result, remarks) = answered.unwrap_or_else(|error| (Err(error), Default::default()));
        for message in remarks.warnings {
            self.notify("warning", &Warning { message }).await?;
        }
        if remarks.has_finished_claim {
            self.notify("finished_claim", &Map::new()).await?;
        }
        Ok(result)
    }

    async fn wait(
        &mut self,
        method: methods::Method,
        cwd: Option<PathBuf>,
        params: Value,
    ) -> io::Result<Result<String>> {
        let limit = methods::parse::<Wait>(params.clone())
            .and_then(|wait| Ok(wait.timeout.as_deref().map(parse_duration).transpose()?));
        let deadline = match limit {
            Ok(limit) => limit.map(|limit| Instant::now() + limit),
            Err(error) => return Ok(Err(error)),
        };
        let server = Arc::clone(&self.server);
        let _listening = server.listening();
        let mut changed = server.changed.subscribe();
        let mut is_first_try = true;
        loop {
            let error = match self.query(method, cwd.clone(), params.clone()).await? {
                Err(Fault::Query(error)) if Wait::outlasts(&error, is_first_try) => {
                    Fault::Query(error)
                }
                over => return Ok(over),
            };
            // From here on our client waits as long as it takes, and has heard the warnings.
            self.notify("waiting", &Map::new()).await?;
            is_first_try = false;
            self.takes_notifications = false;
            tokio::select! {
                _ = changed.changed() => {}
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => return Ok(Err(error)),
                () = self.hung_up() => return Err(io::ErrorKind::BrokenPipe.into()),
            }
        }
    }

    /// Events are read from the journal as the client takes them, so one that is slow costs no memory.
    async fn watch(&mut self, id: &Value, request: Request) -> io::Result<bool> {
        let server = Arc::clone(&self.server);
        let _listening = server.listening();
        let mut changed = server.changed.subscribe();
        let watch = methods::parse::<Watch>(request.params.own.into());
        let wants_all = watch.as_ref().is_ok_and(|watch| watch.all_changes);
        let cwd = request.params.cwd;
        let subscribe = move |server: &Server| {
            let since = watch?.since;
            server.observe_from(cwd.as_deref())?;
            Ok(match since {
                Some(seq) => server.engine.events_after(seq, 0).map(|_| seq)?,
                None => server.engine.last_seq()?,
            })
        };
        let mut told = *changed.borrow();
        let subscribed = self.blocking(subscribe).await?;
        self.respond(
            id,
            subscribed
                .clone()
                .map(|seq| format!("{{\"kind\":\"subscribed\",\"seq\":{seq}}}")),
        )
        .await?;
        let Ok(mut seq) = subscribed else {
            return Ok(true);
        };
        self.takes_notifications = false;
        // A client that fell behind the journal is dropped, and is told why when it resumes.
        while let Ok(events) = self
            .blocking(move |server| Ok(server.engine.events_after(seq, EVENTS_AT_ONCE)?))
            .await?
        {
            if let Some((last, _)) = events.last() {
                seq = *last;
                self.send(
                    &events
                        .iter()
                        .map(|(_, event)| protocol::notification("event", event))
                        .collect::<String>(),
                )
                .await?;
                continue;
            }
            let state = *changed.borrow();
            if std::mem::replace(&mut told, state) != state && wants_all {
                self.send(&protocol::notification(
                    "changed",
                    &format!("{{\"seq\":{seq}}}"),
                ))
                .await?;
            }
            tokio::select! {
                _ = changed.changed() => {}
                () = self.hung_up() => break,
            }
        }
        Ok(false)
    }

    /// Runs `work` off the socket's thread, with a heartbeat by which our client tells slow from hung.
    async fn blocking<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Server) -> Result<T> + Send + 'static,
    ) -> io::Result<Result<T>> {
        let server = Arc::clone(&self.server);
        let mut task = tokio::task::spawn_blocking(move || work(&server));
        loop {
            if let Ok(joined) = timeout(HEARTBEAT, &mut task).await {
                return Ok(joined.unwrap_or_else(|cause| {
                    Err(Fault::Panicked {
                        cause: cause.to_string(),
                    })
                }));
            }
            let (done, total) = self.server.engine.history_progress().unwrap_or_default();
            self.notify("progress", &Progress { done, total }).await?;
        }
    }

    /// Returns once the client is gone. One that has only closed its writing end, as `nc` does, is still there.
    async fn hung_up(&mut self) {
        while let Ok(unread @ 1..) = self.stream.fill_buf().await.map(<[u8]>::len) {
            self.stream.consume(unread);
        }
        while self
            .stream
            .get_ref()
            .ready(Interest::WRITABLE)
            .await
            .is_ok_and(|ready| !ready.is_write_closed())
        {
            sleep(Duration::from_secs(1)).await;
        }
    }

    async fn notify(&mut self, method: &str, params: &impl serde::Serialize) -> io::Result<()> {
        match to_json(params) {
            Ok(params) if self.takes_notifications => {
                self.send(&protocol::notification(method, &params)).await
            }
            _ => Ok(()),
        }
    }

    async fn respond(&mut self, id: &Value, result: Result<String>) -> io::Result<()> {
        self.send(&protocol::response(id, &result, self.is_our_client))
            .await
    }

    async fn send(&mut self, lines: &str) -> io::Result<()> {
        timeout(PATIENCE, self.stream.get_mut().write_all(lines.as_bytes())).await?
    }
}

/// The id, which a notification lacks, and the request.
fn parse(line: &[u8]) -> (Option<Value>, Result<Request>) {
    let mut message: Value = match serde_json::from_slice(line) {
        Ok(message) => message,
        Err(cause) => {
            return (
                None,
                Err(Fault::NotJson {
                    cause: cause.to_string(),
                }),
            );
        }
    };
    let id = message
        .as_object_mut()
        .and_then(|fields| fields.remove("id"));
    let invalid = |why: String| Fault::NotARequest { cause: why };
    let request = match message {
        Value::Object(_) => {
            Request::deserialize(message).map_err(|cause| invalid(cause.to_string()))
        }
        _ => Err(invalid(
            "it must be one object; batches are not taken".into(),
        )),
    };
    (
        id,
        request.and_then(|request| {
            if request.jsonrpc == "2.0" {
                Ok(request)
            } else {
                Err(invalid("`jsonrpc` must be \"2.0\"".into()))
            }
        }),
    )
}

/// What a connection does with one line, less the waiting.
#[cfg(fuzzing)]
pub fn answer_line(line: &[u8], context: &vined_engine::Context<'_>) -> String {
    let (id, request) = parse(line);
    let result = request.and_then(|request| {
        let method = methods::find(&request.method).ok_or_else(|| Fault::UnknownMethod {
            method: request.method,
        })?;
        method(request.params.own.into(), context)
    });
    protocol::response(&id.unwrap_or_default(), &result, false)
}
