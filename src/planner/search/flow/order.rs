//! An order of LSPs in which neighbours have nearby ends, and so mostly take the same hops.

use crate::model::{Demand, NodeIx};
use crate::routing::Graph;

/// By node, its place in a recursive bisection of the graph, with a zero between every two bits.
pub(super) struct ZOrder(Vec<u64>);

impl ZOrder {
    pub fn new(graph: &Graph, nodes: usize) -> Self {
        let mut order: Vec<NodeIx> = (0..nodes as u32).map(NodeIx).collect();
        bisect(graph, &mut order, &mut vec![false; nodes]);
        let mut ranks = vec![0; nodes];
        for (rank, node) in (0u64..).zip(order) {
            ranks[node.index()] = (0..u32::BITS).map(|bit| (rank >> bit & 1) << (2 * bit)).sum();
        }
        Self(ranks)
    }

    pub fn key(&self, demand: &Demand) -> u64 {
        self.0[demand.source.index()] << 1 | self.0[demand.target.index()]
    }
}

/// Sorts nodes by their distance from a remote one, and then each half in the same way.
fn bisect(graph: &Graph, nodes: &mut [NodeIx], is_waiting: &mut [bool]) {
    if nodes.len() <= 2 {
        return;
    }
    // The first search finds the remote node, and the second starts from it.
    for _ in 0..2 {
        nodes.iter().for_each(|node| is_waiting[node.index()] = true);
        let mut is_new = |node: &NodeIx| std::mem::take(&mut is_waiting[node.index()]);
        let (mut order, mut next) = (Vec::with_capacity(nodes.len()), 0);
        for &root in nodes.iter().rev() {
            order.extend(Some(root).filter(&mut is_new));
            while let Some(&node) = order.get(next) {
                next += 1;
                order.extend(graph.leaving(node).iter().map(|&(_, far)| far).filter(&mut is_new));
            }
        }
        nodes.copy_from_slice(&order);
    }
    let (near, far) = nodes.split_at_mut(nodes.len().next_power_of_two() / 2);
    bisect(graph, near, is_waiting);
    bisect(graph, far, is_waiting);
}
