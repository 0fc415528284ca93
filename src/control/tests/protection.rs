//! Room for traffic in no LSP after a failure: what decides it, and what it says of itself.

use super::measured::G;
use super::*;

/// Bundles of eight cables of 100G with these metrics, under the default policy. 0 is no metric.
fn metered(metrics: &[(&str, u32)]) -> Vec<Link> {
    let link = |&(id, metric): &(&str, u32)| Link {
        metric: (metric > 0).then_some(metric),
        ..testing::link(id, 8, 100 * G)
    };
    metrics.iter().map(link).collect()
}

/// The traffic of `ab` goes round by `c`, and never by `d`.
const KITE: &[(&str, u32)] = &[("ab", 10), ("ac", 10), ("cb", 10), ("ad", 50), ("db", 50)];
const LOADS: &[(&str, u64)] = &[("ab", 230), ("ac", 0), ("cb", 0), ("ad", 0), ("db", 0)];

fn at_rest(links: Vec<Link>, lsps: Vec<Lsp>, loads: &[(&str, u64)]) -> Rig {
    let policy = Policy { measurements: MeasurementPolicy::Required, ..Policy::default() };
    let mut rig = Rig::new(&Plan::new(testing::network(links), lsps, policy).unwrap());
    rig.measure_for(400, loads);
    rig
}

fn kite() -> Rig {
    at_rest(metered(KITE), Vec::new(), LOADS)
}

/// The cables on, by link.
fn on(rig: &Rig) -> Vec<usize> {
    rig.plan().links.iter().map(|link| link.cables.iter().filter(|cable| cable.on).count()).collect()
}

fn basis(rig: &Rig) -> String {
    rig.controller.rationale().basis.to_string()
}

fn explained(rig: &Rig, id: &str) -> String {
    explain_link(&rig.controller.rationale(), id).unwrap().join("\n")
}

fn with_load(id: &'static str, load: u64) -> Vec<(&'static str, u64)> {
    LOADS.iter().map(|&usual| if usual.0 == id { (id, load) } else { usual }).collect()
}

#[test]
fn a_quiet_detour_keeps_room_for_a_busy_link_and_follows_its_surge_in_the_same_revision() {
    let mut rig = kite();
    assert_eq!(on(&rig), [7, 4, 4, 1, 1]);
    let reasons = explained(&rig, "ac");
    assert!(reasons.contains("Needs 3 cables (287.5 Gbit/s), because if link ab fails, up to 230 Gbit/s more comes here toward c"), "{reasons}");
    assert!(explained(&rig, "ad").contains("other routes if the link slept whole"));
    let revision = rig.plan().revision;
    rig.measure(&[("ab", 400)]);
    assert_eq!((on(&rig), rig.plan().revision), (vec![8, 5, 5, 1, 1], revision + 1));
}

#[test]
fn with_a_metric_missing_or_wrong_any_link_on_a_loop_keeps_that_room_and_the_basis_says_why() {
    let mut links = metered(KITE);
    links[4].metric = None;
    let rig = at_rest(links, Vec::new(), LOADS);
    assert_eq!(on(&rig), [7, 4, 4, 4, 4]);
    assert!(basis(&rig).contains("not known for 1 link, such as db"), "{}", basis(&rig));

    let mut links = metered(KITE);
    links[0].metric = Some(30);
    let rig = at_rest(links, Vec::new(), LOADS);
    assert_eq!(on(&rig), [7, 4, 4, 4, 4]);
    assert!(basis(&rig).contains("ab carries traffic from a, though no shortest path takes it"));
}

#[test]
fn parallel_links_that_share_unevenly_keep_room_for_the_busier_one() {
    let twins = || metered(&[("ab", 10), ("ab2", 10), ("ac", 10), ("cb", 10)]);
    let rig = at_rest(twins(), Vec::new(), &[("ab", 200), ("ab2", 110), ("ac", 0), ("cb", 0)]);
    assert_eq!((rig.link("ab2").worst_igp[0], rig.cables("ac")), (Rate(310 * G), "#.......".to_owned()));
    let rig = at_rest(twins(), Vec::new(), &[("ab", 200), ("ab2", 0), ("ac", 0), ("cb", 0)]);
    assert_eq!(on(&rig)[1..], [3, 3, 3]);
    assert!(basis(&rig).contains("a sends far more over ab than over ab2"));
}

#[test]
fn a_reservation_hides_no_traffic_unless_the_sample_says_what_is_in_lsps() {
    let mut rig = at_rest(metered(KITE), vec![unprotected("ab", 230 * G)], LOADS);
    assert_eq!(on(&rig), [8, 4, 4, 1, 1]);
    for _ in 0..400 {
        let said = Measurement {
            in_lsps: Some(Rate(130 * G)),
            ..Measurement::of(rig.plan().network(), Hop(0), Rate(230 * G))
        };
        let back = Measurement::of(rig.plan().network(), Hop(1), Rate(0));
        rig.controller
            .handle_report(Report { measurements: vec![said, back], ..Report::default() }, rig.now)
            .unwrap();
        rig.measure_for(1, &LOADS[1..]);
    }
    assert_eq!(on(&rig), [6, 2, 2, 1, 1]);
}

