//! Networks so small that every plan can be tried.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::testing::{self, Size, all_paths, random};
use crate::model::{Backup, CablePlan, Protection, Rate, Route};
use crate::planner::{Ledger, theorem_1};
use crate::routing::Overlap;
use crate::verify::verify;

/// The least cost of any plan that serves each LSP as well as `served` does.
fn optimum(served: &Plan) -> u64 {
    let network = served.network();
    let routes = served.slots().filter_map(|(slot, lsp)| {
        let (demand, standard) = (lsp.lsp.demand(network), lsp.route.as_ref()?);
        let mut paths = all_paths(network, demand.source, demand.target);
        paths.retain(|path| lsp.latency_limit.is_none() || path.latency(network) <= lsp.latency_limit);
        let backups = || [None].into_iter().chain(paths.iter().cloned().map(Some));
        let routes =
            paths.iter().flat_map(|active| backups().map(|backup| Route { active: active.clone(), backup }));
        let overlap = |route: &Route| Overlap::of(network, route, demand.protection);
        let is_lean = |route: &Route| {
            route.backup.is_none() || overlap(&Route::single(route.active.clone())) > overlap(standard)
        };
        Some((slot, routes.filter(|route| overlap(route) <= overlap(standard) && is_lean(route)).collect()))
    });
    let routes: Vec<(usize, Vec<Route>)> = routes.collect();
    let cables: Vec<_> = network
        .link_ixs()
        .flat_map(|link| (0..network.link(link).cables.len()).map(move |n| (link, n)))
        .collect();
    let subsets = (0..1u32 << cables.len()).map(|subset| {
        let mut plan = Plan { lower_bound: None, ..served.clone() };
        for (bit, &(link, n)) in cables.iter().enumerate() {
            plan.link_mut(link).cables[n] =
                if subset >> bit & 1 == 1 { CablePlan::ON } else { CablePlan::ASLEEP };
        }
        plan
    });
    let mut plans: Vec<Plan> =
        subsets.filter(|plan| verify(&Plan { lsps: Default::default(), ..plan.clone() }).is_ok()).collect();
    plans.sort_by_cached_key(|plan| plan.summary().cost);
    let cheapest = plans
        .iter_mut()
        .find_map(|plan| can_route(plan, &mut Ledger::new(served), &routes).then(|| plan.summary().cost));
    cheapest.expect("the plan that was served is among them")
}

/// Whether some choice of these routes passes the verifier. The ledger only prunes.
fn can_route(plan: &mut Plan, ledger: &mut Ledger, routes: &[(usize, Vec<Route>)]) -> bool {
    let Some(((slot, choices), rest)) = routes.split_first() else { return verify(plan).is_ok() };
    let bandwidth = plan.lsp(*slot).unwrap().lsp.bandwidth.0;
    choices.iter().any(|route| {
        ledger.add([route], bandwidth);
        let may_fit = route.hops().all(|hop| {
            let cables = plan.network().link(hop.link()).cables.iter().zip(&plan.link(hop.link()).cables);
            let capacity: u64 = cables.filter(|(_, cable)| cable.on).map(|(cable, _)| cable.capacity.0).sum();
            capacity >= ledger.load(hop).max(1)
        });
        let found = may_fit && {
            let network = plan.network.clone();
            plan.lsps[*slot].as_mut().unwrap().place(
                &network,
                Some(route.clone()),
                crate::model::Shortfall::Topology,
            );
            can_route(plan, ledger, rest)
        };
        ledger.remove([route], bandwidth);
        found
    })
}

/// At most ten cables, with every feature of the model.
fn tiny(seed: u64) -> Plan {
    let mut rng = Rng::with_seed(seed);
    let draw = || {
        let size = Size { nodes: rng.usize(2..5), links: rng.usize(2..7), lsps: rng.usize(1..4) };
        random(&mut rng, size)
    };
    std::iter::repeat_with(draw).find(|plan| plan.summary().cables_total <= 10).unwrap()
}

