//! Points in time, as traces spell them.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::scalar::Scalar;
use crate::model::Micros;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time(Timestamp);

impl Time {
    pub fn since(self, start: Self) -> Micros {
        Micros(self.0.duration_since(start.0).as_micros() as u64)
    }

    /// Reads a month, a day, a minute or a second, from the year down, as file names have them:
    /// `200505`, `20050505-0015`, `2005-05-05T00:15:30Z` and the like.
    pub fn from_label(label: &str) -> Option<Self> {
        let label = label.strip_suffix('Z').unwrap_or(label);
        let (year, mut rest) = label.split_at_checked(4)?;
        let number = |digits: &str| {
            digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse::<i16>().ok())?
        };
        let (mut parts, mut marks) = (Vec::new(), Vec::new());
        while !rest.is_empty() && parts.len() < 5 {
            let mark = rest.chars().next().filter(|c| "-_.:T ".contains(*c));
            let (part, after) = rest[usize::from(mark.is_some())..].split_at_checked(2)?;
            parts.push(number(part)? as i8);
            marks.push(mark);
            rest = after;
        }
        // The parts of a date are all parted alike, and so are those of a time. An hour needs its minutes.
        let is_whole = rest.is_empty() && [1, 2, 4, 5].contains(&parts.len());
        let is_even = |a: usize| marks.get(a + 1).is_none_or(|mark| *mark == marks[a]);
        let year = number(year)
            .filter(|year| (1900..2200).contains(year) && is_whole && is_even(0) && is_even(3))?;
        let part = |at: usize, absent| parts.get(at).copied().unwrap_or(absent);
        Self::in_utc(DateTime::new(year, part(0, 1), part(1, 1), part(2, 0), part(3, 0), part(4, 0), 0).ok()?)
    }

    fn in_utc(time: DateTime) -> Option<Self> {
        Offset::UTC.to_timestamp(time).ok().map(Self)
    }

    /// Its length tells the unit. One like `20260101` or `202601011200` may be a date, and is refused.
    fn from_epoch(text: &str, number: f64) -> Option<Self> {
        let per_second = match text.split('.').next()?.len() {
            _ if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') => return None,
            8 if Self::from_label(text).is_some() => return None,
            ..=10 => 1.0,
            13 => 1e3,
            16 => 1e6,
            19 => 1e9,
            _ => return None,
        };
        let millis = (number * 1e3 / per_second).round();
        Timestamp::from_duration(SignedDuration::from_millis(millis as i64)).ok().map(Self)
    }
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl Scalar for Time {
    fn from_text(text: &str) -> Result<Self, String> {
        let time = match text.parse() {
            Ok(number) => Self::from_epoch(text, number),
            Err(_) => Self::from_label(text)
                .or_else(|| text.parse().ok().map(Self))
                .or_else(|| Self::in_utc(text.trim_end_matches(" UTC").parse().ok()?)),
        };
        time.ok_or_else(|| {
            format!("`{text}` is not a time; write it like 2026-03-01T08:15:00Z, or in Unix time")
        })
    }
}
