//! Repetita's `.graph` and `.demands` files: counted tables, in kbit/s and microseconds.

use super::ReadError;
use super::draft::{Draft, DraftLink, KBIT, Listing};
use super::error::{Fault, Faults};
use super::scalar::{Metric, Scalar};
use super::text::{Source, Spot};
use crate::model::{Id, Lsp, Node, Position};

pub(super) fn graph(source: &Source) -> Result<Draft, ReadError> {
    let mut draft = Draft::new("Repetita", KBIT, Listing::Graph);
    let mut tables = Tables::new(source);
    draft.nodes = tables.read("NODES", "label x y", |spot, [label, x, y]| {
        let position = Position::Plane { x: spot.read("x", x)?, y: spot.read("y", y)? };
        Ok((spot, Node { position: Some(position), ..Node::new(label) }))
    })?;
    draft.guess_geography();
    let nodes = draft.node_ids();
    let columns = "label src dest weight bw delay";
    draft.links = tables.read("EDGES", columns, |spot, [label, from, to, weight, capacity, delay]| {
        let ends = [node(spot, &nodes, from)?, node(spot, &nodes, to)?];
        let mut edge = DraftLink::single(spot, label, ends, Some(spot.rate("bw", capacity, KBIT)?));
        edge.link.latency = Some(spot.read("delay", &format!("{delay}us"))?);
        edge.link.one_way = true;
        // The format allows weights that no IGP has.
        edge.metrics.stated[0] = Metric::from_text(weight).ok().map(|Metric(metric)| metric);
        Ok(edge)
    })?;
    tables.finish(draft)
}

/// Demands name their ends by position in `nodes`.
pub(super) fn demands(source: &Source, nodes: &[Id]) -> Result<Draft, ReadError> {
    let mut tables = Tables::new(source);
    let lsps = tables.read("DEMANDS", "label src dest bw", |spot, [label, from, to, bandwidth]| {
        let (from, to) = (node(spot, nodes, from)?, node(spot, nodes, to)?);
        Ok((spot, Lsp::new(label, from, to, spot.rate("bw", bandwidth, KBIT)?)))
    })?;
    tables.finish(Draft { lsps, ..Draft::new("Repetita", KBIT, Listing::AsGiven) })
}

fn node(spot: Spot, nodes: &[Id], index: &str) -> Result<Id, Fault> {
    let found = index.parse().ok().and_then(|index: usize| nodes.get(index));
    found.cloned().ok_or_else(|| {
        spot.fault(format_args!("`{index}` is not a node; give an index from 0 and below {}", nodes.len()))
    })
}

struct Tables<'a> {
    source: &'a Source,
    lines: std::str::Lines<'a>,
}

impl<'a> Tables<'a> {
    fn new(source: &'a Source) -> Self {
        Self { source, lines: source.text.lines() }
    }

    fn line(&mut self) -> Option<&'a str> {
        self.lines.find(|line| !line.trim().is_empty())
    }

    /// Reads `NAME count`, the line of column names, and then so many rows.
    fn read<T, const N: usize>(
        &mut self,
        name: &str,
        columns: &str,
        row: impl Fn(Spot, [&str; N]) -> Result<T, Fault>,
    ) -> Result<Vec<T>, ReadError> {
        let source = self.source;
        let title = self.line();
        let count = title.and_then(fields).filter(|[word, _]| word.eq_ignore_ascii_case(name));
        let count: usize = count.and_then(|[_, count]| count.parse().ok()).ok_or_else(|| {
            let spot = title.map_or(source.end(), |title| source.spot(title));
            spot.fault(format_args!(
                "expected `{name}` and a count; the file is cut off, or a count is wrong"
            ))
            .within(source)
        })?;
        self.line();
        let (mut rows, mut faults) = (Vec::new(), Faults::default());
        for found in 0..count {
            let Some(line) = self.line() else {
                faults.push(source.end().fault(format_args!(
                    "the file is cut off: {name} announces {count} rows and has {found}"
                )));
                break;
            };
            let spot = source.spot(line);
            let cells = fields(line).ok_or_else(|| spot.fault(format_args!("expected a row of `{columns}`")));
            rows.extend(faults.keep(cells.and_then(|cells| row(spot, cells))));
        }
        faults.or(rows, source)
    }

    fn finish<T>(mut self, value: T) -> Result<T, ReadError> {
        self.line().map_or(Ok(value), |line| {
            let fault = self.source.spot(line).fault("there are more rows than announced; mend the count");
            Err(fault.within(self.source))
        })
    }
}

fn fields<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut words = line.split_whitespace();
    let fields = [(); N].map(|()| words.next().unwrap_or_default());
    (!fields.contains(&"") && words.next().is_none()).then_some(fields)
}
