//! What a router shows of IS-IS and OSPF: the cost of each interface, and the bits that change its routes.

use core::net::Ipv4Addr;
use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Traits;
use crate::model::{Id, Micros, limits};

/// More than any router has.
const MOST_ENTRIES: usize = 65_536;

/// What a stub router advertises for all its links (RFC 6987).
const MAX_LINK_METRIC: u32 = 0xffff;

/// What vendors call the network instance that is no VPN.
const DEFAULT_INSTANCES: [&str; 4] = ["default", "base", "master", "global"];

/// One leaf of the IGP. In a delete, a key that is absent stands for all.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct IgpLeaf {
    /// First, so that those of one interface lie together.
    pub interface: Option<Id>,
    pub kind: IgpKind,
    pub instance: Option<Id>,
    pub process: Option<Id>,
    /// Its level of IS-IS, or its area of OSPF.
    pub scope: Option<Id>,
    /// The address family of a metric, or the neighbour of an adjacency.
    pub entry: Option<Id>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum IgpKind {
    #[default]
    IsisMetric,
    OspfMetric,
    /// These two are 1 while they are up, and the next three while they are set.
    Adjacency,
    OspfNeighbor,
    Overload,
    MaxMetric,
    WeightedEcmp,
    /// A fixed weight. One that follows the bandwidth has no value.
    Weight,
}

/// By leaf, its value and when it was last heard of.
#[derive(Clone, Debug, Default)]
pub struct Igp(BTreeMap<IgpLeaf, (Option<u32>, Micros)>);

/// What the IGP makes of one interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    /// `None` if it has gone, or if the router shows several and nothing says which counts.
    pub metric: Option<u32>,
    pub weight: Option<u32>,
    /// False only where the router shows adjacencies, and none of this interface is up.
    pub is_adjacent: bool,
    /// Whether its router advertises the highest OSPF metric instead.
    is_stub: bool,
    scope: Option<Scope>,
}

/// Where a metric counts. Routers prefer a path within one to a shorter path that leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// Whether IS-IS uses level 1, and level 2.
    Levels([bool; 2]),
    Area(u32),
}

impl Cost {
    /// An interface with no adjacency is in no route. The metric of one outside the network's main scope
    /// does not say which routes take it.
    pub fn in_effect(self, main: Option<Scope>) -> Option<u32> {
        let metric = self.metric.map(|metric| if self.is_stub { MAX_LINK_METRIC } else { metric });
        if self.is_adjacent { metric.filter(|_| !self.is_outside(main)) } else { Some(limits::METRIC) }
    }

    pub fn is_outside(self, main: Option<Scope>) -> bool {
        self.scope.is_some() && self.scope != main
    }
}

/// The scope of most of these.
pub fn main_scope(costs: impl Iterator<Item = Cost>) -> Option<Scope> {
    let mut counts = BTreeMap::<Scope, usize>::new();
    costs.filter_map(|cost| cost.scope).for_each(|scope| *counts.entry(scope).or_default() += 1);
    counts.into_iter().min_by_key(|&(_, count)| Reverse(count)).map(|(scope, _)| scope)
}

impl IgpLeaf {
    fn covers(&self, other: &Self) -> bool {
        let keys = |it: &Self| {
            [
                it.interface.clone(),
                it.instance.clone(),
                it.process.clone(),
                it.scope.clone(),
                it.entry.clone(),
            ]
        };
        self.kind == other.kind
            && keys(self).iter().zip(keys(other)).all(|(own, key)| own.is_none() || *own == key)
    }

    fn is_of_level(&self, level: &str) -> bool {
        self.kind == IgpKind::IsisMetric && self.scope.as_deref() == Some(level)
    }

    /// It may be written as a number or as an address.
    fn area(&self) -> Option<u32> {
        let text = self.scope.as_ref()?;
        text.parse().or_else(|_| text.parse::<Ipv4Addr>().map(u32::from)).ok()
    }

    fn is_default(&self) -> bool {
        self.instance
            .as_ref()
            .is_none_or(|name| DEFAULT_INSTANCES.iter().any(|it| it.eq_ignore_ascii_case(name)))
    }
}

impl Igp {
    /// A value of `None` is a delete. Says whether anything changed.
    pub fn learn(&mut self, leaf: IgpLeaf, value: Option<u32>, now: Micros) -> bool {
        if value.is_none() && !self.0.contains_key(&leaf) {
            let gone = self.0.iter_mut().filter(|(known, _)| leaf.covers(known));
            return gone.fold(false, |is_news, (_, (value, _))| value.take().is_some() | is_news);
        }
        (self.0.len() < MOST_ENTRIES || self.0.contains_key(&leaf))
            && self.0.insert(leaf, (value, now)).is_none_or(|(old, _)| old != value)
    }

    pub fn has_metrics(&self) -> bool {
        self.0.keys().any(|leaf| matches!(leaf.kind, IgpKind::IsisMetric | IgpKind::OspfMetric))
    }

    /// `None` if the router does not show it.
    pub fn overload(&self) -> Option<bool> {
        self.flag(IgpKind::Overload)
    }

