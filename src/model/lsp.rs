//! A demand for bandwidth between two routers.

use serde::{Deserialize, Serialize};

use super::{
    GroupSet, Id, Invalid, InvalidInput, Micros, Network, NodeIx, Path, Place, Policy, Rate, limits,
};

/// A label-switched path, as requested. It runs one way.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lsp {
    /// Unique among LSPs.
    pub id: Id,
    /// The node where it starts.
    pub source: Id,
    /// The node where it ends.
    pub target: Id,
    /// What to reserve on each path.
    pub bandwidth: Rate,
    /// The failures it must survive.
    pub protection: Protection,
    /// Whether to leave it unplaced rather than admit it with less protection.
    pub strict: bool,
    /// From 0 to 7. Where capacity runs out, the higher number wins.
    pub priority: u8,
    /// The longest delay allowed on either path.
    pub max_latency: Option<Micros>,
    /// The most links on either path. The policy's limit holds too.
    pub max_hops: Option<u32>,
    /// The link groups that both paths must avoid.
    pub exclude_groups: Vec<Id>,
    /// Whether its paths belong to someone else. They are reserved and kept powered, and never changed.
    pub fixed: bool,
}

/// The single failures that an LSP survives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protection {
    /// None.
    None,
    /// Any link.
    #[default]
    Link,
    /// Any link, and any node but its own ends.
    Node,
    /// Any link, and any shared-risk group.
    Srlg,
    /// Any link, any node but its own ends, and any shared-risk group.
    NodeSrlg,
}

impl Protection {
    pub(crate) fn covers_nodes(self) -> bool {
        matches!(self, Self::Node | Self::NodeSrlg)
    }

    pub(crate) fn covers_srlgs(self) -> bool {
        matches!(self, Self::Srlg | Self::NodeSrlg)
    }
}

/// What routing needs to know of an [`Lsp`], with its ends resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Demand {
    pub source: NodeIx,
    pub target: NodeIx,
    pub bandwidth: u64,
    pub protection: Protection,
    pub strict: bool,
    pub priority: u8,
    pub max_latency: Option<Micros>,
    pub max_hops: Option<u32>,
    pub excluded: GroupSet,
    /// Whether the policy's stretch limit is waived too. See [`Self::late`].
    pub is_late: bool,
    /// Whether the policy's limit on the active path is waived.
    pub is_relaxed: bool,
}

impl Demand {
    /// The same with no limit on latency.
    pub fn late(self) -> Self {
        Self { max_latency: None, is_late: true, ..self.relaxed() }
    }

    /// The same with no limit on the active path alone.
    pub fn relaxed(self) -> Self {
        Self { is_relaxed: true, ..self }
    }
}

impl Lsp {
    /// A best-effort, link-protected LSP of the lowest priority.
    pub fn new(id: impl Into<Id>, source: impl Into<Id>, target: impl Into<Id>, bandwidth: Rate) -> Self {
        Self {
            id: id.into(),
            source: source.into(),
            target: target.into(),
            bandwidth,
            protection: Protection::Link,
            strict: false,
            priority: 0,
            max_latency: None,
            max_hops: None,
            exclude_groups: Vec::new(),
            fixed: false,
        }
    }

    /// The lesser of its own limit on hops and the policy's.
    pub(crate) fn hop_limit(&self, policy: &Policy) -> Option<u32> {
        self.max_hops.into_iter().chain(policy.max_hops).min()
    }

    /// Whether a path keeps to the limit on hops, and off the excluded groups.
    pub(crate) fn may_take(&self, path: &Path, network: &Network, policy: &Policy) -> bool {
        let excluded = network.group_set(&self.exclude_groups);
        self.hop_limit(policy).is_none_or(|limit| path.len() <= limit as usize)
            && (excluded == 0 || !path.links().any(|link| network.is_in_any(link, excluded)))
    }

    pub(crate) fn has_ends_of(&self, other: &Self) -> bool {
        self.source == other.source && self.target == other.target
    }

    /// Panics unless the LSP has passed [`Self::check`] for this network, as those of a plan have.
    pub(crate) fn demand(&self, network: &Network) -> Demand {
        let [source, target] = [&self.source, &self.target]
            .map(|end| network.find_node(end).expect("a checked LSP ends at known nodes"));
        let Self { protection, strict, priority, max_latency, max_hops, .. } = *self;
        Demand {
            source,
            target,
            bandwidth: self.bandwidth.0,
            protection,
            strict,
            priority,
            max_latency,
            max_hops,
            excluded: network.group_set(&self.exclude_groups),
            is_late: false,
            is_relaxed: false,
        }
    }

    /// A misspelt group would exclude nothing. It is checked only when it is given, since a group may
    /// lose its last link later.
    pub(crate) fn check_groups(&self, network: &Network, place: Place, faults: &mut InvalidInput) {
        for group in self.exclude_groups.iter().take(limits::LINK_GROUPS) {
            faults.require(network.link_groups().contains(group), place, "exclude_groups", || {
                format!("LSP {}: {}", self.id, Invalid::unknown("link group", group, network.link_groups()))
            });
        }
    }

    pub(crate) fn check(&self, network: &Network, place: Place, faults: &mut InvalidInput) {
        let id = &self.id;
        faults.require_name(id, place, "id");
        for (field, end) in [("source", &self.source), ("target", &self.target)] {
            let known = network.nodes().iter().map(|node| &node.id);
            faults.require(network.find_node(end).is_some(), place, field, || {
                format!("LSP {id}: {}", Invalid::unknown("node", end, known))
            });
        }
        faults.require(self.source != self.target, place, "target", || {
            format!("LSP {id} starts and ends at {}", self.source)
        });
        faults.require(self.priority <= limits::PRIORITY, place, "priority", || {
            format!("LSP {id} needs a priority from 0 to {}", limits::PRIORITY)
        });
        faults.require(self.max_hops != Some(0), place, "max_hops", || {
            format!("LSP {id} needs a hop limit of at least 1")
        });
        faults.require(self.exclude_groups.len() <= limits::LINK_GROUPS, place, "exclude_groups", || {
            format!("LSP {id} excludes more than {} link groups", limits::LINK_GROUPS)
        });
        if let Some(limit) = self.max_latency {
            faults.require(limit.0 > 0 && limit <= limits::TIME, place, "max_latency", || {
                format!("LSP {id} needs a latency limit above 0 and at most {}", limits::TIME)
            });
            if let Some(link) = network.link_without_latency() {
                faults.require(false, place, "max_latency", || format!("LSP {id} has a latency limit, but link {} has no latency; give it one, or give its ends a longitude and latitude", link.id));
            }
        }
    }
}
