//! Text as rows of cells.

use std::ops::Range;

use super::Row;
use crate::formats::text::Spot;

/// What parts the cells of a row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// One such character, as in CSV.
    Delimited(u8),
    /// A tab, or two spaces or more, as in a table that is aligned for the eye.
    Aligned,
    /// Any white space.
    Words,
}

impl Layout {
    /// In the order in which they are tried.
    pub const ALL: [Self; 7] = [
        Self::Delimited(b','),
        Self::Delimited(b';'),
        Self::Delimited(b'|'),
        Self::Delimited(b'\t'),
        Self::Aligned,
        Self::Words,
        Self::Delimited(b' '),
    ];

    pub fn is_white_space(self) -> bool {
        !matches!(self, Self::Delimited(b',' | b';' | b'|'))
    }

    /// The rows in a span of the text that are not empty, comments or rules.
    pub fn rows(self, text: &str, span: Range<usize>) -> Vec<Row> {
        let (part, mut rows, mut follows_gap) = (&text[span.clone()], Vec::new(), false);
        let mut add = |start: usize, cells: Vec<String>| {
            let line = part.get(start..).unwrap_or_default();
            let blank_lines = line.bytes().take_while(|&byte| byte == b'\n').count();
            follows_gap |= blank_lines > 0;
            let row = Row { spot: Spot::at(span.start + start + blank_lines), cells, follows_gap };
            let is_marked = row.cells.first().is_some_and(|cell| cell.starts_with('#'));
            // In a sentence every word is a cell, so there a `#` that stands alone begins a comment.
            let is_prose = !matches!(self, Self::Delimited(b',' | b';' | b'|' | b'\t'))
                && is_marked
                && row.cells[0] == "#";
            let filled = row.filled().count();
            let is_rule =
                row.filled().all(|cell| cell.len() > 1 && cell.chars().all(|c| "-=+|: ".contains(c)));
            if filled == 0 {
                follows_gap = true;
            } else if filled > usize::from(is_marked) && !is_prose && !is_rule {
                rows.push(row);
                follows_gap = false;
            }
        };
        if let Self::Delimited(delimiter) = self {
            let mut reader = csv::ReaderBuilder::new();
            reader.delimiter(delimiter).has_headers(false).flexible(true);
            // Text in memory, split at ASCII bytes into rows of any width, leaves the reader no way to fail.
            for record in reader.from_reader(part.as_bytes()).into_records().map_while(Result::ok) {
                add(record.position().map_or(0, |at| at.byte() as usize), record.iter().map(clean).collect());
            }
        } else {
            let mut start = 0;
            for line in part.split('\n') {
                add(start, self.words(line));
                start += line.len() + 1;
            }
        }
        rows
    }

    /// What is in quotes stays together, and a unit in brackets stays with its heading.
    fn words(self, line: &str) -> Vec<String> {
        let (mut cells, mut rest) = (Vec::<String>::new(), line.trim());
        while !rest.is_empty() {
            let quoted = rest.strip_prefix('"').and_then(|inner| inner.find('"')).map(|end| end + 2);
            let is_gap = |&(at, c): &(usize, char)| {
                c == '\t' || (c == ' ' && (self == Self::Words || rest[at + 1..].starts_with([' ', '\t'])))
            };
            let length = quoted.or_else(|| Some(rest.char_indices().find(is_gap)?.0)).unwrap_or(rest.len());
            let (word, after) = rest.split_at(length);
            match cells.last_mut().filter(|_| self == Self::Words && word.starts_with(['(', '['])) {
                Some(last) => last.extend([" ", word]),
                None => cells.push(clean(word)),
            }
            rest = after.trim_start();
        }
        cells
    }

    /// A quoted cell that runs to the end of the text, which the `csv` crate accepts.
    pub fn open_quote(self, text: &str) -> Option<Spot> {
        let Self::Delimited(delimiter) = self else { return None };
        let (mut open, mut previous, mut just_closed) = (None, b'\n', None);
        for (at, byte) in text.bytes().enumerate() {
            (open, just_closed) = match (byte, open) {
                (b'"', Some(_)) => (None, open),
                (b'"', None) if previous == b'\n' || previous == delimiter => (Some(at), None),
                // Two quotes in a row stand for one, and the cell goes on.
                (b'"', None) => (just_closed, None),
                _ => (open, None),
            };
            previous = byte;
        }
        open.map(Spot::at)
    }
}

/// Drops what the eye cannot see, and the quotes that a space after the delimiter hid.
fn clean(cell: &str) -> String {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || ['\u{200b}', '\u{feff}'].contains(&c));
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.unwrap_or(trimmed).replace(['\u{a0}', '\u{202f}'], " ")
}
