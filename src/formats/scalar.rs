//! Single values as files spell them.

use unicode_normalization::UnicodeNormalization;

use super::error::Fault;
use super::text::Spot;
use crate::model::{
    Backup, Id, MeasurementPolicy, Micros, MovePolicy, Power, Protection, Rate, Ratio, limits,
};

/// A value that one word or cell can hold.
pub(super) trait Scalar: Sized {
    /// The error quotes the text and says how to write it.
    fn from_text(text: &str) -> Result<Self, String>;
}

/// One of a few values that go by name.
pub(super) trait Named: Copy + PartialEq + 'static {
    /// The first name of each value is the one written.
    const NAMES: &[(&str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }
}

impl Spot {
    /// Reads the text found here. `what` names it in an error.
    pub(super) fn read<T: Scalar>(self, what: &str, text: &str) -> Result<T, Fault> {
        T::from_text(text).map_err(|cause| self.fault(format_args!("{what} {cause}")))
    }

    /// Reads a rate, of which a bare number is in `unit`.
    pub(super) fn rate(self, what: &str, text: &str, unit: Rate) -> Result<Rate, Fault> {
        Rate::parse_in(text, unit).map_err(|error| self.fault(format_args!("{what} {error}")))
    }
}

impl Scalar for Id {
    fn from_text(text: &str) -> Result<Self, String> {
        if text.is_empty() { Err("is empty".to_owned()) } else { Ok(normalized(text).into()) }
    }
}

impl Scalar for f64 {
    fn from_text(text: &str) -> Result<Self, String> {
        let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| format!("`{text}` is not a number; write it like 8.54"))
    }
}

impl Scalar for u32 {
    fn from_text(text: &str) -> Result<Self, String> {
        // Spreadsheets and data frames write 4 as 4.0.
        let whole = f64::from_text(text).ok().filter(|&number| f64::from(number as u32) == number);
        whole.map(|number| number as u32).ok_or_else(|| format!("`{text}` is not a count; write it like 4"))
    }
}

/// An IGP metric.
pub(super) struct Metric(pub u32);

impl Scalar for Metric {
    fn from_text(text: &str) -> Result<Self, String> {
        // A metric has no decimals, so in any country a mark before three digits parts thousands.
        let groups = Vec::from_iter(text.trim().split([',', '.', ' ', '\'', '’']));
        let is_grouped = groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
        let plain =
            if is_grouped && !text.starts_with('0') { groups.concat() } else { text.replace(',', ".") };
        let metric = u32::from_text(&plain).ok().filter(|metric| (1..=limits::METRIC).contains(metric));
        metric.map(Self).ok_or_else(|| {
            format!("`{text}` is not an IGP metric; write a whole number from 1 to {}", limits::METRIC)
        })
    }
}

macro_rules! quantities {
    ($($unit:ty),*) => {$(
        impl Scalar for $unit {
            fn from_text(text: &str) -> Result<Self, String> {
                text.parse::<Self>().map_err(|error| error.to_string())
            }
        }
    )*};
}

quantities!(Rate, Power, Micros, Ratio);

impl<T: Named> Scalar for T {
    fn from_text(text: &str) -> Result<Self, String> {
        let found = T::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<_> = T::NAMES.iter().map(|(name, _)| *name).collect();
            format!("`{text}` is not one of {}", names.join(", "))
        })
    }
}

impl Named for bool {
    const NAMES: &[(&str, Self)] =
        &[("true", true), ("false", false), ("yes", true), ("no", false), ("1", true), ("0", false)];
}

impl Named for Protection {
    const NAMES: &[(&str, Self)] = &[
        ("none", Self::None),
        ("link", Self::Link),
        ("node", Self::Node),
        ("srlg", Self::Srlg),
        ("node-srlg", Self::NodeSrlg),
    ];
}

impl Named for Backup {
    const NAMES: &[(&str, Self)] = &[("dedicated", Self::Dedicated), ("shared", Self::Shared)];
}

impl Named for MovePolicy {
    const NAMES: &[(&str, Self)] = &[("all", Self::All), ("repairs", Self::Repairs)];
}

impl Named for MeasurementPolicy {
    const NAMES: &[(&str, Self)] =
        &[("optional", Self::Optional), ("required", Self::Required), ("ignored", Self::Ignored)];
}

/// A priority too high for the model stays too high, for the model's check to report.
pub(super) fn priority(number: Option<u32>) -> u8 {
    number.unwrap_or(0).try_into().unwrap_or(u8::MAX)
}

/// A number of cables, checked before any is made.
pub(super) fn cable_count(spot: Spot, count: u32) -> Result<usize, Fault> {
    let most = limits::CABLES_PER_LINK;
    if count as usize > most {
        return Err(spot.fault(format_args!("{count} cables are too many for one link; the limit is {most}")));
    }
    Ok(count as usize)
}

/// A name that a file spells with escapes may have its accents apart from their letters.
pub(super) fn normalized(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { text.nfc().collect() }
}

/// Whether this is what an export, or a data frame, writes where it has no value.
pub(super) fn is_blank(text: &str) -> bool {
    const BLANKS: [&str; 12] = ["", "-", "–", "—", "n/a", "#n/a", "na", "null", "\\n", "nan", "<na>", "none"];
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(text))
}

/// A heading or a title without its case, spaces and punctuation.
pub(super) fn fold(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
