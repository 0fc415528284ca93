//! What is unknown is not empty: traffic in no LSP that moves, or that nothing has told of.

use super::measured::{G, all};
use super::*;

pub(super) const BUSY: &[(&str, u64)] = &[("ab", 150), ("bc", 0), ("ca", 0)];
const MOVED: &[(&str, u64)] = &[("ab", 0), ("bc", 150), ("ca", 150)];

/// With no room kept for a failure, only doubt and shortage wake the detours.
pub(super) fn headroom_alone() -> Policy {
    Policy { igp_protection: Protection::None, ..Policy::default() }
}

/// A triangle of bundles of eight cables of 100G, with a floor of one.
fn triangle() -> Plan {
    let mut links = links("ab bc ca", 8, 100 * G);
    links.iter_mut().for_each(|link| link.floor = 1);
    links[0].srlgs = vec!["duct".into()];
    Plan::new(testing::network(links), Vec::new(), headroom_alone()).unwrap()
}

pub(super) fn at_rest(loads: &[(&str, u64)]) -> Rig {
    let mut rig = Rig::new(&triangle());
    rig.measure_for(400, loads);
    assert_eq!(all(&rig), ["####....", "#.......", "#......."]);
    rig
}

pub(super) fn drain(id: &str) -> Edits {
    Edits { drain: vec![id.into()], ..Edits::default() }
}

fn undrain(id: &str) -> Edits {
    Edits { undrain: vec![id.into()], ..Edits::default() }
}

fn put(link: Link) -> Edits {
    Edits { put_links: vec![link], ..Edits::default() }
}

fn delete(id: &str) -> Edits {
    Edits { delete_links: vec![id.into()], ..Edits::default() }
}

#[test]
fn a_failure_wakes_every_link_that_could_get_its_traffic_in_that_revision() {
    let whole = [link("ab"), Element::Srlg("duct".into()), Element::Node("a".into())].map(|it| vec![it]);
    let members = (1..=4).map(|n| cable(&format!("ab/{n}"))).collect();
    for elements in whole.into_iter().chain([members]) {
        // The other links read empty, or are not measured at all.
        for loads in [BUSY, &BUSY[..1]] {
            let mut rig = at_rest(loads);
            let observations = elements.iter().map(|element| (element.clone(), false)).collect();
            rig.report(Vec::new(), observations);
            assert_eq!(rig.cables("bc"), "#^^^^^^^", "{elements:?}");
        }
    }
}

#[test]
fn the_detours_follow_their_samples_again_and_wake_when_the_traffic_may_come_back() {
    let mut rig = at_rest(BUSY);
    rig.observe(link("ab"), false);
    rig.measure_for(400, MOVED);
    assert_eq!(rig.cables("bc"), "####....");
    rig.restart();
    rig.measure_for(1, MOVED);
    rig.observe(link("ab"), true);
    assert_eq!(rig.cables_on(), 24);
    rig.measure_for(400, BUSY);
    assert_eq!(all(&rig), ["####....", "#.......", "#......."]);
}

#[test]
fn a_link_that_is_not_measured_keeps_room_for_displaced_traffic_until_that_is_back() {
    let mut rig = at_rest(&BUSY[..1]);
    rig.observe(link("ab"), false);
    rig.measure_for(200, &MOVED[..1]);
    rig.restart();
    rig.measure_for(400, &MOVED[..1]);
    assert_eq!(rig.cables("bc"), "####....");
    rig.observe(link("ab"), true);
    rig.measure_for(400, &BUSY[..1]);
    assert_eq!(rig.cables("bc"), "#.......");
}

#[test]
fn the_failure_of_a_link_whose_samples_have_stopped_wakes_the_others_too() {
    let mut rig = Rig::new(&triangle());
    rig.measure(&[("ab", 0)]);
    rig.measure_for(400, &BUSY[1..]);
    rig.observe(link("ab"), false);
    assert_eq!(rig.cables("bc"), "#^^^^^^^");
}

#[test]
fn a_drain_wakes_the_detours_and_keeps_room_on_them_until_the_traffic_has_moved() {
    let mut rig = at_rest(BUSY);
    rig.change(drain("ab")).unwrap();
    rig.step();
    assert_eq!(rig.cables("bc"), "#^^^^^^^");
    // The operator takes hours to raise the metric.
    rig.measure_for(400, BUSY);
    assert_eq!(all(&rig), ["####....", "####....", "####...."]);
    rig.measure_for(400, MOVED);
    assert_eq!(all(&rig), ["#.......", "####....", "####...."]);
    rig.change(undrain("ab")).unwrap();
    rig.step();
    assert_eq!(rig.cables("ab"), "#^^^^^^^");
}

