//! How a process ended.

use std::{fmt, time::Duration};

/// How a process ended. It prints as the end of a sentence: "exited with 1".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Code(i32),
    Signal(i32),
    TimedOut(Duration),
}

impl Exit {
    pub fn is_success(self) -> bool {
        self == Exit::Code(0)
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Exit::Code(127) => write!(f, "exited with 127: a command was not found"),
            Exit::Code(code) => write!(f, "exited with {code}"),
            Exit::Signal(signal) => write!(f, "was ended by signal {signal}"),
            Exit::TimedOut(limit) => {
                let limit = jiff::SignedDuration::try_from(limit).unwrap_or_default();
                write!(f, "timed out after {limit:#}")
            }
        }
    }
}
