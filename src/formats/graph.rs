//! Graphs with free-form attributes: GraphML, GML and NetworkX's node-link JSON.

pub(super) mod graphml;

use std::collections::{HashMap, HashSet};

use super::draft::{Draft, Listing, MBIT, counted};
use super::error::{Fault, Faults};
use super::scalar::{is_blank, normalized};
use super::sheet::{self, Numbers, Row, Sheet};
use super::text::{Source, Spot};
use super::tree::{Kind, Value};
use super::{ReadError, ReadOptions};
use crate::model::{Id, Invalid, Lsp, Node, Position, limits};

/// The Topology Zoo gives a speed in bit/s, or as a unit and a number, or both.
const ZOO_SPEEDS: [&str; 3] = ["linkspeedraw", "linkspeedunits", "linkspeed"];

/// Nodes and edges, each a table of attributes.
pub(super) struct Graph {
    format: &'static str,
    /// The graph's own attributes, which may give units.
    attributes: Option<Value>,
    nodes: Vec<Value>,
    edges: Vec<(Value, Arrow)>,
    /// TopoHub's table of bandwidths, by source and then by target.
    demands: Option<Value>,
}

/// Which way an edge carries traffic.
#[derive(Clone, Copy, PartialEq)]
enum Arrow {
    Both,
    Forward,
    Backward,
}

/// By the file's id, the id that a node goes by.
type Names = HashMap<Id, Id>;

impl Arrow {
    fn of(is_directed: bool) -> Self {
        if is_directed { Self::Forward } else { Self::Both }
    }

    /// yEd calls every graph directed, and leaves the meaning to the arrowheads at source and target.
    fn drawn(heads: [Option<&str>; 2]) -> Self {
        match heads.map(|head| head.is_some_and(|head| head != "none")) {
            [false, true] => Self::Forward,
            [true, false] => Self::Backward,
            _ => Self::Both,
        }
    }
}

pub(super) fn from_gml(root: &Value) -> Result<Graph, Fault> {
    let graph = the_only(root.all("graph"))?;
    let stated = Arrow::of(graph.optional("directed")?.unwrap_or(false));
    let is_yed = root.get("creator").and_then(Value::text).is_some_and(|creator| creator.contains("yFiles"));
    let arrow = |edge: &Value| {
        let head = |key| edge.get("graphics")?.get(key)?.text();
        if is_yed { Arrow::drawn(["sourceArrow", "targetArrow"].map(head)) } else { stated }
    };
    let own = graph.entries().iter().filter(|(_, value)| value.text().is_some()).cloned();
    Ok(Graph {
        format: "GML",
        attributes: Some(Value { spot: graph.spot, kind: Kind::Table(own.collect()) }),
        nodes: graph.all("node").filter(|node| node.get("isGroup").is_none()).cloned().collect(),
        edges: graph.all("edge").map(|edge| (edge.clone(), arrow(edge))).collect(),
        demands: None,
    })
}

/// Whether JSON has a list of nodes, and one of edges that name their source.
pub(super) fn is_node_link(root: &Value) -> bool {
    let list = |key| root.get(key).and_then(|_| root.items(key).ok());
    let has_source =
        |edges: &[Value]| edges.is_empty() || edges.iter().any(|edge| edge.get("source").is_some());
    list("nodes").is_some() && ["edges", "links"].into_iter().filter_map(list).any(has_source)
}