#[test]
fn lsps_and_rerouted_traffic_add_up() {
    let rig = at_rest(metered(KITE), vec![unprotected("ac", 200 * G)], LOADS);
    assert_eq!((rig.paths("ac"), on(&rig)), (vec!["ac".to_owned()], vec![7, 6, 4, 1, 1]));
}

#[test]
fn a_duct_counts_by_default_and_a_router_if_asked() {
    let mut links = metered(&[KITE, &[("ea", 1), ("ed", 99)]].concat());
    links[4].metric = Some(100);
    links[..2].iter_mut().for_each(|link| link.srlgs = vec!["duct".into()]);
    let loads = [LOADS, &[("ea", 60), ("ed", 0)]].concat();
    let mut rig = at_rest(links, Vec::new(), &loads);
    assert!(explained(&rig, "db").contains("if SRLG duct fails, up to 230 G"));
    for (igp_protection, on_db) in [(Protection::Link, 1), (Protection::Node, 1), (Protection::NodeSrlg, 3)] {
        rig.change(Edits {
            policy: Some(Policy { igp_protection, ..rig.plan().policy }),
            ..Edits::default()
        })
        .unwrap();
        rig.measure_for(400, &loads);
        assert_eq!(on(&rig)[4], on_db);
        assert_eq!(
            explained(&rig, "db").contains("if node a fails, up to 60 G"),
            igp_protection == Protection::Node
        );
    }
}

#[test]
fn a_link_that_cuts_routers_off_keeps_two_cables_on_different_line_cards() {
    let mut link = testing::link("ab", 4, 100 * G);
    for (cable, cards) in link.cables.iter_mut().zip([["a1", "b1"], ["a1", "b2"], ["a1", "b1"], ["a2", "b1"]])
    {
        cable.groups = cards.map(Id::from).to_vec();
    }
    let groups = ["a1", "a2", "b1", "b2"].map(|id| PowerGroup::new(id, Power(1_000)));
    let network = Network::new(vec![Node::new("a"), Node::new("b")], vec![link], groups.to_vec()).unwrap();
    let mut rig = Rig::new(&Plan::new(network, Vec::new(), Policy::default()).unwrap());
    rig.measure_for(400, &[("ab", 1)]);
    assert_eq!(rig.cables("ab"), ".#.#");
    rig.observe(cable("ab/2"), false);
    assert_eq!(rig.cables("ab"), "^x.#");
}

#[test]
fn what_does_not_fit_even_with_every_cable_on_is_named_and_its_source_keeps_a_spare_cable() {
    let mut links = metered(&KITE[..3]);
    links[1] = links[1].clone().with_cables(2, Rate(10 * G));
    let rig = at_rest(links, Vec::new(), &[("ab", 30), ("ac", 0), ("cb", 0)]);
    assert_eq!(on(&rig), [2, 2, 1]);
    let rationale = rig.controller.rationale();
    assert_eq!(
        Vec::from_iter(rationale.unfit().map(|(id, failure, _)| format!("{id} {failure}"))),
        ["ac link ab"]
    );
}

#[test]
fn while_a_link_is_down_or_drained_there_is_room_for_the_next_failure() {
    let moved = [("ab", 0), ("ac", 230), ("cb", 230), ("ad", 0), ("db", 0)];
    for is_drain in [false, true] {
        let mut rig = kite();
        match is_drain {
            true => rig.change(Edits { drain: vec!["ab".into()], ..Edits::default() }).unwrap(),
            false => rig.observe(link("ab"), false),
        }
        rig.measure_for(400, &moved);
        assert_eq!(on(&rig)[1..], [7, 7, 4, 4]);
        assert_eq!(rig.controller.rationale().basis, Basis::Certified { is_refined: true });
    }
}

#[test]
fn a_new_metric_or_overload_bit_wakes_every_link_and_a_first_metric_wakes_none() {
    let metric = |metric| Edits {
        patch_links: vec![LinkPatch { id: "ac".into(), metric: Some(metric), ..LinkPatch::default() }],
        ..Edits::default()
    };
    let overload = Edits {
        patch_nodes: vec![NodePatch { id: "c".into(), overload: Some(true), weighted_ecmp: None }],
        ..Edits::default()
    };
    for edits in [metric(Some(500)), overload] {
        let mut rig = kite();
        rig.change(edits).unwrap();
        rig.step();
        assert_eq!(on(&rig), [8; 5]);
        rig.measure_for(400, LOADS);
        assert_eq!(on(&rig)[3..], [4, 4]);
    }
    let mut links = metered(KITE);
    links[1].metric = None;
    let mut rig = at_rest(links, Vec::new(), LOADS);
    rig.change(metric(Some(10))).unwrap();
    rig.measure_for(1, LOADS);
    assert_eq!(on(&rig), [7, 4, 4, 4, 4]);
}

