//! The `vine` binary as its users meet it, against real git, real jj and the real daemon.
//! A test's name starts with the kind of situation that it covers: D for the daemon, H for history,
//! K for hooks and edits, and W for work.

mod harness;

mod ask;
mod daemon;
mod docs;
mod edit;
mod history;
mod hooks;
mod import;
mod jj;
mod landing;
mod mcp;
mod pictures;
mod properties;
mod remote;
mod run;
mod socket;
mod stored;
mod watch;
mod work;
