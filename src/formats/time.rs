//! Points in time, as traces spell them.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::scalar::Scalar;
use crate::model::Micros;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time(Timestamp);

impl Time {
    pub fn since(self, start: Self) -> Micros {
        Micros(self.0.duration_since(start.0).as_micros() as u64)
    }

    /// Reads `YYYYMMDD-HHMM`, `YYYYMMDD` or `YYYYMM`, or the like in ISO 8601, as file names have them.
    pub fn from_label(label: &str) -> Option<Self> {
        const SHAPES: [&str; 7] = [
            "00000000-0000",
            "00000000",
            "000000",
            "00000000T0000",
            "0000-00-00T00:00",
            "0000-00-00T0000",
            "0000-00-00",
        ];
        let shape = label.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte });
        if !SHAPES.iter().any(|known| shape.clone().eq(known.bytes())) {
            return None;
        }
        let digits: String = label.chars().filter(char::is_ascii_digit).collect();
        let part = |at, absent| digits.get(at..at + 2).and_then(|two| two.parse().ok()).unwrap_or(absent);
        let year = digits[..4].parse().ok().filter(|&year| year >= 1900)?;
        Self::in_utc(DateTime::new(year, part(4, 1), part(6, 1), part(8, 0), part(10, 0), 0, 0).ok()?)
    }

    fn in_utc(time: DateTime) -> Option<Self> {
        Offset::UTC.to_timestamp(time).ok().map(Self)
    }

    /// Its length tells the unit. One like `202601011200` is a date in no standard form, and is refused.
    fn from_epoch(text: &str, number: f64) -> Option<Self> {
        let per_second = match text.split('.').next()?.len() {
            _ if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') => return None,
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
