//! What a worker in the sandbox asks the process that has started it to do, since it cannot write vine's state.
//!
//! A request has no room for a task to act on, an owner, or a flag. So none can reach beyond the worker's own claim.

use std::{
    env,
    io::{Read, Write},
    net::Shutdown,
    path::{Component, Path},
};

use serde::{Deserialize, Serialize};
use vined_sys::platform::LocalStream;

use crate::{Error, error::Result};

/// Set inside the sandbox, to a folder that it can only read.
pub(crate) const FOLDER_VARIABLE: &str = "VINE_SANDBOX";
pub(crate) const SOCKET: &str = "requests";

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub action: Action,
    pub json: bool,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Action {
    Done {
        cost: Option<f64>,
        dry_run: bool,
    },
    Release {
        blocked: Option<String>,
        discard: bool,
    },
    Heartbeat,
    NoteOn {
        task: String,
        text: String,
    },
    NoteTo {
        owner: String,
        text: String,
    },
    Inbox {
        all: bool,
    },
    /// For the hook of Claude Code, with the name of its event.
    NewNotes {
        event: String,
    },
}

/// What the command has printed outside.
#[derive(Debug, Serialize, Deserialize)]
pub struct Response {
    pub stdout: String,
    pub stderr: String,
    pub code: u8,
}

pub fn is_inside() -> bool {
    env::var_os(FOLDER_VARIABLE).is_some()
}

/// For a caller who has named a task or an owner, and would otherwise act on their own claim unawares.
pub fn check_own(task: Option<&str>, owner: Option<&str>) -> Result<()> {
    let [own, own_name] =
        ["VINE_TASK", "VINE_AGENT"].map(|name| env::var(name).unwrap_or_default());
    let id = own.rsplit_once('#').map(|(_, id)| id);
    let is_own_task = |task: &str| task == own || Some(task) == id;
    match task.is_none_or(is_own_task) && owner.is_none_or(|owner| owner == own_name) {
        true => Ok(()),
        false => Err(Error::NotItsOwn { own }),
    }
}

impl Request {
    /// Waits for as long as it takes, since `done` runs the gates.
    pub fn send(&self) -> Result<Response> {
        let exchange = || {
            let mut stream =
                LocalStream::connect(Path::new(&env::var_os(FOLDER_VARIABLE)?).join(SOCKET))
                    .ok()?;
            stream.write_all(&serde_json::to_vec(self).ok()?).ok()?;
            stream.shutdown(Shutdown::Write).ok()?;
            let mut bytes = Vec::new();
            stream.read_to_end(&mut bytes).ok()?;
            serde_json::from_slice(&bytes).ok()
        };
        exchange().ok_or(Error::NobodyToAsk)
    }

    /// The arguments of `vine` that carry it out for the worker on `task`. Its texts are values, and never flags.
    pub fn arguments(&self, task: &str) -> Result<Vec<String>> {
        let flag = |name: &str, is_set: bool| is_set.then(|| format!("--{name}"));
        let (command, flags, values): (_, [Option<String>; 2], Vec<&str>) = match &self.action {
            Action::Done { cost, dry_run } => (
                "done",
                [
                    cost.map(|cost| format!("--cost={cost}")),
                    flag("dry-run", *dry_run),
                ],
                vec![task],
            ),
            Action::Release { blocked, discard } => (
                "release",
                [
                    blocked.as_ref().map(|why| format!("--blocked={why}")),
                    flag("discard", *discard),
                ],
                vec![task],
            ),
            Action::Heartbeat => ("heartbeat", [None, None], vec![task]),
            Action::NoteOn { task, text } => {
                ("note", [None, None], vec![in_workspace(task)?, text])
            }
            Action::NoteTo { owner, text } => {
                ("note", [Some(format!("--to={owner}")), None], vec![text])
            }
            Action::Inbox { all } => ("inbox", [flag("all", *all), None], Vec::new()),
            Action::NewNotes { .. } => ("hook", [None, None], vec!["agent-notes"]),
        };
        let flags = flags.into_iter().flatten().chain(flag("json", self.json));
        let values = ["--"].into_iter().chain(values).map(String::from);
        Ok([command.into()]
            .into_iter()
            .chain(flags)
            .chain(values)
            .collect())
    }
}

/// The error for a file that is no plan would quote that file.
fn in_workspace(task: &str) -> Result<&str> {
    let is_plain = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    match Path::new(&task.replace('#', "/"))
        .components()
        .all(is_plain)
    {
        true => Ok(task),
        false => Err(Error::BadRequest {
            cause: format!("`{task}` is outside the workspace"),
        }),
    }
}
