//! The cheapest single path, with or without limits on its latency and its hops.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queue::Queue;
use super::{Graph, Query, Router, hop_delay, widen};
use crate::model::{Hop, Network, NodeIx, Path};

/// The search under limits keeps every trade of cost for delay or hops, and there can be
/// exponentially many. Past so many per node it settles for the quickest path.
const LABELS_PER_NODE: usize = 32;

/// Dijkstra's tree of cheapest paths.
#[derive(Clone)]
pub(super) struct Tree {
    /// By node. Exact for those nearer than the target, and no less than the target's for the rest.
    pub distance: Vec<u64>,
    pub work: u64,
    via: Vec<Hop>,
    queue: Queue,
}

impl Tree {
    pub fn new(nodes: usize) -> Self {
        Self { distance: vec![0; nodes], work: 0, via: vec![Hop(0); nodes], queue: Queue::default() }
    }

    /// Grows the tree until it holds the target, and returns the hops that lead there. No hop costs
    /// less than `least`, so one that could not help even at that cost is not priced.
    pub fn grow(
        &mut self,
        network: &Network,
        graph: &Graph,
        query: Query,
        least: u64,
        cost: impl Fn(Hop) -> Option<u64>,
    ) -> Option<Vec<Hop>> {
        self.distance.fill(u64::MAX);
        self.distance[query.source.index()] = 0;
        self.queue.clear();
        self.queue.push(0, query.source.0);
        loop {
            let (distance, node) = self.queue.pop().map(|(distance, node)| (distance, NodeIx(node)))?;
            if node == query.target {
                break;
            }
            if distance > self.distance[node.index()] {
                continue;
            }
            self.work += graph.leaving(node).len() as u64;
            let nearest = distance.saturating_add(least);
            if nearest > self.distance[query.target.index()] {
                continue;
            }
            for &(hop, far) in graph.leaving(node) {
                if self.distance[far.index()] > nearest
                    && !network.is_in_any(hop.link(), query.excluded)
                    && let Some(through) = cost(hop).map(|cost| distance.saturating_add(cost))
                    && through < self.distance[far.index()]
                {
                    self.distance[far.index()] = through;
                    self.via[far.index()] = hop;
                    self.queue.push(through, far.0);
                }
            }
        }
        let (mut hops, mut at) = (Vec::with_capacity(16), query.target);
        while at != query.source {
            hops.push(self.via[at.index()]);
            at = network.tail(self.via[at.index()]);
        }
        hops.reverse();
        Some(hops)
    }
}

impl Router {
    /// A cheap path that may be the active one. `None` proves that there is none.
    pub fn path(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u32>) -> Option<Path> {
        self.wide_path(query.for_active(), |hop| widen(cost(hop)))
    }

    /// The delay of the quickest path that keeps off the excluded groups.
    pub fn least_delay(&mut self, query: Query) -> Option<u64> {
        let delay = |hop| Some(hop_delay(&self.network, hop));
        self.tree.grow(&self.network, &self.graph, query, 0, delay).map(|path| self.delay(&path))
    }

    /// A cheap path that [`Self::allows`] allows. Each cost is at least 1.
    pub(super) fn wide_path(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u64>) -> Option<Path> {
        let cheapest = self.tree.grow(&self.network, &self.graph, query, 1, &cost)?;
        if self.allows(query, &cheapest) {
            return Some(cheapest.as_slice().into());
        }
        let network = self.network.clone();
        let delay = |hop| cost(hop).map(|_| hop_delay(&network, hop));
        let quickest = match query.max_hops {
            // With hops as the only resource, a node has no more labels than the limit.
            Some(_) => self.set_labels(Query { limit: None, ..query }, delay, usize::MAX)?,
            None => self.tree.grow(&network, &self.graph, query, 0, delay)?,
        };
        let labels = LABELS_PER_NODE * network.nodes().len();
        self.allows(query, &quickest)
            .then(|| self.set_labels(query, cost, labels).unwrap_or(quickest).as_slice().into())
    }

    /// The cheapest path within the limits, unless that takes more than so many labels. They leave the
    /// queue cheapest first, so one counts only if none before it at its node is as quick and as short.
    fn set_labels(&self, query: Query, cost: impl Fn(Hop) -> Option<u64>, most: usize) -> Option<Vec<Hop>> {
        let (most_delay, most_hops) = (query.limit.map_or(0, |limit| limit.0), query.max_hops.unwrap_or(0));
        // What has no limit is not counted.
        let after = |(delay, hops): (u64, u32), hop| {
            (
                delay + query.limit.map_or(0, |_| hop_delay(&self.network, hop)),
                hops + u32::from(most_hops > 0),
            )
        };
        let is_beaten =
            |front: &[(u64, u32)], (delay, hops)| front.iter().any(|it| it.0 <= delay && it.1 <= hops);
        let mut fronts: Vec<Vec<(u64, u32)>> = vec![Vec::new(); self.network.nodes().len()];
        let mut labels: Vec<Option<(usize, Hop)>> = Vec::new();
        let mut queue = BinaryHeap::from([Reverse((0u64, (0, 0), query.source, None))]);
        while labels.len() < most {
            let Reverse((spent, used, node, from)) = queue.pop()?;
            if is_beaten(&fronts[node.index()], used) {
                continue;
            }
            if node == query.target {
                let mut hops: Vec<Hop> =
                    std::iter::successors(from, |&(label, _)| labels[label]).map(|(_, hop)| hop).collect();
                hops.reverse();
                return Some(hops);
            }
            fronts[node.index()].retain(|&other| !is_beaten(&[used], other));
            fronts[node.index()].push(used);
            for &(hop, far) in self.graph.leaving(node) {
                let used = after(used, hop);
                if used.0 <= most_delay
                    && used.1 <= most_hops
                    && !is_beaten(&fronts[far.index()], used)
                    && !self.network.is_in_any(hop.link(), query.excluded)
                    && let Some(cost) = cost(hop)
                {
                    queue.push(Reverse((spent.saturating_add(cost), used, far, Some((labels.len(), hop)))));
                }
            }
            labels.push(from);
        }
        None
    }
}
