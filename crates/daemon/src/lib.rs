//! The daemon: a watcher and an observer that keep the engine current, and a JSON-RPC server.
//!
//! It is never required. It never writes a plan, runs a configured command, uses the network or adds a jj operation.

mod admission;
mod connection;
mod log;
mod methods;
mod observer;
mod server;
mod shared;
mod wakeup;
mod watcher;

#[cfg(fuzzing)]
pub use connection::answer_line;
pub use server::{Options, run, serve_privately};
