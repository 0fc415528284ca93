//! Random networks and hidden matrices, and a naive IGP that shares nothing with the code under test.

use fastrand::Rng;

use crate::model::{Id, Link, LinkIx, Network, Node, Rate};

/// The traffic of each pair that has some, by the positions of its ends.
pub type Matrix = Vec<(usize, usize, f64)>;

/// A few routers with bridges, parallel links, ducts and overload bits. Metrics are often tied, and may
/// differ by direction.
pub fn network(rng: &mut Rng, cables: usize, each: u64) -> Network {
    let (count, highest, is_even) = (rng.usize(3..9), [1, 2, 3, 20][rng.usize(..4)], rng.bool());
    let nodes =
        (0..count).map(|n| Node { overload: rng.u8(..16) == 0, ..Node::new(format!("n{n}")) }).collect();
    let links = (1..count + rng.usize(1..2 * count)).map(|n| {
        let a = if n < count { n } else { rng.usize(..count) };
        let b = if n < count { rng.usize(..n) } else { (a + rng.usize(1..count)) % count };
        Link {
            metric: Some(rng.u32(1..=highest)),
            reverse_metric: (!is_even).then(|| rng.u32(1..=highest)),
            one_way: n >= count && rng.u8(..12) == 0,
            srlgs: (0..3).filter(|_| rng.u8(..6) == 0).map(|n| Id::from(format!("duct{n}"))).collect(),
            ..Link::new(format!("l{n}"), format!("n{a}"), format!("n{b}")).with_cables(cables, Rate(each))
        }
    });
    Network::new(nodes, links.collect(), Vec::new()).unwrap()
}

/// All pairs, or a few heavy ones. Each has up to `most`.
pub fn matrix(rng: &mut Rng, network: &Network, most: f64) -> Matrix {
    let (nodes, sparseness) = (network.nodes().len(), [1, 4, 12][rng.usize(..3)]);
    let pairs = (0..nodes).flat_map(|a| (0..nodes).map(move |b| (a, b))).filter(|(a, b)| a != b);
    let mut matrix = Vec::new();
    for (a, b) in pairs {
        matrix.extend((rng.u8(..sparseness) == 0).then(|| (a, b, most * (0.1 + 0.9 * rng.f64()))));
    }
    matrix
}

/// The load of each hop if only these links work, and the traffic that has no way.
pub fn route(network: &Network, works: impl Fn(LinkIx) -> bool, matrix: &Matrix) -> (Vec<f64>, f64) {
    let hops =
        Vec::from_iter(network.link_ixs().filter(|&link| works(link)).flat_map(|link| network.hops(link)));
    let ends = |hop| (network.tail(hop).index(), network.head(hop).index());
    let metric = |hop| f64::from(network.metric(hop).unwrap_or(1));
    let (mut loads, mut lost) = (vec![0.0; 2 * network.links().len()], 0.0);
    for target in 0..network.nodes().len() {
        let usable = hops
            .iter()
            .copied()
            .filter(|&hop| ends(hop).1 == target || !network.nodes()[ends(hop).1].overload);
        let mut far = vec![f64::INFINITY; network.nodes().len()];
        far[target] = 0.0;
        for hop in (0..far.len()).flat_map(|_| usable.clone()) {
            far[ends(hop).0] = far[ends(hop).0].min(far[ends(hop).1] + metric(hop));
        }
        let mut packets = Vec::from_iter(matrix.iter().filter(|it| it.1 == target).map(|it| (it.0, it.2)));
        while let Some((at, rate)) = packets.pop() {
            if far[at].is_infinite() {
                lost += rate;
                continue;
            }
            let is_next = |&hop: &_| ends(hop).0 == at && far[ends(hop).1] + metric(hop) == far[at];
            let next = Vec::from_iter(usable.clone().filter(is_next));
            for &hop in &next {
                loads[hop.index()] += rate / next.len() as f64;
                packets.push((ends(hop).1, rate / next.len() as f64));
            }
        }
    }
    (loads, lost)
}
