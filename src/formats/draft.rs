//! What a file says and where it says it, before options and checks.

use std::collections::{HashMap, HashSet};
use std::mem::swap;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::error::Fault;
use super::text::Spot;
use crate::model::{Cable, Id, Link, Lsp, Micros, Node, Policy, Position, PowerGroup, Rate, limits};

pub(super) const KBIT: Rate = Rate(1_000);
pub(super) const MBIT: Rate = Rate(1_000_000);
/// The capacity of a cable to which the file gives none. Of it and a stated one, that is the lesser.
pub(super) const UNSIZED: Rate = Rate(u64::MAX);

/// The content of one file. A link, cable or LSP with an empty id is given one later.
pub(super) struct Draft {
    /// The format's name, for the notes.
    pub format: &'static str,
    /// What a bare number means as a rate.
    pub unit: Rate,
    /// Whether the file or a flag may have any rate in that unit.
    pub has_bare_rates: bool,
    /// Whether a demands file that names no unit is likely to be in this one.
    pub lends_unit: bool,
    /// The unit that only the size of its bare rates suggested.
    pub guessed_unit: Option<Rate>,
    pub listing: Listing,
    /// Whether each row of a cable gives the capacity of its whole bundle.
    pub gives_totals: bool,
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
pub(super) enum Listing {
    /// Each edge is a link, but two opposite one-way edges are one duplex link.
    Graph,
    /// Each edge is a link as it stands.
    AsGiven,
    /// If most edges have an opposite, the file lists each direction. Otherwise each edge is a link.
    ByMajority,
    /// Each row is a link, which may be listed from both its ends.
    Links,
    /// Each row is a cable, which may be listed from both its ends.
    Cables,
}

#[derive(Clone)]
pub(super) struct DraftLink {
    pub spot: Spot,
    pub link: Link,
    pub evidence: Evidence,
    /// From target to source, where that differs and each direction is to be a link.
    pub back: Option<Way>,
    pub metrics: Metrics,
    pub drained: bool,
    /// The positions of the cables that are asleep now.
    pub asleep: Vec<usize>,
}

/// What shows whether two edges are the same link or cable. Pairs are for the source and the target.
#[derive(Clone, Default)]
pub(super) struct Evidence {
    pub ports: [Option<Id>; 2],
    pub lags: [Option<Id>; 2],
    /// An id that is the same from both ends.
    pub circuit: Option<Id>,
}

/// The IGP metrics that the listings of one link state, from source to target and back.
#[derive(Clone, Copy, Default)]
pub(super) struct Metrics {
    pub stated: [Option<u32>; 2],
    /// Whether the way back has a listing of its own. If not, one metric is for both directions.
    pub is_listed_twice: bool,
    pub disagree: bool,
}

/// One direction of a link.
#[derive(Clone, PartialEq)]
pub(super) struct Way {
    pub capacities: Vec<Rate>,
    pub latency: Option<Micros>,
}

/// Link ids from source to target. `backup` may be empty.
pub(super) struct DraftRoute {
    pub active: Vec<Id>,
    pub backup: Vec<Id>,
}

impl Draft {
    pub fn new(format: &'static str, unit: Rate, listing: Listing) -> Self {
        Self {
            format,
            unit,
            has_bare_rates: true,
            lends_unit: true,
            guessed_unit: None,
            gives_totals: false,
            listing,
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
        match self.has_bare_rates {
            true => format!("{}, bare rates in {}", self.format, unit_name(self.unit)),
            false => self.format.to_owned(),
        }
    }

    pub fn node_ids(&self) -> Vec<Id> {
        self.nodes.iter().map(|(_, node)| node.id.clone()).collect()
    }

    /// For files that list no nodes: takes those that the links name.
    pub fn imply_nodes(&mut self) {
        let (mut seen, mut folded, mut alike) = (HashSet::new(), HashMap::new(), Vec::new());
        for DraftLink { spot, link, .. } in &self.links {
            for end in [&link.source, &link.target].into_iter().filter(|&end| seen.insert(end)) {
                self.nodes.push((*spot, Node::new(end.clone())));
                alike.extend(folded.insert(outline(end), end).map(|other| (other.clone(), end.clone())));
            }
        }
        // LLDP may give a neighbour's name with its domain.
        let in_full = |(_, node): &(Spot, Node)| {
            let (host, domain) = node.id.split_once('.').filter(|(_, domain)| domain.contains('.'))?;
            let short = folded.get(&outline(host)).filter(|_| domain.contains(char::is_alphabetic))?;
            Some(((*short).clone(), node.id.clone()))
        };
        alike.extend(self.nodes.iter().filter_map(in_full));
        let Some((one, other)) = alike.first() else { return };
        let more = match alike.len() - 1 {
            0 => String::new(),
            1 => ", and so is 1 more pair".to_owned(),
            count => format!(", and so are {count} more pairs"),
        };
        self.notes.push(format!(
            "warning: {one} and {other} look alike, but are read as two nodes{more}; give each router one name"
        ));
    }

    /// Takes all coordinates as a drawing's if some are called longitude and latitude and cannot be.
    pub fn doubt_geography(&mut self) {
        let degrees = |node: &Node| match node.position {
            Some(Position::Geographic { longitude, latitude }) => Some((longitude, latitude)),
            _ => None,
        };
        let is_off = |node: &&Node| degrees(node).is_some_and(|(x, y)| x.abs() > 180.0 || y.abs() > 90.0);
        let Some(node) = self.nodes.iter().map(|(_, node)| node).find(is_off) else { return };
        self.notes.push(format!(
            "the longitude and latitude of {} are not on the Earth, so all positions are taken as a drawing, \
             and give no latency",
            node.id
        ));
        for (_, node) in &mut self.nodes {
            node.position = degrees(node).map(|(x, y)| Position::Plane { x, y }).or(node.position);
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
    pub fn new(spot: Spot, link: Link) -> Self {
        let (evidence, metrics) = Default::default();
        Self { spot, link, evidence, metrics, back: None, drained: false, asleep: Vec::new() }
    }

    /// A duplex link of one cable.
    pub fn single(spot: Spot, id: impl Into<Id>, [source, target]: [Id; 2], capacity: Option<Rate>) -> Self {
        let cables = vec![Cable::new("", capacity.unwrap_or(UNSIZED))];
        Self::new(spot, Link { cables, ..Link::new(id, source, target) })
    }

    /// Whether the file gives all its cables' capacities.
    pub fn is_sized(&self) -> bool {
        self.link.cables.iter().all(|cable| cable.capacity != UNSIZED)
    }

    /// From source to target.
    pub fn forth(&self) -> Way {
        Way {
            capacities: self.link.cables.iter().map(|cable| cable.capacity).collect(),
            latency: self.link.latency,
        }
    }

    /// Swaps the ends.
    pub fn turn(&mut self) {
        let forth = self.forth();
        if let Some(Way { capacities, latency }) = self.back.take() {
            let like = self.link.cables.last().map_or((None, None), |cable| (cable.power, cable.wake_time));
            let more = Cable { power: like.0, wake_time: like.1, ..Cable::new("", UNSIZED) };
            self.link.cables.resize(capacities.len(), more);
            self.link.cables.iter_mut().zip(capacities).for_each(|(cable, rate)| cable.capacity = rate);
            (self.link.latency, self.back) = (latency, Some(forth));
        }
        swap(&mut self.link.source, &mut self.link.target);
        self.link.cables.iter_mut().for_each(|cable| swap(&mut cable.source_port, &mut cable.target_port));
        self.evidence.ports.reverse();
        self.evidence.lags.reverse();
        self.metrics.stated.reverse();
        self.link.set_metrics(self.link.metrics().map(|[forth, back]| [back, forth]));
    }

    /// Takes on the risks, limits and metrics of another part of the same link.
    pub fn add_part(&mut self, Self { link: other, metrics, .. }: &Self) {
        self.metrics.add(*metrics);
        let link = &mut self.link;
        for (known, more) in [(&mut link.srlgs, &other.srlgs), (&mut link.groups, &other.groups)] {
            for name in more {
                // One too many is kept, for the model's check to report.
                if known.len() <= limits::MEMBERSHIPS && !known.contains(name) {
                    known.push(name.clone());
                }
            }
        }
        link.latency = link.latency.max(other.latency);
        link.min_links = link.min_links.max(other.min_links);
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

impl Metrics {
    pub fn clash(self, other: Self) -> bool {
        self.stated.iter().zip(other.stated).any(|(own, more)| own.zip(more).is_some_and(|(a, b)| a != b))
    }

    pub fn add(&mut self, other: Self) {
        self.disagree |= other.disagree || self.clash(other);
        self.is_listed_twice |= other.is_listed_twice;
        self.stated = [0, 1].map(|way| self.stated[way].or(other.stated[way]));
    }

    /// An error if they leave the link's metrics in doubt.
    pub fn resolve(self) -> Result<Option<[u32; 2]>, &'static str> {
        match self.stated {
            _ if self.disagree => Err("its rows give different metrics for one direction"),
            [None, None] => Ok(None),
            [Some(forth), Some(back)] => Ok(Some([forth, back])),
            [Some(both), None] if !self.is_listed_twice => Ok(Some([both; 2])),
            _ => Err("only one of its directions has one"),
        }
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
    match name.strip_prefix("8 ") {
        Some(eight) => eight.replace("bit", "byte"),
        None => name.strip_prefix("1 ").unwrap_or(&name).to_owned(),
    }
}

/// As in `1 link` and `2 links`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
