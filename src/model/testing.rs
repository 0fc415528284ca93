//! Small networks for tests: written out, or drawn at random.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;

/// A duplex link named after its two one-letter ends, as in `ab` or `ab2`.
pub fn link(id: &str, cables: usize, each: u64) -> Link {
    Link::new(id, &id[..1], &id[1..2]).with_cables(cables, Rate(each))
}

/// Links with the given names, each of the same cables.
pub fn links(ids: &str, cables: usize, each: u64) -> Vec<Link> {
    ids.split(' ').map(|id| link(id, cables, each)).collect()
}

/// An LSP named after its two one-letter ends, as in `ab` or `ab2`.
pub fn lsp(id: &str, bandwidth: u64) -> Lsp {
    Lsp::new(id, &id[..1], &id[1..2], Rate(bandwidth))
}

/// The network of these links and the nodes that they name.
pub fn network(links: Vec<Link>) -> Network {
    let nodes: BTreeSet<Id> =
        links.iter().flat_map(|link| [link.source.clone(), link.target.clone()]).collect();
    Network::new(nodes.into_iter().map(Node::new).collect(), links, Vec::new()).unwrap()
}

/// The paper's policy: α of 1, and nothing kept on without an LSP.
pub fn bare_policy() -> Policy {
    Policy {
        max_utilization: Ratio::ONE,
        keep_connected: 0,
        igp_protection: Protection::None,
        ..Policy::default()
    }
}

/// An unplanned network under [`bare_policy`].
pub fn found(links: Vec<Link>, lsps: Vec<Lsp>) -> Plan {
    Plan::new(network(links), lsps, bare_policy()).unwrap()
}

/// A square grid with some diagonals, whose links have four cables of `each`. Every two nodes have an LSP each way.
pub fn grid(rng: &mut Rng, side: usize, each: u64) -> (Vec<Link>, Vec<Lsp>) {
    let (nodes, name) = (0..side * side, |node: usize| format!("n{node}"));
    let pairs = || nodes.clone().flat_map(|a| nodes.clone().map(move |b| (a, b)));
    let steps =
        |&(a, b): &(usize, usize)| [(b / side).wrapping_sub(a / side), (b % side).wrapping_sub(a % side)];
    let joined = pairs()
        .filter(|pair| matches!(steps(pair), [0, 1] | [1, 0]) || (steps(pair) == [1, 1] && rng.bool()));
    let links = joined
        .map(|(a, b)| Link::new(format!("l{a}-{b}"), name(a), name(b)).with_cables(4, Rate(each)))
        .collect();
    let lsp = |(a, b)| Lsp::new(format!("p{a}-{b}"), name(a), name(b), Rate(rng.u64(0..20)));
    (links, pairs().filter(|(a, b)| a != b).map(lsp).collect())
}

/// The path along these links from the first letter of `ends` to the second.
pub fn path(network: &Network, ends: &str, links: &str) -> Path {
    let [source, target] = [&ends[..1], &ends[1..2]].map(|id| network.find_node(id).unwrap());
    Path::resolve(network, source, target, links.split(' ')).unwrap()
}

/// The link ids of a path, with spaces between.
pub fn spell(network: &Network, path: &Path) -> String {
    path.ids(network).map(String::from).collect::<Vec<_>>().join(" ")
}

/// The size of a random case.
#[derive(Clone, Copy)]
pub struct Size {
    pub nodes: usize,
    pub links: usize,
    pub lsps: usize,
}

/// A random multigraph with every feature of the model mixed in, but those of [`constrain`]. Cables
/// carry 10 to 40, and LSPs ask for up to 12.
pub fn random(rng: &mut Rng, size: Size) -> Plan {
    let groups: Vec<_> =
        (0..3).map(|n| PowerGroup::new(format!("card{n}"), Power(rng.u64(0..9_000)))).collect();
    let in_watts = rng.bool();
    let links = (0..size.links).map(|n| {
        // Most of a ring comes first, so that most LSPs can be protected.
        let (a, b) = if n < size.nodes && rng.u8(..10) > 0 {
            (n, (n + 1) % size.nodes)
        } else {
            two_nodes(rng, size.nodes)
        };
        let mut link = Link::new(format!("l{n}"), format!("n{a}"), format!("n{b}"))
            .with_cables(rng.usize(1..=4), Rate(20));
        link.one_way = rng.u8(..8) == 0;
        link.latency = Some(Micros(rng.u64(1..10)));
        link.srlgs = (0..4).filter(|_| rng.u8(..8) == 0).map(|n| format!("duct{n}").into()).collect();
        link.max_utilization = (rng.u8(..6) == 0).then_some(Ratio(500_000));
        link.min_links = if rng.u8(..5) == 0 { rng.u32(1..=link.cables.len() as u32) } else { 0 };
        link.floor = u32::from(rng.u8(..10) == 0);
        let mixed = rng.bool();
        for cable in &mut link.cables {
            cable.capacity = Rate(if mixed { [0, 10, 10, 20, 20, 40, 40, 40][rng.usize(..8)] } else { 20 });
            cable.power = in_watts.then(|| Power(if mixed { rng.u64(1..6) * 1_000 } else { 3_000 }));
            cable.groups = groups.iter().filter(|_| rng.u8(..4) == 0).map(|group| group.id.clone()).collect();
            cable.pinned = rng.u8(..25) == 0;
        }
        link
    });
    let links = links.collect();
    let nodes = (0..size.nodes).map(|n| Node::new(format!("n{n}"))).collect();
    let policy = Policy {
        max_utilization: if rng.bool() { Ratio::ONE } else { Ratio(800_000) },
        backup: if rng.bool() { Backup::Shared } else { Backup::Dedicated },
        keep_connected: rng.u32(0..3),
        max_stretch: (rng.u8(..5) == 0).then_some(Ratio(1_500_000)),
        ..Policy::default()
    };
    let lsps = (0..size.lsps).map(|n| random_lsp(rng, &format!("d{n}"), size.nodes)).collect();
    Plan::new(Network::new(nodes, links, groups).unwrap(), lsps, policy).unwrap()
}