pub(super) fn from_node_link(root: &Value) -> Result<Graph, Fault> {
    let arrow = Arrow::of(root.optional("directed")?.unwrap_or(false));
    Ok(Graph {
        format: "node-link JSON",
        attributes: root.get("graph").cloned(),
        nodes: root.items("nodes")?.to_vec(),
        edges: root
            .items("edges")?
            .iter()
            .chain(root.items("links")?)
            .map(|edge| (edge.clone(), arrow))
            .collect(),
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
            let id: Id = value.get("id").map_or_else(|| Ok(n.to_string().into()), |id| node_id(id, "id"))?;
            if !seen.insert(id.clone()) {
                return Err(value.spot.fault(format_args!("node {id} appears twice; give each its own id")));
            }
            Ok((value, Node { position: position(value)?, overload: overload(value)?, ..Node::new(id) }))
        }));
        let (names, numbered) = adopt_labels(&mut nodes);
        for (value, _) in nodes.iter().filter(|(_, node)| node.id.len() > limits::ID_BYTES) {
            faults.push(
                value.spot.fault(format_args!("the node's name is longer than {} bytes", limits::ID_BYTES)),
            );
        }
        faults.or((), source)?;

        let sheet = self.edge_sheet(source, &names, options)?;
        let is_zoo =
            sheet.header.cells.iter().any(|key| ZOO_SPEEDS[..2].contains(&key.to_lowercase().as_str()));
        let mut draft = sheet::links::read(source, sheet, options)?;
        if is_zoo {
            // Only some of the Topology Zoo's files have speeds, and flags should mean the same for all.
            (draft.unit, draft.lends_unit) = (options.unit.unwrap_or(MBIT), false);
        }
        (draft.format, draft.listing) = (self.format, Listing::Graph);
        let directed: HashSet<Spot> =
            self.edges.iter().filter(|(_, arrow)| *arrow != Arrow::Both).map(|(edge, _)| edge.spot).collect();
        draft.links.iter_mut().for_each(|edge| edge.link.one_way = directed.contains(&edge.spot));
        draft.nodes = nodes.into_iter().map(|(value, node)| (value.spot, node)).collect();
        draft.doubt_geography();
        draft.guess_geography();
        let keys = self.edges.first().into_iter().flat_map(|(edge, _)| edge.entries()).map(|(key, _)| key);
        draft.notes.extend(sheet::igp::doubt(&draft.links, keys));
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
        draft.has_bare_rates |= !draft.lsps.is_empty();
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
        let units =
            self.attributes.iter().flat_map(Value::entries).filter(|(key, _)| sheet::links::is_unit(key));
        let units = Value { spot: Spot::NOWHERE, kind: Kind::Table(units.take(16).cloned().collect()) };
        let keys =
            self.edges.iter().flat_map(|(edge, _)| edge.entries()).chain(units.entries()).map(|(key, _)| key);
        let keys = keys.filter(|key| seen.insert(key.to_lowercase())).cloned().collect();
        let attributes = sheet::links::edge_attributes(keys, options);
        let lists: Vec<bool> = attributes.iter().map(|key| sheet::links::is_list(key, options)).collect();

        // NetworkX numbers the edges between each two nodes from 0, and calls that their id.
        let mut ids = HashSet::new();
        let mut given = self.edges.iter().filter_map(|(edge, _)| edge.get("id")?.text());
        let keyed = given.any(|id| !ids.insert(id) && id.parse::<u32>().is_ok());

        let mut faults = Faults::default();
        let rows = faults.gather(self.edges.iter().map(|(edge, arrow)| {
            let end = |key| {
                let id = edge.get(key).map_or_else(|| edge.required(key), |id| node_id(id, key))?;
                find(names, edge.spot, &id).map(|id| id.to_string())
            };
            let [from, to] =
                if *arrow == Arrow::Backward { ["target", "source"] } else { ["source", "target"] };
            let id = if keyed { String::new() } else { cell(edge, "id", false) };
            let has_raw = !is_blank(&cell(edge, ZOO_SPEEDS[0], false));
            let rest = attributes.iter().zip(&lists).map(|(key, &is_list)| match edge.get(key) {
                _ if has_raw && key.eq_ignore_ascii_case(ZOO_SPEEDS[2]) => String::new(),
                Some(_) => cell(edge, key, is_list),
                None => cell(&units, key, false),
            });
            Ok(Row {
                spot: edge.spot,
                cells: [id, end(from)?, end(to)?].into_iter().chain(rest).collect(),
                follows_gap: false,
            })
        }));
        let cells = ["id", "source", "target"].map(String::from).into_iter().chain(attributes).collect();
        let header = Row { cells, ..Row::default() };
        faults.or(Sheet { header, rows, caption: String::new(), numbers: Numbers::Plain }, source)
    }
}

