//! The searches, held to brute force on small random multigraphs.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::testing::{self, Size, all_paths};

struct Case {
    network: Arc<Network>,
    router: Router,
    query: Query,
    costs: Vec<Option<u32>>,
    /// Every allowed path within the limits.
    paths: Vec<Path>,
    /// Those that may be active.
    actives: Vec<Path>,
}

impl Case {
    fn new(seed: u64, protection: Protection, limited: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let nodes = rng.usize(2..8);
        let size = Size { nodes, links: rng.usize(1..14), lsps: 0 };
        let plan = testing::random(&mut rng, size);
        let network = testing::constrain(&mut rng, &plan).network;
        let costs: Vec<_> = (0..size.links * 2).map(|_| (rng.u8(..12) > 0).then(|| rng.u32(1..9))).collect();
        let mut within = |range| (limited && rng.bool()).then(|| rng.u64(range));
        let (limit, active_limit) = (within(3..25).map(Micros), within(3..15).map(Micros));
        let (max_hops, avoids_red) = (within(1..5).map(|hops| hops as u32), within(0..1).is_some());
        let excluded = if avoids_red { network.group_set(&["red".into()]) } else { 0 };
        let (source, target) = (NodeIx(0), NodeIx(rng.u32(1..nodes as u32)));
        let query = Query { source, target, protection, limit, active_limit, max_hops, excluded };
        let mut paths = all_paths(&network, query.source, query.target);
        paths.retain(|path| path.iter().all(|hop| costs[hop.index()].is_some()));
        paths.retain(|path| limit.is_none() || path.latency(&network) <= limit);
        paths.retain(|path| max_hops.is_none_or(|most| path.len() <= most as usize));
        let is_red = |link| network.link(link).groups.contains(&"red".into());
        paths.retain(|path| !(avoids_red && path.links().any(is_red)));
        let is_quick = |path: &&Path| active_limit.is_none() || path.latency(&network) <= active_limit;
        let actives = paths.iter().filter(is_quick).cloned().collect();
        Self {
            router: Router::new(network.clone(), Graph::new(&network, |_| true)),
            network,
            query,
            costs,
            paths,
            actives,
        }
    }

    fn cost(&self, hops: impl Iterator<Item = Hop>) -> u32 {
        hops.map(|hop| self.costs[hop.index()].unwrap()).sum()
    }

    fn grade(&self, a: &Path, b: &Path) -> (Overlap, u32) {
        let route = Route { active: a.clone(), backup: Some(b.clone()) };
        (Overlap::of(&self.network, &route, self.query.protection), self.cost(route.hops()))
    }

