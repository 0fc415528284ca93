//! JSON as a tree. `serde_json` gives no positions, so it is fed through a reader that counts.

use std::borrow::Cow;
use std::cell::Cell;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::{DEEPEST, Kind, Value, too_deep};
use crate::formats::error::Fault;
use crate::formats::text::{Source, Spot};

/// A key whose value is `null` is taken as absent.
pub(in crate::formats) fn parse(source: &Source) -> Result<Value, Fault> {
    let (taken, text) = (Cell::new(0), standard(&source.text));
    let mut parser = serde_json::Deserializer::from_reader(Counting(&text, &taken));
    let root = Seed { taken: &taken, depth: 0 }.deserialize(&mut parser);
    let root = root.and_then(|root| parser.end().map(|()| root)).map_err(|error| {
        let spot = source.line(error.line());
        match error.classify() {
            serde_json::error::Category::Eof => spot.fault("the file is cut off: the JSON does not end"),
            serde_json::error::Category::Data => spot.fault(error),
            _ => spot.fault(format_args!("this is not valid JSON: {error}")),
        }
    })?;
    root.ok_or_else(|| Spot::NOWHERE.fault("the file holds only `null`"))
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. They become strings, and every byte keeps its place.
fn standard(text: &str) -> Cow<'_, [u8]> {
    let (mut bytes, mut is_in_string, mut at) = (Cow::Borrowed(text.as_bytes()), false, 0);
    while let Some(&byte) = bytes.get(at) {
        let words: [(&[u8], &[u8]); 3] =
            [(b"NaN", b"\"\" "), (b"Infinity", b"\"inf\"   "), (b"-Infinity", b"\"-inf\"   ")];
        match byte {
            b'\\' => at += 1,
            b'"' => is_in_string = !is_in_string,
            b'N' | b'I' | b'-' if !is_in_string => {
                if let Some((word, string)) = words.iter().find(|(word, _)| bytes[at..].starts_with(word)) {
                    bytes.to_mut()[at..at + word.len()].copy_from_slice(string);
                    at += word.len() - 1;
                }
            }
            _ => {}
        }
        at += 1;
    }
    bytes
}

struct Counting<'a>(&'a [u8], &'a Cell<usize>);

impl io::Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1.set(self.1.get() + count))
    }
}

#[derive(Clone, Copy)]
struct Seed<'a> {
    taken: &'a Cell<usize>,
    depth: usize,
}

impl Seed<'_> {
    fn spot(self) -> Spot {
        Spot::at(self.taken.get().saturating_sub(1))
    }

    fn text<E>(self, text: impl ToString) -> Result<Option<Value>, E> {
        Ok(Some(Value { spot: self.spot(), kind: Kind::Text(text.to_string()) }))
    }

    fn deeper(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for Seed<'_> {
    type Value = Option<Value>;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        if self.depth > DEEPEST { Err(de::Error::custom(too_deep())) } else { parser.deserialize_any(self) }
    }
}

impl<'de> Visitor<'de> for Seed<'_> {
    type Value = Option<Value>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }
    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }
    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        self.text(truth)
    }
    fn visit_i64<E>(self, number: i64) -> Result<Self::Value, E> {
        self.text(number)
    }
    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        self.text(number)
    }
    fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
        self.text(number)
    }
    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        self.text(text)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let (spot, mut items) = (self.spot(), Vec::new());
        while let Some(item) = list.next_element_seed(self.deeper())? {
            items.push(item.unwrap_or(Value { spot: self.spot(), kind: Kind::Text(String::new()) }));
        }
        Ok(Some(Value { spot, kind: Kind::List(items) }))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Self::Value, A::Error> {
        let (spot, mut entries) = (self.spot(), Vec::new());
        while let Some(key) = table.next_key()? {
            entries.extend(table.next_value_seed(self.deeper())?.map(|value| (key, value)));
        }
        Ok(Some(Value { spot, kind: Kind::Table(entries) }))
    }
}
