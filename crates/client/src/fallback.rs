//! Why a request is answered in the caller's process.

use std::{fmt, io};

use vined_engine::{Error, Explain, Result};

use crate::{Fault, mode::is_daemon_required};

#[derive(Debug)]
pub(crate) enum Fallback {
    /// The caller has asked for it, or is in no repository.
    NotWanted,
    /// There is no daemon, and this request is not one that starts it.
    NotRunning,
    NoPlan,
    OfAnotherUser,
    DidNotStart(String),
    Unreachable,
    TooLarge,
    Connection(io::Error),
    Refused(Fault),
    UnfitAnswer(serde_json::Error),
}

impl Fallback {
    /// Traces it. Where the daemon is required, it is an error unless the request never counted on one.
    pub(crate) fn accept(&self) -> Result<()> {
        tracing::debug!("answering in this process: {self}");
        match self {
            Fallback::NotWanted | Fallback::NotRunning => Ok(()),
            _ if is_daemon_required() => Err(Error::DaemonRequired {
                cause: self.to_string(),
            }),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fallback::NotWanted => f.write_str("no daemon is asked"),
            Fallback::NotRunning => f.write_str("the daemon is not running"),
            Fallback::NoPlan => f.write_str("no daemon is started where there is no plan"),
            Fallback::OfAnotherUser => f.write_str("the daemon belongs to another user"),
            Fallback::DidNotStart(cause) => write!(f, "the daemon did not start: {cause}"),
            Fallback::Unreachable => f.write_str("the daemon takes no connection"),
            Fallback::TooLarge => f.write_str("the request does not fit the socket"),
            Fallback::Connection(cause) => write!(f, "the connection has failed: {cause}"),
            Fallback::Refused(fault) => f.write_str(&fault.explain().message),
            Fallback::UnfitAnswer(cause) => {
                write!(f, "the daemon's answer cannot be read: {cause}")
            }
        }
    }
}
