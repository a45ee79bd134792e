//! Asking the engine, through the repository's daemon or else in this process.
//!
//! - A [`Transport`] reaches the daemon, and starts and stops it. It answers nothing itself: where the daemon does
//!   not, it says why.
//! - A [`Client`] asks through a transport, and falls back on an engine in this process.
//! - [`protocol`] is what client and daemon say to each other, and [`DaemonPaths`] is where they meet.
//! - An [`Environment`] is the part of a caller's variables that an answer depends on.

mod all_daemons;
mod client;
mod connection;
mod control;
mod environment;
mod error;
mod exit;
mod fallback;
mod mode;
mod paths;
pub mod protocol;
mod transport;
mod waiting;

pub use self::{
    all_daemons::{DaemonList, list_daemons, stop_all_daemons},
    client::{Client, PrivateServer},
    environment::Environment,
    error::{DaemonError, Fault},
    mode::Mode,
    paths::{DaemonPaths, Holder},
    protocol::DaemonStatus,
    transport::Transport,
    waiting::Events,
};
