//! Waiting for a daemon to end.

use std::{
    thread,
    time::{Duration, Instant},
};

use crate::{DaemonPaths, Mode};

pub(crate) const RETRY: Duration = Duration::from_millis(3);

pub(crate) fn await_exit(paths: &DaemonPaths, pid: u32) -> bool {
    let deadline = Instant::now() + 2 * Mode::IfRunning.patience();
    while paths.holder().is_some_and(|holder| holder.pid == pid) {
        if Instant::now() > deadline {
            return false;
        }
        thread::sleep(RETRY);
    }
    true
}