    /// The grade of the pair found and that of the best pair, if there is any.
    fn compare(&mut self) -> Option<[(Overlap, u32); 2]> {
        let best = self.actives.iter().flat_map(|a| self.paths.iter().map(|b| self.grade(a, b))).min();
        let found = self.router.pair(self.query, |hop| self.costs[hop.index()]);
        assert_eq!(found.is_some(), best.is_some());
        let Pair { route, overlap, proven } = found?;
        assert!(proven, "the search gave up on a small case");
        assert!(route.paths().all(|path| self.paths.contains(path)) && self.actives.contains(&route.active));
        let backup = route.backup.as_ref().unwrap_or(&route.active);
        assert!(route.active.latency(&self.network) <= backup.latency(&self.network));
        let grade = self.grade(&route.active, backup);
        assert_eq!(grade.0, overlap);
        Some([grade, best?])
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(3_000))]

    #[test]
    fn suurballe_finds_the_cheapest_of_the_most_disjoint_pairs(seed: u64, nodes: bool) {
        let protection = if nodes { Protection::Node } else { Protection::Link };
        if let Some([found, best]) = Case::new(seed, protection, false).compare() {
            prop_assert_eq!(found, best);
        }
    }

    #[test]
    fn no_pair_under_srlgs_or_limits_is_missed(seed: u64, kind in 0..4usize, limited: bool) {
        let protection = [Protection::Link, Protection::Node, Protection::Srlg, Protection::NodeSrlg][kind];
        if let Some([found, best]) = Case::new(seed, protection, limited).compare() {
            prop_assert_eq!(found.0, best.0);
        }
    }

    #[test]
    fn one_fan_gives_every_pair_that_suurballe_does(seed: u64, inward: bool) {
        let mut rng = Rng::with_seed(seed);
        let size = Size { nodes: rng.usize(2..16), links: rng.usize(1..40), lsps: 0 };
        let network = testing::random(&mut rng, size).network;
        let costs: Vec<_> = (0..size.links * 2).map(|_| (rng.u8(..12) > 0).then(|| rng.u32(1..5))).collect();
        let cost = |hop: Hop| costs[hop.index()];
        let total = |hops: &mut dyn Iterator<Item = Hop>| hops.map(|hop| u64::from(cost(hop).unwrap())).sum();
        let mut connectivity = Connectivity::new(network.clone());
        let bridges: Vec<_> = network.link_ixs().map(|link| connectivity.is_bridge(link, |_| true)).collect();
        let on_bridges = |route: &Route| {
            route.exposure(&network, Protection::Link).links.iter().all(|link| bridges[link.index()])
        };
        let mut router = Router::new(network.clone(), Graph::new(&network, |_| true));
        let mut pair_tree = PairTree::new(&network, bridges.clone());
        pair_tree.price(cost);
        pair_tree.grow(if inward { Root::Target(NodeIx(0)) } else { Root::Source(NodeIx(0)) });
        for far in (1..size.nodes as u32).map(NodeIx) {
            let (source, target) = if inward { (far, NodeIx(0)) } else { (NodeIx(0), far) };
            let query = Query { source, target, protection: Protection::Link, limit: None, active_limit: None, max_hops: None, excluded: 0 };
            let expected = router.pair(query, cost).map(|pair| pair.route).filter(on_bridges).map(|route| {
                total(&mut route.active.iter().chain(route.backup.as_ref().unwrap_or(&route.active).iter()).copied())
            });
            prop_assert_eq!(pair_tree.pair_cost(far), expected);
            if expected.is_some() {
                let mut paths = Default::default();
                pair_tree.pair(far, &mut paths);
                let [active, backup] = paths.map(|hops| {
                    let ids = hops.iter().map(|hop| &*network.link(hop.link()).id);
                    Path::resolve(&network, source, target, ids).unwrap()
                });
                let route = Route { active, backup: Some(backup) };
                prop_assert!(on_bridges(&route));
                prop_assert_eq!(Some(total(&mut route.hops())), expected);
            }
        }
    }

    #[test]
    fn a_single_path_is_the_cheapest_within_its_limit(seed: u64, limited: bool) {
        let mut case = Case::new(seed, Protection::None, limited);
        let found = case.router.path(case.query, |hop| case.costs[hop.index()]);
        prop_assert!(found.iter().all(|path| case.actives.contains(path)));
        let cost = |path: &Path| case.cost(path.iter().copied());
        prop_assert_eq!(found.as_ref().map(cost), case.actives.iter().map(cost).min());
    }

    #[test]
    fn a_link_can_be_spared_when_its_ends_have_two_other_disjoint_paths(seed: u64) {
        let network = Case::new(seed, Protection::Link, false).network;
        let link = crate::model::LinkIx(0);
        let expected = network.hops(link).all(|hop| {
            let mut paths = all_paths(&network, network.tail(hop), network.head(hop));
            paths.retain(|path| path.links().all(|other| other != link));
            paths.iter().any(|a| paths.iter().any(|b| a.links().all(|x| b.links().all(|y| x != y))))
        });
        prop_assert_eq!(Connectivity::new(network).can_spare(link, 2, |_| true), expected);
    }
}
