//! A set of nodes, with the hops that leave it and the traffic that has to cross its border.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Supply;
use crate::model::{Demand, Hop, LinkIx, Network, NodeIx};
use crate::routing::Graph;

/// Some LSPs, added up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Crossing {
    pub bandwidth: u64,
    /// The part of `bandwidth` whose two paths have nothing in common but bridges.
    pub protected: u64,
    lsps: u32,
    protected_lsps: u32,
}

/// A region that nodes can join and leave, at a cost that follows their own links and LSPs.
#[derive(Clone)]
pub(super) struct Region {
    atlas: Arc<Atlas>,
    inside: Vec<bool>,
    /// The working links between the region and the rest, each as the hop that points outward.
    border: Vec<Hop>,
    /// Outward, then inward.
    crossing: [Crossing; 2],
    /// The links and pairs of nodes looked at so far.
    pub work: u64,
}

struct Atlas {
    network: Arc<Network>,
    /// Both directions of every working link, one-way or not.
    graph: Graph,
    /// By hop: whether it carries traffic.
    carries: Vec<bool>,
    /// By node: each other node that it has LSPs with, to it and from it.
    partners: Vec<Vec<(NodeIx, [Crossing; 2])>>,
}

impl Crossing {
    /// How many link-disjoint paths have to cross, whatever the bandwidth.
    pub fn paths(&self) -> u32 {
        u32::from(self.lsps > 0) + u32::from(self.protected_lsps > 0)
    }

    fn shift(&mut self, by: &Self, add: bool) {
        let sign = if add { 1 } else { u64::MAX };
        self.bandwidth = self.bandwidth.wrapping_add(by.bandwidth.wrapping_mul(sign));
        self.protected = self.protected.wrapping_add(by.protected.wrapping_mul(sign));
        self.lsps = self.lsps.wrapping_add(by.lsps.wrapping_mul(sign as u32));
        self.protected_lsps = self.protected_lsps.wrapping_add(by.protected_lsps.wrapping_mul(sign as u32));
    }
}

impl Region {
    /// An empty region, for these LSPs and whether each is protected.
    pub fn new(network: Arc<Network>, supply: &Supply, lsps: impl Iterator<Item = (Demand, bool)>) -> Self {
        let mut pairs: FxHashMap<[NodeIx; 2], [Crossing; 2]> = FxHashMap::default();
        for (Demand { source, target, bandwidth, .. }, is_protected) in lsps {
            let protected = if is_protected { bandwidth } else { 0 };
            let lsp = Crossing { bandwidth, protected, lsps: 1, protected_lsps: is_protected.into() };
            let both = pairs.entry([source.min(target), source.max(target)]).or_default();
            both[usize::from(source > target)].shift(&lsp, true);
        }
        let mut partners = vec![Vec::new(); network.nodes().len()];
        for ([low, high], [up, down]) in pairs {
            partners[low.index()].push((high, [up, down]));
            partners[high.index()].push((low, [down, up]));
        }
        let working = network.link_ixs().filter(|&link| supply.most(link).is_some());
        let graph = Graph::of_hops(&network, working.flat_map(LinkIx::hops));
        let carries = network.links().iter().flat_map(|link| [true, !link.one_way]).collect();
        Self {
            inside: vec![false; partners.len()],
            atlas: Arc::new(Atlas { network, graph, carries, partners }),
            border: Vec::new(),
            crossing: Default::default(),
            work: 0,
        }
    }

    /// Makes it exactly these nodes.
    pub fn reset(&mut self, nodes: &[NodeIx]) {
        // The border of all nodes is as empty as that of none, so start from the nearer.
        let from_all = 2 * nodes.len() > self.inside.len();
        self.inside.fill(from_all);
        self.border.clear();
        self.crossing = Default::default();
        let mut differs = vec![from_all; self.inside.len()];
        nodes.iter().for_each(|node| differs[node.index()] = !from_all);
        (0..).zip(differs).filter(|&(_, differs)| differs).for_each(|(node, _)| self.flip(NodeIx(node)));
    }

    /// Takes a node in, or puts it out.
    pub fn flip(&mut self, node: NodeIx) {
        let Self { atlas, inside, border, crossing, .. } = self;
        inside[node.index()] ^= true;
        let joined = inside[node.index()];
        self.work += (2 * atlas.partners[node.index()].len() + border.len()) as u64;
        for (other, [to, from]) in &atlas.partners[node.index()] {
            let is_inside = inside[other.index()];
            crossing[usize::from(is_inside)].shift(to, joined != is_inside);
            crossing[usize::from(!is_inside)].shift(from, joined != is_inside);
        }
        border.retain(|&hop| atlas.network.tail(hop) != node && atlas.network.head(hop) != node);
        let apart = atlas.graph.leaving(node).iter().filter(|(_, far)| inside[far.index()] != joined);
        border.extend(apart.map(|&(hop, _)| if joined { hop } else { hop.opposite() }));
    }

    /// The links of the border, in either direction, each as the hop that points outward.
    pub fn border(&self) -> &[Hop] {
        &self.border
    }

    /// The links that can carry traffic out of the region, or into it.
    pub fn links(&self, inward: bool) -> impl Iterator<Item = LinkIx> + Clone + '_ {
        let carries = move |hop: &&Hop| self.atlas.carries[hop.index() ^ usize::from(inward)];
        self.border.iter().filter(carries).map(|hop| hop.link())
    }

    /// The LSPs that leave the region, or enter it.
    pub fn crossing(&self, inward: bool) -> Crossing {
        self.crossing[usize::from(inward)]
    }

    /// The neighbour, other than `except`, whose joining narrows the border most under `width`.
    pub fn closest(&mut self, except: Option<NodeIx>, width: impl Fn(LinkIx) -> f64) -> Option<NodeIx> {
        let Self { atlas, inside, .. } = self;
        let neighbours = self.border.iter().map(|&hop| atlas.network.head(hop));
        let changes = neighbours.filter(|&node| Some(node) != except).map(|node| {
            let hops = atlas.graph.leaving(node);
            self.work += hops.len() as u64;
            let change = |&(hop, far): &(Hop, NodeIx)| {
                width(hop.link()) * if inside[far.index()] { -1.0 } else { 1.0 }
            };
            (hops.iter().map(change).sum::<f64>(), node)
        });
        changes.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, node)| node)
    }
}

/// A number from 0 to 1 that is fixed by its arguments, and otherwise as good as random.
pub(super) fn noise(key: u32, salt: u32) -> f64 {
    f64::from((key + 1).wrapping_mul(salt).wrapping_mul(key ^ salt)) / f64::from(u32::MAX)
}
