//! Suurballe's algorithm: the cheapest pair of disjoint paths, as a flow of two units.
//!
//! The second unit may repeat a link or pass a node of the first at the price of [`SHARING`], so
//! where no disjoint pair exists the result shares only what every pair must.

use super::queue::Queue;
use super::{Query, Router, SHARING, widen};
use crate::model::{Hop, NodeIx, Route};

/// Working memory for the search in the residual graph. Each node of the first path is split in
/// two there: state `2v + 1` is the way in, and `2v`, which other nodes use too, the way out.
#[derive(Clone)]
pub(super) struct Residual {
    distance: Vec<u64>,
    /// By state: the state before it, and the hop taken, if the step was not within a node.
    via: Vec<(u32, Option<Hop>)>,
    /// By node: the hop by which the first path enters it.
    entered: Vec<Option<Hop>>,
    queue: Queue,
}

impl Residual {
    pub fn new(nodes: usize) -> Self {
        Self {
            distance: vec![0; 2 * nodes],
            via: vec![(0, None); 2 * nodes],
            entered: vec![None; nodes],
            queue: Queue::default(),
        }
    }

    fn relax(&mut self, from: u32, to: u32, hop: Option<Hop>, distance: u64) {
        if distance < self.distance[to as usize] {
            self.distance[to as usize] = distance;
            self.via[to as usize] = (from, hop);
            self.queue.push(distance, to);
        }
    }
}

impl Router {
    /// The cheapest of the most link-disjoint pairs, or node-disjoint if the query says so.
    /// SRLGs and limits on latency and hops are not looked at.
    pub(super) fn suurballe(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u32>) -> Option<Route> {
        let mut flow = self.tree.grow(&self.network, &self.graph, query, 1, |hop| widen(cost(hop)))?;
        self.search_residual(query, &flow, cost);
        let (mut state, first_length) = (2 * query.target.0 + 1, flow.len());
        let mut cancelled = vec![false; first_length];
        while state != 2 * query.source.0 {
            let (before, hop) = self.residual.via[state as usize];
            if let Some(hop) = hop {
                match flow[..first_length].iter().position(|first| first.opposite() == hop) {
                    Some(n) => cancelled[n] = true,
                    None => flow.push(hop),
                }
            }
            state = before;
        }
        let mut cancelled = cancelled.into_iter();
        flow.retain(|_| cancelled.next() != Some(true));
        Some(self.split(query, flow))
    }

    /// Always reaches the target, if only by repeating the first path.
    fn search_residual(&mut self, query: Query, first: &[Hop], cost: impl Fn(Hop) -> Option<u32>) {
        let Self { network, graph, tree, residual } = self;
        let potential = |node: NodeIx| tree.distance[node.index()].min(tree.distance[query.target.index()]);
        let passing = if query.protection.covers_nodes() { SHARING } else { 0 };
        residual.distance.fill(u64::MAX);
        residual.entered.fill(None);
        residual.queue.clear();
        first.iter().for_each(|&hop| residual.entered[network.head(hop).index()] = Some(hop));
        residual.relax(0, 2 * query.source.0, None, 0);
        while let Some((distance, state)) = residual.queue.pop() {
            if state == 2 * query.target.0 + 1 {
                return;
            }
            if distance > residual.distance[state as usize] {
                continue;
            }
            let node = NodeIx(state / 2);
            let entered = residual.entered[node.index()];
            if let Some(hop) = entered {
                let is_way_in = state % 2 == 1;
                residual.relax(state, state ^ 1, None, distance + if is_way_in { passing } else { 0 });
                if is_way_in {
                    residual.relax(state, 2 * network.tail(hop).0, Some(hop.opposite()), distance);
                    continue;
                }
            }
            for &(hop, far) in graph.leaving(node) {
                let far_entered = residual.entered[far.index()];
                let to = 2 * far.0 + u32::from(far_entered.is_some());
                if far_entered == Some(hop) {
                    residual.relax(state, to, Some(hop), distance + SHARING);
                } else if residual.distance[to as usize] > distance
                    && entered != Some(hop.opposite())
                    && !network.is_in_any(hop.link(), query.excluded)
                    && let Some(cost) = widen(cost(hop))
                {
                    residual.relax(state, to, Some(hop), distance + cost + potential(node) - potential(far));
                }
            }
        }
    }

    /// Splits a flow in two paths. Between two nodes where they meet, the active one takes the
    /// quicker side.
    fn split(&self, query: Query, mut flow: Vec<Hop>) -> Route {
        let network = &self.network;
        let [mut active, mut backup] = [(); 2].map(|()| Vec::with_capacity(flow.len()));
        let mut at = query.source;
        while at != query.target {
            let meetings = |flow: &[Hop], node| {
                node == query.target || flow.iter().filter(|&&hop| network.tail(hop) == node).count() == 2
            };
            let (from, starts) = (at, [active.len(), backup.len()]);
            for path in [&mut active, &mut backup] {
                at = from;
                while let Some(n) = flow.iter().position(|&hop| network.tail(hop) == at) {
                    let hop = flow.remove(n);
                    path.push(hop);
                    at = network.head(hop);
                    if meetings(&flow, at) {
                        break;
                    }
                }
            }
            if self.delay(&backup[starts[1]..]) < self.delay(&active[starts[0]..]) {
                let slower = active.split_off(starts[0]);
                active.extend(backup.splice(starts[1].., slower));
            }
        }
        self.quicker_first(active.as_slice().into(), backup.as_slice().into())
    }
}
