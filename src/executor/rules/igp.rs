//! What a router shows of IS-IS and OSPF: the cost of each interface, and the bits that change its routes.

use std::collections::BTreeMap;

use super::Traits;
use crate::model::{Id, Micros, limits};

/// More than any router has.
const MOST_ENTRIES: usize = 65_536;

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
    pub level: Option<Id>,
    /// The address family of a metric, or the neighbour of an adjacency.
    pub entry: Option<Id>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum IgpKind {
    #[default]
    IsisMetric,
    OspfMetric,
    /// 1 while it is up. So are the next two while they are set.
    Adjacency,
    Overload,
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
}

impl Cost {
    /// An interface with no adjacency is in no route.
    pub fn in_effect(self) -> Option<u32> {
        if self.is_adjacent { self.metric } else { Some(limits::METRIC) }
    }
}

impl IgpLeaf {
    fn covers(&self, other: &Self) -> bool {
        let keys = |it: &Self| {
            [
                it.interface.clone(),
                it.instance.clone(),
                it.process.clone(),
                it.level.clone(),
                it.entry.clone(),
            ]
        };
        self.kind == other.kind
            && keys(self).iter().zip(keys(other)).all(|(own, key)| own.is_none() || *own == key)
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
        let levels = Vec::from_iter(
            of(&[IgpKind::Adjacency])
                .filter(|it| is_shown(it) && it.1 == Some(1))
                .map(|(leaf, ..)| &leaf.level),
        );
        let mut metrics = Vec::from_iter(metrics.filter(is_shown));
        let is_cut_off = levels.is_empty() && self.0.keys().any(|leaf| leaf.kind == IgpKind::Adjacency);
        // Routers show defaults for the levels and families that they do not use.
        let preferences: [&dyn Fn(&IgpLeaf) -> bool; 4] = [
            &IgpLeaf::is_default,
            &|leaf| leaf.entry.as_ref().is_none_or(|family| family.ends_with("IPV4")),
            &|leaf| {
                leaf.level.is_none() || levels.contains(&&leaf.level) || (levels.is_empty() && !is_cut_off)
            },
            &|leaf| !levels.is_empty() || leaf.level.as_deref() != Some("1"),
        ];
        for is_preferred in preferences {
            if metrics.iter().any(|(leaf, ..)| is_preferred(leaf)) {
                metrics.retain(|(leaf, ..)| is_preferred(leaf));
            }
        }
        let first = metrics.first().and_then(|&(_, value, _)| value);
        let is_isis =
            !metrics.is_empty() && metrics.iter().all(|(leaf, ..)| leaf.kind == IgpKind::IsisMetric);
        Some(Cost {
            metric: first.filter(|metric| {
                (1..=limits::METRIC).contains(metric) && metrics.iter().all(|it| it.1 == first)
            }),
            weight: self.weight(interface),
            is_adjacent: !(is_isis && is_cut_off),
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
