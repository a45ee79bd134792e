//! Durations and dates as people type them.

use std::{ops::RangeInclusive, time::Duration};

use jiff::{Span, Timestamp, ZonedDateTime, civil};

use crate::{Error, Result};

/// Reads a duration in any of the forms that `vine.toml` takes.
pub fn parse_duration(text: &str) -> Result<Duration> {
    vined_config::parse_duration(text).ok_or_else(|| Error::BadDuration { text: text.into() })
}

/// Reads an RFC 3339 time, a local date or time, `today`, `yesterday`, or a span back from now such as `2 weeks` or
/// `last week`. A day stands for its start, and a time of day for the last such time.
pub fn parse_date(text: &str) -> Result<Timestamp> {
    Ok(*moments(text, &ZonedDateTime::now())?.start())
}

/// The same for the end of a period, which has all of a day.
pub fn parse_end_date(text: &str) -> Result<Timestamp> {
    Ok(*moments(text, &ZonedDateTime::now())?.end())
}

/// Reads the end of something that starts now. A time of day is the next such time, and a date is as for [`parse_date`].
pub fn parse_deadline(text: &str) -> Result<Timestamp> {
    let now = ZonedDateTime::now();
    let on_the_clock = times_of_day(text, &now).find(|&time| time > now.timestamp());
    on_the_clock.map_or_else(|| parse_date(text), Ok)
}

/// When the clock shows `text` yesterday, today and tomorrow, if that is a time such as `7:00`.
fn times_of_day(text: &str, now: &ZonedDateTime) -> impl DoubleEndedIterator<Item = Timestamp> {
    let time = ["%H:%M", "%H:%M:%S"]
        .into_iter()
        .find_map(|form| civil::Time::strptime(form, text.trim()).ok());
    let days = [
        now.date().yesterday(),
        Ok(now.date()),
        now.date().tomorrow(),
    ];
    days.into_iter().filter_map(move |day| {
        let zoned = day
            .ok()?
            .to_datetime(time?)
            .to_zoned_datetime(now.time_zone().clone());
        Some(zoned.ok()?.timestamp())
    })
}

/// The first and the last second that a date stands for.
fn moments(text: &str, now: &ZonedDateTime) -> Result<RangeInclusive<Timestamp>> {
    let text = text.trim();
    if let Ok(instant) = text.parse() {
        return Ok(instant..=instant);
    }
    if let Some(instant) = times_of_day(text, now).rfind(|&time| time <= now.timestamp()) {
        return Ok(instant..=instant);
    }
    let words = text.to_lowercase();
    let local = |time: civil::DateTime| {
        let zoned = time.to_zoned_datetime(now.time_zone().clone());
        zoned.ok().map(|time| time.timestamp())
    };
    let whole_day =
        |day: civil::Date| Some(local(day.at(0, 0, 0, 0))?..=local(day.at(23, 59, 59, 0))?);
    let ago = |span: &str| {
        let then = now.checked_sub(span.parse::<Span>().ok()?.abs()).ok()?;
        Some(then.timestamp()..=then.timestamp())
    };
    let found = match (&*words, text.parse::<civil::DateTime>()) {
        ("now", _) => ago("0s"),
        ("today", _) => whole_day(now.date()),
        ("yesterday", _) => now.date().yesterday().ok().and_then(whole_day),
        (_, Ok(time)) if !words.contains(['t', ' ']) => whole_day(time.date()),
        (_, Ok(time)) => local(time).map(|instant| instant..=instant),
        (_, Err(_)) => match words.strip_prefix("last ") {
            Some(unit) => ago(&format!("1 {unit}")).or_else(|| ago(unit)),
            None => ago(text).or_else(|| ago(&words)),
        },
    };
    found.ok_or_else(|| Error::BadDate { text: text.into() })
}

/// The time from `--since` to `--until`, with both ends.
#[derive(Clone, Copy)]
pub(crate) struct Period {
    pub(crate) since: Option<Timestamp>,
    pub(crate) until: Option<Timestamp>,
}

impl Period {
    pub(crate) fn parse(since: Option<&str>, until: Option<&str>) -> Result<Period> {
        Ok(Period {
            since: since.map(parse_date).transpose()?,
            until: until.map(parse_end_date).transpose()?,
        })
    }

    pub(crate) fn contains(self, seconds: i64) -> bool {
        !self.starts_after(seconds) && !self.ends_before(seconds)
    }

    pub(crate) fn starts_after(self, seconds: i64) -> bool {
        self.since.is_some_and(|since| seconds < since.as_second())
    }

    pub(crate) fn ends_before(self, seconds: i64) -> bool {
        self.until.is_some_and(|until| seconds > until.as_second())
    }
}

/// A commit may claim any time at all.
pub(crate) fn from_seconds(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use jiff::tz::{TimeZone, offset};

    use super::*;

    fn read(text: &str) -> Option<String> {
        let now: Timestamp = "2026-03-18T10:00:00Z".parse().unwrap();
        let found = moments(text, &now.to_zoned_datetime(TimeZone::fixed(offset(2)))).ok()?;
        let [start, end] =
            [found.start(), found.end()].map(|it| it.strftime("%m-%d %T").to_string());
        Some(if start == end {
            start
        } else {
            format!("{start} to {end}")
        })
    }

    #[test]
    fn a_day_is_local_and_whole_and_a_span_goes_back_from_now() {
        for (text, expected) in [
            ("2026-03-01T05:00:00Z", "03-01 05:00:00"),
            ("2026-03-01 05:00", "03-01 03:00:00"),
            ("2026-03-02", "03-01 22:00:00 to 03-02 21:59:59"),
            ("today", "03-17 22:00:00 to 03-18 21:59:59"),
            (" Yesterday", "03-16 22:00:00 to 03-17 21:59:59"),
            ("now", "03-18 10:00:00"),
            ("7:00", "03-18 05:00:00"),
            ("22:10", "03-17 20:10:00"),
            ("2 weeks ago", "03-04 10:00:00"),
            ("3h", "03-18 07:00:00"),
            ("last week", "03-11 10:00:00"),
            ("Last Month", "02-18 10:00:00"),
            ("last 3 days", "03-15 10:00:00"),
        ] {
            assert_eq!(read(text).as_deref(), Some(expected), "{text}");
        }
        for text in ["", "soon", "last", "last time", "2026-02-30", "19998 years"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