#[test]
fn the_sample_that_shows_a_drained_link_empty_is_published() {
    let mut rig = at_rest(BUSY);
    rig.change(drain("ab")).unwrap();
    rig.measure_for(2, BUSY);
    rig.measure(&MOVED[..1]);
    let shown = rig.link("ab").measured[0].unwrap();
    assert_eq!((shown.state, shown.latest), (MeasurementState::Current, Rate(0)));
}

#[test]
fn only_force_takes_a_link_or_its_cables_from_under_measured_traffic() {
    let elsewhere = Link { target: "c".into(), ..testing::link("ab", 8, 100 * G) };
    for edits in [delete("ab"), put(testing::link("ab", 1, 100 * G)), put(elsewhere)] {
        let mut rig = at_rest(BUSY);
        let refusal = rig.change(edits.clone()).unwrap_err().to_string();
        assert!(refusal.contains("link ab") && refusal.contains("150 Gbit/s"), "{refusal}");
        rig.change(Edits { force: true, ..edits }).unwrap();
        rig.step();
    }
    let (mut rig, smaller) = (at_rest(BUSY), testing::found(links("bc ca", 8, 100 * G), Vec::new()));
    assert!(rig.load(&smaller, false).is_err());
    rig.load(&smaller, true).unwrap();
    rig.step();
    assert_eq!(rig.cables("bc"), "#^^^^^^^");
}

#[test]
fn a_link_may_go_once_a_sample_shows_it_empty_or_it_is_down() {
    let mut rig = at_rest(BUSY);
    rig.run(100);
    assert!(rig.change(delete("bc")).is_err(), "its samples have stopped");
    rig.measure(BUSY);
    rig.change(delete("bc")).unwrap();
    rig.observe(link("ab"), false);
    rig.change(delete("ab")).unwrap();
}

#[test]
fn under_confirmed_rollout_nothing_sleeps_until_something_says_what_it_carries() {
    for measurements in [MeasurementPolicy::Optional, MeasurementPolicy::Ignored] {
        let mut found = triangle();
        found.policy.measurements = measurements;
        let mut rig = Rig::confirmed(&found);
        rig.restart();
        rig.execute(60);
        assert_eq!(rig.cables_on(), 24);
        rig.put(lsp("ab", G));
        rig.execute(60);
        assert_eq!(rig.cables_on(), 3);
        // That no LSP is left is knowledge too.
        rig.change(Edits { delete_lsps: vec!["ab".into()], ..Edits::default() }).unwrap();
        rig.execute(60);
        rig.restart();
        rig.execute(60);
        assert_eq!(rig.cables_on(), 3);
    }
}

#[test]
fn with_no_lsp_the_sample_of_one_link_says_nothing_of_the_others() {
    let mut rig = Rig::confirmed(&triangle());
    rig.measure(&BUSY[..1]);
    rig.execute(60);
    assert_eq!(all(&rig), ["####....", "########", "########"]);
}

#[test]
fn no_cable_is_taken_from_a_link_whose_load_is_in_doubt() {
    let doubts: [fn(&mut Rig); 3] = [Rig::restart, |rig| rig.run(100), |rig| rig.measure(&[("bc", 99)])];
    for (n, doubt) in doubts.into_iter().enumerate() {
        let mut rig = at_rest(BUSY);
        doubt(&mut rig);
        let id = if n == 0 { "ab" } else { "bc" };
        let smaller = put(testing::link(id, if n == 0 { 2 } else { 1 }, 100 * G));
        assert_eq!(rig.change(smaller.clone()), Err(Refusal::LoadUnknown(id.into())), "{n}");
        rig.measure(BUSY);
        rig.change(smaller).unwrap();
    }
}

