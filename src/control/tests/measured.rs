//! Cables that follow measured load.

use super::*;

pub(super) const G: u64 = 1_000_000_000;

impl Rig {
    /// Reports a load in Gbit/s from the first end of each link, and none from the other.
    pub(super) fn measure(&mut self, loads: &[(&str, u64)]) {
        let sample = |link: &str, end: usize, load| Measurement {
            link: link.into(),
            from: link[end..=end].into(),
            load,
            in_lsps: None,
            time: None,
        };
        let both = |&(link, load): &(&str, u64)| [sample(link, 0, Rate(load * G)), sample(link, 1, Rate(0))];
        let measurements = loads.iter().flat_map(both).collect();
        self.controller.handle_report(Report { measurements, ..Report::default() }, self.now).unwrap();
        self.step();
    }

    /// The same every minute.
    pub(super) fn measure_for(&mut self, minutes: u64, loads: &[(&str, u64)]) {
        for _ in 0..minutes {
            self.measure(loads);
            self.run(60);
        }
    }
}

const QUIET: &[(&str, u64)] = &[("ab", 4), ("bc", 12), ("ca", 0)];

/// A ring of bundles of four cables of 10G, at rest under [`QUIET`].
fn ring(lsps: Vec<Lsp>) -> Rig {
    let mut rig = Rig::new(&testing::found(links("ab bc ca", 4, 10 * G), lsps));
    rig.measure_for(300, QUIET);
    rig
}

pub(super) fn all(rig: &Rig) -> [String; 3] {
    ["ab", "bc", "ca"].map(|id| rig.cables(id))
}

#[test]
fn with_no_lsps_cables_follow_twice_the_load_and_a_surge_wakes_in_the_next_revision() {
    let mut rig = ring(Vec::new());
    assert_eq!(all(&rig), ["#...", "###.", "...."]);
    let revision = rig.plan().revision;
    rig.measure(&[("ab", 8)]);
    assert_eq!((rig.cables("ab"), rig.plan().revision), ("#^..".to_owned(), revision + 1));
    rig.measure_for(20, QUIET);
    assert_eq!(rig.cables("ab"), "##..");
    rig.measure_for(100, QUIET);
    assert_eq!(rig.cables("ab"), "#...");
}

#[test]
fn only_what_exceeds_the_active_reservations_gets_headroom() {
    let mut rig = Rig::new(&testing::found(links("ab", 8, 10 * G), vec![unprotected("ab", 21 * G)]));
    rig.measure_for(300, &[("ab", 20)]);
    assert_eq!(rig.cables_on(), 3);
    rig.measure(&[("ab", 26)]);
    assert_eq!(rig.cables_on(), 4);
}

#[test]
fn samples_that_change_no_decision_make_no_revision_and_keep_the_bound() {
    let mut rig = Rig::new(&testing::found(links("ab", 4, 10 * G), vec![unprotected("ab", 12 * G)]));
    rig.measure_for(300, &[("ab", 13)]);
    rig.controller.handle_proposal(quick_proposal(rig.controller.job(), 0), rig.now);
    rig.step();
    let before = rig.plan().clone();
    assert!(before.lower_bound.is_some());
    [13, 15, 2, 0, 14].into_iter().for_each(|load| rig.measure_for(7, &[("ab", load)]));
    assert_eq!(*rig.plan(), before);
}

#[test]
fn noise_about_the_size_of_a_cable_toggles_it_once() {
    let mut rig = Rig::new(&testing::found(links("ab", 4, 100 * G), Vec::new()));
    rig.measure_for(300, &[("ab", 30)]);
    rig.measure_for(1, &[("ab", 51)]);
    let woken = rig.plan().revision;
    rig.measure_for(200, &[("ab", 48)]);
    assert_eq!((rig.cables("ab"), rig.plan().revision), ("##..".to_owned(), woken));
}

#[test]
fn the_failure_of_an_empty_link_wakes_only_those_with_such_traffic_until_they_are_measured_again() {
    let mut rig = Rig::new(&testing::found(links("ab bc ca", 4, 10 * G), vec![unprotected("ca", G)]));
    rig.measure_for(300, &[("ab", 4), ("bc", 0), ("ca", 0)]);
    rig.observe(link("ca"), false);
    assert_eq!([rig.cables("ab"), rig.cables("bc")], ["#^^^", "...."]);
    rig.change(Edits { delete_lsps: vec!["ca".into()], ..Edits::default() }).unwrap();
    rig.measure_for(200, &[("ab", 8), ("bc", 0), ("ca", 0)]);
    assert_eq!(rig.cables("ab"), "##..");
}

#[test]
fn a_link_whose_samples_stop_wakes_whole_until_they_come_back_or_are_ignored() {
    let mut rig = ring(Vec::new());
    rig.measure_for(200, &QUIET[1..]);
    assert_eq!(
        (all(&rig), rig.plan().summary().links_stale),
        (["####", "###.", "...."].map(String::from), 1)
    );
    rig.measure_for(200, QUIET);
    assert_eq!(rig.cables("ab"), "#...");
    rig.run(10_000);
    assert_eq!(rig.cables_on(), 12);
    let policy = Some(Policy { measurements: MeasurementPolicy::Ignored, ..rig.plan().policy });
    rig.change(Edits { policy, ..Edits::default() }).unwrap();
    rig.run(100_000);
    assert_eq!(rig.cables_on(), 0);
}

#[test]
fn a_restart_takes_no_link_for_empty() {
    let mut rig = ring(Vec::new());
    rig.restart();
    rig.run(60);
    assert_eq!(all(&rig), ["#...", "###.", "...."]);
    rig.run(60);
    assert_eq!(rig.cables_on(), 12);
}

