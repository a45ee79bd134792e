//! Whether a client uses the daemon, and how long it waits for it.

use std::{env, time::Duration};

/// The longest silence from a daemon. One at work sends a heartbeat far more often.
const PATIENCE: Duration = Duration::from_secs(1);
/// Where nothing else may answer, a daemon that is only slow is waited for.
const PATIENCE_IF_REQUIRED: Duration = Duration::from_secs(60);

/// How a client goes about the daemon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Starts it if it is not running.
    Start,
    IfRunning,
    /// Uses it only if it is running and answers at once, as a hook does.
    IfPrompt,
    InProcess,
}

impl Mode {
    pub(crate) fn patience(self) -> Duration {
        if is_daemon_required() {
            PATIENCE_IF_REQUIRED
        } else if self == Mode::IfPrompt {
            Duration::from_millis(300)
        } else {
            PATIENCE
        }
    }
}

/// Whether a request fails rather than falls back. Otherwise a test could not tell who has answered.
pub(crate) fn is_daemon_required() -> bool {
    env::var_os("VINE_REQUIRE_DAEMON").is_some_and(|value| value == "1")
}
