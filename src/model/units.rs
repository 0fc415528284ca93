//! Whole-number units, and the ways people write them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A bandwidth or a capacity, in bit/s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(pub u64);

/// A power draw, in milliwatts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Power(pub u64);

/// A length of time, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Micros(pub u64);

/// A ratio, in millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ratio(pub u64);

/// Text that is not a quantity of the kind wanted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` {cause}; write it like {example}")]
pub struct UnitError {
    text: String,
    cause: &'static str,
    example: &'static str,
}

impl Rate {
    /// Reads `100G`, `2.5 Gbit/s` or `400 Gbps`, or `5 Gbyte/s`. A bare number is so many times `unit`.
    pub fn parse_in(text: &str, unit: Rate) -> Result<Self, UnitError> {
        let scale = |suffix: &str| {
            if suffix.is_empty() {
                return Some(unit.0);
            }
            // `GB/s` would be bytes: a factor of eight that must not be guessed.
            if suffix.contains("B/") || suffix.ends_with("Bps") {
                return None;
            }
            let suffix = suffix.to_ascii_lowercase();
            let prefix = ["bytes/s", "byte/s", "bits/s", "bit/s", "bps", "b/s", "bit", "be", "b", "e"]
                .iter()
                .find_map(|word| suffix.strip_suffix(word))
                .unwrap_or(&suffix);
            let power = ["", "k", "m", "g", "t", "p"].iter().position(|p| *p == prefix)?;
            (suffix != "e" && suffix != "be")
                .then(|| 1000u64.pow(power as u32) * if suffix.contains("byte") { 8 } else { 1 })
        };
        parse(text, scale, "100G, 2.5 Gbit/s or 5e9").map(Self)
    }

    /// A short, rounded form for people to read. `Display` is exact.
    pub fn rounded(self) -> String {
        let (scale, prefix) = pick(self.0, RATE_UNITS);
        let value = format!("{:.2}", self.0 as f64 / scale as f64);
        format!("{} {prefix}bit/s", value.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl Power {
    /// The same draw in watts.
    pub fn watts(self) -> f64 {
        self.0 as f64 / 1e3
    }
}

impl Micros {
    /// So many seconds.
    pub const fn from_secs(seconds: u64) -> Self {
        Self(seconds * 1_000_000)
    }
}

impl Ratio {
    /// 100%.
    pub const ONE: Self = Self(1_000_000);

    /// This share of `amount`, rounded down.
    pub fn of(self, amount: u64) -> u64 {
        (u128::from(amount) * u128::from(self.0) / u128::from(Self::ONE.0)).try_into().unwrap_or(u64::MAX)
    }

    /// The least amount of which this share holds `part`.
    pub(crate) fn least_whole(self, part: u64) -> u64 {
        (u128::from(part) * u128::from(Self::ONE.0)).div_ceil(self.0.into()).try_into().unwrap_or(u64::MAX)
    }

    /// The ratio as a plain number, where 1.0 is 100%.
    pub fn as_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }
}

impl From<Micros> for Duration {
    fn from(time: Micros) -> Self {
        Self::from_micros(time.0)
    }
}

impl std::ops::Add for Micros {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl std::ops::Add for Rate {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// It stops at zero.
impl std::ops::Sub for Rate {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl FromStr for Rate {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        Self::parse_in(text, Rate(1))
    }
}

impl FromStr for Power {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let scale = |suffix: &str| match suffix {
            "mW" => Some(1),
            "" | "W" | "w" => Some(1_000),
            "kW" | "kw" => Some(1_000_000),
            _ => None,
        };
        parse(text, scale, "25W or 12.5").map(Self)
    }
}

impl FromStr for Micros {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let scale = |suffix: &str| match suffix.to_lowercase().as_str() {
            "ns" | "us" | "µs" | "μs" => Some(1),
            "ms" => Some(1_000),
            "s" | "sec" => Some(1_000_000),
            "m" | "min" => Some(60_000_000),
            "h" => Some(3_600_000_000),
            "" if text.trim() == "0" => Some(1),
            _ => None,
        };
        let per_micro = if text.trim_end().to_lowercase().ends_with("ns") { 1_000 } else { 1 };
        parse(text, scale, "500ms, 30s or 5min").map(|count| Self(count.div_ceil(per_micro)))
    }
}

impl FromStr for Ratio {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let scale = |suffix: &str| match suffix {
            "" => Some(Self::ONE.0),
            "%" => Some(Self::ONE.0 / 100),
            _ => None,
        };
        parse(text, scale, "0.8 or 80%").map(Self)
    }
}

/// Splits a number from its suffix and scales it in integers, so that 0.1 + 0.2 is exactly 0.3.
fn parse(text: &str, scale: impl Fn(&str) -> Option<u64>, example: &'static str) -> Result<u64, UnitError> {
    let fail = |cause| UnitError { text: text.chars().take(60).collect(), cause, example };
    let trimmed = text.trim();
    if trimmed.starts_with('-') {
        return Err(fail("is negative"));
    }
    let (whole, rest) = split_digits(trimmed.strip_prefix('+').unwrap_or(trimmed));
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
    if whole.is_empty() && fraction.is_empty() {
        return Err(fail("is not a number"));
    }
    let (exponent, suffix) = split_exponent(rest);
    let suffix = suffix.trim();
    let scale = scale(suffix).ok_or_else(|| match suffix {
        "" => fail("has no unit"),
        _ if suffix.ends_with("B/s") || suffix.ends_with("Bps") => {
            fail("has an unknown unit, which may be bytes or bits")
        }
        _ => fail("has an unknown unit"),
    })?;

    // Nineteen digits times a 64-bit scale fit in 128 bits; later digits only shift the point.
    let (mut mantissa, mut exponent) = (0u128, exponent - fraction.len() as i64);
    for digit in whole.bytes().chain(fraction.bytes()) {
        if mantissa < 10u128.pow(18) {
            mantissa = mantissa * 10 + u128::from(digit - b'0');
        } else {
            exponent += 1;
        }
    }
    let scaled = mantissa * u128::from(scale);
    let shift = u32::try_from(exponent.abs()).ok().and_then(|e| 10u128.checked_pow(e));
    let value = match shift {
        _ if scaled == 0 => Some(0),
        _ if exponent >= 0 => shift.and_then(|shift| scaled.checked_mul(shift)),
        Some(shift) => Some((scaled + shift / 2) / shift),
        None => Some(0),
    };
    value.and_then(|value| value.try_into().ok()).ok_or_else(|| fail("is too large"))
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

fn split_exponent(text: &str) -> (i64, &str) {
    let Some(signed) = text.strip_prefix(['e', 'E']) else { return (0, text) };
    let (digits, rest) = split_digits(signed.strip_prefix(['+', '-']).unwrap_or(signed));
    if digits.is_empty() {
        return (0, text);
    }
    let size = i64::from(digits.parse().unwrap_or(u32::MAX));
    (if signed.starts_with('-') { -size } else { size }, rest)
}

/// Powers of ten with their suffixes, smallest first.
type Units = &'static [(u64, &'static str)];

