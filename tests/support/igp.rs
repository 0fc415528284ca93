//! A plain IGP, which turns a traffic matrix into link loads. The daemon is given only those.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cablesleep::model::{Hop, LinkIx, Network, Plan};

/// By target and then by source, the bandwidth of a plan's LSPs.
pub fn matrix(plan: &Plan) -> Vec<Vec<f64>> {
    let (network, nodes) = (plan.network(), plan.network().nodes().len());
    let (at, mut matrix) = (|id: &str| network.find_node(id).unwrap().index(), vec![vec![0.0; nodes]; nodes]);
    plan.lsps().for_each(|it| matrix[at(&it.lsp.target)][at(&it.lsp.source)] += it.lsp.bandwidth.0 as f64);
    matrix
}

/// The load of each hop, over shortest paths with even ECMP.
pub fn route(network: &Network, matrix: &[Vec<f64>], failed: Option<LinkIx>) -> Vec<f64> {
    let (mut entering, mut leaving) = (vec![Vec::new(); matrix.len()], vec![Vec::new(); matrix.len()]);
    for hop in network.link_ixs().filter(|&link| Some(link) != failed).flat_map(|link| network.hops(link)) {
        let (tail, head) = (network.tail(hop).index(), network.head(hop).index());
        let metric = u64::from(network.metric(hop).unwrap());
        entering[head].push((tail, metric));
        leaving[tail].push((hop, head, metric));
    }
    let mut loads = vec![0.0; 2 * network.links().len()];
    for (target, sent) in matrix.iter().enumerate() {
        let (mut far, mut order) = (vec![None; matrix.len()], Vec::new());
        let mut queue = BinaryHeap::from([Reverse((0, target))]);
        while let Some(Reverse((distance, node))) = queue.pop() {
            if far[node].is_none() {
                far[node] = Some(distance);
                order.push(node);
                let open = entering[node].iter().filter(|(tail, _)| far[*tail].is_none());
                queue.extend(open.map(|&(tail, metric)| Reverse((distance + metric, tail))));
            }
        }
        let mut arrived = sent.clone();
        for node in order.into_iter().rev() {
            let is_next =
                |&&(_, head, metric): &&(Hop, usize, u64)| far[head].map(|it| it + metric) == far[node];
            let share = arrived[node] / leaving[node].iter().filter(is_next).count() as f64;
            for &(hop, head, _) in leaving[node].iter().filter(is_next) {
                loads[hop.index()] += share;
                arrived[head] += share;
            }
        }
    }
    loads
}
