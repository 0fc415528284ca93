//! Finds cycles to send flow round, by searches that stay near one hop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tuning;
use super::units::UnitFlows;
use crate::model::{Hop, Network, NodeIx};
use crate::routing::Graph;

pub(super) struct Detours<'a> {
    network: &'a Network,
    graph: &'a Graph,
    /// Two for each node. The second is for an LSP that may enter the node only to cancel a hop
    /// of its own, since it asks for node protection and is there already.
    labels: Vec<Label>,
    search: u64,
    queue: BinaryHeap<Reverse<u64>>,
    cycle: Vec<Hop>,
}

#[derive(Clone, Copy)]
struct Label {
    search: u64,
    role: Role,
    /// The cost of getting here. Downstream it is that of going on, which is negative.
    cost: f32,
    /// The hop of the cycle that leads here and the label before it. Downstream they are the next.
    via: Hop,
    neighbour: u32,
}

/// Where a node lies on the path that is to be left.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Upstream,
    Downstream,
    Elsewhere,
}

impl<'a> Detours<'a> {
    pub fn new(network: &'a Network, graph: &'a Graph) -> Self {
        let label = Label { search: 0, role: Role::Elsewhere, cost: 0.0, via: Hop(0), neighbour: 0 };
        let labels = vec![label; 2 * network.nodes().len()];
        Self { network, graph, labels, search: 0, queue: BinaryHeap::new(), cycle: Vec::new() }
    }

    /// A cycle of the fewest open links that starts with `hop`, and does not take `barred`.
    pub fn around(&mut self, flows: &mut UnitFlows, hop: Hop, barred: Option<Hop>) -> Option<&mut [Hop]> {
        self.search += 1;
        let (search, [tail, head]) = (self.search, self.ends(hop));
        self.labels[head] = Label { search, role: Role::Elsewhere, cost: 0.0, via: hop, neighbour: 0 };
        let (mut queue, mut next) = (vec![head], 0);
        while self.labels[tail].search != search {
            let at = *queue.get(next)?;
            next += 1;
            flows.work += 15;
            for &(via, far) in self.graph.leaving(node_of(at)) {
                let is_usable =
                    via != hop.opposite() && Some(via) != barred && flows.link(via.link()).room.is_some();
                if is_usable && self.labels[state_of(far)].search != search {
                    self.labels[state_of(far)] = Label { via, neighbour: at as u32, ..self.labels[at] };
                    queue.push(state_of(far));
                }
            }
        }
        self.cycle.clear();
        self.trace(tail, head);
        self.cycle.push(hop);
        self.cycle.reverse();
        Some(&mut self.cycle)
    }

    /// A cheap way for `lsp` to leave its path at most `reach[0]` hops before `hop`, and rejoin it at
    /// most `reach[1]` after. Returns what that costs beyond the other hops that it spares, if that is
    /// less than `worth`, and the cycle, which starts with the opposite of `hop`.
    pub fn find(
        &mut self,
        flows: &mut UnitFlows,
        lsp: usize,
        hop: Hop,
        reach: [u32; 2],
        worth: f64,
    ) -> Option<(f64, &[Hop])> {
        self.search += 1;
        let (search, [tail, head]) = (self.search, self.ends(hop));
        let first =
            Label { search, role: Role::Upstream, cost: 0.0, via: hop.opposite(), neighbour: head as u32 };
        (self.labels[tail], self.labels[head]) = (first, Label { role: Role::Downstream, ..first });
        let (top, bottom) =
            (self.follow(flows, lsp, tail, reach[0]), self.follow(flows, lsp, head, reach[1]));
        let (cost, from, last) = self.bridge(flows, lsp, [top, bottom], worth as f32)?;
        self.cycle.clear();
        self.cycle.push(last);
        self.trace(from, head);
        self.cycle.reverse();
        self.trace(self.ends(last)[1], head);
        Some((cost.into(), &self.cycle))
    }

