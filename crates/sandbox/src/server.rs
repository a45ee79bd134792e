//! Carrying out a worker's requests, outside the sandbox, for as long as it runs.

use std::{
    env,
    io::{Read, Write},
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
    time::Duration,
};

use serde_json::json;
use vined_report::{Explain, Report};
use vined_sys::{
    Cancellation, Exit, Process,
    platform::{LocalListener, LocalStream},
};

use crate::{Action, Error, Request, Response, error::Result};

const LARGEST_REQUEST: u64 = 64 << 10;
/// For sending a request, and for reading its answer.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Server {
    socket: PathBuf,
    end: Cancellation,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Each request runs `vine` with the folder and the variables that vine has given to `worker`.
    pub(crate) fn start(socket: &Path, worker: &Process) -> Result<Server> {
        let listener =
            LocalListener::bind(socket).map_err(vined_sys::Error::io("create", socket))?;
        let program = env::current_exe().map_err(vined_sys::Error::io("find", "vine"))?;
        let end = Cancellation::default();
        let vine = worker.for_program(program).timeout(None).cancelled_by(&end);
        let has_ended = end.clone();
        let thread = thread::spawn(move || {
            let streams = listener
                .incoming()
                .take_while(|_| !has_ended.is_cancelled());
            // A worker that does not wait for its answer has no use for an error either.
            streams
                .map_while(Result::ok)
                .for_each(|stream| _ = answer(stream, &vine));
        });
        Ok(Server {
            socket: socket.into(),
            end,
            thread: Some(thread),
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.end.cancel();
        // The thread may be waiting for a connection.
        if let (Ok(_), Some(thread)) = (
            vined_sys::socket::connect(&self.socket, PATIENCE),
            self.thread.take(),
        ) {
            let _ = thread.join();
        }
    }
}

fn answer(mut stream: LocalStream, vine: &Process) -> std::io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    let mut bytes = Vec::new();
    (&stream).take(LARGEST_REQUEST).read_to_end(&mut bytes)?;
    let response = match serde_json::from_slice::<Request>(&bytes) {
        Ok(request) => carry_out(&request, vine)
            .unwrap_or_else(|error| failure(&error.explain(), request.json)),
        Err(cause) => failure(
            &Error::BadRequest {
                cause: cause.to_string(),
            }
            .explain(),
            false,
        ),
    };
    stream.write_all(&serde_json::to_vec(&response)?)
}

fn carry_out(request: &Request, vine: &Process) -> Result<Response> {
    let task = vine.variable("VINE_TASK").unwrap_or_default();
    let arguments = request.arguments(&task.to_string_lossy())?;
    let input = match &request.action {
        Action::NewNotes { event } => json!({"hook_event_name": event}).to_string(),
        _ => String::new(),
    };
    let output = vine
        .try_clone()
        .and_then(|vine| vine.args(arguments).input(input).capture());
    let output = output.map_err(|cause| Error::BadRequest {
        cause: cause.to_string(),
    })?;
    Ok(Response {
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: output.stderr,
        code: match output.exit {
            Exit::Code(code) => code as u8,
            Exit::Signal(_) | Exit::TimedOut(_) => 1,
        },
    })
}

fn failure(error: &Report, is_json: bool) -> Response {
    let (stdout, stderr) = match is_json {
        true => (format!("{}\n", json!({"error": error})), String::new()),
        false => (String::new(), format!("error: {error}")),
    };
    Response {
        stdout,
        stderr,
        code: 1,
    }
}
