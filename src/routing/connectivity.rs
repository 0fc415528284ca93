//! Which links the network can do without.

use std::sync::Arc;

use super::Graph;
use crate::model::{Hop, LinkIx, Network, NodeIx};

/// Counts link-disjoint paths between the ends of a link.
#[derive(Clone)]
pub(crate) struct Connectivity {
    network: Arc<Network>,
    /// Both directions of every link, since flow on a one-way link can be pushed back.
    graph: Graph,
    /// By node: the search that last reached it, and by which hop.
    reached: Vec<(u64, Hop)>,
    search: u64,
    queue: Vec<NodeIx>,
    /// By link: the units that flow from its source to its target, less those that flow back.
    flow: Vec<i8>,
}

impl Connectivity {
    pub fn new(network: Arc<Network>) -> Self {
        let graph = Graph::of_hops(&network, network.link_ixs().flat_map(LinkIx::hops));
        Self {
            reached: vec![(0, Hop(0)); network.nodes().len()],
            flow: vec![0; network.links().len()],
            network,
            graph,
            search: 0,
            queue: Vec::new(),
        }
    }

    /// Whether the other `powered` links give `k` disjoint paths in each direction of `link`.
    /// `keep-connected` holds exactly when this is true of every working link that is asleep.
    pub fn can_spare(&mut self, link: LinkIx, k: u32, powered: impl Fn(LinkIx) -> bool) -> bool {
        let network = self.network.clone();
        let width = |other| u8::from(other != link && powered(other));
        network.hops(link).all(|hop| self.narrows(network.tail(hop), network.head(hop), k, width).is_none())
    }

    /// Whether every path that takes `link` has to. That is so if nothing else among `working`
    /// joins its two sides, but for one-way links that run straight back.
    pub fn is_bridge(&mut self, link: LinkIx, working: impl Fn(LinkIx) -> bool) -> bool {
        let network = self.network.clone();
        let [forward, back] = link.hops();
        let is_twin = |other: LinkIx| {
            let ends = |hop| (network.tail(hop), network.head(hop));
            network.link(link).one_way && network.link(other).one_way && ends(other.hops()[0]) == ends(back)
        };
        self.flow.fill(0);
        !self.augment(network.tail(forward), network.head(forward), |hop| {
            u8::from(hop.link() != link && working(hop.link()) && !is_twin(hop.link()))
        })
    }

    /// If fewer than `k` paths can join two nodes, with at most `width` on each link: the nodes
    /// on the near side of a narrowest cut.
    pub fn narrows(
        &mut self,
        from: NodeIx,
        to: NodeIx,
        k: u32,
        width: impl Fn(LinkIx) -> u8,
    ) -> Option<&[NodeIx]> {
        let network = self.network.clone();
        let width =
            |hop: Hop| if network.hops(hop.link()).any(|way| way == hop) { width(hop.link()) } else { 0 };
        self.flow.fill(0);
        (!(0..k).all(|_| self.augment(from, to, width))).then_some(&self.queue)
    }

    /// Adds one unit to the flow, if there is a way.
    fn augment(&mut self, from: NodeIx, mut to: NodeIx, width: impl Fn(Hop) -> u8) -> bool {
        let sign = |hop: Hop| if hop == hop.link().hops()[0] { 1 } else { -1 };
        self.search += 1;
        self.reached[from.index()].0 = self.search;
        self.queue.clear();
        self.queue.push(from);
        let mut next = 0;
        while self.reached[to.index()].0 != self.search {
            let Some(&node) = self.queue.get(next) else { return false };
            next += 1;
            for &(hop, far) in self.graph.leaving(node) {
                if self.reached[far.index()].0 != self.search
                    && sign(hop) * self.flow[hop.link().index()] < width(hop) as i8
                {
                    self.reached[far.index()] = (self.search, hop);
                    self.queue.push(far);
                }
            }
        }
        while to != from {
            let hop = self.reached[to.index()].1;
            self.flow[hop.link().index()] += sign(hop);
            to = self.network.tail(hop);
        }
        true
    }
}
