//! Sitting out a rate limit.

use std::time::Duration;

use vined_sys::Backoff;

/// For a limit that does not say how long it lasts.
const LENGTH: Backoff = Backoff {
    first: Duration::from_secs(2),
    longest: Duration::from_secs(10 * 60),
};
/// Some limits hold for a week. A longer wait is a mistake.
const LONGEST_BELIEVED: Duration = Duration::from_secs(8 * 24 * 3600);

pub(crate) struct Pause {
    pub(crate) ends_at: Duration,
    /// How many there have been since the last success.
    in_a_row: usize,
}

impl Pause {
    pub(crate) fn new() -> Pause {
        Pause {
            ends_at: Duration::ZERO,
            in_a_row: 0,
        }
    }

    pub(crate) fn is_on(&self, now: Duration) -> bool {
        now < self.ends_at
    }

    pub(crate) fn note_limit(&mut self, wait: Option<Duration>, now: Duration) {
        // The workers that were at work when it began all meet the same limit.
        if !self.is_on(now) {
            self.ends_at = now + LENGTH.after(self.in_a_row);
            self.in_a_row += 1;
        }
        if let Some(wait) = wait.filter(|&wait| wait <= LONGEST_BELIEVED) {
            self.ends_at = self.ends_at.max(now + wait);
        }
    }

    /// Whether it has ended since this was last asked.
    pub(crate) fn take_end(&mut self, now: Duration) -> bool {
        !self.is_on(now) && !std::mem::take(&mut self.ends_at).is_zero()
    }

    pub(crate) fn note_success(&mut self) {
        self.in_a_row = 0;
    }
}
