//! Demands from a sheet: a list with one to a row, or else a matrix.

use std::collections::HashMap;

use super::cells::Cells;
use super::fields::Field;
use super::header::{Heads, names_both_ends};
use super::matrix::Nodes;
use super::units::Quantity;
use super::{Row, Sheet, quoted};
use crate::formats::draft::{Draft, Listing, MBIT};
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::priority;
use crate::formats::text::{Source, Spot};
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Lsp, Rate, limits};

const FIELDS: [Field; 10] = [
    Field::Id,
    Field::Source,
    Field::Target,
    Field::Bandwidth,
    Field::Protection,
    Field::Strict,
    Field::Priority,
    Field::MaxLatency,
    Field::MaxHops,
    Field::ExcludeGroups,
];

pub(super) fn heads(cells: &[String], nodes: &Nodes<'_>, options: &ReadOptions) -> Heads {
    if nodes.head(cells) { Heads::Surely } else { names_both_ends(cells, options) }
}

/// `unit` is for rates that nothing in the sheet gives one.
pub(super) fn read(
    source: &Source,
    sheet: &Sheet,
    nodes: &Nodes<'_>,
    unit: Option<Rate>,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    let mut draft = Draft::new("CSV", unit.unwrap_or(MBIT), Listing::AsGiven);
    if nodes.head(&sheet.header.cells) {
        return super::matrix::read(sheet, nodes, unit, options, &mut draft).or(draft, source);
    }
    let cells = Cells::new(sheet, &FIELDS, unit, options).map_err(|fault| fault.within(source))?;
    if cells.heading(Field::Bandwidth).is_none() {
        let rates = sheet.header.filled().filter(|heading| Quantity::Rate.unit_in_heading(heading).is_some());
        let advice = match rates.collect::<Vec<_>>()[..] {
            [] => "name it with --column bandwidth=HEADING".to_owned(),
            [heading] => format!("if `{heading}` is, give --column 'bandwidth={heading}'"),
            ref several => format!(
                "choose one of {} with --column 'bandwidth=HEADING', and plan for the peak",
                quoted(several.iter().copied())
            ),
        };
        let advice = format!("no column is the bandwidth; {advice}");
        return Err(sheet.header.spot.fault(advice).within(source));
    }
    let mut faults = Faults::default();
    draft.lsps = faults.gather(sheet.rows.iter().map(|row| lsp(&cells, row)));
    cells.report(&mut draft);
    draft.notes.extend(doubt_times(sheet, &draft.lsps, options));
    faults.or(draft, source)
}

/// An export from monitoring has a row for each time, and all of them would be reserved at once.
fn doubt_times(sheet: &Sheet, lsps: &[(Spot, Lsp)], options: &ReadOptions) -> Option<String> {
    let headings = &sheet.header.cells;
    let index = headings.iter().position(|heading| Field::Time.in_heading(heading, options).is_some())?;
    let mut times = HashMap::new();
    let mut rows = sheet.rows.iter().map(|row| &row.cells[index]).zip(lsps);
    rows.any(|(time, (_, lsp))| *times.entry((&lsp.source, &lsp.target)).or_insert(time) != time).then(|| {
        format!(
            "warning: rows of different {:?} are all reserved at once; keep the busiest, or give `replay` a file for each time",
            headings[index]
        )
    })
}

fn lsp(cells: &Cells<'_>, row: &Row) -> Result<(Spot, Lsp), Fault> {
    let [source, target] = cells.ends(row)?;
    let bandwidth = cells.get(row, Field::Bandwidth)?;
    let lsp = Lsp {
        id: cells.get(row, Field::Id)?.unwrap_or_default(),
        source,
        target,
        bandwidth: bandwidth.ok_or_else(|| row.spot.fault("the row has no bandwidth; write 0 for none"))?,
        protection: cells.get(row, Field::Protection)?.unwrap_or_default(),
        strict: cells.get(row, Field::Strict)?.unwrap_or_default(),
        priority: priority(cells.get(row, Field::Priority)?),
        max_latency: cells.get(row, Field::MaxLatency)?,
        max_hops: cells.get(row, Field::MaxHops)?,
        exclude_groups: cells.names(row, Field::ExcludeGroups, limits::LINK_GROUPS)?,
        fixed: false,
    };
    Ok((row.spot, lsp))
}
