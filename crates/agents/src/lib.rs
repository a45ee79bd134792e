//! Coding agents as workers: how each is started, and what its output means. This knows nothing of claims.
//!
//! - A [`Worker`] is the command for one role, with its instructions and its limits.
//! - A [`Supervisor`] watches it run. It keeps a bounded log, ends a worker that stalls or fills its context, and gives
//!   a [`WorkerOutcome`] and the [`Usage`].
//! - `adapters` has a file for each agent, with its command and the meaning of its lines.
//! - `acp` leads an agent that speaks the Agent Client Protocol through its turns.
//! - A [`LogRenderer`] retells a log for people.

mod account;
mod acp;
mod acp_events;
mod adapter;
mod adapters;
mod event;
mod lines;
mod prompts;
mod renderer;
mod reset_time;
mod server;
mod stream;
mod supervisor;
mod worker;

/// For the fuzzer.
#[doc(hidden)]
pub use self::acp::{Client as AcpClient, Phase as AcpPhase, Rules as AcpRules};
pub use self::{
    account::Usage,
    adapter::Needs,
    adapters::needs_of_all,
    prompts::shipped_roles,
    renderer::{Line, LineKind, LogRenderer},
    supervisor::{Supervisor, WorkerOutcome},
    worker::Worker,
};
