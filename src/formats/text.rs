//! A file's bytes as text, however it was saved, and places in that text.

use std::fs::File;
use std::io::Read;

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::workbook::{self, Worksheet};
use super::{ReadError, not_read};

/// Room for a million LSPs in any format.
const LARGEST_FILE: u64 = 128 << 20;

const MOST_PLACES: usize = 5;

/// A file's text, with the name that errors give it.
pub(super) struct Source {
    pub name: String,
    pub text: String,
    /// Says which encoding was assumed, if the file left that open.
    pub note: Option<String>,
    /// Of a workbook, whose text is its sheets as CSV, one after the other and a line to a row.
    pub sheets: Vec<Worksheet>,
}

/// A byte offset in a [`Source`]. Lines are counted only for an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Spot(Option<usize>);

/// Reads a text file in UTF-8, UTF-16 or Windows-1252. The text has no byte-order mark, and its
/// lines end in `\n`.
pub(crate) fn load(path: &Path) -> Result<String, ReadError> {
    Ok(decode(&path.display().to_string(), &bytes_of(path)?)?.text)
}

impl Source {
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        Self::from_bytes(&path.display().to_string(), &bytes_of(path)?)
    }

    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, ReadError> {
        if bytes.starts_with(b"PK\x03\x04") {
            let (text, sheets) =
                workbook::read(bytes, LARGEST_FILE as usize).map_err(|fault| ReadError::of(name, fault))?;
            return Ok(Self { name: name.to_owned(), text, note: None, sheets });
        }
        let mut source = decode(name, bytes)?;
        if source.text.trim().is_empty() {
            return Err(ReadError::of(name, "the file is empty"));
        }
        // An accent can be stored with its letter or after it. Both spell the same name.
        if !source.text.is_ascii() && !is_nfc(&source.text) {
            source.text = source.text.nfc().collect();
        }
        // XML allows nothing before its declaration. Moving the space behind it keeps every line.
        let start = source.text.len() - source.text.trim_start().len();
        if start > 0 && source.text[start..].starts_with("<?xml ") {
            let moved = format!("<?xml {}", &source.text[..start]);
            source.text.replace_range(..moved.len(), &moved);
        }
        Ok(source)
    }

    /// Where `part`, a slice of the text, begins.
    pub fn spot(&self, part: &str) -> Spot {
        Spot(part.as_ptr().addr().checked_sub(self.text.as_ptr().addr()))
    }

    /// The start of a line, counted from 1.
    pub fn line(&self, line: usize) -> Spot {
        self.text.lines().nth(line.saturating_sub(1)).map_or(self.end(), |line| self.spot(line))
    }

    pub fn end(&self) -> Spot {
        Spot::at(self.text.trim_end().len())
    }

    /// The line, or the sheet and its row.
    pub fn line_of(&self, spot: Spot) -> Option<(Option<&str>, usize)> {
        let at = spot.0?;
        let sheet = self.sheets.iter().rfind(|sheet| sheet.span.start <= at);
        let before = self.text.as_bytes().get(sheet.map_or(0, |sheet| sheet.span.start)..at)?;
        Some((sheet.map(|sheet| sheet.name.as_str()), line_after(before)))
    }

    /// As in `line 4` or `lines 2, 3`, for a note. It gives only the first few.
    pub fn places(&self, spots: &[Spot]) -> String {
        let mut lines: Vec<_> = spots
            .iter()
            .take(MOST_PLACES)
            .filter_map(|&spot| self.line_of(spot))
            .map(|(_, line)| line.to_string())
            .collect();
        lines.dedup();
        format!(
            "{}{} {}{}",
            if self.sheets.is_empty() { "line" } else { "row" },
            if lines.len() == 1 { "" } else { "s" },
            lines.join(", "),
            if spots.len() > MOST_PLACES { ", ..." } else { "" }
        )
    }
}

impl Spot {
    /// The file as a whole.
    pub const NOWHERE: Self = Self(None);

    pub fn at(offset: usize) -> Self {
        Self(Some(offset))
    }
}

fn line_after(bytes: &[u8]) -> usize {
    1 + bytes.iter().filter(|&&byte| byte == b'\n').count()
}

fn bytes_of(path: &Path) -> Result<Vec<u8>, ReadError> {
    let fail = |error| ReadError::of(path.display(), format_args!("cannot read it: {error}"));
    let file = File::open(path).map_err(fail)?;
    let (stated, mut bytes) = (file.metadata().map_err(fail)?.len(), Vec::new());
    if stated <= LARGEST_FILE {
        // A pipe states no size.
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(fail)?;
    }
    if stated.max(bytes.len() as u64) > LARGEST_FILE {
        let message = format!("the file is larger than the limit of {} MiB", LARGEST_FILE >> 20);
        return Err(ReadError::of(path.display(), message));
    }
    Ok(bytes)
}

fn decode(name: &str, bytes: &[u8]) -> Result<Source, ReadError> {
    let marked = Encoding::for_bom(bytes);
    let body = &bytes[marked.map_or(0, |(_, length)| length)..];
    let known = marked.map(|(encoding, _)| encoding).or_else(|| recognise(body));
    let encoding = known.unwrap_or(WINDOWS_1252);
    let (text, damaged) = encoding.decode_without_bom_handling(body);
    // DOS tools end a file with Ctrl-Z, and some editors add a byte-order mark to one already there.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if text.contains('\0') || bytes.starts_with(b"%PDF") {
        let fault = match bytes {
            [b'P', b'K', ..] => "it is a workbook or an archive".to_owned(),
            [0xD0, 0xCF, ..] => {
                "it is an old or encrypted workbook; save it as .xlsx with no password, or as CSV".to_owned()
            }
            [0x1F, 0x8B, ..] => "it is compressed; unpack it with gunzip".to_owned(),
            _ => not_read("it holds a NUL byte or is a PDF, and a binary file"),
        };
        return Err(ReadError::of(name, format_args!("the file is not UTF-8 or UTF-16 text: {fault}")));
    }
    let text = if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    };
    if damaged {
        let line = line_after(text.split('\u{fffd}').next().unwrap_or_default().as_bytes());
        return Err(ReadError::of(
            format_args!("{name}:{line}"),
            format_args!("this is not valid {}: the file is cut off or mixes encodings", encoding.name()),
        ));
    }
    let note = known
        .is_none()
        .then(|| format!("assumed that {name} is in Windows-1252; if names look wrong, save it as UTF-8"));
    Ok(Source { name: name.to_owned(), text, note, sheets: Vec::new() })
}

/// The encoding of text without a byte-order mark, where its bytes or its XML declaration show it.
fn recognise(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=255, ..] => Some(UTF_16BE),
        // An editor that saves as UTF-8 leaves the old declaration in place, so the bytes come first.
        _ if str::from_utf8(bytes).is_ok() => Some(UTF_8),
        _ => declared(bytes).or_else(|| {
            let (sound, broken) = bytes.utf8_chunks().fold((0, 0), |(sound, broken), chunk| {
                let accents = chunk.valid().chars().filter(|c| !c.is_ascii()).count();
                (sound + accents, broken + usize::from(!chunk.invalid().is_empty()))
            });
            (sound >= broken).then_some(UTF_8)
        }),
    }
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes()).map(Encoding::output_encoding)
}
