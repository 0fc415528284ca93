//! Tables, as spreadsheets and planning tools write them: of links, of demands or of link loads.

mod cells;
mod columns;
mod demands;
mod fields;
mod header;
pub(super) mod igp;
pub(super) mod links;
pub(super) mod lists;
pub(super) mod loads;
mod matrix;
mod numbers;
pub(super) mod ports;
mod rows;
mod service;
mod tables;
mod units;

use std::collections::HashSet;

use super::draft::Draft;
use super::scalar::{Scalar, fold};
use super::text::{Source, Spot};
use super::{ReadError, ReadOptions};
use crate::model::{Id, Node, Rate};
use fields::Field;
use header::Role;
use matrix::Nodes;
use tables::Tables;

/// More ignored columns than this would not fit in a note.
const MOST_LISTED: usize = 20;

/// A header, and rows that are exactly as wide.
pub(super) struct Sheet {
    pub header: Row,
    pub rows: Vec<Row>,
    /// The text of the rows above the header, which may name a unit.
    pub caption: String,
    pub numbers: Numbers,
}

/// How a sheet spells its numbers.
#[derive(Clone, Copy)]
pub(super) enum Numbers {
    /// As programs do.
    Plain,
    /// With a decimal point, but a person may have typed some as text in their own way.
    Workbook,
    /// In the way of some country, of which the delimiter is a hint.
    Local(u8),
}

#[derive(Clone, Default)]
pub(super) struct Row {
    pub spot: Spot,
    pub cells: Vec<String>,
    pub follows_gap: bool,
}

/// Reads a file's table of links. Unless it `has_traffic` from elsewhere, a table of demands is read too.
pub(super) fn network(source: &Source, has_traffic: bool, options: &ReadOptions) -> Result<Draft, ReadError> {
    let heads = |cells: &[String]| header::names_both_ends(cells, options);
    let mut tables = Tables::split(source, &heads, Role::Links)?;
    let (sheet, notes) = tables.take(&heads, Role::Links, options)?;
    let headings = sheet.header.cells.clone();
    let mut draft = links::read(source, sheet, options)?;
    draft.format = tables.format();
    draft.imply_nodes();
    draft.notes.extend(notes);
    igp::read(&tables, &mut draft).map_err(|fault| fault.within(source))?;
    draft.notes.extend(igp::doubt(&draft.links, headings.iter()));
    let ids = draft.node_ids();
    let nodes = Nodes::new(&ids);
    let heads = |cells: &[String]| demands::heads(cells, &nodes, options);
    if !has_traffic {
        if let Some((sheet, notes)) = tables.take_if_any(&heads, Role::Demands, options)? {
            let found =
                demands::read(source, &sheet, &nodes, draft.lends_unit.then_some(draft.unit), options)?;
            draft.notes.extend(notes.into_iter().chain(found.notes));
            draft.lsps = found.lsps;
            fit_demands(&mut draft, tables.routers());
        }
        tables.require_named_taken(options)?;
    }
    draft.notes.extend(tables.skipped());
    Ok(draft)
}

/// Planning tools let demands share a name, and end at a listed router that has no link.
fn fit_demands(draft: &mut Draft, mut routers: HashSet<&str>) {
    let mut ids = HashSet::new();
    draft.nodes.iter().for_each(|(_, node)| _ = routers.remove(&*node.id));
    for (spot, lsp) in &mut draft.lsps {
        if !ids.insert(lsp.id.clone()) || &*lsp.id == "''" {
            lsp.id = Id::default();
        }
        let unlinked = [&lsp.source, &lsp.target].into_iter().filter(|end| routers.remove(&***end));
        draft.nodes.extend(unlinked.map(|end| (*spot, Node::new(end.clone()))));
    }
}

/// Reads a file's table of demands. `unit` is for rates that nothing else gives one.
pub(super) fn demands(
    source: &Source,
    nodes: &[Id],
    unit: Option<Rate>,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    let nodes = Nodes::new(nodes);
    let heads = |cells: &[String]| demands::heads(cells, &nodes, options);
    let mut tables = Tables::split(source, &heads, Role::Demands)?;
    let (sheet, notes) = tables.take(&heads, Role::Demands, options)?;
    let mut draft = demands::read(source, &sheet, &nodes, unit, options)?;
    if !source.sheets.is_empty() {
        draft.format = tables.format();
    }
    draft.notes.extend(notes.into_iter().chain(tables.skipped()));
    Ok(draft)
}

/// Refuses a `--column` or `--sheet` that could have no effect, since no file has what it names.
pub(super) fn check_options<'a>(
    options: &ReadOptions,
    sources: impl Iterator<Item = &'a Source> + Clone,
) -> Result<(), ReadError> {
    let is_in_text = |source: &Source, name: &str| fold(&source.text).contains(&fold(name));
    for (field, heading) in &options.columns {
        Field::from_text(field).map_err(|cause| ReadError::of("--column", cause))?;
        if !sources.clone().any(|source| is_in_text(source, heading)) {
            return Err(ReadError::of("--column", format_args!("no file has a column `{heading}`")));
        }
    }
    for name in &options.sheets {
        let sheets: Vec<&str> =
            sources.clone().flat_map(|source| &source.sheets).map(|it| it.name.as_str()).collect();
        let has_line = |source: &Source| source.text.lines().any(|line| fold(line) == fold(name));
        if !sheets.iter().any(|sheet| fold(sheet) == fold(name)) && !sources.clone().any(has_line) {
            let known =
                if sheets.is_empty() { String::new() } else { format!("; there are {}", quoted(sheets)) };
            return Err(ReadError::of(
                "--sheet",
                format_args!("no file has a sheet or table `{name}`{known}"),
            ));
        }
    }
    Ok(())
}

impl Row {
    /// Notes that list the headings at these positions, if there are any.
    fn ignored(&self, indices: impl Iterator<Item = usize>) -> impl Iterator<Item = String> {
        let headings = indices.map(|index| self.cells[index].as_str()).filter(|heading| !heading.is_empty());
        let (weighty, plain): (Vec<_>, Vec<_>) = headings.partition(|heading| header::bears_on_plan(heading));
        [("warning: ignored columns that could change the plan", weighty), ("ignored columns", plain)]
            .into_iter()
            .filter(|(_, headings)| !headings.is_empty())
            .map(|(note, headings)| format!("{note}: {}", quoted(headings)))
    }

    /// The number of cells up to the last that is not empty.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }
}

fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().take(MOST_LISTED).map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}
