//! Graphs with free-form attributes: GraphML, GML and NetworkX's node-link JSON.

pub(super) mod graphml;

use std::collections::{HashMap, HashSet};

use super::draft::{Direction, Draft, counted};
use super::error::{Fault, Faults};
use super::sheet::{self, Row, Sheet};
use super::text::{Source, Spot};
use super::tree::{Kind, Value};
use super::{ReadError, ReadOptions};
use crate::model::{Id, Invalid, Lsp, Node, Position, limits};

/// Nodes and edges, each a table of attributes.
pub(super) struct Graph {
    format: &'static str,
    directed: bool,
    nodes: Vec<Value>,
    edges: Vec<Value>,
    /// TopoHub's table of bandwidths, by source and then by target.
    demands: Option<Value>,
}

/// By the file's id, the id that a node goes by.
type Names = HashMap<Id, Id>;

pub(super) fn from_gml(root: &Value) -> Result<Graph, Fault> {
    let graph = the_only(root.all("graph"))?;
    Ok(Graph {
        format: "GML",
        directed: graph.optional("directed")?.unwrap_or(false),
        nodes: graph.all("node").cloned().collect(),
        edges: graph.all("edge").cloned().collect(),
        demands: None,
    })
}

pub(super) fn from_node_link(root: &Value) -> Result<Graph, Fault> {
    Ok(Graph {
        format: "node-link JSON",
        directed: root.optional("directed")?.unwrap_or(false),
        nodes: root.items("nodes")?.to_vec(),
        edges: [root.items("edges")?, root.items("links")?].concat(),
        demands: root.get("graph").and_then(|graph| graph.get("demands")).cloned(),
    })
}

fn the_only<T>(mut graphs: impl Iterator<Item = T>) -> Result<T, Fault> {
    match (graphs.next(), graphs.count()) {
        (Some(graph), 0) => Ok(graph),
        (None, _) => Err(Spot::NOWHERE.fault("the file holds no graph")),
        (_, more) => Err(Spot::NOWHERE.fault(format_args!("the file holds {} graphs; keep one", more + 1))),
    }
}

impl Graph {
    pub fn draft(self, source: &Source, options: &ReadOptions) -> Result<Draft, ReadError> {
        let mut faults = Faults::default();
        let mut seen = HashSet::new();
        let mut nodes = faults.gather(self.nodes.iter().zip(0..).map(|(value, n): (_, usize)| {
            // D3 gives nodes no ids, and its edges refer to them by position.
            let id: Id = value.optional("id")?.unwrap_or_else(|| n.to_string().into());
            if !seen.insert(id.clone()) {
                return Err(value.spot.fault(format_args!("node {id} appears twice; give each its own id")));
            }
            Ok((value, Node { id, position: position(value)? }))
        }));
        let (names, numbered) = adopt_labels(&mut nodes);
        for (value, _) in nodes.iter().filter(|(_, node)| node.id.len() > limits::ID_BYTES) {
            faults.push(
                value.spot.fault(format_args!("the node's name is longer than {} bytes", limits::ID_BYTES)),
            );
        }
        faults.or((), source)?;

        let mut draft = sheet::links::from_edges(source, self.edge_sheet(source, &names, options)?, options)?;
        draft.format = self.format;
        draft.direction = if self.directed { Direction::TwinsOrOneWay } else { Direction::AsGiven };
        draft.nodes = nodes.into_iter().map(|(value, node)| (value.spot, node)).collect();
        draft.guess_geography();
        if numbered > 0 {
            draft.notes.push(format!("added the number to {} that others share", counted(numbered, "label")));
        }

        let mut faults = Faults::default();
        let rows = self.demands.iter().flat_map(Value::entries);
        let cells = rows.flat_map(|(from, row)| row.entries().iter().map(move |(to, cell)| (from, to, cell)));
        draft.lsps = faults.gather(cells.map(|(from, to, cell)| {
            let bandwidth = cell.spot.rate("the demand", cell.text().unwrap_or_default(), draft.unit)?;
            let [from, to] = [from, to].map(|end| find(&names, cell.spot, end));
            Ok((cell.spot, Lsp::new("", from?, to?, bandwidth)))
        }));
        let order: HashMap<Id, usize> = draft.node_ids().into_iter().zip(0..).collect();
        // The keys of a JSON object have no order, so the plan must not depend on it.
        draft
            .lsps
            .sort_by_cached_key(|(_, lsp)| [&lsp.source, &lsp.target].map(|end| order.get(end).copied()));
        draft.aliases = names;
        faults.or(draft, source)
    }

