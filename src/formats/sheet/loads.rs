//! Timed link loads from a sheet: a sample to a row, or a time to a row and a link to a column.

use super::Row;
use super::cells::Cells;
use super::columns::Column;
use super::fields::Field;
use super::header::{Heads, Role, has_number};
use super::tables::Tables;
use crate::formats::draft::{Draft, Listing, MBIT};
use crate::formats::error::{Fault, Faults};
use crate::formats::text::Source;
use crate::formats::time::Time;
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Hop, Id, Invalid, LinkIx, Network, Rate, limits};

const FIELDS: [Field; 7] =
    [Field::Time, Field::Link, Field::Source, Field::Target, Field::Load, Field::Inbound, Field::Outbound];

/// The load of one direction of a link, from some time on.
pub(in crate::formats) struct Sample {
    pub time: Time,
    /// The time as the file spells it.
    pub label: Id,
    pub hop: Hop,
    pub load: Rate,
}

/// Also gives notes on what was assumed or ignored. A blank cell is no sample. Unless it `is_timed`, the
/// sheet needs no times.
pub(in crate::formats) fn from_csv(
    source: &Source,
    network: &Network,
    is_timed: bool,
    options: &ReadOptions,
) -> Result<(Vec<Sample>, Vec<String>), ReadError> {
    let heads = |field: Field, cell: &String| field.in_heading(cell, options).is_some();
    let names_load = |cells: &[String]| {
        let has = |fields: &[Field]| cells.iter().any(|cell| fields.iter().any(|&field| heads(field, cell)));
        !has_number(cells)
            && has(&[Field::Link, Field::Source])
            && has(&[Field::Load, Field::Inbound, Field::Outbound])
    };
    let header = |cells: &[String]| match cells.iter().filter(|cell| !cell.is_empty()).count() > 1
        && (cells.iter().any(|cell| heads(Field::Time, cell)) || (!is_timed && names_load(cells)))
    {
        // A title may be like `Date,2026-03-01`.
        true if !cells
            .iter()
            .any(|cell| Time::from_label(cell).is_some() && network.find_link(cell).is_none()) =>
        {
            Heads::Surely
        }
        _ => Heads::No,
    };
    let mut tables = Tables::split(source, &header, Role::Loads)?;
    let (sheet, notes) = tables.take(&header, Role::Loads, options)?;
    let fields: &[Field] = match sheet.header.cells.iter().any(|cell| network.find_link(cell).is_some()) {
        true if !sheet.header.cells.iter().any(|cell| heads(Field::Link, cell)) => &[Field::Time],
        _ => &FIELDS,
    };
    let mut columns = super::columns::find(&sheet.header, fields, options).map_err(|it| it.within(source))?;
    let is_wide = fields.len() == 1;
    if is_wide {
        let links =
            sheet.header.cells.iter().enumerate().filter(|(_, cell)| network.find_link(cell).is_some());
        columns.extend(links.map(|(index, _)| Column::new(Field::Load, index, None)));
    }
    let mut cells = Cells::with(&sheet, columns, None, options).map_err(|it| it.within(source))?;
    cells.note_ignored(&[]);
    let has = |field| cells.heading(field).is_some();
    let missing = match () {
        _ if !cells.columns().iter().any(|column| column.field.is_rate()) => Some("load"),
        _ if !(is_wide || has(Field::Link) || (has(Field::Source) && has(Field::Target))) => Some("link"),
        _ => None,
    };
    if let Some(field) = missing {
        let advice = format!("no column is the {field}; name it with --column {field}=HEADING");
        return Err(sheet.header.spot.fault(advice).within(source));
    }
    let (reader, mut faults) = (Reader { header: &sheet.header, cells, network, is_wide }, Faults::default());
    let samples = faults.gather(sheet.rows.iter().map(|row| reader.samples(row)));
    let mut draft = Draft::new("CSV", MBIT, Listing::AsGiven);
    reader.cells.report(&mut draft);
    draft.notes.extend(notes.into_iter().chain(tables.skipped()));
    faults.or((samples.into_iter().flatten().collect(), draft.notes), source)
}