const RATE_UNITS: Units =
    &[(1, ""), (1_000, "k"), (1_000_000, "M"), (1_000_000_000, "G"), (1_000_000_000_000, "T")];

fn pick(value: u64, units: Units) -> (u64, &'static str) {
    *units.iter().rfind(|(scale, _)| *scale <= value).unwrap_or(&units[0])
}

fn write_exact(f: &mut fmt::Formatter<'_>, value: u64, units: Units) -> fmt::Result {
    let (scale, suffix) = pick(value, units);
    let decimals = format!("{}.{:0width$}", value / scale, value % scale, width = scale.ilog10() as usize);
    f.pad(&format!("{}{suffix}", decimals.trim_end_matches('0').trim_end_matches('.')))
}

/// Gives a unit an exact text form, and reads it in files from that or from a bare number.
macro_rules! written_in {
    ($unit:ty, $units:expr) => {
        impl fmt::Display for $unit {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write_exact(f, self.0, $units)
            }
        }

        impl Serialize for $unit {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $unit {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(AsText)?.parse().map_err(de::Error::custom)
            }
        }
    };
}

written_in!(Rate, RATE_UNITS);
written_in!(Power, &[(1_000, "W")]);
written_in!(Micros, &[(1, "us"), (1_000, "ms"), (1_000_000, "s")]);
written_in!(Ratio, &[(1_000_000, "")]);

struct AsText;

impl de::Visitor<'_> for AsText {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, or text with a unit")
    }
    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }
    fn visit_u64<E>(self, number: u64) -> Result<String, E> {
        Ok(number.to_string())
    }
    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }
    fn visit_f64<E>(self, number: f64) -> Result<String, E> {
        Ok(number.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn rates_are_read_as_people_write_them() {
        for text in ["2.5G", "2.5 Gbit/s", " 2.5 Gbps ", "2.5e+09", "2500M", "2.5GE", "2.5gb/s", "25E8"] {
            assert_eq!(text.parse(), Ok(Rate(2_500_000_000)), "{text}");
        }
        assert_eq!(Rate::parse_in("0.1", Rate(1_000_000)), Ok(Rate(100_000)));
    }

    #[test]
    fn what_is_not_a_rate_says_why() {
        let cases = [
            ("-1", "negative"),
            ("NaN", "not a number"),
            ("", "not a number"),
            ("1e99", "too large"),
            ("4 GB/s", "unknown unit"),
            ("1,5G", "unknown unit"),
            ("1e", "unknown unit"),
        ];
        for (text, cause) in cases {
            assert!(text.parse::<Rate>().unwrap_err().to_string().contains(cause), "{text}");
        }
    }

    #[test]
    fn a_time_needs_a_unit() {
        assert_eq!("1.5min".parse(), Ok(Micros::from_secs(90)));
        assert!("30".parse::<Micros>().unwrap_err().to_string().contains("no unit"));
    }

    proptest! {
        #[test]
        fn every_value_survives_its_text_form(value in prop_oneof![0..2_000u64, 0..4_000_000_000_000_000_000u64]) {
            prop_assert_eq!(Rate(value).to_string().parse(), Ok(Rate(value)));
            prop_assert_eq!(Power(value).to_string().parse(), Ok(Power(value)));
            prop_assert_eq!(Micros(value).to_string().parse(), Ok(Micros(value)));
            prop_assert_eq!(Ratio(value).to_string().parse(), Ok(Ratio(value)));
        }
    }
}
