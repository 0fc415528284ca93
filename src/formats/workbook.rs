//! Excel workbooks, turned into CSV text so that the readers of tables apply.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io::{self, Cursor, Read};
use std::ops::Range;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Style, Xlsx};
use unicode_normalization::UnicodeNormalization;

use super::not_read;

/// Stands before a number that a merged cell spreads over several rows. It could be a total or each row's own.
pub(super) const MERGED: char = '\u{2063}';

/// Stands for a formula whose value the file lacks, as when a program wrote it.
pub(super) const UNSAVED: &str = "=?";

/// By row and then column, from 0.
type Cells = BTreeMap<(u32, u32), String>;

/// What a cell counts for against the size limit, besides its text.
const CELL_BYTES: usize = 8;

pub(super) struct Worksheet {
    pub name: String,
    /// Its part of the text.
    pub span: Range<usize>,
    pub is_hidden: bool,
}

/// The sheets as one text. Neither that nor the unzipped workbook may pass `limit` bytes.
pub(super) fn read(bytes: &[u8], limit: usize) -> Result<(String, Vec<Worksheet>), String> {
    let explain = |error: Box<dyn Error>| match error.is::<TooLarge>() {
        true => format!("unzipped, the workbook is larger than the limit of {} MiB", limit >> 20),
        false => format!("the workbook is damaged or cut off ({error}); save it again, or as CSV"),
    };
    if !is_workbook(bytes, Budget(limit)).map_err(explain)? {
        return Err(not_read("this kind of archive or workbook"));
    }
    let (text, sheets) = sheets(bytes, Budget(limit)).map_err(explain)?;
    if text.trim().is_empty() { Err("the workbook is empty".to_owned()) } else { Ok((text, sheets)) }
}

#[derive(Debug, thiserror::Error)]
#[error("it is too large")]
struct TooLarge;

/// What is left of the size limit.
struct Budget(usize);

impl Budget {
    fn spend(&mut self, bytes: usize) -> Result<(), TooLarge> {
        self.0 = self.0.checked_sub(bytes).ok_or(TooLarge)?;
        Ok(())
    }
}

/// Also unzips every part into nothing, since the sizes that an archive states need not be true.
fn is_workbook(bytes: &[u8], mut budget: Budget) -> Result<bool, Box<dyn Error>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut has_workbook = false;
    for n in 0..archive.len() {
        let part = archive.by_index(n)?;
        has_workbook |= part.name_raw().to_ascii_lowercase().ends_with(b"workbook.xml");
        budget.spend(io::copy(&mut part.take(budget.0 as u64 + 1), &mut io::sink())? as usize)?;
    }
    Ok(has_workbook)
}

fn sheets(bytes: &[u8], mut budget: Budget) -> Result<(String, Vec<Worksheet>), Box<dyn Error>> {
    let (mut book, mut text, mut sheets) = (Xlsx::new(Cursor::new(bytes))?, String::new(), Vec::new());
    for sheet in book.sheets_metadata().to_vec().into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet)
    {
        let (mut cells, mut empty) = (Cells::new(), BTreeSet::new());
        {
            let mut reader = book.worksheet_cells_reader(&sheet.name)?;
            while let Some((cell, style)) = reader.next_cell_with_style_id()? {
                let text = spell(cell.get_value(), reader.styles().get(style));
                budget.spend(CELL_BYTES + text.len())?;
                empty.extend((*cell.get_value() == DataRef::Empty).then(|| cell.get_position()));
                cells.extend((!text.is_empty()).then(|| (cell.get_position(), text)));
            }
        }
        if !empty.is_empty() {
            let mut reader = book.worksheet_cells_reader(&sheet.name)?;
            while let Some(cell) = reader.next_formula()? {
                if !cell.get_value().is_empty() && empty.contains(&cell.get_position()) {
                    cells.insert(cell.get_position(), UNSAVED.to_owned());
                }
            }
        }
        for merged in book.merge_cells_by_sheet_name(&sheet.name)? {
            fill_down(&mut cells, merged, &mut budget)?;
        }
        let start = text.len();
        write_csv(&cells, &mut text, &mut budget)?;
        let is_hidden = sheet.visible != SheetVisible::Visible;
        sheets.push(Worksheet { name: sheet.name.nfc().collect(), span: start..text.len(), is_hidden });
    }
    Ok((text, sheets))
}

/// A number keeps the unit that its format shows, as in `0 "Gbit/s"`.
fn spell(value: &DataRef<'_>, style: Option<&Style>) -> String {
    let with_unit = |number: String| {
        let code =
            style.and_then(|style| style.number_format.as_ref()).map_or("", |it| it.format_code.as_str());
        // With a condition, the unit depends on the number. After `_` comes only padding.
        let code =
            code.split([';', '_']).next().filter(|code| !code.contains(['<', '>'])).unwrap_or_default();
        let shown = code.find(['"', '\\']).map_or("", |at| &code[at..]).replace(['"', '\\'], "");
        let is_unit = shown.trim().starts_with(char::is_alphabetic) && !shown.contains(['0', '#']);
        // A comma at the end of the digits shows the number in thousands, and the unit is that of what is shown.
        let digits = code.split(['"', '\\']).next().unwrap_or_default().trim_end();
        if is_unit && !digits.ends_with(',') { format!("{number} {}", shown.trim()) } else { number }
    };
    let plain = |text: &str| text.trim().replace('\r', "").replace('\n', "; ").nfc().collect();
    match value {
        DataRef::Int(number) => with_unit(number.to_string()),
        DataRef::Float(number) => with_unit(number.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => plain(text),
        DataRef::SharedString(text) => plain(text),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(time) if (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::DateTime(_) => "#DATE!".to_owned(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// A cell that is merged over several rows holds for each of them.
fn fill_down(cells: &mut Cells, merged: Dimensions, budget: &mut Budget) -> Result<(), TooLarge> {
    let ((top, column), (bottom, _)) = (merged.start, merged.end);
    let Some(text) = cells.get(&merged.start).filter(|_| bottom > top) else {
        return Ok(());
    };
    let text =
        if text.starts_with(|c: char| c.is_ascii_digit()) { format!("{MERGED}{text}") } else { text.clone() };
    for row in top + 1..=bottom {
        budget.spend(CELL_BYTES + text.len())?;
        cells.insert((row, column), text.clone());
    }
    Ok(())
}

/// Every row is as wide as the widest, as in Excel's own export.
fn write_csv(cells: &Cells, out: &mut String, budget: &mut Budget) -> Result<(), TooLarge> {
    let width = cells.keys().map(|(_, column)| *column).max().unwrap_or(0);
    let (mut cells, mut line) = (cells.iter().peekable(), 0);
    while let Some(&(&(row, _), _)) = cells.peek() {
        budget.spend((row - line) as usize + CELL_BYTES * width as usize)?;
        out.extend(std::iter::repeat_n('\n', (row - line) as usize));
        for column in 0..=width {
            if let Some((_, text)) = cells.next_if(|(at, _)| **at == (row, column)) {
                out.extend(["\"", &text.replace('"', "\"\""), "\""]);
            }
            out.extend((column < width).then_some(','));
        }
        line = row;
    }
    out.push('\n');
    Ok(())
}