    /// Whether it splits traffic unevenly, or by the bandwidth that is up.
    pub fn weighs_ecmp(&self) -> Option<bool> {
        let is_even = || {
            let adjacent = self
                .0
                .iter()
                .filter(|(leaf, (value, _))| leaf.kind == IgpKind::Adjacency && *value == Some(1));
            let mut weights = adjacent.filter_map(|(leaf, _)| Some(self.weight(leaf.interface.as_ref()?)));
            weights.next().flatten().is_some_and(|first| weights.all(|other| other == Some(first)))
        };
        self.flag(IgpKind::WeightedEcmp).map(|is_set| is_set && !is_even())
    }

    /// Of an interface or its subinterfaces, unless it has never shown a metric.
    pub fn cost(&self, interface: &str, traits: &Traits) -> Option<Cost> {
        let of = |kinds: &'static [IgpKind]| {
            self.of(interface).filter(move |(leaf, ..)| kinds.contains(&leaf.kind))
        };
        let metrics = of(&[IgpKind::IsisMetric, IgpKind::OspfMetric]);
        let latest = metrics.clone().map(|(.., heard)| heard).max()?;
        // Not every router says when something has gone. It is then missing from the samples.
        let is_shown = |&(_, value, heard): &Entry| value.is_some() && heard + traits.silence() >= latest;
        let up = Vec::from_iter(
            of(&[IgpKind::Adjacency, IgpKind::OspfNeighbor]).filter(|it| is_shown(it) && it.1 == Some(1)),
        );
        // Unknown where the router shows no adjacencies of that protocol.
        let is_adjacent = |metric: &IgpLeaf| {
            let kind =
                if metric.kind == IgpKind::IsisMetric { IgpKind::Adjacency } else { IgpKind::OspfNeighbor };
            let is_own = |(leaf, ..): &Entry| {
                leaf.kind == kind
                    && (leaf.scope == metric.scope || leaf.scope.is_none() || metric.scope.is_none())
            };
            (up.iter().any(is_own).then_some(true))
                .or_else(|| self.0.keys().any(|leaf| leaf.kind == kind).then_some(false))
        };
        let mut metrics = Vec::from_iter(metrics.filter(is_shown));
        // Routers show defaults for the levels and families that they do not use.
        let preferences: [&dyn Fn(&IgpLeaf) -> bool; 4] = [
            &IgpLeaf::is_default,
            &|leaf| leaf.entry.as_ref().is_none_or(|family| family.ends_with("IPV4")),
            &|leaf| is_adjacent(leaf) != Some(false),
            &|leaf| !leaf.is_of_level("1") || is_adjacent(leaf) == Some(true),
        ];
        for is_preferred in preferences {
            if metrics.iter().any(|(leaf, ..)| is_preferred(leaf)) {
                metrics.retain(|(leaf, ..)| is_preferred(leaf));
            }
        }
        let (leaves, first) = (metrics.iter().map(|(leaf, ..)| *leaf), metrics.first().and_then(|it| it.1));
        let is_adjacent = metrics.is_empty() || leaves.clone().any(|leaf| is_adjacent(leaf) != Some(false));
        let is_ospf = leaves.clone().any(|leaf| leaf.kind == IgpKind::OspfMetric);
        let is_stub = is_ospf && self.flag(IgpKind::MaxMetric) == Some(true);
        let metric = first
            .filter(|metric| (1..=limits::METRIC).contains(metric) && metrics.iter().all(|it| it.1 == first));
        let levels = ["1", "2"].map(|level| leaves.clone().any(|leaf| leaf.is_of_level(level)));
        let scope = match levels {
            [false, false] => leaves.clone().find_map(IgpLeaf::area).map(Scope::Area),
            levels => Some(Scope::Levels(levels)),
        };
        Some(Cost {
            metric,
            is_stub,
            weight: self.weight(interface),
            is_adjacent,
            scope: scope.filter(|_| is_adjacent),
        })
    }

    fn weight(&self, interface: &str) -> Option<u32> {
        self.of(interface).filter(|(leaf, ..)| leaf.kind == IgpKind::Weight).find_map(|(_, value, _)| value)
    }

    fn flag(&self, kind: IgpKind) -> Option<bool> {
        let flags = self
            .0
            .iter()
            .take_while(|(leaf, _)| leaf.interface.is_none())
            .filter(|(leaf, _)| leaf.kind == kind);
        let has_default = flags.clone().any(|(leaf, _)| leaf.is_default());
        flags
            .filter(|(leaf, _)| leaf.is_default() || !has_default)
            .map(|(_, (value, _))| *value == Some(1))
            .max()
    }

    fn of<'a>(&'a self, interface: &'a str) -> impl Iterator<Item = Entry<'a>> + Clone {
        let rest = move |leaf: &'a IgpLeaf| leaf.interface.as_ref()?.strip_prefix(interface);
        let from = self.0.range(IgpLeaf { interface: Some(interface.into()), ..IgpLeaf::default() }..);
        let alike = from.map_while(move |(leaf, &(value, heard))| Some((rest(leaf)?, (leaf, value, heard))));
        alike.filter(|(rest, _)| rest.is_empty() || rest.starts_with('.')).map(|(_, entry)| entry)
    }
}

type Entry<'a> = (&'a IgpLeaf, Option<u32>, Micros);
