//! The network as its IGP sees it, and certificates of how much traffic a failure can move in it.
//!
//! Traffic between two routers takes the shortest paths, and each router splits it evenly among its next
//! hops. Nobody knows how much each pair sends. A certificate needs only the load of each hop.

use std::sync::Arc;

use super::{Element, Hop, LinkIx, Network, NodeIx, Protection};

/// All that the IGP's routes follow from, and the failures that they are protected against.
#[derive(Clone, Debug)]
pub(crate) struct IgpTopology {
    pub network: Arc<Network>,
    /// By link, whether routers can send over it.
    pub lit: Vec<bool>,
    pub protection: Protection,
}

/// What may fail, and take whole links with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Risk {
    Link(LinkIx),
    /// By its position in [`Network::srlgs`].
    Srlg(u32),
    Node(NodeIx),
}

/// Bounds what one failure adds to a hop, for any traffic, by a weighted sum of the loads before it.
///
/// It holds if, for each pair of routers, the weighted sum of the pair's shares of those hops is at least
/// the share that the pair gains on this one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Certificate {
    pub hop: Hop,
    /// In millionths.
    pub weights: Box<[(Hop, u32)]>,
}

/// The certificates for one failure, in order of hop. A hop may have several, of which the least counts.
/// One that has none gains nothing.
#[derive(Clone, Debug)]
pub(crate) struct FailureCase {
    pub risk: Risk,
    pub certificates: Vec<Certificate>,
}

impl Risk {
    pub fn element(self, network: &Network) -> Element {
        match self {
            Self::Link(link) => Element::Link(network.link(link).id.clone()),
            Self::Srlg(srlg) => Element::Srlg(network.srlgs()[srlg as usize].clone()),
            Self::Node(node) => Element::Node(network.node(node).id.clone()),
        }
    }
}

impl IgpTopology {
    pub fn links(&self) -> impl Iterator<Item = LinkIx> + Clone {
        self.network.link_ixs().filter(|link| self.lit[link.index()])
    }

    pub fn hops(&self) -> impl Iterator<Item = Hop> + Clone {
        self.links().flat_map(|link| self.network.hops(link))
    }

    /// Whether every certificate for one holds for the other.
    pub fn routes_like(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.network, &other.network);
        let facts = |network: &Network, link: LinkIx| {
            (
                link.hops().map(|hop| network.tail(hop)),
                network.link(link).one_way,
                network.link(link).metrics(),
            )
        };
        (&self.lit, self.protection) == (&other.lit, other.protection)
            && ours.nodes().iter().map(|it| it.overload).eq(theirs.nodes().iter().map(|it| it.overload))
            && ours.link_ixs().all(|link| {
                facts(ours, link) == facts(theirs, link) && ours.srlgs_of(link) == theirs.srlgs_of(link)
            })
    }
}
