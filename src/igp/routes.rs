//! Shortest paths with even ECMP, and the pairs of routers whose traffic a failure moves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Cut;
use crate::model::{Hop, IgpTopology, NodeIx};
use crate::routing::Graph;

/// Time and memory grow with the square of the routers.
pub(crate) const MOST_ROUTERS: usize = 2_000;

/// Shares are floating-point numbers. One that is this small is an error of rounding.
pub(super) const NOISE: f64 = 1e-12;

const UNREACHABLE: u64 = u64::MAX / 2;

/// The distance from every router to every other.
pub(crate) struct Routes {
    topology: IgpTopology,
    /// By hop.
    metrics: Vec<u64>,
    /// By node.
    overload: Vec<bool>,
    leaving: Graph,
    /// The opposite of each hop that enters a node.
    entering: Graph,
    /// By target, and then by source.
    distances: Vec<u64>,
    /// By hop: the first hops of all shortest paths between its ends, if it is one of them.
    ties: Vec<Vec<Hop>>,
}

/// A pair of routers whose traffic crosses a cut, and finds another way.
#[derive(Clone, Default)]
pub(super) struct Pair {
    /// The share of its traffic on each hop.
    pub before: Vec<(Hop, f64)>,
    /// The sum of those on the cut's entries.
    pub crossing: f64,
    /// By how much its share rises, on each hop where it does.
    pub gains: Vec<(Hop, f64)>,
}

/// The way to one target.
#[derive(Clone, Copy)]
struct Toward<'a> {
    routes: &'a Routes,
    target: NodeIx,
    distances: &'a [u64],
    /// By link, or empty.
    failed: &'a [bool],
}

/// The working memory of [`Toward::shares`].
struct Spreader {
    /// By node.
    arrived: Vec<f64>,
    queue: BinaryHeap<(u64, NodeIx)>,
}

impl Routes {
    /// `None` unless every lit link has a metric, and there are at most [`MOST_ROUTERS`].
    pub fn new(topology: IgpTopology) -> Option<Self> {
        let (network, nodes) = (topology.network.clone(), topology.network.nodes().len());
        let mut metrics = vec![UNREACHABLE; 2 * network.links().len()];
        for hop in topology.hops() {
            metrics[hop.index()] = network.metric(hop).filter(|_| nodes <= MOST_ROUTERS)?.into();
        }
        let mut routes = Self {
            ties: vec![Vec::new(); metrics.len()],
            metrics,
            overload: network.nodes().iter().map(|node| node.overload).collect(),
            leaving: Graph::of_hops(&network, topology.hops()),
            entering: Graph::of_hops(&network, topology.hops().map(Hop::opposite)),
            distances: Vec::new(),
            topology,
        };
        for target in routes.nodes() {
            let mut distances = vec![UNREACHABLE; nodes];
            distances[target.index()] = 0;
            routes.spread_distances(target, &[], &mut distances, BinaryHeap::from([Reverse((0, target))]));
            routes.distances.append(&mut distances);
        }
        for hop in Vec::from_iter(routes.topology.hops()) {
            let next = Vec::from_iter(routes.toward(network.head(hop)).next_hops(network.tail(hop)));
            if next.iter().any(|&(first, _)| first == hop) {
                routes.ties[hop.index()] = next.into_iter().map(|(first, _)| first).collect();
            }
        }
        Some(routes)
    }

    pub fn topology(&self) -> &IgpTopology {
        &self.topology
    }

    /// The hops that get an equal share of all that this one does, itself among them. It is empty if no
    /// shortest path takes the hop.
    pub fn ties(&self, hop: Hop) -> &[Hop] {
        &self.ties[hop.index()]
    }

    /// The other hops that are among its ties, or have it among theirs.
    pub fn siblings(&self, hop: Hop) -> impl Iterator<Item = Hop> {
        let hops = self.leaving.leaving(self.topology.network.tail(hop)).iter().map(|&(other, _)| other);
        hops.filter(move |&other| {
            other != hop && (self.ties(hop).contains(&other) || self.ties(other).contains(&hop))
        })
    }

    /// The share of one pair's traffic on each hop.
    #[cfg(test)]
    pub(super) fn shares(&self, source: NodeIx, target: NodeIx) -> Vec<(Hop, f64)> {
        let mut shares = Vec::new();
        self.toward(target).shares(source, &mut self.spreader(), &mut shares);
        shares
    }

    /// Visits each pair that gains on any hop when the links of a cut fail.
    pub(super) fn moved(&self, cut: &Cut, mut visit: impl FnMut(&Pair)) {
        let network = &self.topology.network;
        let (mut failed, mut is_entry) =
            (vec![false; network.links().len()], vec![false; self.metrics.len()]);
        cut.links.iter().for_each(|link| failed[link.index()] = true);
        cut.entries.iter().for_each(|hop| is_entry[hop.index()] = true);
        let (mut spreader, mut pair, mut shares) =
            (self.spreader(), Pair::default(), vec![0.0; is_entry.len()]);
        let mut distances = Vec::new();
        for target in self.nodes() {
            let before = self.toward(target);
            let sources = self.reroute(before, cut, &failed, &mut distances);
            let after = Toward { distances: &distances, failed: &failed, ..before };
            for source in sources.into_iter().filter(|source| distances[source.index()] < UNREACHABLE) {
                before.shares(source, &mut spreader, &mut pair.before);
                after.shares(source, &mut spreader, &mut pair.gains);
                pair.before.iter().for_each(|&(hop, share)| shares[hop.index()] = share);
                pair.gains.retain_mut(|(hop, share)| {
                    *share -= shares[hop.index()];
                    *share > NOISE
                });
                pair.before.iter().for_each(|&(hop, _)| shares[hop.index()] = 0.0);
                pair.crossing =
                    pair.before.iter().filter(|(hop, _)| is_entry[hop.index()]).map(|it| it.1).sum();
                if !pair.gains.is_empty() {
                    visit(&pair);
                }
            }
        }
    }