    /// Labels the LSP's path onward from a label, in the direction of its role. Returns the last.
    fn follow(&mut self, flows: &UnitFlows, lsp: usize, mut at: usize, reach: u32) -> usize {
        for _ in 0..reach {
            let here = self.labels[at];
            let own = |hop: Hop| if here.role == Role::Upstream { hop.opposite() } else { hop };
            let mut hops =
                self.graph.leaving(node_of(at)).iter().map(|&(hop, far)| (own(hop), state_of(far)));
            let next =
                hops.find(|&(hop, far)| self.labels[far].search != self.search && flows.takes(lsp, hop));
            let Some((hop, far)) = next else { break };
            let cost = here.cost - flows.hop(hop).mean(-flows.size(lsp)) as f32;
            self.labels[far] = Label { cost, via: hop.opposite(), neighbour: at as u32, ..here };
            at = far;
        }
        at
    }

    /// Dijkstra's algorithm, from all labels upstream to any downstream. Returns the cost, and the last
    /// hop with the label that it leaves.
    fn bridge(
        &mut self,
        flows: &mut UnitFlows,
        lsp: usize,
        [top, bottom]: [usize; 2],
        mut best: f32,
    ) -> Option<(f32, usize, Hop)> {
        let Self { graph, labels, queue, search, .. } = self;
        let (lowest, most_saved, size) = (labels[top].cost, labels[bottom].cost, flows.size(lsp));
        // Floats that are not negative sort as their bits do.
        let entry = |cost: f32, at: usize| Reverse(u64::from((cost - lowest).to_bits()) << 32 | at as u64);
        let upstream = std::iter::successors(Some(top), |&at| Some(labels[at].neighbour as usize));
        queue.clear();
        queue.extend(
            upstream.take_while(|&at| labels[at].role == Role::Upstream).map(|at| entry(labels[at].cost, at)),
        );
        let mut found = None;
        while let Some(next) = queue.pop() {
            let (at, here) = (next.0 as u32 as usize, labels[next.0 as u32 as usize].cost);
            if next != entry(here, at) {
                continue;
            } else if here + most_saved >= best {
                break;
            }
            flows.work += 60;
            for &(hop, node) in graph.leaving(node_of(at)) {
                let (known, price) = (labels[state_of(node)], flows.hop(hop));
                let role = if known.search == *search { known.role } else { Role::Elsewhere };
                let (far, cost) = if role == Role::Upstream {
                    continue;
                } else if flows.takes(lsp, hop.opposite()) {
                    // This gains, but at its true price the search would run the length of the path.
                    (state_of(node), tuning::CANCEL * flows.hop(hop.opposite()).after(0.0))
                } else if price.is_open && at % 2 == 0 && !flows.takes(lsp, hop) {
                    (state_of(node) + usize::from(flows.must_avoid(lsp, node)), price.mean(size))
                } else {
                    continue;
                };
                let cost = here + cost as f32;
                if role == Role::Downstream {
                    if cost + known.cost < best {
                        (best, found) = (cost + known.cost, Some((cost + known.cost, at, hop)));
                    }
                } else if cost + most_saved < best
                    && (labels[far].search != *search || cost < labels[far].cost)
                {
                    labels[far] = Label { search: *search, role, cost, via: hop, neighbour: at as u32 };
                    queue.push(entry(cost, far));
                }
            }
        }
        found
    }

    /// Adds to the cycle the hop of each label, from neighbour to neighbour up to `end`.
    fn trace(&mut self, mut at: usize, end: usize) {
        while at != end {
            self.cycle.push(self.labels[at].via);
            at = self.labels[at].neighbour as usize;
        }
    }

    fn ends(&self, hop: Hop) -> [usize; 2] {
        [self.network.tail(hop), self.network.head(hop)].map(state_of)
    }
}

fn state_of(node: NodeIx) -> usize {
    2 * node.index()
}

fn node_of(state: usize) -> NodeIx {
    NodeIx(state as u32 / 2)
}
