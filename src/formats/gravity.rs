//! Synthetic demands for a topology that comes without any.
//!
//! The traffic between two nodes is proportional to the product of their masses. A node's mass is
//! the capacity of its links, times a random factor.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use crate::model::{Hop, Lsp, Network, Rate, Ratio};

/// Every pair of up to 173 nodes. In a larger network each node sends to a sample of the others.
const MOST_LSPS: usize = 30_000;

/// Unnamed LSPs that fill the busiest link to `load` when each takes its shortest path, with links
/// weighted by the inverse of their capacity as OSPF does by default. Backups come on top of that.
pub(super) fn demands(network: &Network, load: Ratio, seed: u64) -> Vec<Lsp> {
    let mut rng = Rng::with_seed(seed);
    let nodes = network.nodes();
    let capacity: Vec<f64> =
        network.links().iter().map(|link| link.cables.iter().map(|it| it.capacity.0 as f64).sum()).collect();
    let (mut leaving, mut mass) = (vec![Vec::new(); nodes.len()], vec![0.0; nodes.len()]);
    for link in network.link_ixs().filter(|link| capacity[link.index()] > 0.0) {
        network.hops(link).for_each(|hop| leaving[network.tail(hop).index()].push(hop));
        link.hops().iter().for_each(|&hop| mass[network.tail(hop).index()] += capacity[link.index()]);
    }
    mass.iter_mut().for_each(|mass| *mass *= 0.5 + rng.f64());

    let (mut flows, mut carried) = (Vec::new(), vec![0.0; 2 * capacity.len()]);
    for source in 0..nodes.len() {
        let entry = shortest_tree(network, &leaving, &capacity, source);
        let mut targets: Vec<_> = (0..nodes.len()).filter(|&node| entry[node].is_some()).collect();
        rng.shuffle(&mut targets);
        targets.truncate(MOST_LSPS / nodes.len());
        targets.sort_unstable();
        for target in targets {
            let size = mass[source] * mass[target];
            let path = std::iter::successors(entry[target], |&hop| entry[network.tail(hop).index()]);
            path.for_each(|hop| carried[hop.index()] += size / capacity[hop.link().index()]);
            flows.push((source, target, size));
        }
    }
    let scale = load.as_f64() / carried.into_iter().fold(0.0, f64::max);
    let lsp = |(source, target, size): (usize, usize, f64)| {
        Lsp::new("", nodes[source].id.clone(), nodes[target].id.clone(), Rate((size * scale) as u64))
    };
    flows.into_iter().map(lsp).collect()
}

/// By node, the hop on which the shortest path from `source` enters it.
fn shortest_tree(
    network: &Network,
    leaving: &[Vec<Hop>],
    capacity: &[f64],
    source: usize,
) -> Vec<Option<Hop>> {
    let (mut entry, mut distance) = (vec![None; leaving.len()], vec![f64::INFINITY; leaving.len()]);
    distance[source] = 0.0;
    // Floats that are not negative sort as their bits do.
    let mut queue = BinaryHeap::from([Reverse((0f64.to_bits(), source))]);
    while let Some(Reverse((bits, node))) = queue.pop() {
        if bits > distance[node].to_bits() {
            continue;
        }
        for &hop in &leaving[node] {
            let (next, through) =
                (network.head(hop).index(), distance[node] + capacity[hop.link().index()].recip());
            if through < distance[next] {
                (distance[next], entry[next]) = (through, Some(hop));
                queue.push(Reverse((through.to_bits(), next)));
            }
        }
    }
    entry
}