/// The same, with only what the paper's model has.
fn tiny_and_plain(seed: u64) -> Plan {
    let plan = tiny(seed);
    let mut links = plan.network().links().to_vec();
    for link in &mut links {
        let (capacity, power) = (Rate(link.cables[0].capacity.0 / 2), link.cables[0].power);
        link.min_links = 0;
        link.cables
            .iter_mut()
            .for_each(|cable| (cable.capacity, cable.power, cable.groups) = (capacity, power, Vec::new()));
    }
    let lsps = plan.lsps().map(|lsp| {
        let protection =
            if lsp.lsp.protection == Protection::None { Protection::None } else { Protection::Link };
        crate::model::Lsp { protection, max_latency: None, ..lsp.lsp.clone() }
    });
    let network = crate::model::Network::new(plan.network().nodes().to_vec(), links, Vec::new()).unwrap();
    let policy = crate::model::Policy { backup: Backup::Dedicated, max_stretch: None, ..plan.policy };
    Plan::new(network, lsps.collect(), policy).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(200))]

    #[test]
    fn the_optimum_lies_between_the_bound_and_the_search(seed: u64) {
        let plan = plan(&tiny(seed), &options(3_000), &NoClock).unwrap();
        let (optimum, summary) = (optimum(&plan), plan.summary());
        prop_assert!(summary.lower_bound.is_some());
        prop_assert!(summary.lower_bound <= Some(optimum) && optimum <= summary.cost);
    }

    #[test]
    fn the_optimum_lies_within_theorem_1_and_below_greedy_suurballe(seed: u64) {
        let start = tiny_and_plain(seed);
        if let Ok(greedy) = run(Algorithm::Gs, &start) {
            let (optimum, (lower, upper)) = (optimum(&greedy), theorem_1(&start).unwrap());
            prop_assert!(lower <= optimum && upper.is_none_or(|upper| optimum <= upper));
            prop_assert!(optimum <= greedy.summary().cost);
        }
    }

    #[test]
    #[cfg(feature = "exact")]
    fn the_exact_planner_finds_the_optimum(seed: u64) {
        let start = tiny_and_plain(seed);
        match run(Algorithm::Exact, &start) {
            Ok(exact) => {
                let summary = exact.summary();
                prop_assert_eq!(summary.cost, optimum(&exact));
                prop_assert_eq!(summary.lower_bound, (summary.lsps_short == 0).then_some(summary.cost));
            }
            Err(error) => prop_assert!(matches!(error, PlanError::Unsolved(_)) && search(&start).summary().lsps_short > 0),
        }
    }
}

#[test]
fn the_search_finds_the_optimum_of_nearly_every_tiny_network() {
    let plans = (0..100).map(|seed| plan(&tiny(seed), &options(3_000), &NoClock).unwrap());
    let missed = plans.filter(|plan| plan.summary().cost > optimum(plan)).count();
    assert!(missed <= 1, "{missed} of 100 are not optimal");
}

#[test]
fn the_bound_rounds_a_border_up_to_whole_cables_and_ends_the_search() {
    let start = testing::found(testing::links("ab bc cd da", 4, 10), vec![testing::lsp("ac", 11)]);
    let unlimited = Options { threads: 2, ..Options::default() };
    let summary = plan(&start, &unlimited, &NoClock).unwrap().summary();
    assert_eq!((summary.cost, summary.lower_bound, theorem_1(&start).unwrap().0), (8, Some(8), 3));
}

#[test]
fn the_exported_model_has_the_papers_rows() {
    use crate::planner::{Form, Program};
    let start = testing::found(testing::links("ab ab2", 3, 10), vec![testing::lsp("ab", 5)]);
    let [integer, relaxed] =
        [Form::Integer, Form::Relaxed].map(|form| Program::new(&start, form, "export").unwrap().to_string());
    for line in [
        " cost: + n0 + n1",
        " flow_x0_0: + x0_0 - x0_1 + x0_2 - x0_3 = 1",
        " apart0_1: + x0_2 + x0_3 + y0_2 + y0_3 <= 1",
        " room2: - n1 + 0.5 x0_2 + 0.5 y0_2 <= 0",
        " 0 <= n1 <= 3",
    ] {
        assert!(
            [&integer, &relaxed].iter().all(|text| text.lines().any(|own| own == line)),
            "{line}\n{integer}"
        );
    }
    assert!(integer.contains("General\n n0\n") && relaxed.contains("General\n x0_0\n"));
}
