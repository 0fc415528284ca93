//! Units as headings, titles and columns of units spell them.

use crate::formats::scalar::fold;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    Rate,
    Time,
    Power,
}

/// A suffix that the model reads after a number, or why the unit cannot be taken.
pub(super) type Unit = Result<String, &'static str>;

const BYTES_OR_BITS: &str = "could be in bytes or in bits; write the unit out, like Gbyte/s or Gbit/s";
const COUNTER: &str = "counts bytes and is no rate; if it is bytes a second, write byte/s";
const BINARY: &str = "is in a binary unit; convert it to one like Gbit/s or Gbyte/s";
const SEVERAL: &str = "names more than one unit; put the right one in the heading";
const FOREIGN: &str = "is in a unit that does not measure this; convert it";

/// Units of other things, which a column that is taken by mistake may have.
const FOREIGN_UNITS: [&str; 12] =
    ["pps", "kpps", "mpps", "packets", "pkts", "percent", "pct", "km", "miles", "dbm", "erlang", "kwh"];

impl Quantity {
    /// Reads a folded word as a unit. `text` is where it came from, and still has its case and slashes.
    pub fn unit(self, word: &str, text: &str) -> Option<Unit> {
        let known: &[(&str, &str)] = match self {
            Self::Rate => return rate(word, text),
            Self::Time => &[
                ("ns", "ns nsec nano nanosec nanosecond"),
                ("us", "us µs μs usec µsec μsec micro microsec microsecond"),
                ("ms", "ms msec milli millisec millisecond"),
                ("s", "s sec second"),
                ("min", "min minute"),
            ],
            Self::Power => &[("mW", "mw milliwatt"), ("W", "w watt"), ("kW", "kw kilowatt")],
        };
        let singular = word.strip_suffix('s').filter(|singular| singular.len() > 2);
        let found = known
            .iter()
            .find(|(_, names)| names.split(' ').any(|name| name == word || Some(name) == singular));
        found.map(|(unit, _)| Ok((*unit).to_owned()))
    }

    /// The unit anywhere in a heading that the user has mapped, or in a cell of a column of units.
    pub fn unit_in_heading(self, text: &str) -> Option<Unit> {
        let words = words(text);
        let found = runs(&words)
            .find_map(|(_, run, is_last)| self.unit(&run, text).filter(|_| is_last || is_spelt_out(&run)));
        let is_foreign =
            text.contains('%') || words.iter().any(|word| FOREIGN_UNITS.contains(&word.as_str()));
        let is_per_time = ["/s", "/h", "/min", "/d"]
            .iter()
            .any(|per| text.split(per).skip(1).any(|rest| !rest.starts_with(char::is_alphabetic)));
        found.or((is_foreign || is_per_time).then_some(Err(FOREIGN)))
    }

    /// The unit that a title names. One after a number, as in `10 Gbps links`, is part of a rate.
    pub fn unit_in_title(self, text: &str) -> Option<Unit> {
        let words = words(text);
        let follows_number =
            |at: usize| at > 0 && words[at - 1].parse::<u32>().is_ok() && words[at - 1].len() < 4;
        let is_per_second = |run: &str| {
            run.ends_with("bps") || run.contains("sec") || (run.ends_with('s') && text.contains("/s"))
        };
        let (mut units, mut next) = (Vec::new(), 0);
        for (at, run, _) in runs(&words).filter(|(_, run, _)| is_spelt_out(run) && is_per_second(run)) {
            if let Some(unit) = self.unit(&run, text).filter(|_| at >= next) {
                // The words that spell this unit spell no other.
                next = (at + 1..=words.len()).find(|&end| words[at..end].concat() == run).unwrap_or(at);
                units.extend((!follows_number(at)).then_some(unit));
            }
        }
        units.dedup();
        if units.len() > 1 { Some(Err(SEVERAL)) } else { units.pop() }
    }
}

fn rate(word: &str, text: &str) -> Option<Unit> {
    let prefixes = ["kilo", "mega", "giga", "tera", "ki", "mi", "gi", "ti", "k", "m", "g", "t", ""];
    prefixes.into_iter().find_map(|prefix| {
        let rest = word.strip_prefix(prefix)?;
        let (noun, per) = ["bit", "byte", "octet", "b", ""]
            .iter()
            .find_map(|noun| Some((*noun, rest.strip_prefix(noun)?)))?;
        let per_second = ["ps", "ss", "sec", "ssec", "persec", "spersec", "persecond", "spersecond", "pers"]
            .contains(&per)
            || (per == "s" && (noun == "b" || text.to_lowercase().contains("/s")));
        let is_unit = match noun {
            "" => prefix.len() == 1 && per.is_empty(),
            "b" => per_second || (!prefix.is_empty() && ["", "e"].contains(&per)),
            _ => per_second || ["", "s"].contains(&per),
        };
        let prefix_letter = prefix.get(..1).unwrap_or_default();
        is_unit.then(|| match noun {
            _ if prefix.len() == 2 => Err(BINARY),
            "byte" | "octet" if per_second => Ok(format!("{prefix_letter}byte/s")),
            "byte" | "octet" => Err(COUNTER),
            "b" if per != "e" && has_capital_b(text) => Err(BYTES_OR_BITS),
            _ => Ok(format!("{prefix_letter}bit/s")),
        })
    })
}

/// `GB/s` is bytes by the standard, and often bits in practice: a factor of eight that must not be guessed.
fn has_capital_b(text: &str) -> bool {
    let ends_word = |unit| text.split(unit).skip(1).any(|rest| !rest.starts_with(char::is_alphabetic));
    ["B/s", "B/S", "Bps"].iter().any(|unit| text.contains(unit))
        || (text.contains(char::is_lowercase) && ["kB", "KB", "MB", "GB", "TB"].into_iter().any(ends_word))
}

/// Whether a word that reads as a unit could be nothing else, unlike `min` or `G`.
fn is_spelt_out(word: &str) -> bool {
    ["bit", "byte", "octet", "bps", "sec", "watt"].iter().any(|part| word.contains(part))
        || ["ms", "ns", "µs", "μs", "kbs", "mbs", "gbs", "tbs"].contains(&word)
}

/// Folded, and parted at punctuation and where a capital follows a small letter.
pub(super) fn words(text: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for c in text.chars().take(1_000) {
        spaced.extend((previous.is_lowercase() && c.is_uppercase()).then_some(' '));
        spaced.push(c);
        previous = c;
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(fold).collect()
}

/// Each run of a few words, the leftmost and longest first: where it starts, its letters, and whether it
/// ends the text.
fn runs(words: &[String]) -> impl Iterator<Item = (usize, String, bool)> {
    let spans = (0..words.len())
        .flat_map(|start| (start + 1..=words.len().min(start + 4)).rev().map(move |end| (start, end)));
    spans.map(|(start, end)| (start, words[start..end].concat(), end == words.len()))
}
