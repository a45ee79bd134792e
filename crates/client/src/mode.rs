//! Whether a client uses the daemon, and how long it waits for it.

use std::time::Duration;

/// The longest silence from a daemon. One at work sends a heartbeat far more often.
pub(crate) const PATIENCE: Duration = Duration::from_secs(1);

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
        if self == Mode::IfPrompt {
            Duration::from_millis(300)
        } else {
            PATIENCE
        }
    }
}
