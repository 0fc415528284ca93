//! The routes and the bounds against pyNTM, a traffic modeller that is given the matrix.

use std::process::{Command, Stdio};

use serde_json::json;

use super::*;
use crate::model::{Link, Node, NodeIx};

/// pyNTM rounds what each demand puts on a link to a tenth.
const ROUNDING: f64 = 10.0;

/// pyNTM has no overload bits, and no one-way links.
fn case(seed: u64) -> Case {
    let rng = &mut Rng::with_seed(seed);
    let network = testing::network(rng, 1, 1);
    let nodes = network.nodes().iter().map(|node| Node::new(node.id.clone())).collect();
    let links = Vec::from_iter(network.links().iter().map(|link| Link { one_way: false, ..link.clone() }));
    let (lit, matrix) = (vec![true; links.len()], testing::matrix(rng, &network, 1e9));
    Case::of(Network::new(nodes, links, Vec::new()).unwrap(), lit, matrix)
}

/// By case, then with no failure and with that of each link, and then by hop.
fn ask(cases: &[Case]) -> Vec<Vec<Vec<f64>>> {
    let input = cases.iter().map(|Case { topology: IgpTopology { network, .. }, matrix, .. }| {
        let links = network.link_ixs().map(LinkIx::hops).map(|[forth, back]| {
            (network.tail(forth).0, network.head(forth).0, network.metric(forth), network.metric(back))
        });
        json!([Vec::from_iter(links), matrix])
    });
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pyntm/loads.py"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    serde_json::to_writer(child.stdin.take().unwrap(), &Vec::from_iter(input)).unwrap();
    serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
#[ignore = "needs a python3 with tests/pyntm/requirements.txt"]
fn loads_after_a_failure_are_those_of_pyntm_and_within_their_bounds() {
    let cases = Vec::from_iter((0..100).map(case));
    let (mut split, mut parallel, mut reached) = (0, 0, 0);
    for (seed, (case, answer)) in cases.iter().zip(ask(&cases)).enumerate() {
        let (network, whole, blocks) = (&case.topology.network, case.routes(), Blocks::new(&case.topology));
        assert_eq!(answer.len(), 1 + network.links().len());
        for (failed, theirs) in [None].into_iter().chain(network.link_ixs().map(Some)).zip(answer) {
            let lit = network.link_ixs().map(|link| Some(link) != failed).collect();
            let routes = Routes::new(IgpTopology { lit, ..case.topology.clone() }).unwrap();
            let mut ours = vec![0.0; theirs.len()];
            for &(source, target, rate) in &case.matrix {
                let shares = routes.shares(NodeIx(source as u32), NodeIx(target as u32));
                shares.iter().for_each(|&(hop, share)| ours[hop.index()] += rate * share);
                split += usize::from(shares.iter().any(|&(_, share)| share < 0.99));
            }
            let agree = ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() < ROUNDING);
            assert!(agree, "seed {seed}, without {failed:?}: {ours:?} {theirs:?}");

            let cut = Cut::new(&case.topology, Vec::from_iter(failed));
            let mut bounds = case.loads.rates.clone();
            for (hop, gain) in Outlook::new(&cut, &case.loads, &blocks, Some(&whole)).into_gains() {
                bounds[hop.index()] = bounds[hop.index()] + gain;
                reached += usize::from(bounds[hop.index()].0 as f64 <= theirs[hop.index()] * 1.001);
            }
            let holds = bounds.iter().zip(&theirs).all(|(bound, load)| *load < bound.0 as f64 + ROUNDING);
            assert!(holds, "seed {seed}, without {failed:?}: {bounds:?} {theirs:?}");
        }
        let is_parallel = |hop| whole.siblings(hop).any(|other| network.head(other) == network.head(hop));
        parallel += usize::from(case.topology.hops().any(is_parallel));
    }
    assert!(split > 1_000 && parallel > 20 && reached > 1_000, "{split} {parallel} {reached}");
}
