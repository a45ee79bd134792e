use std::fmt;

use serde::{Deserialize, Serialize};

/// What is wrong with a `vine.toml`.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct ConfigError {
    pub line: Option<usize>,
    pub cause: String,
}

/// Why a workspace's `vine.toml` cannot be used.
#[derive(Debug)]
pub enum ReadError {
    Unreadable(vined_sys::Error),
    Invalid(ConfigError),
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "vine.toml:{line}: {}", self.cause),
            None => write!(f, "vine.toml: {}", self.cause),
        }
    }
}
