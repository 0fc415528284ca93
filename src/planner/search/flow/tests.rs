//! The flows, held to the paths that they stand for.

use fastrand::Rng;
use proptest::prelude::*;

use super::relaxation::Relaxation;
use crate::model::testing::{self, Size};
use crate::model::{Backup, Hop, LinkIx, Plan, Policy, Protection, Route};
use crate::planner::pace::Pace;
use crate::planner::search::Search;
use crate::planner::search::base::Base;
use crate::planner::search::parallel::Incumbent;
use crate::planner::search::task::Task;
use crate::planner::{NoClock, Placer, Supply};

/// Hands `test` the first plan of a random network, and its placed LSPs as flows with every link open.
fn with_flows(seed: u64, test: impl FnOnce(&mut Search, &[usize], &mut Relaxation, &mut Rng)) {
    let rng = &mut Rng::with_seed(seed);
    let start = testing::random(rng, Size { nodes: 8, links: 20, lsps: 150 });
    let start = Plan { policy: Policy { backup: Backup::Dedicated, ..start.policy }, ..start };
    let mut supply = Supply::new(&start);
    let mut placer = Placer::new(&start, &supply);
    let base = Base::new(&start, &mut supply, &mut placer, None);
    let task = Task::new(&start, base, &supply, &mut placer, None);
    let incumbent = Incumbent::new(Pace { monitor: &NoClock, work_limit: Some(1_000) });
    let mut search = Search::new(&task, &incumbent, supply.clone(), placer, seed);
    let lsps = search.placed_lsps();
    if !lsps.is_empty() {
        let mut relaxed = Relaxation::new(&search.traffic, &lsps, &supply, rng.fork());
        relaxed.prices.volume = 0.1;
        start
            .network()
            .link_ixs()
            .for_each(|link| relaxed.show(link, supply.most(link).map(|most| rng.u64(..=most))));
        relaxed.flows.commit();
        test(&mut search, &lsps, &mut relaxed, rng);
    }
}

fn hops(search: &Search) -> impl Iterator<Item = Hop> + use<> {
    search.task.network().link_ixs().flat_map(LinkIx::hops)
}

proptest! {
    #[test]
    fn rerouted_flows_are_paths_as_disjoint_as_before_within_the_loads_counted(seed: u64) {
        with_flows(seed, |search, lsps, relaxed, rng| {
            relaxed.relieve_at_random(200);
            let (network, closed) = (search.task.network(), LinkIx(rng.u32(..search.task.bridges.len() as u32)));
            relaxed.show(closed, None);
            let is_closed = !search.shared_links(lsps)[closed.index()] && relaxed.evacuate(closed.hops().into(), f64::INFINITY);
            if !is_closed {
                relaxed.flows.undo();
            }
            let mut loads = vec![0.0; 2 * network.links().len()];
            for (n, &lsp) in lsps.iter().enumerate() {
                let (demand, was) = (search.task.requests[lsp].demand, search.route(lsp).unwrap());
                let mut shared: Vec<Hop> = search.traffic.hops_of(lsp).filter(|hop| hop.1).map(|hop| hop.0).collect();
                let mut next = || {
                    let mut path = Vec::new();
                    relaxed.flows.take_path(n, [demand.source, demand.target], &mut shared, &mut path);
                    path.as_slice().into()
                };
                let route = Route { active: next(), backup: was.backup.as_ref().map(|_| next()) };
                if was.backup.is_some() {
                    let [before, after] = [&was, &route].map(|route| route.exposure(network, Protection::Node));
                    assert!(after.links.iter().all(|link| before.links.contains(link)));
                    assert!(!demand.protection.covers_nodes() || !before.is_empty() || after.is_empty());
                }
                assert!(!is_closed || route.hops().all(|hop| hop.link() != closed));
                let taken = hops(search).filter(|&hop| route.hops().any(|own| own == hop));
                taken.for_each(|hop| loads[hop.index()] += relaxed.flows.size(n));
            }
            assert!(hops(search).all(|hop| loads[hop.index()] <= relaxed.flows.hop(hop).load + 1e-9));
        });
    }

    #[test]
    fn a_relief_never_raises_the_penalty_and_can_be_taken_back(seed: u64) {
        with_flows(seed, |search, lsps, relaxed, _| {
            let loads = |relaxed: &Relaxation| hops(search).map(|hop| relaxed.flows.hop(hop).load).collect::<Vec<_>>();
            let bits = |relaxed: &Relaxation| {
                hops(search).flat_map(|hop| (0..lsps.len()).map(move |n| relaxed.flows.takes(n, hop))).collect::<Vec<_>>()
            };
            let penalty = |relaxed: &Relaxation| -> f64 {
                hops(search).map(|hop| relaxed.flows.hop(hop)).map(|hop| hop.load * hop.mean(-hop.load)).sum()
            };
            let first = (loads(relaxed), bits(relaxed));
            for hop in hops(search) {
                let before = penalty(relaxed);
                relaxed.relieve(hop, 3.0, f64::INFINITY);
                assert!(penalty(relaxed) <= before * (1.0 + 1e-9));
            }
            relaxed.flows.undo();
            assert_eq!((loads(relaxed), bits(relaxed)), first);
        });
    }
}