#[test]
fn room_is_kept_for_the_traffic_of_an_undrained_link_until_it_is_back_or_a_day_has_passed() {
    for (minutes, loads, cables) in [(400, BUSY, "####...."), (1_500, MOVED, "#.......")] {
        let mut rig = at_rest(BUSY);
        rig.change(drain("ab")).unwrap();
        rig.measure_for(400, MOVED);
        rig.change(undrain("ab")).unwrap();
        // The operator takes hours to lower the metric.
        rig.measure_for(200, MOVED);
        rig.restart();
        rig.measure_for(400, MOVED);
        assert_eq!(rig.cables("ab"), "####....");
        rig.measure_for(minutes, loads);
        assert_eq!(rig.cables("ab"), cables);
        assert_eq!(rig.link("ab").measured[0].unwrap().displaced, Rate(0));
    }
}

#[test]
fn a_link_that_comes_into_service_may_draw_traffic_that_it_never_had() {
    let ways: [fn(&mut Rig); 3] = [
        |rig| {
            rig.change(drain("bc")).unwrap();
            rig.measure_for(400, BUSY);
            rig.change(undrain("bc")).unwrap();
        },
        |rig| {
            rig.observe(link("bc"), false);
            rig.measure_for(400, BUSY);
            rig.observe(link("bc"), true);
        },
        |rig| rig.change(put(testing::link("bc2", 1, 100 * G))).unwrap(),
    ];
    for (n, way) in ways.into_iter().enumerate() {
        let mut rig = at_rest(BUSY);
        way(&mut rig);
        rig.step();
        assert_eq!([rig.cables("bc"), rig.cables("ca")], ["#^^^^^^^"; 2], "{n}");
    }
}

#[test]
fn a_link_that_slept_whole_opens_whole_where_traffic_follows_the_igp() {
    for (load, cables) in [(150, "^^^^^^^^"), (0, "^.......")] {
        let mut rig = Rig::new(&testing::found(links("ab bc ca", 8, 100 * G), Vec::new()));
        let loads = [("ab", load), ("bc", 0), ("ca", 0)];
        rig.measure_for(400, &loads);
        rig.change(put(Link { floor: 1, ..testing::link("bc", 8, 100 * G) })).unwrap();
        rig.step();
        assert_eq!(rig.cables("bc"), cables);
        rig.measure_for(400, &loads);
        assert_eq!(rig.cables("bc"), "#.......");
    }
}

#[test]
fn a_link_that_its_floor_leaves_dark_does_not_open_over_and_over() {
    let mut links = links("ab bc ca", 2, 100 * G);
    (links[1].floor, links[1].cables[0].capacity, links[1].cables[0].pinned) = (1, Rate(0), true);
    let mut rig = Rig::new(&testing::found(links, Vec::new()));
    let loads = [("ab", 10), ("bc", 0), ("ca", 0)];
    rig.measure_for(400, &loads);
    let revision = rig.plan().revision;
    rig.measure_for(400, &loads);
    assert_eq!((rig.cables("bc"), rig.plan().revision), ("#.".to_owned(), revision));
}

#[test]
fn a_link_that_is_not_measured_may_have_had_traffic_however_it_leaves() {
    for edits in [drain("bc"), delete("bc")] {
        let mut rig = at_rest(&[("ab", 150), ("ca", 0)]);
        rig.change(edits).unwrap();
        rig.step();
        assert_eq!(rig.cables("ca"), "#^^^^^^^");
    }
}

#[test]
fn a_link_that_fails_while_its_load_is_in_doubt_may_have_been_full() {
    let mut rig = at_rest(&BUSY[..1]);
    rig.restart();
    rig.observe(link("ab"), false);
    rig.measure_for(400, &MOVED[..1]);
    assert_eq!(rig.cables("bc"), "########");
}

#[test]
fn once_a_link_with_traffic_is_deleted_the_others_stay_awake_until_they_are_measured() {
    let mut rig = at_rest(&BUSY[..1]);
    rig.observe(link("ab"), false);
    rig.measure_for(400, &MOVED[..1]);
    rig.change(delete("ab")).unwrap();
    rig.run(100);
    rig.restart();
    rig.run(100_000);
    assert_eq!(rig.cables("bc"), "########");
    rig.measure_for(400, &MOVED[1..]);
    assert_eq!(rig.cables("bc"), "####....");
}

#[test]
fn traffic_within_a_reservation_may_be_in_no_lsp() {
    let mut found = triangle();
    found = Plan::new(found.network().clone(), vec![unprotected("ab", 200 * G)], found.policy).unwrap();
    let mut rig = Rig::new(&found);
    rig.measure_for(400, BUSY);
    rig.observe(link("ab"), false);
    assert_eq!(rig.cables("bc"), "#^^^^^^^");
}
