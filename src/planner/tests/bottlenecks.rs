//! The links that are named as too small.

use fastrand::Rng;

use crate::model::testing::{self, Size};
use crate::model::{Cable, Link, Lsp, Network, Node, Plan, Policy, Rate, Ratio};
use crate::planner::{Bottlenecks, NoClock, Options, plan};

fn planned(found: &Plan) -> Plan {
    plan(found, &Options { threads: 1, work_limit: Some(3_000), ..Options::default() }, &NoClock).unwrap()
}

#[test]
fn the_one_thin_link_of_a_ring_is_named_with_what_it_lacks_under_the_utilisation_limit() {
    let link = |id: &str, capacity| Link::new(id, &id[..1], &id[1..]).with_cables(1, Rate(capacity));
    let links = vec![link("ab", 1_000), link("bc", 40), link("ca", 1_000)];
    let network = Network::new(["a", "b", "c"].map(Node::new).into(), links, Vec::new()).unwrap();
    let lsps = ["x", "y", "z"].map(|id| Lsp::new(id, "a", "b", Rate(20))).into();
    let policy = Policy { max_utilization: Ratio(500_000), ..Policy::default() };
    let plan = planned(&Plan::new(network, lsps, policy).unwrap());
    let found = Bottlenecks::of(&plan);
    assert_eq!((found.lsps, found.links), (2, vec![(plan.network().find_link("bc").unwrap(), Rate(80))]));
}

#[test]
fn with_the_capacity_that_is_named_no_lsp_lacks_room() {
    let mut upgrades = 0;
    for seed in 0..60 {
        let random = testing::random(&mut Rng::with_seed(seed), Size { nodes: 6, links: 10, lsps: 14 });
        let old = random.network();
        let lsps: Vec<_> = random
            .lsps()
            .map(|it| {
                Lsp::new(it.lsp.id.clone(), it.lsp.source.clone(), it.lsp.target.clone(), it.lsp.bandwidth)
            })
            .collect();
        let with = |links| {
            let network = Network::new(old.nodes().to_vec(), links, old.power_groups().to_vec()).unwrap();
            planned(&Plan::new(network, lsps.clone(), Policy::default()).unwrap())
        };
        let mut links = old.links().to_vec();
        for (link, lack) in Bottlenecks::of(&with(links.clone())).links {
            // One bit more makes up for rounding.
            links[link.index()].cables.push(Cable::new(format!("new{}", link.index()), lack + Rate(1)));
            upgrades += 1;
        }
        assert_eq!(Bottlenecks::of(&with(links)).lsps, 0, "seed {seed}");
    }
    assert!(upgrades > 20, "{upgrades}");
}
