//! Nested values that remember their place in the file: the common form of TOML, JSON and GML.

pub(super) mod gml;
pub(super) mod json;
pub(super) mod toml;

use super::error::Fault;
use super::scalar::Scalar;
use super::text::Spot;
use crate::model::{Id, Invalid};

/// No format that we read needs a quarter of this, and parsers recurse once a level.
pub(super) const DEEPEST: usize = 64;

#[derive(Clone)]
pub(super) struct Value {
    pub spot: Spot,
    pub kind: Kind,
}

#[derive(Clone)]
pub(super) enum Kind {
    /// A string, a number or a truth value. The reader of each key knows which it wants.
    Text(String),
    List(Vec<Value>),
    /// In GML a key may repeat.
    Table(Vec<(String, Value)>),
}

pub(super) fn too_deep() -> String {
    format!("the file is nested deeper than the limit of {DEEPEST} levels")
}

impl Value {
    pub fn text(&self) -> Option<&str> {
        if let Kind::Text(text) = &self.kind { Some(text) } else { None }
    }

    /// Empty unless this is a table.
    pub fn entries(&self) -> &[(String, Value)] {
        if let Kind::Table(entries) = &self.kind { entries } else { &[] }
    }

    /// The values under a key, in any letter case.
    pub fn all(&self, key: &str) -> impl Iterator<Item = &Value> {
        self.entries().iter().filter(move |(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        self.all(key).next()
    }

    /// `what` names the value in an error.
    pub fn read<T: Scalar>(&self, what: &str) -> Result<T, Fault> {
        let text =
            self.text().ok_or_else(|| self.spot.fault(format_args!("{what} must be a single value")))?;
        self.spot.read(what, text)
    }

    pub fn optional<T: Scalar>(&self, key: &str) -> Result<Option<T>, Fault> {
        self.get(key).map(|value| value.read(key)).transpose()
    }

    pub fn required<T: Scalar>(&self, key: &str) -> Result<T, Fault> {
        self.optional(key)?.ok_or_else(|| self.spot.fault(format_args!("`{key}` is missing here; add it")))
    }

    /// The list under a key; empty if the key is absent.
    pub fn items(&self, key: &str) -> Result<&[Value], Fault> {
        match self.get(key) {
            None => Ok(&[]),
            Some(Value { kind: Kind::List(items), .. }) => Ok(items),
            Some(other) => Err(other.spot.fault(format_args!("{key} must be a list, in [ ]"))),
        }
    }

    /// The list of names under a key.
    pub fn names(&self, key: &str) -> Result<Vec<Id>, Fault> {
        self.items(key)?.iter().map(|name| name.read(key)).collect()
    }

    /// Requires a table whose keys are all among `known`, each once.
    pub fn only(&self, what: &str, known: &[&str]) -> Result<(), Fault> {
        let Kind::Table(entries) = &self.kind else {
            return Err(self.spot.fault(format_args!("{what} must be a table, in {{ }}")));
        };
        for (n, (key, value)) in entries.iter().enumerate() {
            if !known.contains(&key.as_str()) {
                let ids: Vec<Id> = known.iter().map(|&key| key.into()).collect();
                let (unknown, known) = (Invalid::unknown("key", key, &ids), known.join(", "));
                return Err(value.spot.fault(format_args!("{unknown} ({what} takes {known})")));
            }
            if entries[..n].iter().any(|(earlier, _)| earlier == key) {
                return Err(value.spot.fault(format_args!("`{key}` is given twice; keep one")));
            }
        }
        Ok(())
    }
}
