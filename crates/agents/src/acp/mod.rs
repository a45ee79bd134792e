//! Our side of the Agent Client Protocol.
//!
//! The messages are the types of the protocol's own crate. Its connections are not used, since they need an async
//! runtime and would own the process, which a [`Supervisor`](crate::Supervisor) has to log, time and end.

mod client;
mod conversation;
mod permissions;

pub use self::client::{Client, Phase};
pub(crate) use self::conversation::Conversation;
pub use self::permissions::Rules;