#[test]
fn where_measurements_are_required_nothing_sleeps_without_them() {
    let mut found = testing::found(links("ab bc", 4, 10 * G), Vec::new());
    found.policy.measurements = MeasurementPolicy::Required;
    let mut rig = Rig::new(&found);
    rig.measure_for(300, &QUIET[..1]);
    assert_eq!([rig.cables("ab"), rig.cables("bc")], ["#...", "####"]);
}

#[test]
fn a_report_with_one_bad_sample_is_refused_whole() {
    let mut rig = ring(Vec::new());
    let sample = |link: &str, from: &str, load| Measurement {
        link: link.into(),
        from: from.into(),
        load: Rate(load),
        in_lsps: None,
        time: None,
    };
    for bad in [sample("ax", "a", 1), sample("ab", "c", 1), sample("ab", "", 1), sample("ab", "a", u64::MAX)]
    {
        let report = Report { measurements: vec![sample("ca", "c", 9 * G), bad], ..Report::default() };
        assert!(rig.controller.handle_report(report, rig.now).is_err());
        rig.step();
        assert_eq!(rig.cables("ca"), "....");
    }
}

#[test]
fn new_paths_keep_off_a_link_that_measured_traffic_fills() {
    let mut rig = Rig::new(&testing::found(links("ab bc ca", 2, 10 * G), Vec::new()));
    rig.measure_for(1, &[("ab", 9)]);
    rig.put(unprotected("ab", 5 * G));
    rig.measure_for(1, &[("ab", 9)]);
    assert_eq!(rig.paths("ab"), ["ca bc"]);
}

#[test]
fn explain_gives_the_measured_load_as_the_reason() {
    let rig = ring(Vec::new());
    let reasons = explain_link(&rig.controller.rationale(), "bc").unwrap().join("\n");
    assert!(reasons.contains("measured at 12 G") && reasons.contains("kept on for 24 G"), "{reasons}");
    assert!(!reasons.contains("Idle"), "{reasons}");
}

#[test]
fn explain_lists_every_need_and_events_give_the_one_that_woke_a_cable() {
    let mut links = links("ab bc ca", 8, 10 * G);
    (links[0].floor, links[0].cables[7].pinned) = (2, true);
    let mut rig = Rig::new(&testing::found(links, vec![unprotected("ab", 5 * G)]));
    rig.measure_for(300, &[("ab", 15), ("bc", 4)]);
    let explained = |rig: &Rig, id| explain_link(&rig.controller.rationale(), id).unwrap().join("\n");
    for need in [
        "Needs 2 cables, because that is the link's floor (set by the topology).",
        "Needs ab/8, because a pinned",
        "Needs 5 Gbit/s of capacity, because LSPs toward b ask for 5 Gbit/s (set by LSPs).",
        "Needs 25 Gbit/s of capacity, because traffic in no LSP toward b lately peaked at 10 Gbit/s",
        "Keeps 26.25 Gbit/s of capacity, because a sleep margin of 5%",
    ] {
        assert!(explained(&rig, "ab").contains(need), "{}", explained(&rig, "ab"));
    }

    let failure = Report { observations: vec![(link("bc"), false)], ..Report::default() };
    rig.controller.handle_report(failure, rig.now).unwrap();
    rig.controller.set_wall_time(Micros::from_secs(1_800_000_000), rig.now);
    let events = rig.controller.step(rig.now).unwrap().unwrap();
    assert!(events[0].kind == EventKind::Fail && events[0].time == Micros::from_secs(1_800_000_000));
    let wakes_ab = |event: &&Event| matches!(&event.subject, Affected::Cable { link, .. } if &**link == "ab");
    assert!(events.iter().find(wakes_ab).unwrap().reason.to_string().contains("link bc has failed"));
    assert!(explained(&rig, "ca").contains("Needs every cable for another 90s, because link bc has failed"));
}

#[test]
fn a_sample_that_comes_with_a_failure_does_not_undo_its_wakes() {
    let mut rig = ring(Vec::new());
    let report = Report { observations: vec![(link("bc"), false)], ..Report::default() };
    rig.controller.handle_report(report, rig.now).unwrap();
    rig.measure(&QUIET[..1]);
    assert_eq!(rig.cables("ab"), "#^^^");
}

#[test]
fn a_link_whose_samples_have_stopped_stays_awake_when_they_become_optional() {
    let mut found = testing::found(links("ab bc", 4, 10 * G), Vec::new());
    found.policy.measurements = MeasurementPolicy::Required;
    let mut rig = Rig::new(&found);
    rig.measure_for(1, &QUIET[..1]);
    rig.run(100);
    rig.change(Edits { policy: Some(testing::bare_policy()), ..Edits::default() }).unwrap();
    rig.run(100_000);
    assert_eq!([rig.cables("ab"), rig.cables("bc")], ["####", "...."]);
}

#[test]
fn an_lsp_does_not_leave_its_path_for_its_own_measured_growth() {
    for moves in [MovePolicy::All, MovePolicy::Repairs] {
        let mut found = testing::found(links("ab ac cb", 4, 10 * G), vec![unprotected("ab", 10 * G)]);
        found.policy.moves = moves;
        let mut rig = Rig::new(&found);
        rig.measure_for(1, &[("ab", 25)]);
        rig.put(unprotected("ab", 25 * G));
        rig.run(60);
        assert_eq!((rig.paths("ab"), rig.lsp("ab").reserved), (vec!["ab".to_owned()], Rate(25 * G)));
    }
}
