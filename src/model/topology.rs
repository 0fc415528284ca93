//! The parts of a network as their owner describes them, referring to each other by id.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Element, Micros, Power, Rate, Ratio};

/// A name chosen by the user. Cloning it is cheap.
#[derive(Clone, Default, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[allow(clippy::derived_hash_with_manual_eq, reason = "it is the derived equality, with a shortcut")]
pub struct Id(Arc<str>);

/// A router.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// Unique among nodes.
    pub id: Id,
    /// Where it is, if known.
    pub position: Option<Position>,
    /// Whether its IS-IS overload bit is set, so that the IGP routes to it but not through it.
    pub overload: bool,
    /// Whether it splits traffic among equal paths by weights, such as their bandwidth. No cable of its links
    /// then sleeps, as that would move traffic.
    pub weighted_ecmp: bool,
}

/// Where a node is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Position {
    /// On the Earth. Latencies can be derived from it.
    Geographic {
        /// Degrees east.
        longitude: f64,
        /// Degrees north.
        latitude: f64,
    },
    /// On a drawing.
    Plane {
        /// Rightward, in any unit.
        x: f64,
        /// Upward, in the same unit.
        y: f64,
    },
}

/// A bundle of cables between two routers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Unique among links.
    pub id: Id,
    /// The node at one end.
    pub source: Id,
    /// The node at the other end.
    pub target: Id,
    /// Whether it carries traffic from `source` to `target` only.
    pub one_way: bool,
    /// The members of the bundle.
    pub cables: Vec<Cable>,
    /// The one-way delay, if known.
    pub latency: Option<Micros>,
    /// The shared-risk groups it is in.
    pub srlgs: Vec<Id>,
    /// The link groups it is in, which LSPs may exclude. Routers call them admin groups or colours.
    pub groups: Vec<Id>,
    /// Its own utilisation limit, in place of the policy's.
    pub max_utilization: Option<Ratio>,
    /// With fewer cables up than this, the bundle carries nothing.
    pub min_links: u32,
    /// So many cables always stay on.
    pub floor: u32,
    /// Its IGP metric from `source` to `target`, if known.
    pub metric: Option<u32>,
    /// Its IGP metric the other way, if that differs.
    pub reverse_metric: Option<u32>,
    /// Whether its metric or ECMP weight changes with the cables that are up. None of them then sleeps.
    pub cost_follows_members: bool,
}

/// One member of a bundle. It carries its capacity in each direction and sleeps as a whole.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cable {
    /// Unique among all cables of the network.
    pub id: Id,
    /// What it carries in each direction.
    pub capacity: Rate,
    /// What is saved while it sleeps, both ends together.
    pub power: Option<Power>,
    /// How long it takes to wake, if known.
    pub wake_time: Option<Micros>,
    /// Its port on the link's source.
    pub source_port: Option<Id>,
    /// Its port on the link's target.
    pub target_port: Option<Id>,
    /// The power groups that are on while it is.
    pub groups: Vec<Id>,
    /// Whether it must never sleep.
    pub pinned: bool,
}

/// Hardware, such as a line card, that draws power while any of its cables is on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerGroup {
    /// Unique among power groups.
    pub id: Id,
    /// What is saved while all its cables sleep.
    pub power: Power,
}

impl Node {
    /// A node with no position.
    pub fn new(id: impl Into<Id>) -> Self {
        Self { id: id.into(), position: None, overload: false, weighted_ecmp: false }
    }
}

impl Link {
    /// A duplex link with no cables.
    pub fn new(id: impl Into<Id>, source: impl Into<Id>, target: impl Into<Id>) -> Self {
        Self {
            id: id.into(),
            source: source.into(),
            target: target.into(),
            one_way: false,
            cables: Vec::new(),
            latency: None,
            srlgs: Vec::new(),
            groups: Vec::new(),
            max_utilization: None,
            min_links: 0,
            floor: 0,
            metric: None,
            reverse_metric: None,
            cost_follows_members: false,
        }
    }

    /// Replaces the cables with `count` equal ones, named `LINK/1` and so on.
    #[must_use]
    pub fn with_cables(mut self, count: usize, each: Rate) -> Self {
        self.cables = (1..=count).map(|n| Cable::new(format!("{}/{n}", self.id), each)).collect();
        self
    }

    /// The IGP metrics from `source` to `target`, and back.
    pub(crate) fn metrics(&self) -> Option<[u32; 2]> {
        self.metric.map(|metric| [metric, self.reverse_metric.unwrap_or(metric)])
    }

    pub(crate) fn set_metrics(&mut self, metrics: Option<[u32; 2]>) {
        self.metric = metrics.map(|[forth, _]| forth);
        self.reverse_metric = metrics.filter(|[forth, back]| forth != back).map(|[_, back]| back);
    }

    /// All that takes the whole link down with it.
    pub(crate) fn causes_of_failure(&self) -> impl Iterator<Item = Element> {
        let ends = [&self.source, &self.target].map(|end| Element::Node(end.clone()));
        self.srlgs.iter().cloned().map(Element::Srlg).chain(ends).chain([Element::Link(self.id.clone())])
    }
}

impl Cable {
    /// A cable of which only the capacity is known.
    pub fn new(id: impl Into<Id>, capacity: Rate) -> Self {
        Self {
            id: id.into(),
            capacity,
            power: None,
            wake_time: None,
            source_port: None,
            target_port: None,
            groups: Vec::new(),
            pinned: false,
        }
    }
}

impl PowerGroup {
    /// A group that draws `power`.
    pub fn new(id: impl Into<Id>, power: Power) -> Self {
        Self { id: id.into(), power }
    }
}

/// Revisions share their ids, so comparing two seldom has to fetch the text.
impl PartialEq for Id {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

impl From<&str> for Id {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Id {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl From<&Id> for String {
    fn from(id: &Id) -> Self {
        Self::from(&*id.0)
    }
}

impl std::ops::Deref for Id {
    type Target = str;
    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Id {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&*self.0, f)
    }
}
