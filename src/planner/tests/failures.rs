//! Random networks with every feature, on which every link, node and SRLG is really failed.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::testing::{Size, random};
use crate::model::{Backup, Hop, LinkIx, Network, NodeIx, Path, Protection, Shortfall};

#[derive(Clone, Copy, Debug)]
enum Failure {
    Nothing,
    Link(LinkIx),
    Node(NodeIx),
    Srlg(u32),
}

impl Failure {
    fn cuts(self, network: &Network, path: &Path) -> bool {
        path.iter().any(|&hop| match self {
            Self::Nothing => false,
            Self::Link(link) => hop.link() == link,
            Self::Node(node) => network.tail(hop) == node || network.head(hop) == node,
            Self::Srlg(srlg) => network.srlgs_of(hop.link()).contains(&srlg),
        })
    }

    fn is_covered_by(self, protection: Protection) -> bool {
        match self {
            Self::Nothing => true,
            Self::Link(_) => protection != Protection::None,
            Self::Node(_) => protection == Protection::Node,
            Self::Srlg(_) => protection == Protection::Srlg,
        }
    }
}

/// Switches each LSP as a router would, and adds up what then flows.
fn assert_survives(plan: &Plan, failure: Failure) {
    let network = plan.network();
    let mut flow = vec![None; 2 * network.links().len()];
    for lsp in plan.lsps() {
        let Some(route) = &lsp.route else { continue };
        let Some(path) = route.paths().find(|path| !failure.cuts(network, path)) else {
            let demand = lsp.lsp.demand(network);
            let is_end =
                matches!(failure, Failure::Node(node) if [demand.source, demand.target].contains(&node));
            assert!(is_end || !failure.is_covered_by(lsp.protection), "{failure:?} cuts off {}", lsp.lsp.id);
            continue;
        };
        path.iter().for_each(|hop| *flow[hop.index()].get_or_insert(0) += lsp.lsp.bandwidth.0);
    }
    let is_planned_for = plan.lsps().any(|lsp| failure.is_covered_by(lsp.lsp.protection));
    if plan.policy().backup == Backup::Shared && !is_planned_for {
        return;
    }
    for (hop, flow) in (0..).map(Hop).zip(flow) {
        let (Some(flow), link) = (flow, network.link(hop.link())) else { continue };
        let up = link.cables.iter().zip(&plan.link(hop.link()).cables).filter(|(_, cable)| cable.is_up());
        let capacity = up.clone().map(|(cable, _)| cable.capacity.0).sum();
        assert!(capacity > 0 && up.count() as u32 >= link.min_links, "link {} is not powered", link.id);
        assert!(flow <= plan.policy().utilization_of(link).of(capacity), "{failure:?} overloads {}", link.id);
    }
}

pub(super) fn assert_survives_everything(plan: &Plan) {
    let network = plan.network();
    let nodes = (0..network.nodes().len() as u32).map(|node| Failure::Node(NodeIx(node)));
    let srlgs = (0..network.srlgs().len() as u32).map(Failure::Srlg);
    let all = network.link_ixs().map(Failure::Link).chain(nodes).chain(srlgs).chain([Failure::Nothing]);
    all.for_each(|failure| assert_survives(plan, failure));
}

pub(super) fn draw(rng: &mut Rng) -> Plan {
    let nodes = rng.usize(2..10);
    let size = Size { nodes, links: rng.usize(0..3 * nodes), lsps: rng.usize(0..25) };
    random(rng, size)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(300))]

    #[test]
    fn every_plan_carries_its_traffic_through_every_single_failure(seed: u64, work in 0..400u64) {
        let start = draw(&mut Rng::with_seed(seed));
        let plan = plan(&start, &Options { seed, ..options(work) }, &NoClock).unwrap();
        assert_survives_everything(&plan);
        prop_assert!(plan.lsps().all(|lsp| lsp.shortfall != Some(Shortfall::Pending)));
    }

    #[test]
    fn with_room_for_everything_no_lsp_falls_short_for_capacity(seed: u64) {
        let mut start = draw(&mut Rng::with_seed(seed));
        for slot in 0..start.lsps.len() {
            start.lsps[slot].as_mut().unwrap().lsp.bandwidth.0 = 0;
        }
        let plan = plan(&start, &options(100), &NoClock).unwrap();
        prop_assert!(plan.lsps().all(|lsp| lsp.shortfall != Some(Shortfall::Capacity)));
    }
}

#[test]
fn a_seed_a_work_limit_and_a_thread_count_fix_the_plan() {
    let start = random(&mut Rng::with_seed(1), Size { nodes: 12, links: 40, lsps: 30 });
    for threads in [1, 3] {
        let options = Options { threads, seed: 7, ..options(5_000) };
        assert_eq!(plan(&start, &options, &NoClock).unwrap(), plan(&start, &options, &NoClock).unwrap());
    }
}
