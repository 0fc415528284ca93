//! The cheapest single path, with or without a latency limit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queue::Queue;
use super::{Graph, Query, Router, hop_delay, widen};
use crate::model::{Hop, Network, NodeIx, Path};

/// The search under a latency limit keeps every trade of cost for delay, and there can be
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
    /// A cheap path within the latency limit. `None` proves that there is none.
    pub fn path(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u32>) -> Option<Path> {
        self.wide_path(query, |hop| widen(cost(hop)))
    }

    /// Each cost is at least 1.
    pub(super) fn wide_path(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u64>) -> Option<Path> {
        let cheapest = self.tree.grow(&self.network, &self.graph, query, 1, &cost)?;
        let Some(limit) = query.limit.filter(|limit| self.delay(&cheapest) > limit.0) else {
            return Some(cheapest.as_slice().into());
        };
        let delay = |hop| cost(hop).map(|_| hop_delay(&self.network, hop));
        let quickest = self.tree.grow(&self.network, &self.graph, query, 0, delay)?;
        (self.delay(&quickest) <= limit.0)
            .then(|| self.trade_off(query, limit.0, cost).unwrap_or(quickest).as_slice().into())
    }

    /// Label setting: labels leave the queue cheapest first, so one counts only if it is quicker
    /// than all before it at its node.
    fn trade_off(&self, query: Query, limit: u64, cost: impl Fn(Hop) -> Option<u64>) -> Option<Vec<Hop>> {
        let mut quickest = vec![u64::MAX; self.network.nodes().len()];
        let mut labels: Vec<Option<(usize, Hop)>> = Vec::new();
        let mut queue = BinaryHeap::from([Reverse((0u64, 0, query.source, None))]);
        while labels.len() < LABELS_PER_NODE * quickest.len() {
            let Reverse((spent, delay, node, from)) = queue.pop()?;
            if delay >= quickest[node.index()] {
                continue;
            }
            if node == query.target {
                let mut hops: Vec<Hop> =
                    std::iter::successors(from, |&(label, _)| labels[label]).map(|(_, hop)| hop).collect();
                hops.reverse();
                return Some(hops);
            }
            quickest[node.index()] = delay;
            for &(hop, far) in self.graph.leaving(node) {
                let delay = delay + hop_delay(&self.network, hop);
                if let Some(cost) = cost(hop).filter(|_| delay <= limit && delay < quickest[far.index()]) {
                    queue.push(Reverse((spent.saturating_add(cost), delay, far, Some((labels.len(), hop)))));
                }
            }
            labels.push(from);
        }
        None
    }
}