    /// The edges as a table, with a column for each attribute that means something for a link.
    fn edge_sheet(&self, source: &Source, names: &Names, options: &ReadOptions) -> Result<Sheet, ReadError> {
        let mut seen = HashSet::new();
        let keys = self.edges.iter().flat_map(Value::entries).map(|(key, _)| key);
        let mut keys: Vec<_> = keys.filter(|key| seen.insert(key.to_lowercase())).cloned().collect();
        // The Topology Zoo gives a speed twice: as a number with its unit apart, and raw in bit/s.
        keys.retain(|key| !(seen.contains("linkspeedraw") && key.eq_ignore_ascii_case("linkspeed")));
        let attributes = sheet::links::edge_attributes(keys, options);

        // NetworkX numbers the edges between each two nodes from 0, and calls that their id.
        let mut ids = HashSet::new();
        let mut given = self.edges.iter().filter_map(|edge| edge.get("id")?.text());
        let keyed = given.any(|id| !ids.insert(id) && id.parse::<u32>().is_ok());

        let mut faults = Faults::default();
        let rows = faults.gather(self.edges.iter().map(|edge| {
            let end = |key| find(names, edge.spot, &edge.required::<Id>(key)?).map(|id| id.to_string());
            let id = if keyed { String::new() } else { cell(edge, "id") };
            let rest = attributes.iter().map(|key| cell(edge, key));
            Ok(Row {
                spot: edge.spot,
                cells: [id, end("source")?, end("target")?].into_iter().chain(rest).collect(),
            })
        }));
        let cells = ["id", "source", "target"].map(String::from).into_iter().chain(attributes).collect();
        faults.or(Sheet { header: Row { spot: Spot::NOWHERE, cells }, rows, delimiter: None }, source)
    }
}

/// An attribute as the text of a cell, with `|` between the items of a list.
fn cell(edge: &Value, key: &str) -> String {
    let items = edge.all(key).flat_map(|value| match &value.kind {
        Kind::List(items) => items.as_slice(),
        _ => std::slice::from_ref(value),
    });
    items.filter_map(Value::text).map(str::trim).collect::<Vec<_>>().join("|")
}

fn find(names: &Names, spot: Spot, id: &str) -> Result<Id, Fault> {
    names.get(id).cloned().ok_or_else(|| spot.fault(Invalid::unknown("node", id, names.keys())))
}

/// Where ids are mere numbers (`7`, `n7`), nodes go by their labels. A label that is not unique
/// gets the number added; the count of those is returned too.
fn adopt_labels(nodes: &mut [(&Value, Node)]) -> (Names, usize) {
    let numbers = nodes.iter().all(|(_, node)| node.id.trim_start_matches('n').parse::<i64>().is_ok());
    let label = |(value, node): &(&Value, Node)| {
        let given = ["label", "name"].iter().find_map(|key| value.get(key)?.text()).filter(|_| numbers);
        let words: Vec<_> = given.unwrap_or_default().split_whitespace().collect();
        if words.is_empty() { node.id.to_string() } else { words.join(" ") }
    };
    let labels: Vec<String> = nodes.iter().map(label).collect();
    let mut uses: HashMap<&str, usize> = HashMap::new();
    labels.iter().for_each(|label| *uses.entry(label).or_default() += 1);
    let rename = |((_, node), label): (&mut (&Value, Node), &String)| {
        let name = if uses[&**label] > 1 { format!("{label}.{}", node.id) } else { label.clone() };
        (std::mem::replace(&mut node.id, name.into()), node.id.clone())
    };
    (nodes.iter_mut().zip(&labels).map(rename).collect(), uses.values().filter(|&&uses| uses > 1).sum())
}

fn position(node: &Value) -> Result<Option<Position>, Fault> {
    let first = |keys: &[&str]| {
        let value = keys.iter().find_map(|key| node.get(key)).filter(|value| value.text() != Some(""));
        value.map(|value| value.read::<f64>(keys[0])).transpose()
    };
    let east = first(&["longitude", "lon", "lng", "long"])?;
    if let (Some(longitude), Some(latitude)) = (east, first(&["latitude", "lat"])?) {
        return Ok(Some(Position::Geographic { longitude, latitude }));
    }
    let drawn = node.get("graphics").unwrap_or(node);
    let axes = match node.get("pos").map(|pos| &pos.kind) {
        Some(Kind::List(axes)) => axes.first().zip(axes.get(1)),
        // GML has no lists, and repeats the key.
        Some(Kind::Text(_)) => node.get("pos").zip(node.all("pos").nth(1)),
        _ => drawn.get("x").zip(drawn.get("y")),
    };
    axes.map(|(x, y)| Ok(Position::Plane { x: x.read("x")?, y: y.read("y")? })).transpose()
}
