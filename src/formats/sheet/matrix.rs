//! Demands as a square matrix, with a row for each source and a column for each target, or the reverse.

use std::collections::{HashMap, HashSet};

use super::cells::Cells;
use super::columns::Column;
use super::fields::Field;
use super::header::has_number;
use super::units::{Quantity, words};
use super::{Row, Sheet};
use crate::formats::ReadOptions;
use crate::formats::draft::Draft;
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::fold;
use crate::formats::text::Spot;
use crate::model::{Id, Invalid, Lsp, Rate};

/// The network's nodes, as a matrix may spell them.
pub(super) struct Nodes<'a> {
    all: &'a [Id],
    /// By a node's id, and by that in lower case unless two nodes would share it.
    by_name: HashMap<String, Option<usize>>,
}

impl<'a> Nodes<'a> {
    pub fn new(all: &'a [Id]) -> Self {
        let mut by_name = HashMap::new();
        for (n, node) in all.iter().enumerate() {
            by_name.entry(node.to_lowercase()).and_modify(|shared| *shared = None).or_insert(Some(n));
        }
        by_name.extend(all.iter().enumerate().map(|(n, node)| (node.to_string(), Some(n))));
        Self { all, by_name }
    }

    /// Whether a row is the header of a matrix. Most of its cells will do, so that a misspelt one is
    /// reported as that. A row of a list has at most one node after its first cell, or many numbers.
    pub fn head(&self, cells: &[String]) -> bool {
        let headings = cells.iter().skip(1).filter(|cell| !cell.is_empty());
        let is_value = |cell: &String| self.find(cell).is_none() && has_number(std::slice::from_ref(cell));
        2 * headings.clone().filter_map(|cell| self.find(cell)).count() > headings.clone().count().max(2)
            && !headings.into_iter().any(is_value)
    }

    fn find(&self, name: &str) -> Option<usize> {
        *self.by_name.get(name).or_else(|| self.by_name.get(&name.to_lowercase()))?
    }

    /// Finds a node that must not be in `seen` yet, and adds it.
    fn once(&self, spot: Spot, name: &str, seen: &mut HashSet<usize>) -> Result<usize, Fault> {
        match self.find(name) {
            None if ["total", "sum"].iter().any(|word| fold(name).contains(word)) => {
                Err(spot.fault(format_args!("there is no node {name:?}; remove the totals from the matrix")))
            }
            None => Err(spot.fault(Invalid::unknown("node", name, self.all))),
            Some(node) if seen.insert(node) => Ok(node),
            Some(_) => Err(spot.fault(format_args!("{name} is in the matrix twice; keep one"))),
        }
    }
}

/// Adds the demands to `draft` in the order of the network's nodes, however the sheet is sorted.
pub(super) fn read(
    sheet: &Sheet,
    nodes: &Nodes<'_>,
    unit: Option<Rate>,
    options: &ReadOptions,
    draft: &mut Draft,
) -> Faults {
    let (header, mut faults) = (&sheet.header, Faults::default());
    let column = |index: usize| sheet.rows.iter().map(move |row| row.cells[index].as_str());
    let is_node = |name: &str| nodes.find(name).is_some();
    let indices = || (0..header.cells.len()).filter(|&index| !header.cells[index].is_empty() || index == 0);
    let labels = indices().find(|&index| !is_node(&header.cells[index]) && column(index).any(is_node));
    let labels = labels.unwrap_or(0);
    // A column of numbers under an unknown heading is a misspelt node. One of words is remarks.
    let (targets, remarks): (Vec<_>, Vec<_>) =
        indices().filter(|&index| index != labels).partition(|&index| {
            is_node(&header.cells[index])
                || column(index).any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()))
        });

    let (mut sources_seen, mut targets_seen) = (HashSet::new(), HashSet::new());
    let target =
        |&index: &usize| Ok((nodes.once(header.spot, &header.cells[index], &mut targets_seen)?, index));
    let targets = faults.gather(targets.iter().map(target));
    let rows = faults.gather(
        sheet.rows.iter().map(|row| Ok((nodes.once(row.spot, &row.cells[labels], &mut sources_seen)?, row))),
    );
    if let Some(&node) = sources_seen.symmetric_difference(&targets_seen).min().filter(|_| faults.is_empty())
    {
        let lack = if sources_seen.contains(&node) {
            "a row but no column; the matrix must be square"
        } else {
            "a column but no row; the file may be cut off"
        };
        faults.push(header.spot.fault(format_args!("{} has {lack}", nodes.all[node])));
    }

    let corner = &header.cells[labels];
    let stated = Quantity::Rate
        .unit(&fold(corner), corner)
        .or_else(|| Field::Bandwidth.in_heading(corner, options).flatten())
        .or_else(|| Quantity::Rate.unit_in_title(corner));
    let stated = stated.transpose().map_err(|why| header.spot.fault(format_args!("`{corner}` {why}")));
    let cells = stated.and_then(|stated| {
        let columns = targets.iter().map(|&(_, index)| Column::new(Field::Bandwidth, index, stated.clone()));
        let is_off_diagonal =
            |row: &Row, index: usize| nodes.find(&row.cells[labels]) != nodes.find(&header.cells[index]);
        Cells::of(sheet, columns.collect(), unit, options, is_off_diagonal)
    });
    let Some(cells) = faults.keep(cells) else { return faults };
    let (is_transposed, doubt) = orientation(corner);
    let mut pairs = Vec::new();
    for &(node, row) in &rows {
        pairs.extend(targets.iter().zip(cells.columns()).map(|(&(other, _), column)| {
            (if is_transposed { [other, node] } else { [node, other] }, row, column)
        }));
    }
    pairs.sort_by_key(|&(ends, ..)| ends);
    draft.lsps = faults.gather(pairs.into_iter().filter_map(|(ends, row, column)| {
        let bandwidth = cells.at(row, column).map(|it| it.filter(|rate: &Rate| rate.0 > 0)).transpose()?;
        let [from, to] = ends.map(|node| nodes.all[node].clone());
        Some(bandwidth.map(|bandwidth| (row.spot, Lsp::new("", from, to, bandwidth))))
    }));
    draft.format = match is_transposed {
        true => "CSV matrix with a row for each target",
        false => "CSV matrix with a row for each source",
    };
    draft.notes.extend(doubt);
    draft.notes.extend(header.ignored(remarks.into_iter()));
    cells.report(draft);
    faults
}

/// Whether the rows are targets, as under a corner like `to\from`, and a warning if the corner leaves doubt.
fn orientation(corner: &str) -> (bool, Option<String>) {
    let is_source = |word: &String| match word.as_str() {
        "from" | "source" | "src" | "origin" | "ingress" => Some(true),
        "to" | "target" | "dst" | "dest" | "destination" | "egress" => Some(false),
        _ => None,
    };
    let ends: Vec<bool> = words(corner).iter().filter_map(is_source).collect();
    let has_arrow = corner.contains(['→', '↓', '>']);
    let is_transposed = ends.starts_with(&[false, true]) && !has_arrow;
    let doubt = ends.starts_with(&[false]).then(|| {
        let (rows, other) = if is_transposed { ("target", r"from\to") } else { ("source", r"to\from") };
        format!(
            "warning: took each row under `{corner}` for a {rows}; if it is the reverse, write `{other}` in the corner"
        )
    });
    (is_transposed, doubt)
}