#[test]
fn a_link_whose_load_is_in_doubt_may_be_full_for_its_detours_too() {
    let mut rig = kite();
    rig.measure_for(2, &LOADS[1..]);
    assert_eq!(on(&rig), [8, 8, 8, 1, 1]);
}

#[test]
fn a_restart_switches_no_cable_and_lets_none_sleep_before_the_certificates_are_back() {
    let mut rig = kite();
    rig.is_proving = false;
    let before = rig.plan().links.clone();
    rig.restart();
    rig.measure_for(1, LOADS);
    assert!(rig.plan().links.iter().zip(before.iter()).all(|(is, was)| is.cables == was.cables));
    assert!(explained(&rig, "ac").contains("not back since the daemon started"));
    rig.measure_for(1, LOADS);
    assert_eq!(on(&rig), [7, 4, 4, 3, 3]);
}

#[test]
fn a_plan_that_was_stored_with_the_headroom_alone_gets_the_room_at_once() {
    let mut rig = kite();
    let policy = rig.plan().policy;
    rig.change(Edits {
        policy: Some(Policy { igp_protection: Protection::None, ..policy }),
        ..Edits::default()
    })
    .unwrap();
    rig.measure_for(400, LOADS);
    assert_eq!(on(&rig)[1], 1);
    let mut controller =
        Controller::new(rig.settings, Plan { policy, ..rig.plan().clone() }, rig.now).unwrap();
    controller.step(rig.now).unwrap();
    assert_eq!(controller.published().plan.link(LinkIx(1)).cables.iter().filter(|cable| cable.on).count(), 3);
}

#[test]
fn links_that_slept_whole_come_up_for_the_first_traffic_and_others_keep_room_for_what_they_draw() {
    let mut rig = Rig::new(
        &Plan::new(
            testing::network(metered(KITE)),
            Vec::new(),
            Policy { keep_connected: 1, ..Policy::default() },
        )
        .unwrap(),
    );
    rig.measure_for(400, &with_load("ab", 0));
    assert_eq!(rig.cables_on(), 3);
    let open = on(&rig).iter().position(|&count| count > 0).unwrap();
    rig.measure(&[(KITE[open].0, 70)]);
    assert!(on(&rig).iter().all(|&count| count >= 2), "{:?}", on(&rig));
    assert_eq!(rig.controller.rationale().basis, Basis::Opening);
    rig.measure_for(400, LOADS);
    assert_eq!(on(&rig), [7, 4, 4, 1, 1]);
}

#[test]
fn a_dry_run_gives_the_worst_load_of_each_link_and_an_audit_that_of_each_failure() {
    let mut rig = at_rest(metered(KITE), Vec::new(), &with_load("cb", 40));
    let spell = |load: &WorstLoad| format!("{} {} {} {}", load.link, load.from, load.after, load.capacity);
    let forecast =
        Forecast::of(rig.controller.clone(), Edits::default(), vec![(link("ab"), false)], rig.now).unwrap();
    assert_eq!(Vec::from_iter(forecast.loads().iter().map(spell)), ["cb c 270G 400G", "ac a 230G 400G"]);

    let policy = Policy { igp_protection: Protection::None, ..rig.plan().policy };
    rig.change(Edits { policy: Some(policy), ..Edits::default() }).unwrap();
    rig.measure_for(400, &with_load("cb", 40));
    let Audit { findings, .. } = rig.controller.audit(None);
    let [on_cables_up, all_on] =
        [&findings[0].fullest, &findings[0].fullest_all_on].map(|load| spell(load.as_ref().unwrap()));
    assert_eq!((findings.len(), &findings[0].failure), (10, &link("ab")));
    assert_eq!([on_cables_up, all_on], ["ac a 230G 100G", "cb c 270G 800G"]);
    assert_eq!(rig.controller.audit(Some(Protection::Node)).findings.len(), 14);
}

#[test]
fn a_dry_run_counts_a_drained_link_that_is_still_up_as_a_detour() {
    let mut rig = at_rest(metered(KITE), Vec::new(), &with_load("ac", 40));
    rig.change(Edits { drain: vec!["ac".into()], ..Edits::default() }).unwrap();
    rig.measure_for(400, &with_load("ac", 40));
    let forecast =
        Forecast::of(rig.controller.clone(), Edits::default(), vec![(link("ab"), false)], rig.now).unwrap();
    assert!(forecast.loads().iter().any(|load| &*load.link == "ac" && load.after == Rate(270 * G)));
}

#[test]
fn a_load_keeps_awake_a_link_whose_cost_was_found_to_follow_its_members() {
    let mut rig = kite();
    let file = Plan::new(testing::network(metered(KITE)), Vec::new(), rig.plan().policy).unwrap();
    for (follows, cables) in [(true, 8), (false, 1)] {
        let patch =
            LinkPatch { id: "ad".into(), cost_follows_members: Some(follows), ..LinkPatch::default() };
        rig.change(Edits { patch_links: vec![patch], ..Edits::default() }).unwrap();
        rig.controller.handle_load(&file, None, false, rig.now).unwrap();
        rig.measure_for(400, LOADS);
        assert_eq!(on(&rig)[3], cables);
    }
}
