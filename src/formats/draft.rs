//! What a file says and where it says it, before options and checks.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::error::Fault;
use super::text::Spot;
use crate::model::{Cable, Id, Link, Lsp, Node, Policy, Position, PowerGroup, Rate, limits};

pub(super) const KBIT: Rate = Rate(1_000);
pub(super) const MBIT: Rate = Rate(1_000_000);

/// The content of one file. A link, cable or LSP with an empty id is given one later.
pub(super) struct Draft {
    /// The format's name, for the notes.
    pub format: &'static str,
    /// What a bare number means as a rate.
    pub unit: Rate,
    /// Whether a demands file that names no unit is likely to be in this one.
    pub lends_unit: bool,
    /// The unit that only the size of its bare rates suggested.
    pub guessed_unit: Option<Rate>,
    pub direction: Direction,
    pub policy: Option<Policy>,
    pub nodes: Vec<(Spot, Node)>,
    /// The numbers of nodes that go by their labels. Demands may use either.
    pub aliases: HashMap<Id, Id>,
    pub groups: Vec<(Spot, PowerGroup)>,
    pub links: Vec<DraftLink>,
    pub lsps: Vec<(Spot, Lsp)>,
    /// The present paths of LSPs, by the LSP's spot.
    pub routes: HashMap<Spot, DraftRoute>,
    /// When the demands were measured, as the file spells it.
    pub time: Option<String>,
    pub notes: Vec<String>,
}

/// How a format's edges become links.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// Each edge is a link as it stands.
    AsGiven,
    /// If every edge has an opposite twin, each pair is one link. Otherwise each edge is duplex.
    TwinsOrDuplex,
    /// If every edge has an opposite twin, each pair is one link. Otherwise each edge is one-way.
    TwinsOrOneWay,
}

#[derive(Clone)]
pub(super) struct DraftLink {
    pub spot: Spot,
    pub link: Link,
    /// Whether the file gives all its cables' capacities.
    pub sized: bool,
    pub drained: bool,
    /// The positions of the cables that are asleep now.
    pub asleep: Vec<usize>,
}

/// Link ids from source to target. `backup` may be empty.
pub(super) struct DraftRoute {
    pub active: Vec<Id>,
    pub backup: Vec<Id>,
}

impl Draft {
    pub fn new(format: &'static str, unit: Rate, direction: Direction) -> Self {
        Self {
            format,
            unit,
            lends_unit: true,
            guessed_unit: None,
            direction,
            policy: None,
            nodes: Vec::new(),
            aliases: HashMap::new(),
            groups: Vec::new(),
            links: Vec::new(),
            lsps: Vec::new(),
            routes: HashMap::new(),
            time: None,
            notes: Vec::new(),
        }
    }

    /// The format and its unit, for the notes.
    pub fn describe(&self) -> String {
        format!("{}, bare rates in {}", self.format, unit_name(self.unit))
    }

    pub fn node_ids(&self) -> Vec<Id> {
        self.nodes.iter().map(|(_, node)| node.id.clone()).collect()
    }

    /// For files that list no nodes: takes those that the links name.
    pub fn imply_nodes(&mut self) {
        let (mut seen, mut folded, mut alike) = (HashSet::new(), HashMap::new(), None);
        for DraftLink { spot, link, .. } in &self.links {
            for end in [&link.source, &link.target].into_iter().filter(|&end| seen.insert(end)) {
                self.nodes.push((*spot, Node::new(end.clone())));
                alike = alike.or(folded.insert(outline(end), end).map(|other| (other, end)));
            }
        }
        self.notes.extend(
            alike.map(|(one, other)| {
                format!("warning: {one} and {other} look alike, but are read as two nodes")
            }),
        );
    }

    /// For formats that don't say what their coordinates are: takes them as longitude and latitude
    /// if all of them can be, and drops them if they are all the same.
    pub fn guess_geography(&mut self) {
        let plane = |node: &Node| match node.position {
            Some(Position::Plane { x, y }) => Some((x, y)),
            _ => None,
        };
        let points: Vec<_> = self.nodes.iter().filter_map(|(_, node)| plane(node)).collect();
        let blank = points.len() > 1 && points.iter().all(|point| *point == points[0]);
        if blank || points.iter().all(|(x, y)| x.abs() <= 180.0 && y.abs() <= 90.0) {
            for (_, node) in &mut self.nodes {
                if let Some((longitude, latitude)) = plane(node) {
                    node.position = (!blank).then_some(Position::Geographic { longitude, latitude });
                }
            }
        }
    }
}

impl DraftLink {
    pub fn new(spot: Spot, link: Link) -> Self {
        Self { spot, link, sized: true, drained: false, asleep: Vec::new() }
    }

    /// A duplex link of one cable.
    pub fn single(spot: Spot, id: impl Into<Id>, [source, target]: [Id; 2], capacity: Option<Rate>) -> Self {
        let cables = vec![Cable::new("", capacity.unwrap_or_default())];
        Self {
            sized: capacity.is_some(),
            ..Self::new(spot, Link { cables, ..Link::new(id, source, target) })
        }
    }

    pub fn capacity(&self) -> Rate {
        Rate(self.link.cables.iter().fold(0, |sum, cable| sum.saturating_add(cable.capacity.0)))
    }

    /// Keeps a running total, so that a short file of large counts cannot fill the memory.
    pub fn counted_in(self, cables: &mut usize) -> Result<Self, Fault> {
        *cables += self.link.cables.len();
        if *cables > limits::CABLES {
            return Err(self.spot.fault(format_args!("there are more than {} cables", limits::CABLES)));
        }
        Ok(self)
    }
}

/// What is left of a name without case, accents, letter width and a stray mark at its end.
fn outline(name: &str) -> String {
    let letters = name.trim_end_matches(['.', ',', ';']).nfkd().filter(|&c| !is_combining_mark(c));
    letters.flat_map(char::to_lowercase).collect()
}

/// As in `Mbit/s`.
pub(super) fn unit_name(unit: Rate) -> String {
    let name = unit.rounded();
    name.strip_prefix("1 ").unwrap_or(&name).to_owned()
}

/// As in `1 link` and `2 links`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
