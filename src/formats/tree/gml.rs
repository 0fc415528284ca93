//! GML as a tree: keys, each followed by a number, a quoted string or a bracketed list of more.

use super::{DEEPEST, Kind, Value, too_deep};
use crate::formats::error::Fault;
use crate::formats::text::{Source, Spot};

pub(in crate::formats) fn parse(source: &Source) -> Result<Value, Fault> {
    Parser { source, rest: &source.text }.table(Spot::NOWHERE, 0)
}

struct Parser<'a> {
    source: &'a Source,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn table(&mut self, spot: Spot, depth: usize) -> Result<Value, Fault> {
        if depth > DEEPEST {
            return Err(spot.fault(too_deep()));
        }
        let mut entries = Vec::new();
        loop {
            let key = match (self.token()?, depth) {
                (None, 0) | (Some("]"), 1..) => return Ok(Value { spot, kind: Kind::Table(entries) }),
                (None, _) => return Err(self.cut_off("a `[` has no `]`")),
                (Some(key), _) => key,
            };
            let here = self.source.spot(key);
            if !key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
                return Err(here.fault(format_args!("expected a key, like `node` or `id`, not `{key}`")));
            }
            let value = match self.token()?.ok_or_else(|| self.cut_off("the last key has no value"))? {
                "[" => self.table(here, depth + 1)?,
                "]" => return Err(here.fault(format_args!("`{key}` has no value"))),
                text => Value { spot: here, kind: Kind::Text(unescape(text.trim_matches('"'))) },
            };
            entries.push((key.to_owned(), value));
        }
    }

    fn token(&mut self) -> Result<Option<&'a str>, Fault> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.trim_start_matches(|c| c != '\n').trim_start();
        }
        let length = match self.rest.chars().next() {
            None => return Ok(None),
            Some('[' | ']') => 1,
            Some('"') => 2 + self.rest[1..].find('"').ok_or_else(|| self.cut_off("a quote is not closed"))?,
            _ => self.rest.find(|c: char| c.is_whitespace() || "[]".contains(c)).unwrap_or(self.rest.len()),
        };
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest;
        Ok(Some(token))
    }

    fn cut_off(&self, sign: &str) -> Fault {
        self.source.end().fault(format_args!("the file is cut off: {sign}"))
    }
}

/// The names of the characters from U+00C0 on.
const LATIN_1: &str = "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave \
    Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute \
    THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute \
    icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml";

/// GML is ASCII, and spells other characters as `&#252;` or `&uuml;`. An unknown entity stays as it is.
fn unescape(text: &str) -> String {
    let character = |entity: &str| match entity {
        "amp" => Some('&'),
        "quot" => Some('"'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "apos" => Some('\''),
        "nbsp" => Some(' '),
        _ if !entity.starts_with('#') => {
            char::from_u32(0xC0 + LATIN_1.split(' ').position(|name| name == entity)? as u32)
        }
        _ => char::from_u32(match entity.strip_prefix("#x") {
            Some(hex) => u32::from_str_radix(hex, 16).ok()?,
            None => entity.strip_prefix('#')?.parse().ok()?,
        }),
    };
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known = piece.split_once(';').and_then(|(entity, rest)| Some((character(entity)?, rest)));
        let (first, rest) = known.unwrap_or(('&', piece));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}
