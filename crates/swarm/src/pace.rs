//! When the next round is due.

use std::time::Duration;

use vined_sys::Backoff;

const SHORTEST_POLL: Duration = Duration::from_millis(500);
/// The more claims others have, the more each fetch costs the remote, and the more clones there are to fetch.
const POLL_FOR_EACH_CLAIM: Duration = Duration::from_millis(5);
const LONGEST_POLL: Duration = Duration::from_secs(30);
/// While work waits to land, or where a look costs no remote anything.
const LONGEST_EAGER_POLL: Duration = Duration::from_secs(2);
/// While all workers are busy, another clone may still leave a note for one.
const POLL_FOR_NOTES: Duration = Duration::from_secs(60);
const BETWEEN_RETRIES: Backoff = Backoff {
    first: Duration::from_secs(1),
    longest: LONGEST_POLL,
};
const SHORTEST_RENEWAL: Duration = Duration::from_millis(100);

/// All times count from the start of the run.
pub(crate) struct Pace {
    has_remote: bool,
    renewal: Duration,
    last_round: Option<Duration>,
    last_news: Duration,
    shortest_poll: Duration,
    /// Whether something has happened here that the next round has to tell of, or act on.
    is_called_for: bool,
    pub(crate) failures: usize,
}

/// What a run is waiting for, apart from its own workers.
#[derive(Clone, Copy)]
pub(crate) enum Awaiting {
    Nothing,
    Tasks,
    Landing,
}

impl Pace {
    pub(crate) fn new(has_remote: bool, lease: Duration) -> Pace {
        Pace {
            has_remote,
            renewal: (lease / 3).max(SHORTEST_RENEWAL),
            last_round: None,
            last_news: Duration::ZERO,
            shortest_poll: SHORTEST_POLL,
            is_called_for: true,
            failures: 0,
        }
    }

    pub(crate) fn call_for_round(&mut self) {
        self.is_called_for = true;
    }

    pub(crate) fn has_begun(&self) -> bool {
        self.last_round.is_some()
    }

    /// Whether the last round saw all that has happened here.
    pub(crate) fn is_up_to_date(&self) -> bool {
        !self.is_called_for
    }

    pub(crate) fn note_round(&mut self, now: Duration, has_news: bool, others_claims: usize) {
        if has_news || self.is_called_for {
            self.last_news = now;
        }
        self.shortest_poll = SHORTEST_POLL + POLL_FOR_EACH_CLAIM * others_claims.min(5000) as u32;
        self.last_round = Some(now);
        self.is_called_for = false;
        self.failures = 0;
    }

    pub(crate) fn note_failure(&mut self, now: Duration) {
        self.last_round = Some(now);
        self.is_called_for = true;
        self.failures += 1;
    }

    pub(crate) fn next_round(&self, awaiting: Awaiting) -> Duration {
        let Some(last) = self.last_round else {
            return Duration::ZERO;
        };
        if self.failures > 0 {
            return last + BETWEEN_RETRIES.after(self.failures - 1);
        }
        // A poll backs off with the time for which nothing has happened.
        let poll = |longest: Duration| {
            (last.saturating_sub(self.last_news) / 4)
                .min(longest)
                .max(self.shortest_poll)
        };
        let pause = match awaiting {
            // What else happens in that moment shares the round.
            _ if self.is_called_for && self.has_remote => self.shortest_poll / 2,
            _ if self.is_called_for => Duration::ZERO,
            Awaiting::Nothing if self.has_remote => POLL_FOR_NOTES,
            Awaiting::Nothing => self.renewal,
            Awaiting::Tasks if self.has_remote => poll(LONGEST_POLL),
            Awaiting::Tasks | Awaiting::Landing => poll(LONGEST_EAGER_POLL),
        };
        last + pause.min(self.renewal)
    }
}
