//! JSON-RPC 2.0, one message a line.

use std::{
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json, value::RawValue};
use vined_engine::{Error, Explain};

use crate::{DaemonPaths, Environment, Fault};

pub const MAX_REQUEST_BYTES: usize = 1 << 20;
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub const WATCH: &str = "watch";
/// Brings the journal up to date before it answers.
pub const SYNC: &str = "daemon.sync";
pub const STATUS: &str = "daemon.status";
pub const STOP: &str = "daemon.stop";

/// Orders builds of `vine`. The file's time tells apart two builds of one version.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Build {
    version: Vec<u64>,
    modified: u64,
}

impl Build {
    pub fn current() -> Build {
        let modified = || {
            std::env::current_exe()
                .ok()?
                .metadata()
                .ok()?
                .modified()
                .ok()?
                .duration_since(UNIX_EPOCH)
                .ok()
        };
        Build {
            version: VERSION
                .split(['.', '-'])
                .map_while(|number| number.parse().ok())
                .collect(),
            modified: modified().map_or(0, |time| time.as_millis() as u64),
        }
    }
}

/// What our own client says of itself.
#[derive(Debug, Serialize, Deserialize)]
pub struct Caller {
    #[serde(flatten)]
    pub build: Build,
    /// An earlier release does not say.
    pub environment: Option<Environment>,
}

/// The parameters that every method has besides its own.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Envelope<P> {
    pub cwd: Option<PathBuf>,
    /// Set by our own client, which also takes `progress`, `warning` and `finished_claim` notifications.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client: Option<Caller>,
    #[serde(flatten)]
    pub own: P,
}

impl<P: Serialize> Envelope<P> {
    /// The parameters of a request from this process, as JSON.
    pub(crate) fn write(cwd: &Path, own: P) -> Result<String, Error> {
        let caller = Caller {
            build: Build::current(),
            environment: Some(Environment::of_this_process()),
        };
        to_json(&Envelope {
            cwd: Some(cwd.to_owned()),
            client: Some(caller),
            own,
        })
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Watch {
    pub since: Option<u64>,
    /// Also asks for a `changed` notification on changes that make no event, such as a commit.
    pub all_changes: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Warning {
    pub message: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DaemonStatus {
    pub running: bool,
    pub pid: Option<u32>,
    /// Whose daemon it is, if not the caller's. The caller's queries then do without it.
    pub other_user: Option<String>,
    /// A variable in which the daemon differs from the caller, whose queries then do without it.
    pub other_environment: Option<String>,
    /// The main workspace, or the git folder if that is not inside one.
    #[serde(default)]
    pub repository: String,
    pub socket: String,
    pub index: String,
    pub log: String,
    pub version: Option<String>,
    /// `inotify`, `fsevents` or `polling`; `unresponsive` for a daemon that lives but does not answer.
    pub watcher: Option<String>,
    /// Why it polls.
    pub watcher_note: Option<String>,
    /// How many folders are watched.
    pub watches: usize,
    /// How often events were lost and everything was looked at again.
    pub rescans: u64,
    /// Whether the history is being indexed.
    pub indexing: bool,
}

impl DaemonStatus {
    pub(crate) const UNRESPONSIVE: &str = "unresponsive";

    pub fn stopped(paths: &DaemonPaths) -> DaemonStatus {
        DaemonStatus {
            repository: paths.repository().display().to_string(),
            socket: paths.socket.display().to_string(),
            index: paths.state_dir.join("index.db").display().to_string(),
            log: paths.log().display().to_string(),
            ..DaemonStatus::default()
        }
    }
}

/// A line from the server: a response or a notification.
#[derive(Deserialize)]
pub struct Incoming<'a> {
    #[serde(borrow)]
    pub result: Option<&'a RawValue>,
    pub error: Option<Failure>,
    pub method: Option<&'a str>,
    #[serde(borrow)]
    pub params: Option<&'a RawValue>,
}

#[derive(Deserialize)]
pub struct Failure {
    /// Absent if the daemon is of a release before this field.
    pub fault: Option<Box<RawValue>>,
}

pub fn to_json(value: &impl Serialize) -> Result<String, Error> {
    Ok(serde_json::to_string(value)?)
}

pub fn request(method: &str, params: &str) -> String {
    format!("{{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"{method}\",\"params\":{params}}}\n")
}

pub fn notification(method: &str, params: &str) -> String {
    format!("{{\"jsonrpc\":\"2.0\",\"method\":\"{method}\",\"params\":{params}}}\n")
}

/// Our own client also gets the fault as it is, beside the report that everyone gets.
pub fn response(id: &Value, result: &Result<String, Fault>, is_for_our_client: bool) -> String {
    let fault = match result {
        Ok(result) => return format!("{{\"jsonrpc\":\"2.0\",\"id\":{id},\"result\":{result}}}\n"),
        Err(fault) => fault,
    };
    let number = match fault {
        Fault::NotJson { .. } => -32700,
        Fault::NotARequest { .. } | Fault::TooLarge => -32600,
        Fault::UnknownMethod { .. } => -32601,
        Fault::BadParams { .. }
        | Fault::Query(
            Error::BadCondition { .. }
            | Error::BadDuration { .. }
            | Error::BadDate { .. }
            | Error::NothingStaged,
        ) => -32602,
        Fault::Panicked { .. } => -32603,
        Fault::Query(_)
        | Fault::WrongRepository { .. }
        | Fault::OtherEnvironment { .. }
        | Fault::Replaced => -32000,
    };
    let report = fault.explain();
    let mut error = json!({"code": number, "message": report.message, "data": report});
    if is_for_our_client {
        error["fault"] = serde_json::to_value(fault).unwrap_or("unwritable".into());
    }
    format!("{}\n", json!({"jsonrpc": "2.0", "id": id, "error": error}))
}
