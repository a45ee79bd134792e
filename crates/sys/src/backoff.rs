//! A pause that grows with each failure.

use std::time::Duration;

/// It doubles from `first` until it reaches `longest`.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    pub first: Duration,
    pub longest: Duration,
}

impl Backoff {
    /// The pause that follows so many earlier ones.
    pub fn after(self, earlier_pauses: usize) -> Duration {
        let factor = 1 << earlier_pauses.min(30);
        self.first.saturating_mul(factor).min(self.longest)
    }
}

#[test]
fn a_pause_doubles_up_to_its_limit_and_stays_there() {
    let backoff = Backoff {
        first: Duration::from_secs(2),
        longest: Duration::from_secs(20),
    };
    for (earlier_pauses, seconds) in [(0, 2), (1, 4), (3, 16), (4, 20), (usize::MAX, 20)] {
        assert_eq!(backoff.after(earlier_pauses), Duration::from_secs(seconds));
    }
}
