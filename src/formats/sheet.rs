//! CSV as spreadsheets export it: finds the delimiter and the header, and splits the rows.

mod cells;
mod columns;
pub(super) mod demands;
pub(super) mod links;
pub(super) mod loads;
mod matrix;
mod numbers;

pub(super) use columns::check_mapping;

use super::ReadError;
use super::draft::counted;
use super::error::{Fault, Faults};
use super::text::{Source, Spot};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header is looked for, in rows that are not empty.
const MOST_TITLE_ROWS: usize = 20;
/// More ignored columns than this would not fit in a note.
const MOST_LISTED: usize = 20;

/// A header, and rows that are exactly as wide.
pub(super) struct Sheet {
    pub header: Row,
    pub rows: Vec<Row>,
    /// None if the rows are not from a CSV file, and so their numbers have no local spelling.
    pub delimiter: Option<u8>,
}

pub(super) struct Row {
    pub spot: Spot,
    pub cells: Vec<String>,
}

impl Sheet {
    /// `expected` says what a header looks like, for when no row passes `is_header`.
    fn split(
        source: &Source,
        is_header: impl Fn(&[String]) -> bool,
        expected: &str,
    ) -> Result<Self, ReadError> {
        let found = DELIMITERS.into_iter().find_map(|delimiter| {
            let mut rows = rows(&source.text, delimiter);
            let header = rows.by_ref().take(MOST_TITLE_ROWS).find(|row| is_header(&row.cells))?;
            Some((delimiter, header, rows))
        });
        let Some((delimiter, mut header, rows)) = found else {
            let first = source.text.trim_start().lines().next().unwrap_or_default();
            let shown: String = first.chars().take(80).collect();
            return Err(source
                .spot(first)
                .fault(format_args!("found `{shown}`, but {expected}"))
                .within(source));
        };
        let (mut faults, headed, width) = (Faults::default(), header.filled(), header.cells.len());
        // Exports that were joined end to end repeat their header.
        let rows = rows.filter(|row| row.cells != header.cells);
        let rows = faults.gather(rows.map(|row| row.fitted(headed, width)));
        header.cells.truncate(headed);
        if let Some(quote) = open_quote(&source.text, delimiter) {
            faults.push(quote.fault("this quote is never closed; the file may be cut off"));
        }
        faults.or(Self { header, rows, delimiter: Some(delimiter) }, source)
    }
}

impl Row {
    /// A note that lists the headings at these positions, if there are any.
    fn ignored(&self, indices: impl Iterator<Item = usize>) -> Option<String> {
        let headings = indices.map(|index| &self.cells[index]).filter(|heading| !heading.is_empty());
        let quoted: Vec<_> = headings.map(|heading| format!("{heading:?}")).take(MOST_LISTED).collect();
        (!quoted.is_empty()).then(|| format!("ignored columns: {}", quoted.join(", ")))
    }

    /// Cuts the row to the `headed` cells. Unheaded ones may follow, up to the header's full `width`.
    fn fitted(mut self, headed: usize, width: usize) -> Result<Self, Fault> {
        let found = self.cells.len();
        let advice = if found < headed {
            "it is cut off, or lacks a cell"
        } else if self.filled() > width {
            "put quotes round a cell that holds the delimiter"
        } else {
            self.cells.truncate(headed);
            return Ok(self);
        };
        let found = counted(found, "cell");
        Err(self.spot.fault(format_args!("the row has {found} and the header {headed}; {advice}")))
    }

    /// The number of cells up to the last that is not empty.
    fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// The rows that are neither empty nor comments.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true);
    // Text in memory, split at ASCII bytes into rows of any width, leaves the reader no way to fail.
    let records = reader.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    let rows = records.map(|record| {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        let blank_lines = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
        Row { spot: Spot::at(start + blank_lines), cells: record.iter().map(clean).collect() }
    });
    rows.filter(|row| {
        let filled = row.cells.iter().filter(|cell| !cell.is_empty()).count();
        filled > usize::from(row.cells.first().is_some_and(|cell| cell.starts_with('#')))
    })
}

/// A quoted cell that runs to the end of the text, which the `csv` crate accepts.
fn open_quote(text: &str, delimiter: u8) -> Option<Spot> {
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

/// Drops what the eye cannot see, and the quotes that a space after the delimiter hid.
fn clean(cell: &str) -> String {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || ['\u{200b}', '\u{feff}'].contains(&c));
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.unwrap_or(trimmed).replace(['\u{a0}', '\u{202f}'], " ")
}
