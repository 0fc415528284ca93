//! Typed values from a sheet's cells, in the units that its headings name.

use super::columns::{self, Column, subject_of_units};
use super::fields::Field;
use super::numbers::Spelling;
use super::units::Quantity;
use super::{Row, Sheet, lists};
use crate::formats::ReadOptions;
use crate::formats::draft::{Draft, MBIT, unit_name};
use crate::formats::error::Fault;
use crate::formats::scalar::{Named, Scalar, fold, is_blank};
use crate::formats::workbook::{MERGED, UNSAVED};
use crate::model::{Id, Rate};

/// As Mbit/s this would be 10 Tbit/s on one row, so a column that reaches it is in bit/s.
const SURELY_BITS: f64 = 1e7;

/// Reads the rows of one sheet.
pub(super) struct Cells<'a> {
    header: &'a Row,
    columns: Vec<Column>,
    spelling: Option<Spelling>,
    /// The unit of bare rates, if there are any or a heading names it.
    unit: Option<Rate>,
    /// The unit of rates that nothing else gives one.
    bare: Option<String>,
    guess: Option<Rate>,
    notes: Vec<String>,
}

impl<'a> Cells<'a> {
    /// Looks for `fields` in the header, and notes the columns that are left over.
    pub fn new(
        sheet: &'a Sheet,
        fields: &[Field],
        lent: Option<Rate>,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let mut cells = Self::with(sheet, columns::find(&sheet.header, fields, options)?, lent, options)?;
        cells.note_ignored(&[]);
        Ok(cells)
    }

    /// As [`Self::of`], for a list in which rows from a node to itself are skipped.
    pub fn with(
        sheet: &'a Sheet,
        columns: Vec<Column>,
        lent: Option<Rate>,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let index = |field| columns.iter().find(|column| column.field == field).map(|column| column.index);
        let ends = index(Field::Source).zip(index(Field::Target));
        let counts = |row: &Row, _| {
            ends.is_none_or(|(from, to)| row.cells[from].is_empty() || row.cells[from] != row.cells[to])
        };
        Self::of(sheet, columns, lent, options, counts)
    }

    /// `lent` is the unit of another table. Only a cell that `counts`, by its row and position, has a say
    /// in what is guessed.
    pub fn of(
        sheet: &'a Sheet,
        mut columns: Vec<Column>,
        lent: Option<Rate>,
        options: &ReadOptions,
        counts: impl Fn(&Row, usize) -> bool,
    ) -> Result<Self, Fault> {
        find_units(sheet, &mut columns, options);
        let counts = &counts;
        let counted = |index: usize| sheet.rows.iter().filter(move |row| counts(row, index));
        let numeric = columns.iter().filter(|column| column.field.quantity().is_some());
        let texts =
            numeric.flat_map(|column| counted(column.index).map(|row| row.cells[column.index].as_str()));
        let spelling = Spelling::of_sheet(texts, sheet.numbers);
        let largest_bare = |column: &Column| {
            let rows = counted(column.index)
                .filter(|row| column.units.is_none_or(|units| is_blank(&row.cells[units])));
            let numbers =
                rows.filter_map(|row| plain(spelling, &row.cells[column.index]).ok()?.parse::<f64>().ok());
            numbers.filter(|number| number.is_finite()).reduce(f64::max)
        };

        let unlabelled = columns.iter().filter(|column| column.field.is_rate() && column.unit.is_none());
        let largest = unlabelled.filter_map(largest_bare).reduce(f64::max);
        let (mut notes, mut given) = (Vec::new(), options.unit);
        if given.is_none()
            && largest.is_some()
            && let Some(titled) = Quantity::Rate.unit_in_title(&sheet.caption)
        {
            let titled = titled.map_err(|why| {
                sheet.header.spot.fault(format_args!("the title above this header {why}, or give --unit"))
            })?;
            notes.push(format!("took bare rates to be in {titled}, as the title says"));
            given = format!("1{titled}").parse().ok();
        }
        let given = given.or(lent);
        let assumed = largest.map(|most| given.unwrap_or(if most >= SURELY_BITS { Rate(1) } else { MBIT }));
        let guess = assumed.filter(|_| given.is_none());
        if let Some(guess) = guess {
            notes.push(format!("assumed that bare rates are in {}; if not, give --unit", unit_name(guess)));
        }
        let mut stated = columns.iter().filter(|column| column.field.is_rate());
        let stated = stated.find_map(|column| format!("1{}", column.unit.as_ref()?).parse().ok());
        for column in columns.iter().filter(|column| column.unit.is_none()) {
            if let Some(usual) = usual_unit(column.field).filter(|_| largest_bare(column).is_some()) {
                notes.push(format!("assumed that {:?} is in {usual}", sheet.header.cells[column.index]));
            }
        }
        let bare = assumed.map(unit_name);
        Ok(Self { header: &sheet.header, columns, spelling, unit: stated.or(assumed), bare, guess, notes })
    }

