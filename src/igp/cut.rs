//! The links that fail together, and whether the network falls apart without them.

use crate::model::{Hop, IgpTopology, LinkIx, NodeIx, Protection, Risk, limits};
use crate::routing::Graph;

/// Links that are lit, and fail together.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    /// In order.
    pub links: Vec<LinkIx>,
    /// All traffic that has to move took one of these hops. Of a router, they are those that enter it.
    pub entries: Vec<Hop>,
}

impl Cut {
    pub fn new(topology: &IgpTopology, links: Vec<LinkIx>) -> Self {
        Self { entries: links.iter().flat_map(|&link| topology.network.hops(link)).collect(), links }
    }

    /// Each failure that the topology is protected against.
    pub fn all(topology: &IgpTopology) -> Vec<(Risk, Self)> {
        let (network, protection, mut members) = (&topology.network, topology.protection, Vec::new());
        for link in topology.links().filter(|_| protection != Protection::None) {
            let srlgs = network.srlgs_of(link).iter().filter(|_| protection.covers_srlgs());
            let ends = link.hops().into_iter().filter(|_| protection.covers_nodes());
            members.push((Risk::Link(link), link));
            members.extend(srlgs.map(|&srlg| (Risk::Srlg(srlg), link)));
            members.extend(ends.map(|hop| (Risk::Node(network.tail(hop)), link)));
        }
        members.sort_unstable();
        let cut = |members: &[(Risk, LinkIx)]| {
            let mut cut = Self::new(topology, members.iter().map(|&(_, link)| link).collect());
            if let Risk::Node(node) = members[0].0 {
                cut.entries.retain(|&hop| network.head(hop) == node);
            }
            (members[0].0, cut)
        };
        members.chunk_by(|a, b| a.0 == b.0).map(cut).collect()
    }

    pub fn has(&self, link: LinkIx) -> bool {
        self.links.binary_search(&link).is_ok()
    }
}

/// Finds out whether routers lose each other when links fail.
pub(crate) struct Cutoff<'a> {
    topology: &'a IgpTopology,
    graph: Graph,
    /// By node, the search that last reached it.
    reached: Vec<u32>,
    search: u32,
}

impl<'a> Cutoff<'a> {
    /// Counts only on the links that pass `serves`.
    pub fn new(topology: &'a IgpTopology, serves: impl Fn(LinkIx) -> bool) -> Self {
        let network = &topology.network;
        let is_routed = |&hop: &Hop| serves(hop.link()) && network.metric(hop) != Some(limits::METRIC);
        let graph = Graph::of_hops(network, topology.hops().filter(is_routed));
        Self { topology, graph, reached: vec![0; network.nodes().len()], search: 0 }
    }

    /// Whether the ends of any of these links are left with no way to each other.
    pub fn parts(&mut self, links: &[LinkIx]) -> bool {
        let network = &self.topology.network;
        let mut hops = links.iter().flat_map(|&link| network.hops(link));
        hops.any(|hop| !self.reaches(network.tail(hop), network.head(hop), links))
    }

    /// Whether any two neighbours of a router, which had a way through it, are left with none.
    pub fn parts_round(&mut self, node: NodeIx, cut: &Cut) -> bool {
        let (network, exits) = (&self.topology.network, self.graph.leaving(node).to_vec());
        let mut ways = cut.entries.iter().flat_map(|&hop| exits.iter().map(move |&(_, to)| (hop, to)));
        !network.node(node).overload
            && ways.any(|(hop, to)| {
                let from = network.tail(hop);
                from != to && !self.reaches(from, to, &cut.links)
            })
    }

    fn reaches(&mut self, from: NodeIx, to: NodeIx, without: &[LinkIx]) -> bool {
        self.search += 1;
        self.reached[from.index()] = self.search;
        let (mut queue, mut next) = (vec![from], 0);
        while let Some(&node) = queue.get(next) {
            next += 1;
            for &(hop, far) in self.graph.leaving(node) {
                if self.reached[far.index()] == self.search || without.contains(&hop.link()) {
                    continue;
                }
                if far == to {
                    return true;
                }
                self.reached[far.index()] = self.search;
                if !self.topology.network.node(far).overload {
                    queue.push(far);
                }
            }
        }
        false
    }
}
