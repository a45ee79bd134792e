//! Durations as people type them.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

/// Longer than anyone waits, and short enough to add to any clock.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// Reads `90s`, `30m`, `1h 30m`, `2d`, or a number of seconds.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let seconds = text
        .trim()
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let spelled = || {
        text.trim()
            .parse::<Span>()
            .ok()?
            .to_duration(SpanRelativeTo::days_are_24_hours())
            .ok()?
            .try_into()
            .ok()
    };
    seconds
        .or_else(spelled)
        .map(|duration: Duration| duration.min(LONGEST))
}
