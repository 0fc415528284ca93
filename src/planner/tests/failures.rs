//! Random networks with every feature, on which every link, node and SRLG is really failed.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::testing::{Size, all_paths, constrain, random, random_fixed};
use crate::model::{Backup, Hop, LinkIx, Lsp, Network, NodeIx, Path, Policy, Protection, Route, Shortfall};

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
            Self::Node(_) => matches!(protection, Protection::Node | Protection::NodeSrlg),
            Self::Srlg(_) => matches!(protection, Protection::Srlg | Protection::NodeSrlg),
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
        // Fixed LSPs are not turned away, and may ask for more than a link has.
        let is_full = link
            .cables
            .iter()
            .zip(&plan.link(hop.link()).cables)
            .all(|(spec, cable)| cable.on || spec.capacity.0 == 0);
        let takes_it = |lsp: &&LspPlan| lsp.route.iter().flat_map(Route::hops).any(|other| other == hop);
        if is_full && plan.lsps().filter(takes_it).all(|lsp| lsp.lsp.fixed || lsp.lsp.bandwidth.0 == 0) {
            continue;
        }
        let up = link.cables.iter().zip(&plan.link(hop.link()).cables).filter(|(_, cable)| cable.is_up());
        let capacity = up.clone().map(|(cable, _)| cable.capacity.0).sum();
        assert!(capacity > 0 && up.count() as u32 >= link.min_links, "link {} is not powered", link.id);
        assert!(flow <= plan.policy().utilization_of(link).of(capacity), "{failure:?} overloads {}", link.id);
    }
}

fn failures(network: &Network) -> impl Iterator<Item = Failure> + Clone {
    let nodes = (0..network.nodes().len() as u32).map(|node| Failure::Node(NodeIx(node)));
    let srlgs = (0..network.srlgs().len() as u32).map(Failure::Srlg);
    network.link_ixs().map(Failure::Link).chain(nodes).chain(srlgs).chain([Failure::Nothing])
}

pub(super) fn assert_survives_everything(plan: &Plan) {
    failures(plan.network()).for_each(|failure| assert_survives(plan, failure));
}

/// By brute force, the working paths within an LSP's hop limit and off its excluded groups.
fn allowed_paths(plan: &Plan, lsp: &LspPlan) -> Vec<Path> {
    let (network, demand) = (plan.network(), lsp.lsp.demand(plan.network()));
    let limits = [lsp.lsp.max_hops, plan.policy().max_hops];
    let is_allowed = |link| {
        plan.capacity_of(link, |_, _| true) > 0
            && network.link(link).groups.iter().all(|group| !lsp.lsp.exclude_groups.contains(group))
    };
    let mut paths = all_paths(network, demand.source, demand.target);
    paths.retain(|path| {
        path.links().all(is_allowed) && limits.iter().flatten().all(|&most| path.len() <= most as usize)
    });
    paths
}

/// Holds what an LSP got, and what it is said to lack, against every pair of paths.
fn assert_nothing_missed(plan: &Plan, lsp: &LspPlan) {
    let (network, id, mut paths) = (plan.network(), &lsp.lsp.id, allowed_paths(plan, lsp));
    assert!(
        lsp.route.iter().flat_map(Route::paths).all(|path| paths.contains(path)),
        "{id} is on a forbidden path"
    );
    paths.retain(|path| path.is_within(network, lsp.lsp.max_latency));
    let demand = lsp.lsp.demand(network);
    let is_end =
        |failure| matches!(failure, Failure::Node(node) if [demand.source, demand.target].contains(&node));
    let covered = failures(network).filter(|&it| it.is_covered_by(lsp.lsp.protection) && !is_end(it));
    let has_backup = |a: &Path| {
        let cutting: Vec<Failure> = covered.clone().filter(|it| it.cuts(network, a)).collect();
        let mut backups = paths.iter().filter(|b| b.is_within(network, lsp.latency_limit));
        backups.any(|b| cutting.iter().all(|it| !it.cuts(network, b)))
    };
    if matches!(lsp.shortfall, Some(reason) if reason != Shortfall::Capacity) {
        assert!(!paths.iter().any(has_backup), "{id} is said to have no pair: {:?}", lsp.shortfall);
        assert!(paths.is_empty() || lsp.route.is_some() || lsp.lsp.strict, "{id} is said to have no path");
    }
    let (Some(stretch), Some(route)) = (plan.policy().max_active_stretch, &lsp.route) else { return };
    // The limit is relative to the shortest path, whatever its hops.
    let unlimited = LspPlan { lsp: Lsp { max_hops: None, ..lsp.lsp.clone() }, ..lsp.clone() };
    let free = Plan { policy: Policy { max_hops: None, ..plan.policy }, ..plan.clone() };
    let Some(shortest) =
        allowed_paths(&free, &unlimited).iter().filter_map(|path| path.latency(network)).min()
    else {
        return;
    };
    let is_timely = |path: &Path| path.latency(network).unwrap().0 <= stretch.of(shortest.0);
    assert_eq!(lsp.is_late(network), !is_timely(&route.active), "{id} is counted wrongly");
    if plan.lsps().all(|lsp| lsp.lsp.bandwidth.0 == 0) && lsp.is_late(network) {
        let is_ideal = |a: &Path| is_timely(a) && a.is_within(network, lsp.latency_limit) && has_backup(a);
        assert!(!paths.iter().any(is_ideal), "{id} is late for nothing");
    }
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
    fn constraints_and_fixed_lsps_hold_through_every_failure_and_no_pair_is_missed(seed: u64, work in 0..400u64, is_roomy: bool) {
        let rng = &mut Rng::with_seed(seed);
        let size = Size { nodes: rng.usize(2..8), links: rng.usize(1..15), lsps: rng.usize(0..16) };
        let plain = random(rng, size);
        let mut start = constrain(rng, &plain);
        for n in 0..rng.usize(..3) {
            random_fixed(rng, &format!("f{n}"), &start.network.clone()).into_iter().for_each(|lsp| start.lsps.push(Some(lsp)));
        }
        for slot in (0..start.lsps.len()).filter(|_| is_roomy) {
            let lsp = start.lsps[slot].as_mut().unwrap();
            (lsp.lsp.bandwidth.0, lsp.reserved.0) = (0, 0);
        }
        let plan = plan(&start, &Options { seed, ..options(work) }, &NoClock).unwrap();
        assert_survives_everything(&plan);
        for (was, is) in start.lsps().zip(plan.lsps()) {
            if is.lsp.fixed {
                prop_assert_eq!(&was.route, &is.route);
            } else {
                prop_assert!(!is_roomy || is.shortfall != Some(Shortfall::Capacity));
                assert_nothing_missed(&plan, is);
            }
        }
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