/// An attribute as the text of a cell. GML gives a list by repeating its key.
fn cell(edge: &Value, key: &str, is_list: bool) -> String {
    let values = edge.all(key).flat_map(|value| match &value.kind {
        Kind::List(items) => items.as_slice(),
        _ => std::slice::from_ref(value),
    });
    let mut items: Vec<&str> = values.filter_map(Value::text).map(|text| unquoted(text.trim())).collect();
    let is_several = items.len() > 1 || matches!(edge.get(key), Some(Value { kind: Kind::List(_), .. }));
    // NetworkX puts this before the only item of a list.
    items.retain(|item| *item != "_networkx_list_start" && !is_blank(item));
    if is_list && is_several { sheet::lists::cell(&items) } else { items.join("|") }
}

/// NetworkX's `literal_stringizer` writes a string as Python would.
fn unquoted(text: &str) -> &str {
    let inner = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    inner.filter(|inner| !inner.contains('\'')).unwrap_or(text)
}

/// In NetworkX a node may be a tuple, which JSON has as a list.
fn node_id(value: &Value, what: &str) -> Result<Id, Fault> {
    let Kind::List(items) = &value.kind else { return value.read(what) };
    let items: Vec<String> =
        items.iter().map(|item| Ok(node_id(item, what)?.to_string())).collect::<Result<_, Fault>>()?;
    Ok(format!("({})", items.join(", ")).into())
}

fn find(names: &Names, spot: Spot, id: &str) -> Result<Id, Fault> {
    names.get(id).cloned().ok_or_else(|| spot.fault(Invalid::unknown("node", id, names.keys())))
}

/// Where ids are mere numbers (`7`, `n7`), nodes go by their labels. A label that is not unique
/// gets the number added; the count of those is returned too.
fn adopt_labels(nodes: &mut [(&Value, Node)]) -> (Names, usize) {
    let numbers = nodes
        .iter()
        .all(|(_, node)| node.id.split("::").all(|id| id.trim_start_matches('n').parse::<i64>().is_ok()));
    let label = |(value, node): &(&Value, Node)| {
        // igraph numbers the nodes, and keeps an `id` of the user's as a second one.
        let labels = ["label", "name"].iter().flat_map(|key| value.all(key)).chain(value.all("id").skip(1));
        let given = labels.filter_map(Value::text).find(|label| numbers && !label.trim().is_empty());
        let given = normalized(unquoted(given.unwrap_or_default()));
        let words: Vec<_> = given.split_whitespace().collect();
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

fn overload(node: &Value) -> Result<bool, Fault> {
    let bit = node.entries().iter().find(|(key, _)| sheet::igp::is_overload(key));
    let Some((key, value)) = bit else { return Ok(false) };
    value.spot.read(key, value.text().unwrap_or_default()).map(|sheet::igp::Bit(is_set)| is_set)
}

fn position(node: &Value) -> Result<Option<Position>, Fault> {
    let first = |keys: &[&str]| {
        let value =
            keys.iter().find_map(|key| node.get(key)).filter(|value| !value.text().is_some_and(is_blank));
        value.map(|value| value.read::<f64>(keys[0])).transpose()
    };
    let east = first(&["longitude", "lon", "lng", "long"])?;
    if let (Some(longitude), Some(latitude)) = (east, first(&["latitude", "lat"])?) {
        return Ok(Some(Position::Geographic { longitude, latitude }));
    }
    let drawn = node.get("graphics").unwrap_or(node);
    let axes: Vec<&str> = match node.get("pos").map(|pos| &pos.kind) {
        Some(Kind::List(axes)) => axes.iter().filter_map(Value::text).collect(),
        // GML repeats the key, and GraphML, which has no lists, may hold them as text.
        Some(Kind::Text(_)) => {
            node.all("pos").filter_map(Value::text).flat_map(sheet::lists::items).collect()
        }
        _ => ["x", "y"].iter().filter_map(|key| drawn.get(key)?.text()).collect(),
    };
    match axes[..] {
        [x, y, ..] if !is_blank(x) && !is_blank(y) => Ok(Some(Position::Plane {
            x: node.spot.read("x", x)?,
            y: node.spot.read("y", y.trim_end_matches('!'))?,
        })),
        _ => Ok(None),
    }
}
