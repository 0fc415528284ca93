//! Where in a header each field is.

use super::Row;
use super::fields::Field;
use super::header::{is_mapped, meanings};
use super::units::Unit;
use crate::formats::ReadOptions;
use crate::formats::error::Fault;
use crate::formats::scalar::{Named, fold};

/// A field found in a header.
pub(super) struct Column {
    pub field: Field,
    pub index: usize,
    /// The unit that the heading names, as a suffix for the column's bare numbers.
    pub unit: Option<String>,
    /// The position of a column that gives each row's unit.
    pub units: Option<usize>,
}

impl Column {
    pub fn new(field: Field, index: usize, unit: Option<String>) -> Self {
        Self { field, index, unit, units: None }
    }
}

/// Finds those of `fields` that a header has.
pub(super) fn find(header: &Row, fields: &[Field], options: &ReadOptions) -> Result<Vec<Column>, Fault> {
    let (headings, mut columns) = (meanings(&header.cells, options), Vec::new());
    for &field in fields {
        let column = |(index, cell): (_, &String)| Some((index, field.in_heading(cell, options)?));
        let mut found: Vec<(usize, Option<Unit>)> = headings.iter().enumerate().filter_map(column).collect();
        // The user's mapping beats the field's own name, and that beats its other spellings.
        let rank = |(index, unit): &(usize, Option<Unit>)| {
            let heading = &headings[*index];
            (is_mapped(heading, options), fold(heading) == fold(field.name()), !matches!(unit, Some(Err(_))))
        };
        let best = found.iter().map(rank).max();
        found.retain(|column| Some(rank(column)) == best);
        // Any of several names will do as an id. Any other choice would change the plan.
        if let [(one, _), (other, _), ..] = &found[..]
            && ![Field::Id, Field::Circuit].contains(&field)
        {
            let (one, other, name) = (&header.cells[*one], &header.cells[*other], field.name());
            return Err(header.spot.fault(format_args!(
                "both `{one}` and `{other}` could be the {name}; choose with --column '{name}={one}'"
            )));
        }
        let Some((index, unit)) = found.into_iter().next() else { continue };
        match unit.transpose() {
            Ok(unit) => columns.push(Column::new(field, index, unit)),
            // The flag replaces whatever the column says.
            Err(_)
                if [Field::Capacity, Field::CableCapacity].contains(&field) && options.capacity.is_some() => {
            }
            Err(why) => return Err(header.spot.fault(format_args!("`{}` {why}", header.cells[index]))),
        }
    }
    Ok(columns)
}

/// What a heading like `speed_unit` gives the unit of, folded. That is empty for a plain `unit`.
pub(super) fn subject_of_units(heading: &str) -> Option<String> {
    let folded = fold(heading);
    // pandas numbers a heading that repeats.
    let folded = folded.trim_end_matches(|c: char| c.is_ascii_digit());
    let subject = |word| folded.strip_suffix(word).or(folded.strip_prefix(word));
    ["units", "unit", "uom"]
        .into_iter()
        .find_map(subject)
        .map(|subject| subject.trim_start_matches("of").to_owned())
}