    /// Lists the columns that are not read, apart from those at `used`.
    pub fn note_ignored(&mut self, used: &[usize]) {
        let is_unused = |index: &usize| {
            !used.contains(index)
                && self.columns.iter().all(|column| column.index != *index && column.units != Some(*index))
        };
        self.notes.extend(self.header.ignored((0..self.header.cells.len()).filter(is_unused)));
    }

    /// Records the unit, and what was assumed or ignored.
    pub fn report(self, draft: &mut Draft) {
        (draft.lends_unit, draft.has_bare_rates) = (self.unit.is_some(), self.unit.is_some());
        draft.unit = self.unit.unwrap_or(draft.unit);
        draft.guessed_unit = self.guess;
        draft.notes.extend(self.notes);
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn heading(&self, field: Field) -> Option<&str> {
        self.column(field).map(|column| self.header.cells[column.index].as_str())
    }

    /// A name as it stands, even one like `NA`.
    pub fn name<'r>(&self, row: &'r Row, field: Field) -> Option<&'r str> {
        self.column(field)
            .map(|column| row.cells[column.index].trim_start_matches(MERGED))
            .filter(|name| !name.is_empty())
    }

    pub fn ends(&self, row: &Row) -> Result<[Id; 2], Fault> {
        let end = |field: Field| {
            self.get::<Id>(row, field)?;
            self.name(row, field).map(Id::from).ok_or_else(|| {
                let field = field.name();
                row.spot.fault(format_args!(
                    "the row has no {field}; fill it in, or remove a row of totals or units"
                ))
            })
        };
        Ok([end(Field::Source)?, end(Field::Target)?])
    }

    pub fn get<T: Scalar>(&self, row: &Row, field: Field) -> Result<Option<T>, Fault> {
        self.column(field).map_or(Ok(None), |column| self.at(row, column))
    }

    /// A cell that lists names. One more than `most` is kept, for the model's check to report.
    pub fn names(&self, row: &Row, field: Field, most: usize) -> Result<Vec<Id>, Fault> {
        let list = self.get::<Id>(row, field)?.unwrap_or_default();
        Ok(lists::items(&list).into_iter().take(most + 1).map(Id::from).collect())
    }

    pub fn at<T: Scalar>(&self, row: &Row, column: &Column) -> Result<Option<T>, Fault> {
        let (heading, text) = (&self.header.cells[column.index], &row.cells[column.index]);
        // To ask for no protection is not to leave it open.
        if is_blank(text) && !(column.field == Field::Protection && text.eq_ignore_ascii_case("none")) {
            return Ok(None);
        }
        let read = || {
            if text == UNSAVED {
                return Err("is a formula with no saved value; open the workbook in a spreadsheet program, and save it".to_owned());
            }
            if text.starts_with('#') && text.ends_with(['!', '?']) {
                return Err(format!("holds the spreadsheet error {text}"));
            }
            if column.field.is_text() {
                return T::from_text(text.trim_start_matches(MERGED));
            }
            if text.starts_with(MERGED)
                && ![Field::Latency, Field::WakeTime, Field::MinLinks].contains(&column.field)
            {
                return Err(
                    "is in a cell that is merged over several rows; unmerge it, and give each row its own"
                        .to_owned(),
                );
            }
            if column.field.is_rate()
                && text
                    .split_once(['x', 'X', '×', '*'])
                    .is_some_and(|(count, _)| count.trim().parse::<u32>().is_ok())
            {
                return Err(format!(
                    "`{text}` is a product; write one rate, and put a link's count of cables in a `cables` column beside a `speed` column"
                ));
            }
            let text = plain(self.spelling, text.trim_start_matches(MERGED))?;
            match text
                .parse::<f64>()
                .is_ok_and(f64::is_finite)
                .then(|| self.unit_of(row, column))
                .transpose()?
                .flatten()
            {
                Some(unit) => T::from_text(&format!("{text} {unit}")),
                None => T::from_text(&text),
            }
        };
        read().map(Some).map_err(|cause| row.spot.fault(format_args!("{heading} {cause}")))
    }

    /// The unit of a bare number.
    fn unit_of(&self, row: &Row, column: &Column) -> Result<Option<String>, String> {
        let text = column.units.map(|units| &row.cells[units]).filter(|text| !is_blank(text));
        let Some((text, quantity)) = text.zip(column.field.quantity()) else {
            let usual = || {
                if column.field.is_rate() {
                    self.bare.clone()
                } else {
                    usual_unit(column.field).map(str::to_owned)
                }
            };
            return Ok(column.unit.clone().or_else(usual));
        };
        match quantity.unit(&fold(text), text) {
            None => Err(format!("has the unknown unit `{text}`")),
            Some(Err(why)) => Err(format!("in `{text}` {why}")),
            Some(Ok(unit)) if column.unit.as_ref().is_some_and(|headed| *headed != unit) => {
                Err(format!("has the unit `{text}` in this row, and another in its heading"))
            }
            Some(Ok(unit)) => Ok(Some(unit)),
        }
    }

    fn column(&self, field: Field) -> Option<&Column> {
        self.columns.iter().find(|column| column.field == field)
    }
}

