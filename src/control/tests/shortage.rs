//! A link that is losing traffic wakes whole, and does not try its cables one by one.

use super::measured::G;
use super::*;

/// A bundle of eight cables of 100G under confirmed rollout, which sleeps as far as it can.
fn bundle(load: u64, lsps: Vec<Lsp>) -> Rig {
    let link = Link { floor: 1, ..testing::link("ab", 8, 100 * G) };
    let mut rig = Rig::confirmed(
        &Plan::new(testing::network(vec![link]), lsps, super::doubt::headroom_alone()).unwrap(),
    );
    rig.measure(&[("ab", load)]);
    rig.execute(60);
    rig
}

#[test]
fn a_link_that_reads_full_wakes_whole_in_one_round() {
    // A counter leaves out the framing, and a rate is never exact.
    for reading in [93, 100, 104] {
        let mut rig = bundle(20, Vec::new());
        rig.measure(&[("ab", reading)]);
        assert_eq!(rig.cables("ab"), "#^^^^^^^", "{reading}");
        for _ in 0..10 {
            rig.execute(10);
            rig.measure(&[("ab", 110)]);
        }
        assert_eq!(rig.cables("ab"), "###.....");
    }
}

#[test]
fn a_reading_is_full_if_it_fills_the_cables_that_were_up_while_it_was_counted() {
    let mut rig = bundle(20, Vec::new());
    rig.measure(&[("ab", 60)]);
    rig.execute(5);
    assert_eq!(rig.cables("ab"), "##......");
    rig.measure(&[("ab", 110)]);
    assert_eq!(rig.cables("ab"), "##^^^^^^");
}

#[test]
fn an_lsp_that_grows_onto_a_new_cable_does_not_read_as_full() {
    let mut rig = bundle(70, vec![unprotected("ab", 70 * G)]);
    rig.put(unprotected("ab", 140 * G));
    rig.execute(5);
    rig.measure(&[("ab", 141)]);
    assert_eq!(rig.cables("ab"), "##......");
}

#[test]
fn a_link_does_not_sleep_back_to_where_it_would_read_full() {
    let mut rig = Rig::new(&testing::found(links("ab", 4, 100 * G), vec![unprotected("ab", 95 * G)]));
    rig.measure_for(300, &[("ab", 95)]);
    let revision = rig.plan().revision;
    rig.measure_for(300, &[("ab", 95)]);
    assert_eq!((rig.cables("ab"), rig.plan().revision), ("##..".to_owned(), revision));
}

#[test]
fn a_dark_link_wakes_all_its_other_cables_at_once() {
    let cases = [(20, Vec::new()), (0, Vec::new()), (0, vec![unprotected("ab", 20 * G)])];
    for ((load, lsps), is_link_down) in cases.into_iter().flat_map(|it| [(it.clone(), false), (it, true)]) {
        let mut rig = bundle(load, lsps);
        let seen = [cable("ab/1")].into_iter().chain(is_link_down.then(|| link("ab")));
        rig.report(Vec::new(), seen.map(|element| (element, false)).collect());
        assert_eq!(rig.cables("ab"), "x^^^^^^^");
    }
}

#[test]
fn a_link_that_a_failed_cable_leaves_short_wakes_whole_and_one_that_still_fits_wakes_one() {
    for (bandwidth, cables) in [(150, "x#^^^^^^"), (85, "x#^.....")] {
        let mut rig = bundle(0, vec![unprotected("ab", bandwidth * G)]);
        rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
        rig.run(0);
        assert_eq!(rig.cables("ab"), cables);
    }
}

#[test]
fn the_first_cable_to_come_up_on_a_dark_link_stays_up_while_others_are_waited_for() {
    let mut rig = bundle(0, Vec::new());
    rig.lost.extend((1..=7).map(|n| Id::from(format!("ab/{n}"))));
    rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
    for _ in 0..20 {
        rig.execute(10);
        rig.measure(&[("ab", 0)]);
        assert!(rig.cable("ab/8").is_up(), "{}", rig.cables("ab"));
    }
}
