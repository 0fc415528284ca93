//! Small networks whose right plan is known.

use super::*;
use crate::model::testing::{bare_policy, found, link, links, lsp, network, path, spell};
use crate::model::{
    Backup, Link, Lsp, Micros, Network, Node, Policy, Power, PowerGroup, Protection, Rate, Ratio, Route,
    Shortfall,
};

/// The plans of every planner that needs no feature.
fn by_all(start: &Plan) -> [Plan; 3] {
    [search(start), run(Algorithm::Gs1, start).unwrap(), run(Algorithm::Gs, start).unwrap()]
}

/// The paths of an LSP, spelled out and sorted.
fn paths(plan: &Plan, id: &str) -> Vec<String> {
    let paths = find(plan, id).route.iter().flat_map(|route| route.paths());
    let mut paths: Vec<_> = paths.map(|path| spell(plan.network(), path)).collect();
    paths.sort();
    paths
}

fn under(policy: Policy, links: Vec<Link>, lsps: Vec<Lsp>) -> Plan {
    search(&Plan::new(network(links), lsps, policy).unwrap())
}

fn timed(links: &[(&str, u64)]) -> Vec<Link> {
    links.iter().map(|&(id, latency)| Link { latency: Some(Micros(latency)), ..link(id, 1, 10) }).collect()
}

#[test]
fn of_two_parallel_links_one_is_active_and_the_other_backup() {
    for plan in by_all(&found(links("ab ab2", 2, 10), vec![lsp("ab", 5)])) {
        assert_eq!(paths(&plan, "ab"), ["ab", "ab2"]);
    }
}

#[test]
fn a_shortest_path_that_cuts_every_second_path_is_no_trap() {
    let start = found(links("sa ab bt sc cd db ae ef ft", 1, 10), vec![lsp("st", 5)]);
    for plan in by_all(&start) {
        assert_eq!(paths(&plan, "st"), ["sa ae ef ft", "sc cd db bt"]);
    }
}

#[test]
fn loads_that_exactly_fill_a_cable_need_no_second_one() {
    let rate = |text| Rate::parse_in(text, Rate(1_000_000)).unwrap().0;
    let start = found(links("ab ab2", 2, rate("0.3")), vec![lsp("ab", rate("0.1")), lsp("ab2", rate("0.2"))]);
    for plan in by_all(&start) {
        assert_eq!([cables_on(&plan, "ab"), cables_on(&plan, "ab2")], [1, 1]);
    }
}

#[test]
fn on_a_ring_with_a_leaf_only_the_leafs_lsp_is_partly_protected() {
    for plan in by_all(&found(links("ab bc ca cd", 1, 10), vec![lsp("ab", 2), lsp("ad", 8)])) {
        assert_eq!(find(&plan, "ab").shortfall, None);
        assert_eq!(find(&plan, "ad").shortfall, Some(Shortfall::Topology));
        assert_eq!(paths(&plan, "ad"), ["ab bc cd", "ca cd"]);
    }
}

#[test]
fn node_protection_across_rings_that_share_a_node_is_weaker_or_refused_if_strict() {
    let wanted = |id, strict| Lsp { protection: Protection::Node, strict, ..lsp(id, 1) };
    let plan =
        search(&found(links("ab bc ca cd de ec", 1, 10), vec![wanted("ad", false), wanted("ad2", true)]));
    let [weaker, refused] = ["ad", "ad2"].map(|id| find(&plan, id));
    assert_eq!((weaker.protection, weaker.shortfall), (Protection::Link, Some(Shortfall::Topology)));
    assert_eq!((&refused.route, refused.shortfall), (&None, Some(Shortfall::Topology)));
}

#[test]
fn a_link_of_no_capacity_carries_nothing_and_an_lsp_of_no_bandwidth_powers_its_links() {
    let mut all = links("ac cb ad db", 2, 10);
    all.extend([link("ab", 2, 0), link("ab2", 0, 10)]);
    for plan in by_all(&found(all, vec![lsp("ab", 0)])) {
        assert_eq!(paths(&plan, "ab"), ["ac cb", "ad db"]);
        assert_eq!((plan.summary().cables_on, cables_on(&plan, "ab")), (4, 0));
    }
}

#[test]
fn a_light_load_under_min_links_has_none_or_that_many_cables_on() {
    let bundles = links("ab ab2 ab3", 4, 10).into_iter().map(|link| Link { min_links: 3, ..link });
    let plan = search(&found(bundles.collect(), vec![lsp("ab", 1)]));
    let mut counts = ["ab", "ab2", "ab3"].map(|link| cables_on(&plan, link));
    counts.sort_unstable();
    assert_eq!(counts, [0, 3, 3]);
}

#[test]
fn the_quicker_path_is_active() {
    let plan = search(&found(timed(&[("ab", 9), ("ac", 1), ("cb", 1)]), vec![lsp("ab", 1)]));
    assert_eq!(spell(plan.network(), &find(&plan, "ab").route.as_ref().unwrap().active), "ac cb");
}