    /// Returns the routers that send over the cut. If there are any, it gives the distances without it.
    fn reroute(&self, before: Toward, cut: &Cut, failed: &[bool], distances: &mut Vec<u64>) -> Vec<NodeIx> {
        let network = &self.topology.network;
        let hops = cut.links.iter().flat_map(|&link| network.hops(link));
        let used = hops.filter(|&hop| before.takes(network.tail(hop), hop, network.head(hop)));
        let (mut open, mut sources) = (Vec::from_iter(used.map(|hop| network.tail(hop))), Vec::new());
        if !open.is_empty() {
            before.distances.clone_into(distances);
        }
        while let Some(node) = open.pop() {
            if std::mem::replace(&mut distances[node.index()], UNREACHABLE) != UNREACHABLE {
                sources.push(node);
                let senders = self.entering.leaving(node).iter();
                open.extend(
                    senders.filter(|(back, from)| before.takes(*from, back.opposite(), node)).map(|it| it.1),
                );
            }
        }
        let mut queue = BinaryHeap::new();
        for &node in &sources {
            let ways = self.leaving.leaving(node).iter();
            let ways =
                ways.filter(|(hop, far)| !failed[hop.link().index()] && self.passes(*far, before.target));
            let best = ways.map(|(hop, far)| distances[far.index()] + self.metrics[hop.index()]).min();
            if let Some(best) = best.filter(|&best| best < UNREACHABLE) {
                distances[node.index()] = best;
                queue.push(Reverse((best, node)));
            }
        }
        self.spread_distances(before.target, failed, distances, queue);
        sources
    }

    /// Dijkstra's algorithm, against the direction of the hops.
    fn spread_distances(
        &self,
        target: NodeIx,
        failed: &[bool],
        distances: &mut [u64],
        mut queue: BinaryHeap<Reverse<(u64, NodeIx)>>,
    ) {
        while let Some(Reverse((distance, node))) = queue.pop() {
            if distance > distances[node.index()] || !self.passes(node, target) {
                continue;
            }
            for &(back, from) in self.entering.leaving(node) {
                let through = distance + self.metrics[back.opposite().index()];
                if through < distances[from.index()] && failed.get(back.link().index()) != Some(&true) {
                    distances[from.index()] = through;
                    queue.push(Reverse((through, from)));
                }
            }
        }
    }

    /// Whether a router takes traffic for this target.
    #[inline]
    fn passes(&self, node: NodeIx, target: NodeIx) -> bool {
        node == target || !self.overload[node.index()]
    }

    fn nodes(&self) -> impl Iterator<Item = NodeIx> + use<> {
        (0..self.overload.len() as u32).map(NodeIx)
    }

    fn toward(&self, target: NodeIx) -> Toward<'_> {
        let nodes = self.overload.len();
        Toward {
            routes: self,
            target,
            distances: &self.distances[target.index() * nodes..][..nodes],
            failed: &[],
        }
    }

    fn spreader(&self) -> Spreader {
        Spreader { arrived: vec![0.0; self.overload.len()], queue: BinaryHeap::new() }
    }
}

impl Toward<'_> {
    #[inline]
    fn takes(self, from: NodeIx, hop: Hop, to: NodeIx) -> bool {
        self.distances[to.index()] + self.routes.metrics[hop.index()] == self.distances[from.index()]
            && self.routes.passes(to, self.target)
            && self.failed.get(hop.link().index()) != Some(&true)
    }

    fn next_hops(self, node: NodeIx) -> impl Iterator<Item = (Hop, NodeIx)> {
        self.routes.leaving.leaving(node).iter().copied().filter(move |&(hop, to)| self.takes(node, hop, to))
    }

    /// The farthest router goes first, so that each has all its traffic before it splits that.
    fn shares(
        self,
        source: NodeIx,
        Spreader { arrived, queue }: &mut Spreader,
        shares: &mut Vec<(Hop, f64)>,
    ) {
        shares.clear();
        arrived[source.index()] = 1.0;
        queue.push((self.distances[source.index()], source));
        while let Some((_, node)) = queue.pop() {
            let (first, traffic) = (shares.len(), std::mem::take(&mut arrived[node.index()]));
            shares.extend(self.next_hops(node).map(|(hop, _)| (hop, traffic)));
            let ways = (shares.len() - first) as f64;
            for (hop, share) in &mut shares[first..] {
                let to = self.routes.topology.network.head(*hop);
                *share /= ways;
                if to != self.target {
                    if arrived[to.index()] == 0.0 {
                        queue.push((self.distances[to.index()], to));
                    }
                    arrived[to.index()] += *share;
                }
            }
        }
    }
}
