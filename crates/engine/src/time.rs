//! Durations and dates as people type them.

use std::time::Duration;

use jiff::{Span, Timestamp, ZonedDateTime, civil, tz::TimeZone};

use crate::{Error, Result};

/// Reads a duration in any of the forms that `vine.toml` takes.
pub fn parse_duration(text: &str) -> Result<Duration> {
    vined_config::parse_duration(text).ok_or_else(|| Error::BadDuration { text: text.into() })
}

/// Reads an RFC 3339 time, a local date or time, `today`, `yesterday`, or a span back from now such as `2 weeks`.
pub fn parse_date(text: &str) -> Result<Timestamp> {
    let text = text.trim();
    if let Ok(timestamp) = text.parse() {
        return Ok(timestamp);
    }
    let now = ZonedDateTime::now();
    let local = match text {
        "today" => now.start_of_day().ok(),
        "yesterday" => now.yesterday().and_then(|then| then.start_of_day()).ok(),
        _ => match text.parse::<civil::DateTime>() {
            Ok(time) => time.to_zoned_datetime(TimeZone::system()).ok(),
            Err(_) => text
                .parse::<Span>()
                .and_then(|span| now.checked_sub(span.abs()))
                .ok(),
        },
    };
    local
        .map(|time| time.timestamp())
        .ok_or_else(|| Error::BadDate { text: text.into() })
}

/// A commit may claim any time at all.
pub(crate) fn from_seconds(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or_default()
}
