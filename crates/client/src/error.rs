use serde::{Deserialize, Serialize};
use vined_engine::{Code, Explain, Report};

/// Why the daemon could not be started or stopped. A query never fails for the daemon's sake.
#[derive(Debug, strum::VariantNames)]
pub enum DaemonError {
    Engine(vined_engine::Error),
    Unresponsive { pid: u32 },
    SilentSocket { socket: String },
    OfAnotherUser { pid: u32, user: String },
    DidNotStart,
    AlreadyRunning,
}

/// Why a server has no answer to a request.
#[derive(Clone, Debug, Serialize, Deserialize, strum::VariantNames)]
pub enum Fault {
    Query(vined_engine::Error),
    NotJson {
        cause: String,
    },
    NotARequest {
        cause: String,
    },
    TooLarge,
    UnknownMethod {
        method: String,
    },
    BadParams {
        cause: String,
    },
    WrongRepository {
        folder: String,
    },
    /// A variable that the answer depends on is not the same for the caller and the daemon.
    OtherEnvironment {
        variable: String,
    },
    /// The daemon makes way for the newer `vine` that asked, or for one at the place that its repository was moved to.
    Replaced,
    Panicked {
        cause: String,
    },
}

impl Explain for DaemonError {
    fn explain(&self) -> Report {
        match self {
            DaemonError::Engine(cause) => cause.explain(),
            DaemonError::Unresponsive { pid } => Report::new(
                Code::Daemon,
                format!("the daemon (process {pid}) does not answer, and may be suspended"),
                "resume or end that process; queries work without it",
            ),
            DaemonError::SilentSocket { socket } => Report::new(
                Code::Daemon,
                format!("the daemon at {socket} does not answer, and may be suspended"),
                "`vine daemon status` in its repository names the process; resume or end it",
            ),
            DaemonError::OfAnotherUser { pid, user } => Report::new(
                Code::Daemon,
                format!("the daemon (process {pid}) belongs to another user, {user}"),
                "ask them to run `vine daemon stop`; queries work without it",
            ),
            DaemonError::DidNotStart => Report::new(
                Code::Daemon,
                "the daemon did not start",
                "`vine daemon run` shows why",
            ),
            DaemonError::AlreadyRunning => Report::new(
                Code::AlreadyRunning,
                "this repository has a daemon already",
                "`vine daemon stop` stops it",
            ),
        }
    }
}

impl Explain for Fault {
    fn explain(&self) -> Report {
        const SEE_THE_DOCS: &str = "docs/daemon.md lists the methods and their params";
        match self {
            Fault::Query(cause) => cause.explain(),
            Fault::NotJson { cause } => Report::new(
                Code::ParseError,
                format!("this line is not JSON: {cause}"),
                "send one JSON object a line",
            ),
            Fault::NotARequest { cause } => Report::new(
                Code::InvalidRequest,
                format!("this is not a JSON-RPC 2.0 request: {cause}"),
                "send one object with `jsonrpc`, `id`, `method` and `params`",
            ),
            Fault::TooLarge => Report::new(
                Code::InvalidRequest,
                "a request may be at most 1 MiB",
                "split it",
            ),
            Fault::UnknownMethod { method } => Report::new(
                Code::UnknownMethod,
                format!("there is no method `{}`", method.escape_debug()),
                SEE_THE_DOCS,
            ),
            Fault::BadParams { cause } => {
                Report::new(Code::Usage, format!("wrong params: {cause}"), SEE_THE_DOCS)
            }
            Fault::WrongRepository { folder } => Report::new(
                Code::WrongRepository,
                format!("{folder} is not in this daemon's repository"),
                "`vine daemon status` there gives the right socket",
            ),
            Fault::OtherEnvironment { variable } => Report::new(
                Code::Daemon,
                format!("the daemon was started with another {variable}"),
                "after `vine daemon stop`, the next query starts one with yours",
            ),
            Fault::Replaced => Report::new(
                Code::Replaced,
                "this daemon makes way for a newer one",
                "ask again",
            ),
            Fault::Panicked { cause } => Report::bug(format!("the server failed: {cause}")),
        }
    }
}

impl<E: Into<vined_engine::Error>> From<E> for DaemonError {
    fn from(cause: E) -> DaemonError {
        DaemonError::Engine(cause.into())
    }
}

impl<E: Into<vined_engine::Error>> From<E> for Fault {
    fn from(cause: E) -> Fault {
        Fault::Query(cause.into())
    }
}