#[test]
fn a_stretch_limit_keeps_a_slow_shortcut_from_saving_a_cable() {
    let all = || timed(&[("ab", 1), ("ab2", 50), ("ac", 1), ("cb", 1)]);
    assert_eq!(paths(&under(bare_policy(), all(), vec![lsp("ab", 1)]), "ab"), ["ab", "ab2"]);
    let policy = Policy { max_stretch: Some(Ratio(2_000_000)), ..bare_policy() };
    assert_eq!(paths(&under(policy, all(), vec![lsp("ab", 1)]), "ab"), ["ab", "ac cb"]);
}

#[test]
fn backups_of_lsps_that_cannot_fail_together_share_a_cable() {
    let lsps = || vec![lsp("ab", 10), lsp("ab2", 10)];
    let policy = Policy { backup: Backup::Shared, ..bare_policy() };
    assert_eq!(under(policy, links("ab ab2 ab3", 2, 10), lsps()).summary().cables_on, 3);
    assert_eq!(under(bare_policy(), links("ab ab2 ab3", 2, 10), lsps()).summary().cables_on, 4);
}

#[test]
fn keep_connected_leaves_a_ring_on_with_no_lsps() {
    let plan = under(Policy::default(), links("ab bc cd da ac bd", 3, 10), Vec::new());
    assert_eq!(plan.summary().cables_on, 4);
}

#[test]
fn a_line_card_is_emptied_though_no_single_cable_would_save_its_power() {
    let mut all = links("ab ab2", 2, 10);
    for link in &mut all {
        for (cable, card) in link.cables.iter_mut().zip(["dear", "cheap"]) {
            cable.power = Some(Power(if card == "dear" { 1_000 } else { 2_000 }));
            cable.groups = vec![card.into()];
        }
    }
    let cards = vec![PowerGroup::new("dear", Power(90_000)), PowerGroup::new("cheap", Power(50_000))];
    let network = Network::new(vec![Node::new("a"), Node::new("b")], all, cards).unwrap();
    assert_eq!(
        search(&Plan::new(network, vec![lsp("ab", 5)], bare_policy()).unwrap()).summary().cost,
        54_000
    );
}

#[test]
fn where_capacity_runs_out_backups_go_first_and_then_low_priorities() {
    let ranked = |count: u8| (0..count).map(|n| Lsp { priority: n, ..lsp(&format!("ab{n}"), 10) }).collect();
    let paths_by_priority = |count| {
        let plan = search(&found(links("ab ab2 ab3", 1, 10), ranked(count)));
        assert!(plan.lsps().all(|lsp| lsp.shortfall.is_none_or(|reason| reason == Shortfall::Capacity)));
        assert_eq!(plan.lower_bound, Some(3), "for the LSPs as they are served");
        plan.lsps().map(|lsp| paths(&plan, &lsp.lsp.id).len()).collect::<Vec<_>>()
    };
    assert_eq!(paths_by_priority(2), [1, 2]);
    assert_eq!(paths_by_priority(4), [0, 1, 1, 1]);
}

#[test]
fn negotiation_finds_a_plan_where_greedy_suurballe_finds_none() {
    let single = |id, bandwidth| Lsp { protection: Protection::None, ..lsp(id, bandwidth) };
    let start =
        found(links("ab bc ad de ec", 1, 10), vec![single("ac", 10), single("ab", 10), single("bc", 10)]);
    assert!(matches!(run(Algorithm::Gs, &start), Err(PlanError::NoRoom(_))));
    assert_eq!(search(&start).summary().lsps_short, 0);
}

#[test]
fn the_papers_planners_name_what_they_do_not_model() {
    let bundles = vec![Link { min_links: 2, ..link("ab", 2, 10) }];
    let start = found(bundles, vec![Lsp { protection: Protection::Node, ..lsp("ab", 1) }]);
    let refusal = run(Algorithm::Gs1, &start).unwrap_err().to_string();
    assert!(
        refusal.contains("gs1 does not model node protection (LSP ab), min-links (link ab)"),
        "{refusal}"
    );
}

#[test]
fn a_fixed_lsp_past_the_limit_flags_its_link_and_leaves_room_only_for_an_empty_lsp() {
    let single = |id, bandwidth| Lsp { protection: Protection::None, ..lsp(id, bandwidth) };
    let lsps = vec![Lsp { fixed: true, ..single("ab", 11) }, single("ab2", 0), single("ab3", 1)];
    let mut start = found(links("ab", 1, 10), lsps);
    let (network, fixed) = (start.network.clone(), start.lsps[0].as_mut().unwrap());
    fixed.place_as_found(&network, Some(Route::single(path(&network, "ab", "ab"))));
    let plan = search(&start);
    assert_eq!(["ab", "ab2", "ab3"].map(|id| paths(&plan, id).len()), [1, 1, 0]);
    assert!(plan.links[0].overloaded);
}