/// Finds the columns of units. One headed just `unit` is for the column before it, or else for the rates.
fn find_units(sheet: &Sheet, columns: &mut [Column], options: &ReadOptions) {
    let headings = &sheet.header.cells;
    for (units, subject) in
        headings.iter().enumerate().filter_map(|(at, it)| Some((at, subject_of_units(it)?)))
    {
        // A plain `unit` may be a logical interface or a place in a rack.
        let has_units = |quantity: Quantity| {
            sheet.rows.iter().any(|row| quantity.unit_in_heading(&row.cells[units]).is_some())
        };
        let is_before =
            |column: &Column| column.index + 1 == units && column.field.quantity().is_some_and(has_units);
        let has_neighbor = columns.iter().any(is_before) && !matches!(sheet.numbers, super::Numbers::Plain);
        for column in columns.iter_mut().filter(|column| column.index != units) {
            let Some(quantity) = column.field.quantity() else { continue };
            let is_meant = match subject.as_str() {
                "" => {
                    column.units.is_none()
                        && (if has_neighbor { is_before(column) } else { column.field.is_rate() })
                        && has_units(quantity)
                }
                _ => {
                    subject == fold(&headings[column.index])
                        || column.field.in_heading(&subject, options).is_some()
                }
            };
            column.units = if is_meant { Some(units) } else { column.units };
        }
    }
}

fn plain(spelling: Option<Spelling>, text: &str) -> Result<String, String> {
    spelling.map_or_else(|| Ok(text.to_owned()), |spelling| spelling.plain(text))
}

fn usual_unit(field: Field) -> Option<&'static str> {
    match field {
        Field::Latency | Field::MaxLatency => Some("ms"),
        Field::WakeTime => Some("s"),
        Field::Power => Some("W"),
        _ => None,
    }
}
