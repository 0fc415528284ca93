//! Paths through a network, and what two of them have in common.

use std::sync::Arc;

use super::{Hop, Id, Invalid, LinkIx, Micros, Network, NodeIx, Protection};

/// Hops from an LSP's source to its target. Cloning it is cheap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Path(Arc<[Hop]>);

/// The paths of one LSP.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Route {
    /// The path that carries its traffic.
    pub active: Path,
    /// The path that takes over when the active one fails.
    pub backup: Option<Path>,
}

/// The single failures, of the kinds an LSP wants to survive, that cut all its paths.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exposure {
    /// The links.
    pub links: Vec<LinkIx>,
    /// The nodes, under node protection.
    pub nodes: Vec<NodeIx>,
    /// The shared-risk groups, under SRLG protection.
    pub srlgs: Vec<Id>,
}

impl Path {
    /// Follows link ids from one node to another. The error says where that goes wrong.
    pub(crate) fn resolve<'a>(
        network: &Network,
        source: NodeIx,
        target: NodeIx,
        links: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, String> {
        let (mut at, mut hops) = (source, Vec::new());
        for id in links {
            let link = network
                .find_link(id)
                .ok_or_else(|| Invalid::unknown("link", id, network.links().iter().map(|link| &link.id)))?;
            let hop = network
                .hops(link)
                .find(|&hop| network.tail(hop) == at)
                .ok_or_else(|| format!("link {id} does not leave {}", network.node(at).id))?;
            at = network.head(hop);
            if at == source || hops.iter().any(|&hop| network.head(hop) == at) {
                return Err(format!("the path visits {} twice", network.node(at).id));
            }
            hops.push(hop);
        }
        if at != target {
            return Err(format!("the path ends at {}, not {}", network.node(at).id, network.node(target).id));
        }
        Ok(hops.as_slice().into())
    }

    /// The links, in order.
    pub fn links(&self) -> impl Iterator<Item = LinkIx> + Clone + '_ {
        self.iter().map(|hop| hop.link())
    }

    /// The ids of the links, in order.
    pub fn ids<'a>(&'a self, network: &'a Network) -> impl Iterator<Item = &'a Id> {
        self.links().map(|link| &network.link(link).id)
    }

    /// The total delay, if every link has one.
    pub fn latency(&self, network: &Network) -> Option<Micros> {
        self.links().try_fold(Micros(0), |sum, link| Some(sum + network.latency(link)?))
    }

    /// Whether it meets a latency limit, if there is one.
    pub(crate) fn is_within(&self, network: &Network, limit: Option<Micros>) -> bool {
        limit.is_none() || self.latency(network) <= limit
    }
}

impl From<&[Hop]> for Path {
    fn from(hops: &[Hop]) -> Self {
        Self(hops.into())
    }
}

impl std::ops::Deref for Path {
    type Target = [Hop];
    fn deref(&self) -> &[Hop] {
        &self.0
    }
}

impl Route {
    /// One path and no backup.
    pub(crate) fn single(active: Path) -> Self {
        Self { active, backup: None }
    }

    /// The active path, then the backup if there is one.
    pub fn paths(&self) -> impl Iterator<Item = &Path> + Clone {
        [&self.active].into_iter().chain(&self.backup)
    }

    /// The hops of both paths. One that they share comes twice.
    pub fn hops(&self) -> impl Iterator<Item = Hop> + Clone + '_ {
        self.active.iter().chain(self.backup.as_deref().unwrap_or_default()).copied()
    }

    pub(crate) fn takes(&self, hop: Hop) -> bool {
        self.hops().any(|other| other == hop)
    }

    /// The paths that another network still has, given [`Network::hops_in`] that one.
    pub(crate) fn mapped(&self, map: &[Option<Hop>]) -> Option<Self> {
        let mapped = |path: &Path| path.iter().map(|hop| map[hop.index()]).collect::<Option<_>>().map(Path);
        let mut paths = self.paths().filter_map(mapped);
        paths.next().map(|active| Self { active, backup: paths.next() })
    }

    /// What is left to fear for an LSP that wants this protection.
    pub fn exposure(&self, network: &Network, wanted: Protection) -> Exposure {
        let mut exposure = Exposure::default();
        if wanted == Protection::None {
            return exposure;
        }
        let backup = self.backup.as_ref().unwrap_or(&self.active);
        exposure.links.extend(self.active.links().filter(|&link| backup.links().any(|other| other == link)));
        if wanted.covers_nodes() {
            let inner = self.active.iter().skip(1).map(|&hop| network.tail(hop));
            exposure.nodes.extend(inner.filter(|&node| backup.iter().any(|&hop| network.tail(hop) == node)));
        }
        if wanted.covers_srlgs() {
            let crossed = self.active.links().flat_map(|link| network.srlgs_of(link));
            let both =
                crossed.filter(|srlg| backup.links().any(|link| network.srlgs_of(link).contains(srlg)));
            exposure.srlgs.extend(both.map(|&srlg| network.srlgs()[srlg as usize].clone()));
            exposure.srlgs.sort_unstable();
            exposure.srlgs.dedup();
        }
        exposure
    }
}

impl Exposure {
    /// Whether the LSP has all the protection it wants.
    pub fn is_empty(&self) -> bool {
        self.links.is_empty() && self.nodes.is_empty() && self.srlgs.is_empty()
    }

    /// The protection that this leaves, of what was wanted.
    pub(crate) fn leaves(&self, wanted: Protection) -> Protection {
        match (wanted.covers_nodes() && self.nodes.is_empty(), wanted.covers_srlgs() && self.srlgs.is_empty())
        {
            _ if self.is_empty() => wanted,
            _ if !self.links.is_empty() => Protection::None,
            (true, _) => Protection::Node,
            (_, true) => Protection::Srlg,
            (false, false) => Protection::Link,
        }
    }
}
