use std::{
    thread,
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex};

/// Lets an `rm -r` of the repository finish, which fails if a file is made under it.
const SETTLE_REMOVAL: Duration = Duration::from_millis(40);
const LONGEST_REMOVAL: Duration = Duration::from_millis(400);

/// Wakes the observer.
#[derive(Default)]
pub(crate) struct Wakeup {
    /// Set once woken, to whether refs or operations may have changed.
    pending: Mutex<Option<bool>>,
    condition: Condvar,
    last_removal: Mutex<Option<Instant>>,
}

impl Wakeup {
    pub(crate) fn wake(&self, is_about_history: bool) {
        *self.pending.lock().get_or_insert(false) |= is_about_history;
        self.condition.notify_one();
    }

    /// If it was woken since the last call, whether that was about history.
    pub(crate) fn take(&self) -> Option<bool> {
        self.pending.lock().take()
    }

    pub(crate) fn notice_removal(&self) {
        *self.last_removal.lock() = Some(Instant::now());
    }

    pub(crate) fn wait_out_removals(&self) {
        let started = Instant::now();
        let take_last = || self.last_removal.lock().take();
        while let Some(last) = take_last()
            && started.elapsed() < LONGEST_REMOVAL
        {
            thread::sleep(SETTLE_REMOVAL.saturating_sub(last.elapsed()));
        }
    }

    pub(crate) fn wait(&self, timeout: Option<Duration>) {
        let mut pending = self.pending.lock();
        match timeout {
            Some(timeout) => drop(self.condition.wait_while_for(
                &mut pending,
                |pending| pending.is_none(),
                timeout,
            )),
            None => self
                .condition
                .wait_while(&mut pending, |pending| pending.is_none()),
        }
    }
}
