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
}

impl Connectivity {
    pub fn new(network: Arc<Network>) -> Self {
        let graph = Graph::of_hops(&network, network.link_ixs().flat_map(LinkIx::hops));
        Self {
            reached: vec![(0, Hop(0)); network.nodes().len()],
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
        let carries = |hop: Hop| {
            hop.link() != link && powered(hop.link()) && network.hops(hop.link()).any(|way| way == hop)
        };
        network.hops(link).all(|hop| {
            let mut flow = Vec::new();
            (0..k).all(|_| self.augment(hop, &mut flow, carries))
        })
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
        !self.augment(forward, &mut Vec::new(), |hop| {
            hop.link() != link && working(hop.link()) && !is_twin(hop.link())
        })
    }

    /// Adds a path from the tail of `ends` to its head to `flow`, if there is one more.
    fn augment(&mut self, ends: Hop, flow: &mut Vec<Hop>, carries: impl Fn(Hop) -> bool) -> bool {
        let (from, mut to) = (self.network.tail(ends), self.network.head(ends));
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
                    && ((carries(hop) && !flow.contains(&hop)) || flow.contains(&hop.opposite()))
                {
                    self.reached[far.index()] = (self.search, hop);
                    self.queue.push(far);
                }
            }
        }
        while to != from {
            let hop = self.reached[to.index()].1;
            match flow.iter().position(|&used| used == hop.opposite()) {
                Some(n) => drop(flow.swap_remove(n)),
                None => flow.push(hop),
            }
            to = self.network.tail(hop);
        }
        true
    }
}
