//! Typed values from a sheet's cells, in the units that its headings name.

use super::columns::{self, Column, Field};
use super::numbers::Spelling;
use super::{Row, Sheet};
use crate::formats::ReadOptions;
use crate::formats::draft::{Draft, MBIT, unit_name};
use crate::formats::error::Fault;
use crate::formats::scalar::{Named, Scalar};
use crate::model::{Id, Rate};

/// As Mbit/s this would be 10 Tbit/s on one row, so a column that reaches it is in bit/s.
const SURELY_BITS: f64 = 1e7;

/// What exports put in a cell that has no value.
const BLANKS: [&str; 8] = ["", "-", "–", "n/a", "#n/a", "na", "null", "\\n"];

/// Reads the rows of one sheet.
pub(super) struct Cells<'a> {
    header: &'a Row,
    columns: Vec<Column>,
    spelling: Option<Spelling>,
    /// The unit of bare rates, if there are any or a heading names it.
    unit: Option<Rate>,
    guess: Option<Rate>,
    notes: Vec<String>,
}

impl<'a> Cells<'a> {
    /// Looks for `fields` in the header. `unit` is for rates whose heading names none.
    pub fn new(
        sheet: &'a Sheet,
        fields: &[Field],
        unit: Option<Rate>,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        Ok(Self::with(sheet, columns::find(&sheet.header, fields, options)?, unit))
    }

    /// As [`Self::of`], and notes the columns that are left over.
    pub fn with(sheet: &'a Sheet, columns: Vec<Column>, unit: Option<Rate>) -> Self {
        let mut cells = Self::of(sheet, columns, unit);
        let is_unused = |index: &usize| cells.columns.iter().all(|column| column.index != *index);
        cells.notes.extend(sheet.header.ignored((0..sheet.header.cells.len()).filter(is_unused)));
        cells
    }

    pub fn of(sheet: &'a Sheet, mut columns: Vec<Column>, unit: Option<Rate>) -> Self {
        let texts = |index: usize| sheet.rows.iter().map(move |row| row.cells[index].as_str());
        let numeric =
            columns.iter().filter(|column| column.field.is_rate() || usual_unit(column.field).is_some());
        let spelling =
            sheet.delimiter.map(|it| Spelling::of(numeric.flat_map(|column| texts(column.index)), it));
        let bare = |index| texts(index).filter_map(|text| plain(spelling, text).ok()?.parse::<f64>().ok());

        let unlabelled = columns.iter().filter(|column| column.field.is_rate() && column.unit.is_none());
        let largest = unlabelled.flat_map(|column| bare(column.index)).reduce(f64::max);
        let assumed = largest.map(|most| unit.unwrap_or(if most >= SURELY_BITS { Rate(1) } else { MBIT }));
        let mut notes = Vec::new();
        let guess = assumed.filter(|_| unit.is_none());
        if let Some(guess) = guess {
            notes.push(format!("assumed that bare rates are in {}; if not, give --unit", unit_name(guess)));
        }
        let mut stated = columns.iter().filter(|column| column.field.is_rate());
        let stated = stated.find_map(|column| format!("1{}", column.unit.as_ref()?).parse().ok());
        for column in columns.iter_mut().filter(|column| column.unit.is_none()) {
            if column.field.is_rate() {
                column.unit = assumed.map(unit_name);
            } else if let Some(usual) =
                usual_unit(column.field).filter(|_| bare(column.index).next().is_some())
            {
                notes.push(format!("assumed that {:?} is in {usual}", sheet.header.cells[column.index]));
                column.unit = Some(usual.to_owned());
            }
        }
        Self { header: &sheet.header, columns, spelling, unit: stated.or(assumed), guess, notes }
    }

    /// Records the unit, and what was assumed or ignored.
    pub fn report(self, draft: &mut Draft) {
        draft.lends_unit = self.unit.is_some();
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
        self.column(field).map(|column| row.cells[column.index].as_str()).filter(|name| !name.is_empty())
    }

    pub fn ends(&self, row: &Row) -> Result<[Id; 2], Fault> {
        let end = |field: Field| {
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
        let names = list.split([',', ';', '|']).map(str::trim).filter(|name| !name.is_empty());
        Ok(names.take(most + 1).map(Id::from).collect())
    }

    pub fn at<T: Scalar>(&self, row: &Row, column: &Column) -> Result<Option<T>, Fault> {
        let (heading, text) = (&self.header.cells[column.index], &row.cells[column.index]);
        if BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(text)) {
            return Ok(None);
        }
        let read = || {
            if column.field.is_text() {
                return T::from_text(text);
            }
            let text = plain(self.spelling, text)?;
            let unit = column.unit.as_deref().filter(|_| text.parse::<f64>().is_ok_and(f64::is_finite));
            T::from_text(&unit.map_or(text.clone(), |unit| format!("{text} {unit}")))
        };
        read().map(Some).map_err(|cause| row.spot.fault(format_args!("{heading} {cause}")))
    }

    fn column(&self, field: Field) -> Option<&Column> {
        self.columns.iter().find(|column| column.field == field)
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
