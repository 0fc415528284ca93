//! Demands from a sheet: a list with one to a row, or a square matrix.

use std::collections::HashSet;

use super::cells::Cells;
use super::columns::{Column, Field, names_both_ends};
use super::{Row, Sheet};
use crate::formats::draft::{Direction, Draft, MBIT};
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::priority;
use crate::formats::text::{Source, Spot};
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Id, Invalid, Lsp, Rate};

const FIELDS: [Field; 8] = [
    Field::Id,
    Field::Source,
    Field::Target,
    Field::Bandwidth,
    Field::Protection,
    Field::Strict,
    Field::Priority,
    Field::MaxLatency,
];

const EXPECTED: &str = "demands in CSV need a header: either like `source,target,bandwidth`, or for a \
    matrix a corner cell and then the network's nodes; map other headings with --column source=HEADING";

pub(in crate::formats) fn from_csv(
    source: &Source,
    nodes: &[Id],
    unit: Option<Rate>,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    let known: HashSet<&str> = nodes.iter().map(|node| &**node).collect();
    // Most of the headings will do, so that a misspelt one is reported as that. In a list without
    // its header, most cells after the first are numbers.
    let heads_matrix = |cells: &[String]| {
        let headings = cells.iter().skip(1).filter(|cell| !cell.is_empty());
        2 * headings.clone().filter(|cell| known.contains(cell.as_str())).count() > headings.count().max(2)
    };
    let sheet =
        Sheet::split(source, |cells| heads_matrix(cells) || names_both_ends(cells, options), EXPECTED)?;
    let mut draft = Draft::new("CSV", unit.unwrap_or(MBIT), Direction::AsGiven);
    let mut faults = Faults::default();
    if heads_matrix(&sheet.header.cells) {
        draft.format = "CSV matrix with a row for each source";
        let cells = matrix_cells(&sheet, unit, options);
        check_square(&sheet, &cells, nodes, &mut faults);
        let pairs = sheet.rows.iter().flat_map(|row| cells.columns().iter().map(move |column| (row, column)));
        draft.lsps = faults.gather(pairs.filter_map(|(row, column)| {
            let bandwidth =
                cells.at(row, column).map(|it| it.filter(|rate: &Rate| rate.0 > 0)).transpose()?;
            let (from, to) = (&*row.cells[0], &*sheet.header.cells[column.index]);
            Some(bandwidth.map(|bandwidth| (row.spot, Lsp::new("", from, to, bandwidth))))
        }));
        cells.report(&mut draft);
    } else {
        let cells = Cells::new(&sheet, &FIELDS, unit, options).map_err(|fault| fault.within(source))?;
        if cells.heading(Field::Bandwidth).is_none() {
            let fault = sheet
                .header
                .spot
                .fault("no column is the bandwidth; name it with --column bandwidth=HEADING");
            return Err(fault.within(source));
        }
        draft.lsps = faults.gather(sheet.rows.iter().map(|row| lsp(&cells, row)));
        cells.report(&mut draft);
    }
    faults.or(draft, source)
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
    };
    Ok((row.spot, lsp))
}

/// Every headed column but the first is a bandwidth, in the unit that the corner cell may name.
fn matrix_cells<'a>(sheet: &'a Sheet, unit: Option<Rate>, options: &ReadOptions) -> Cells<'a> {
    let corner = &sheet.header.cells[0];
    let stated = [corner.clone(), format!("bandwidth {corner}")]
        .iter()
        .find_map(|heading| Field::Bandwidth.in_heading(heading, options).flatten());
    let headed = sheet.header.cells.iter().enumerate().skip(1).filter(|(_, heading)| !heading.is_empty());
    let columns = headed.map(|(index, _)| Column { field: Field::Bandwidth, index, unit: stated.clone() });
    Cells::of(sheet, columns.collect(), unit)
}

/// Each node that heads a column must begin exactly one row.
fn check_square(sheet: &Sheet, cells: &Cells<'_>, nodes: &[Id], faults: &mut Faults) {
    let (header, mut waiting) = (&sheet.header, HashSet::new());
    let known: HashSet<&str> = nodes.iter().map(|node| &**node).collect();
    let headings = || cells.columns().iter().map(|column| header.cells[column.index].as_str());
    faults.gather(headings().map(|name| match name {
        _ if !known.contains(name) => Err(header.spot.fault(Invalid::unknown("node", name, nodes))),
        _ if !waiting.insert(name) => Err(header.spot.fault(format_args!("{name} heads two columns"))),
        _ => Ok(()),
    }));
    faults.gather(sheet.rows.iter().map(|row| match row.cells[0].as_str() {
        name if !known.contains(name) => Err(row.spot.fault(Invalid::unknown("node", name, nodes))),
        name if !waiting.remove(name) => Err(
            row.spot.fault(format_args!("{name} has a second row, or no column; the matrix must be square")),
        ),
        _ => Ok(()),
    }));
    if let Some(name) = headings().find(|name| waiting.contains(name)) {
        faults
            .push(header.spot.fault(format_args!("{name} has a column but no row; the file may be cut off")));
    }
}
