//! Samples that say when they were taken, and come late or twice.

use super::doubt::{BUSY, at_rest, drain};
use super::measured::G;
use super::*;

/// A sample of `bc` that was taken so many seconds from now.
fn sample_at(rig: &mut Rig, seconds: i64, load: u64) {
    let time = Some(Micros(rig.now.0.saturating_add_signed(seconds * 1_000_000)));
    let sample = |from: &str| Measurement {
        link: "bc".into(),
        from: from.into(),
        load: Rate(load * G),
        in_lsps: None,
        time,
    };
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

#[test]
fn a_sample_that_comes_again_after_a_restart_does_not_show_a_link_empty() {
    // The collector's clock is right, or ahead.
    for ahead in [0, 30] {
        let mut rig = at_rest(BUSY);
        sample_at(&mut rig, ahead, 0);
        rig.run(5);
        sample_at(&mut rig, ahead, 30);
        rig.change(drain("bc")).unwrap();
        rig.run(5);
        sample_at(&mut rig, ahead, 30);
        rig.restart();
        rig.run(5);
        sample_at(&mut rig, ahead - 15, 0);
        assert_eq!(rig.link("bc").measured[0].unwrap().latest, Rate(30 * G), "{ahead}");
        sample_at(&mut rig, ahead, 0);
        // From a clock that is ahead, that one could have been part of a backlog.
        if ahead > 0 {
            assert_eq!(rig.link("bc").measured[0].unwrap().latest, Rate(30 * G));
            rig.run(10);
            sample_at(&mut rig, ahead, 0);
        }
        assert_eq!(rig.link("bc").measured[0].unwrap().latest, Rate(0), "{ahead}");
    }
}

#[test]
fn a_backlog_of_samples_after_a_restart_does_not_show_a_link_empty() {
    // The collector's clock is right, or ahead.
    for ahead in [0, 3_600] {
        let mut rig = at_rest(BUSY);
        sample_at(&mut rig, ahead, 30);
        rig.change(drain("bc")).unwrap();
        rig.run(5);
        rig.restart();
        rig.run(5);
        for age in [40, 30, 20] {
            sample_at(&mut rig, ahead - age, 0);
            assert_eq!(rig.link("bc").measured[0].unwrap().latest, Rate(30 * G), "{ahead} {age}");
        }
    }
}
