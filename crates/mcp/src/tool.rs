//! What every tool has in common.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::{
    bounds::Bounds,
    error::{Error, Result},
    reply::Reply,
};

pub(crate) trait Tool: DeserializeOwned + JsonSchema {
    const NAME: &'static str;
    const DESCRIPTION: &'static str;
    const IS_READ_ONLY: bool;

    /// Who the caller says they are.
    fn owner(&self) -> Option<&str> {
        None
    }

    /// The plan that the call changes.
    fn written_plan(&self) -> Option<&str> {
        None
    }

    fn call(self, bounds: &Bounds) -> Result<Reply>;
}

pub(crate) fn parse<T: DeserializeOwned>(arguments: serde_json::Value) -> Result<T> {
    let parsed = serde_path_to_error::deserialize(arguments);
    Ok(parsed.map_err(|cause| Error::WrongArguments {
        cause: cause.to_string(),
    })?)
}
