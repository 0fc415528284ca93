//! Our own format, in and out.

use proptest::prelude::*;

use super::*;
use crate::formats::{Syntax, write};
use crate::model::testing::{self, Size};
use crate::model::*;

const PRESENT: &str = r#"cablesleep = 1
links = [
  { source = "a", target = "b", capacity = "100G", power = 18, cables = [
    { count = 2 }, { id = "big", capacity = "400G", asleep = true } ] },
  { source = "b", target = "c", capacity = "10G", cables = 2, drained = true },
  { source = "c", target = "a", capacity = "10G" },
]
lsps = [
  { source = "a", target = "c", bandwidth = "1G", active = ["c-a"], backup = ["a-b", "b-c"] },
  { source = "a", target = "c", bandwidth = "2G", active = ["c-a"] },
]"#;

#[test]
fn cables_take_what_they_leave_out_from_their_link() {
    let plan = read(PRESENT).plan;
    assert_eq!(links(&plan), ["a-b a b 100G+100G+400G", "b-c b c 10G+10G", "c-a c a 10G"]);
    let cables = plan.network().links()[0].cables.iter().map(|cable| (&*cable.id, cable.power));
    assert_eq!(cables.collect::<Vec<_>>(), ["a-b/1", "a-b/2", "big"].map(|id| (id, Some(Power(18_000)))));
}

#[test]
fn the_present_state_is_taken_as_found() {
    let plan = read(PRESENT).plan;
    assert_eq!(plan.link(LinkIx(0)).cables, [CablePlan::ON, CablePlan::ON, CablePlan::ASLEEP]);
    assert!(plan.link(LinkIx(1)).drained);
    let lsps = plan.lsps().map(|it| (&*it.lsp.id, it.reserved.to_string(), it.protection, it.shortfall));
    assert_eq!(
        lsps.collect::<Vec<_>>(),
        [
            ("a-c", "1G".into(), Protection::Link, None),
            ("a-c.2", "2G".into(), Protection::None, Some(Shortfall::Pending))
        ]
    );
}

#[test]
fn present_paths_follow_the_reverse_links_of_one_way() {
    let plan = with(PRESENT, ReadOptions { one_way: true, ..ReadOptions::default() }).plan;
    let route = plan.lsps().next().unwrap().route.as_ref().unwrap();
    let paths: Vec<_> = route.paths().map(|path| testing::spell(plan.network(), path)).collect();
    assert_eq!(paths, ["c-a~rev", "a-b b-c"]);
}

#[test]
fn a_present_path_that_cannot_be_is_refused() {
    assert_says(&error(&PRESENT.replace(", \"b-c\"]", "]")), &["net:9: LSP a-c, backup: the path ends at b"]);
    assert_says(&error(&PRESENT.replace("drained", "asleep")), &["net:9", "b-c has no cable that is awake"]);
}

#[test]
fn unknown_keys_and_bad_values_are_reported_together_in_both_syntaxes() {
    let text = PRESENT.replace("drained", "draned").replace("\"2G\"", "\"2G\", protection = \"full\"");
    assert_says(&error(&text), &["net:5", "did you mean \"drained\"?", "net:10", "none, link, node, srlg"]);
    let text = sample("ring.json").replace("\"2.5G\"", "\"2.5G\", \"id\": \"x\"").replace("\"300M\"", "true");
    assert_says(&error(&text), &["net:5: `id` is given twice", "net:10: bandwidth `true` is not a number"]);
}

#[test]
fn the_version_must_be_there_and_be_ours() {
    assert_says(&error(&PRESENT.replace("cablesleep = 1", "")), &["`cablesleep = 1`"]);
    assert_says(&error(&PRESENT.replace("cablesleep = 1", "cablesleep = 2")), &["net:1", "version 2"]);
}

#[test]
fn a_listed_set_of_nodes_catches_a_misspelt_end() {
    let text = PRESENT.replace("links = [", "nodes = ['a', 'b', 'C']\nlinks = [");
    assert_says(&error(&text), &["there is no node \"c\"; did you mean \"C\"?"]);
}

/// Adds what [`testing::random`] leaves out: odd names, positions, ports and a present state.
fn embellished(seed: u64, name: &str, [x, y]: [f64; 2]) -> Plan {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let plain = testing::random(rng, Size { nodes: 4, links: 6, lsps: 5 });
    let mut plain = testing::constrain(rng, &plain);
    plain.policy.headroom = crate::model::Ratio(rng.u64(1_000_000..3_000_000));
    plain.policy.measurements =
        rng.choice([MeasurementPolicy::Optional, MeasurementPolicy::Required]).unwrap();
    let (mut nodes, mut links) = (plain.network().nodes().to_vec(), plain.network().links().to_vec());
    nodes[0].position = Some(Position::Plane { x, y });
    nodes[1].position = Some(Position::Geographic { longitude: x % 180.0, latitude: y % 90.0 });
    nodes.push(Node::new(name));
    links.push(Link { latency: Some(Micros(0)), ..Link::new("bare", name, "n0") });
    for (n, cable) in links.iter_mut().flat_map(|link| &mut link.cables).enumerate() {
        match rng.u8(..12) {
            0 => cable.id = format!("{name}{n}").into(),
            1 => cable.source_port = Some(format!("{name}{n}").into()),
            2 => cable.target_port = Some(format!("{name}{n}").into()),
            3 => cable.wake_time = Some(Micros(rng.u64(..limits::TIME.0))),
            4 => cable.capacity = Rate(rng.u64(..1 << 58)),
            _ => {}
        }
    }
    let network = Network::new(nodes, links, plain.network().power_groups().to_vec()).unwrap();
    let lsps = plain.lsps().map(|it| it.lsp.clone()).collect();
    let mut plan = Plan::new(network.clone(), lsps, *plain.policy()).unwrap();
    for link in network.link_ixs() {
        let state = plan.link_mut(link);
        state.drained = rng.u8(..5) == 0;
        state.cables.iter_mut().skip(1).filter(|_| rng.bool()).for_each(|cable| *cable = CablePlan::ASLEEP);
    }
    for slot in 0..4 {
        let planned = plan.lsps[slot].as_mut().unwrap();
        let demand = planned.lsp.demand(&network);
        let mut paths = testing::all_paths(&network, demand.source, demand.target).into_iter();
        let route = paths.next().map(|active| Route { active, backup: paths.next() });
        planned.lsp.fixed = route.is_some() && rng.bool();
        planned.place_as_found(&network, route);
    }
    plan
}

proptest! {
    #[test]
    fn every_plan_survives_being_written_and_read(
        seed: u64,
        name in "[ -~éß東😀\u{2028}]{1,12}!",
        point in [prop::num::f64::NORMAL | prop::num::f64::ZERO; 2],
    ) {
        let plan = embellished(seed, &name, point);
        for syntax in [Syntax::Toml, Syntax::Json] {
            prop_assert_eq!(&read(&write(&plan, syntax)).plan, &plan);
        }
    }
}