/// A random LSP for a network made by [`random`].
pub fn random_lsp(rng: &mut Rng, id: &str, nodes: usize) -> Lsp {
    let (a, b) = two_nodes(rng, nodes);
    Lsp {
        protection: [
            Protection::None,
            Protection::Link,
            Protection::Link,
            Protection::Node,
            Protection::Srlg,
        ][rng.usize(..5)],
        strict: rng.u8(..5) == 0,
        priority: rng.u8(..3),
        max_latency: (rng.u8(..4) == 0).then(|| Micros(rng.u64(5..30))),
        ..Lsp::new(id, format!("n{a}"), format!("n{b}"), Rate(rng.u64(0..=12)))
    }
}

/// Adds link groups, limits on hops and on the active stretch, and node and SRLG protection together.
pub fn constrain(rng: &mut Rng, plan: &Plan) -> Plan {
    let (old, mut links) = (plan.network(), plan.network.links().to_vec());
    for link in &mut links {
        link.groups = ["red", "blue"].into_iter().filter(|_| rng.u8(..5) == 0).map(Id::from).collect();
    }
    let network = Network::new(old.nodes().to_vec(), links, old.power_groups().to_vec()).unwrap();
    let policy = Policy {
        max_active_stretch: rng.bool().then(|| Ratio([1_000_000, 1_300_000][rng.usize(..2)])),
        max_hops: (rng.u8(..4) == 0).then(|| rng.u32(2..6)),
        moves: if rng.u8(..3) == 0 { MovePolicy::Repairs } else { MovePolicy::All },
        ..plan.policy
    };
    let lsps = plan.lsps().map(|lsp| constrain_lsp(rng, lsp.lsp.clone(), &network)).collect();
    Plan::new(network, lsps, policy).unwrap()
}

/// The LSP's part of [`constrain`].
pub fn constrain_lsp(rng: &mut Rng, lsp: Lsp, network: &Network) -> Lsp {
    Lsp {
        protection: if rng.u8(..5) == 0 { Protection::NodeSrlg } else { lsp.protection },
        max_hops: (rng.u8(..4) == 0).then(|| rng.u32(1..5)),
        exclude_groups: network.link_groups().iter().filter(|_| rng.u8(..4) == 0).cloned().collect(),
        ..lsp
    }
}

/// A small fixed LSP on any one or two paths, if its ends have any.
pub fn random_fixed(rng: &mut Rng, id: &str, network: &Network) -> Option<LspPlan> {
    let (a, b) = (rng.choice(network.nodes())?, rng.choice(network.nodes())?);
    let ends = Some([a, b].map(|node| network.find_node(&node.id).unwrap())).filter(|[a, b]| a != b)?;
    let mut paths = all_paths(network, ends[0], ends[1]);
    paths.sort_by_key(|path| path.len());
    paths.truncate(6);
    rng.shuffle(&mut paths);
    let route = Route { active: paths.pop()?, backup: paths.pop().filter(|_| rng.bool()) };
    let lsp = Lsp { fixed: true, ..Lsp::new(id, a.id.clone(), b.id.clone(), Rate(rng.u64(0..=8))) };
    let mut lsp = LspPlan::unplaced(lsp);
    lsp.place_as_found(network, Some(route));
    Some(lsp)
}

fn two_nodes(rng: &mut Rng, nodes: usize) -> (usize, usize) {
    let a = rng.usize(..nodes);
    (a, (a + rng.usize(1..nodes)) % nodes)
}

/// Every simple path between two nodes, by brute force.
pub fn all_paths(network: &Network, source: NodeIx, target: NodeIx) -> Vec<Path> {
    let (mut found, mut open) = (Vec::new(), vec![Vec::<Hop>::new()]);
    while let Some(hops) = open.pop() {
        let at = hops.last().map_or(source, |&hop| network.head(hop));
        if at == target {
            found.push(hops.as_slice().into());
            continue;
        }
        for hop in network.link_ixs().flat_map(|link| network.hops(link)) {
            let to = network.head(hop);
            if network.tail(hop) == at && hops.iter().all(|&seen| network.tail(seen) != to) {
                open.push([&hops[..], &[hop]].concat());
            }
        }
    }
    found
}
