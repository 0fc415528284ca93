//! The hops that leave each node, packed for fast scanning.

use crate::model::{Hop, LinkIx, Network, NodeIx};

/// Some of a network's links, as adjacency lists.
#[derive(Clone, Default)]
pub(crate) struct Graph {
    /// By node, where its hops start in `hops`.
    starts: Vec<u32>,
    hops: Vec<(Hop, NodeIx)>,
}

impl Graph {
    /// The links that pass `keep`, each in the directions that it carries traffic.
    pub fn new(network: &Network, keep: impl Fn(LinkIx) -> bool) -> Self {
        Self::of_hops(
            network,
            network.link_ixs().filter(|&link| keep(link)).flat_map(|link| network.hops(link)),
        )
    }

    /// Exactly these hops.
    pub fn of_hops(network: &Network, hops: impl Iterator<Item = Hop>) -> Self {
        let mut hops: Vec<_> = hops.map(|hop| (hop, network.head(hop))).collect();
        hops.sort_by_key(|&(hop, _)| network.tail(hop));
        let start = |node| hops.partition_point(|&(hop, _)| network.tail(hop).index() < node) as u32;
        Self { starts: (0..=network.nodes().len()).map(start).collect(), hops }
    }

    /// Each hop out of a node, with the node that it enters.
    pub fn leaving(&self, node: NodeIx) -> &[(Hop, NodeIx)] {
        &self.hops[self.starts[node.index()] as usize..self.starts[node.index() + 1] as usize]
    }
}