struct Reader<'a> {
    header: &'a Row,
    cells: Cells<'a>,
    network: &'a Network,
    /// Whether each link has a column.
    is_wide: bool,
}

impl Reader<'_> {
    fn samples(&self, row: &Row) -> Result<Vec<Sample>, Fault> {
        let time = self.cells.get::<Time>(row, Field::Time)?.zip(self.cells.get::<Id>(row, Field::Time)?);
        let time = time.or_else(|| self.cells.heading(Field::Time).is_none().then(Default::default));
        let (time, label) = time.ok_or_else(|| row.spot.fault("the row has no time"))?;
        let mut samples = Vec::new();
        for column in self.cells.columns().iter().filter(|column| column.field.is_rate()) {
            let Some(load) = self.cells.at::<Rate>(row, column)? else { continue };
            if load > limits::RATE {
                return Err(row.spot.fault(format_args!("the load is above the limit of {}", limits::RATE)));
            }
            let hops = self.hops(row, column).map_err(|fault| row.spot.fault(fault))?;
            samples.extend(hops.into_iter().map(|hop| Sample { time, label: label.clone(), hop, load }));
        }
        Ok(samples)
    }

    /// The directions that a cell's load is of. With no end named, `in` and `out` are as the link's
    /// source sees them, and a plain load counts for both directions.
    fn hops(&self, row: &Row, column: &Column) -> Result<Vec<Hop>, String> {
        let (network, name) = (self.network, |field| self.cells.name(row, field));
        let (from, to) = (name(Field::Source), name(Field::Target));
        let link =
            match if self.is_wide { Some(&*self.header.cells[column.index]) } else { name(Field::Link) } {
                Some(id) => network.find_link(id).ok_or_else(|| {
                    Invalid::unknown("link", id, network.links().iter().map(|link| &link.id)).to_string()
                })?,
                None => {
                    self.joining(from.zip(to).ok_or("the row names neither a link nor both of its ends")?)?
                }
            };
        let is_at = |node, name: Option<&str>| name.is_none_or(|name| *network.node(node).id == *name);
        let mut named = link.hops().into_iter();
        let Some(out) = named.find(|&hop| is_at(network.tail(hop), from) && is_at(network.head(hop), to))
        else {
            let spec = network.link(link);
            return Err(format!(
                "link {} joins {} and {}, and no other nodes",
                spec.id, spec.source, spec.target
            ));
        };
        let is_meant = |&hop: &Hop| match column.field {
            Field::Inbound => hop != out,
            Field::Load if from.or(to).is_none() => true,
            _ => hop == out,
        };
        let hops: Vec<Hop> = network.hops(link).filter(is_meant).collect();
        if hops.is_empty() && column.field == Field::Load {
            return Err(format!("link {} carries no traffic in that direction", network.link(link).id));
        }
        Ok(hops)
    }

    /// The one link that carries traffic from one node to another.
    fn joining(&self, (from, to): (&str, &str)) -> Result<LinkIx, String> {
        let network = self.network;
        let [from_ix, to_ix] = [from, to].map(|id| {
            let unknown = || Invalid::unknown("node", id, network.nodes().iter().map(|node| &node.id));
            network.find_node(id).ok_or_else(|| unknown().to_string())
        });
        let ends = (from_ix?, to_ix?);
        let hops = network.link_ixs().flat_map(|link| network.hops(link));
        let mut joining = hops.filter(|&hop| (network.tail(hop), network.head(hop)) == ends);
        match (joining.next(), joining.next()) {
            (Some(hop), None) => Ok(hop.link()),
            (None, _) => Err(format!("no link leads from {from} to {to}")),
            _ => Err(format!("several links lead from {from} to {to}; add a `link` column")),
        }
    }
}
