//! Networks with more LSPs than can be rerouted one by one. Limits are on work, so each run is the same.

use fastrand::Rng;

use super::*;
use crate::model::testing::{self, grid};
use crate::model::{Link, Lsp, Path, Protection, Rate, Route, Shortfall};

const SIDE: usize = 8;

fn searched(start: &Plan) -> Plan {
    plan(start, &Options { threads: 2, ..options(100_000) }, &NoClock).unwrap()
}

#[test]
fn the_search_is_under_greedy_suurballe_and_near_its_bound_at_any_load() {
    for each in [3_000, 10_000, 100_000] {
        let (links, lsps) = grid(&mut Rng::with_seed(each), SIDE, each);
        let start = testing::found(links, lsps);
        let (ours, greedy) = (searched(&start).summary(), run(Algorithm::Gs, &start).unwrap().summary());
        let bound = ours.lower_bound.unwrap();
        assert_eq!(ours.lsps_short, 0);
        assert!(ours.cost < greedy.cost, "{} against {} at {each}", ours.cost, greedy.cost);
        assert!(100 * bound >= 78 * ours.cost, "{bound} under {} at {each}", ours.cost);
    }
}

#[test]
fn node_protection_costs_few_links_more() {
    let (links, lsps) = grid(&mut Rng::with_seed(1), SIDE, 100_000);
    let lsps = lsps.into_iter().map(|lsp| Lsp { protection: Protection::Node, ..lsp }).collect();
    let summary = searched(&testing::found(links, lsps)).summary();
    assert_eq!(summary.lsps_short, 0);
    assert!(summary.cost <= (SIDE * SIDE + SIDE) as u64, "{}", summary.cost);
}

/// The stub's second link is too thin for its backups, which share the first and cross the whole grid.
#[test]
fn lsps_with_partial_protection_do_not_hold_their_links_open() {
    let (mut links, mut lsps) = grid(&mut Rng::with_seed(2), SIDE, 100_000);
    let alone = searched(&testing::found(links.clone(), lsps.clone())).summary().cost;
    links.push(Link::new("wide", "stub", "n0").with_cables(1, Rate(100_000)));
    links.push(Link::new("thin", "stub", "n1").with_cables(1, Rate(1)));
    lsps.extend((0..SIDE * SIDE).map(|n| Lsp::new(format!("s{n}"), "stub", format!("n{n}"), Rate(10))));
    let plan = searched(&testing::found(links, lsps));
    let stubbed = find(&plan, "s63");
    assert!(
        stubbed.shortfall == Some(Shortfall::Capacity) && stubbed.route.as_ref().unwrap().backup.is_some()
    );
    let summary = plan.summary();
    assert!(summary.cost <= alone + 3, "{} against {alone}", summary.cost);
    assert!(summary.lower_bound.unwrap() >= (SIDE * SIDE) as u64);
}

#[test]
fn an_lsp_that_asks_for_no_protection_may_be_found_with_two_paths_that_overlap() {
    let (links, mut lsps) = grid(&mut Rng::with_seed(3), SIDE, 100_000);
    lsps[1].protection = Protection::None;
    let mut start = testing::found(links, lsps);
    let (network, lsp) = (start.network.clone(), start.lsps[1].as_mut().unwrap());
    let demand = lsp.lsp.demand(&network);
    let [active, backup] = ["l0-1 l1-2", "l0-1 l1-9 l9-10 l2-10"]
        .map(|links| Path::resolve(&network, demand.source, demand.target, links.split(' ')).unwrap());
    lsp.place(&network, Some(Route { active, backup: Some(backup) }), Shortfall::Pending);
    assert_eq!(searched(&start).summary().lsps_short, 0);
}
