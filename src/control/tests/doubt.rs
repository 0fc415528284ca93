//! What is unknown is not empty: traffic in no LSP that moves, or that nothing has told of.

use super::measured::{G, all};
use super::*;

const BUSY: &[(&str, u64)] = &[("ab", 150), ("bc", 0), ("ca", 0)];
const MOVED: &[(&str, u64)] = &[("ab", 0), ("bc", 150), ("ca", 150)];

/// A triangle of bundles of eight cables of 100G, with a floor of one.
fn triangle() -> Plan {
    let mut links = links("ab bc ca", 8, 100 * G);
    links.iter_mut().for_each(|link| link.floor = 1);
    links[0].srlgs = vec!["duct".into()];
    Plan::new(testing::network(links), Vec::new(), Policy::default()).unwrap()
}

fn at_rest(loads: &[(&str, u64)]) -> Rig {
    let mut rig = Rig::new(&triangle());
    rig.measure_for(400, loads);
    assert_eq!(all(&rig), ["####....", "#.......", "#......."]);
    rig
}

fn drain(id: &str) -> Edits {
    Edits { drain: vec![id.into()], ..Edits::default() }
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
    rig.change(Edits { undrain: vec!["ab".into()], ..Edits::default() }).unwrap();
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
    let with = |link: Link| Edits { put_links: vec![link], ..Edits::default() };
    let elsewhere = Link { target: "c".into(), ..testing::link("ab", 8, 100 * G) };
    for edits in [delete("ab"), with(testing::link("ab", 1, 100 * G)), with(elsewhere)] {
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

/// A sample of `bc` that was taken so many seconds from now.
fn sample_at(rig: &mut Rig, seconds: i64, load: u64) {
    let time = Some(Micros(rig.now.0.saturating_add_signed(seconds * 1_000_000)));
    let sample =
        |from: &str| Measurement { link: "bc".into(), from: from.into(), load: Rate(load * G), time };
    let report = Report { measurements: vec![sample("b"), sample("c")], ..Report::default() };
    rig.controller.handle_report(report, rig.now).unwrap();
    rig.step();
}

fn state_of_bc(rig: &Rig) -> MeasurementState {
    rig.link("bc").measured[0].unwrap().state
}

#[test]
fn only_a_sample_taken_after_a_failure_ends_its_doubt() {
    // The collector's clock is right, or ahead.
    for ahead in [0, 30, 3_600] {
        let mut rig = at_rest(BUSY);
        sample_at(&mut rig, ahead, 0);
        rig.run(5);
        rig.observe(link("ab"), false);
        rig.run(5);
        // A repeat, an older one, and one that is new and late.
        for age in [10, 20, 7] {
            sample_at(&mut rig, ahead - age, 0);
            assert_eq!(state_of_bc(&rig), MeasurementState::Outdated, "{ahead} {age}");
        }
        sample_at(&mut rig, ahead - 1, 0);
        assert_eq!(state_of_bc(&rig), MeasurementState::Current);
    }
}

#[test]
fn a_collector_that_repeats_one_sample_for_ever_has_stopped() {
    for ahead in [0, 3_600] {
        let mut rig = at_rest(BUSY);
        for n in 0..30 {
            sample_at(&mut rig, ahead - 10 * n, 0);
            assert_eq!(state_of_bc(&rig) == MeasurementState::Stale, n >= 9, "{ahead} {n}");
            rig.run(10);
        }
    }
}

#[test]
fn an_older_sample_can_raise_the_load_and_never_lowers_it() {
    let mut rig = at_rest(BUSY);
    sample_at(&mut rig, 0, 30);
    sample_at(&mut rig, -5, 0);
    assert_eq!(rig.controller.rationale().plan().link(LinkIx(1)).measured[0].unwrap().latest, Rate(30 * G));
    sample_at(&mut rig, -9, 70);
    assert_eq!(rig.cables("bc"), "#^......");
}

#[test]
fn one_sample_from_the_future_does_not_shut_out_the_others_for_good() {
    let mut rig = at_rest(BUSY);
    sample_at(&mut rig, 31_536_000, 0);
    for _ in 0..12 {
        rig.run(10);
        sample_at(&mut rig, 0, 0);
    }
    assert_eq!(state_of_bc(&rig), MeasurementState::Current);
}
