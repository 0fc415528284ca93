//! Why a file could not be read: each fault with its file and line.

use std::fmt;

use super::text::{Source, Spot};

/// The faults found in a file, up to a screenful. It displays as one `file:line: cause` each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError(Vec<String>);

/// One fault in the text being read.
#[derive(Debug)]
pub(super) struct Fault {
    spot: Spot,
    message: String,
}

/// Gathers faults so that one run reports several.
#[derive(Default)]
pub(super) struct Faults(Vec<Fault>);

/// More than this would bury the first.
const MOST_REPORTED: usize = 20;
/// A message quotes the file, whose lines may be of any length.
const LONGEST_MESSAGE: usize = 600;

impl ReadError {
    /// A fault of a file or folder as a whole.
    pub(super) fn of(name: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self(vec![printable(&format!("{name}: {message}"))])
    }

    /// Joins errors, of which there must be at least one.
    pub(super) fn all(errors: impl IntoIterator<Item = Self>) -> Self {
        Self(errors.into_iter().flat_map(|error| error.0).collect())
    }
}

impl Spot {
    pub(super) fn fault(self, message: impl fmt::Display) -> Fault {
        Fault { spot: self, message: message.to_string() }
    }
}

impl Fault {
    pub fn within(self, source: &Source) -> ReadError {
        let name = match source.line_of(self.spot) {
            Some((Some(sheet), row)) => format!("{}[{sheet}]:{row}", source.name),
            Some((None, line)) => format!("{}:{line}", source.name),
            None => source.name.clone(),
        };
        ReadError::of(name, self.message)
    }
}

impl Faults {
    pub fn push(&mut self, fault: Fault) {
        if !self.is_full() {
            self.0.push(fault);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether further faults would go unreported.
    pub fn is_full(&self) -> bool {
        self.0.len() >= MOST_REPORTED
    }

    /// The value, or nothing once its fault is recorded.
    pub fn keep<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.push(fault)).ok()
    }

    /// The values that are sound. It stops reading once further faults would go unreported.
    pub fn gather<T>(&mut self, results: impl Iterator<Item = Result<T, Fault>>) -> Vec<T> {
        results.map_while(|result| (!self.is_full()).then(|| self.keep(result))).flatten().collect()
    }

    /// `value` if nothing was at fault.
    pub fn or<T>(self, value: T, source: &Source) -> Result<T, ReadError> {
        if self.is_empty() {
            return Ok(value);
        }
        let more = self.is_full().then(|| ReadError::of(&source.name, "there may be more faults"));
        Err(ReadError::all(self.0.into_iter().map(|fault| fault.within(source)).chain(more)))
    }
}

/// Keeps a file's own bytes from flooding or steering the terminal.
fn printable(message: &str) -> String {
    let mut shown = String::new();
    for (n, c) in message.chars().enumerate() {
        match c {
            _ if n == LONGEST_MESSAGE => return shown + "…",
            _ if c.is_control() => shown.extend(c.escape_default()),
            _ => shown.push(c),
        }
    }
    shown
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("\n"))
    }
}

impl std::error::Error for ReadError {}
