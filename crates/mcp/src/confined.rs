//! Having the process outside the sandbox carry out a call that writes vine's state.

use serde::Deserialize;
use serde_json::Value;
use vined_engine::{Code, Report};
use vined_sandbox::{Action, Request, check_own};

use crate::{error::Result, reply::Reply};

#[derive(Deserialize)]
struct Failure {
    code: Code,
    message: String,
    #[serde(default)]
    hint: String,
}

/// `task` and `owner` are the claim as the caller has named it.
pub(crate) fn ask_outside(
    action: Action,
    task: Option<&str>,
    owner: Option<&str>,
) -> Result<Reply> {
    check_own(task, owner)?;
    let response = Request { action, json: true }.send()?;
    let answer: Value =
        serde_json::from_str(&response.stdout).map_err(|_| Report::bug(&response.stderr))?;
    match Failure::deserialize(&answer["error"]) {
        Ok(failure) => Err(Report::new(failure.code, failure.message, failure.hint)),
        Err(_) => Reply::json(&answer),
    }
}
