//! What a file says and where it says it, before options and checks.

use super::error::Fault;
use super::text::Spot;
use crate::model::{Id, Link, Lsp, Node, Policy, Position, PowerGroup, Rate};

/// The content of one file.
pub(super) struct Draft {
    /// The format's name, for the notes.
    pub format: &'static str,
    /// What a bare number means as a rate.
    pub unit: Rate,
    pub direction: Direction,
    pub policy: Policy,
    pub nodes: Vec<(Spot, Node)>,
    pub groups: Vec<(Spot, PowerGroup)>,
    pub links: Vec<DraftLink>,
    pub lsps: Vec<(Spot, Lsp)>,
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

pub(super) struct DraftLink {
    pub spot: Spot,
    pub link: Link,
    /// Whether the file gives its cables' capacities.
    pub sized: bool,
}

pub(super) const KBIT: Rate = Rate(1_000);
pub(super) const MBIT: Rate = Rate(1_000_000);

impl Draft {
    pub fn new(format: &'static str, unit: Rate, direction: Direction) -> Self {
        Self {
            format,
            unit,
            direction,
            policy: Policy::default(),
            nodes: Vec::new(),
            groups: Vec::new(),
            links: Vec::new(),
            lsps: Vec::new(),
            notes: Vec::new(),
        }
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
    /// A duplex link of one cable.
    pub fn single(spot: Spot, id: impl Into<Id>, [source, target]: [Id; 2], capacity: Option<Rate>) -> Self {
        let link = Link::new(id, source, target).with_cables(1, capacity.unwrap_or_default());
        Self { spot, link, sized: capacity.is_some() }
    }

    pub fn capacity(&self) -> Rate {
        Rate(self.link.cables.iter().fold(0, |sum, cable| sum.saturating_add(cable.capacity.0)))
    }
}

/// A finite number.
pub(super) fn number(spot: Spot, what: &str, text: &str) -> Result<f64, Fault> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| spot.fault(format_args!("{what} `{text}` is not a number; write it like 8.54")))
}

/// A rate, of which a bare number is in `unit`.
pub(super) fn rate(spot: Spot, what: &str, text: &str, unit: Rate) -> Result<Rate, Fault> {
    Rate::parse_in(text, unit).map_err(|error| spot.fault(format_args!("{what} {error}")))
}

/// As in `1 link` and `2 links`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
