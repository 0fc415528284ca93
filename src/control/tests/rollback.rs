//! A controller whose store went back, while the network did not.

use super::*;

fn one_lsp() -> Rig {
    let mut found = testing::found(links("ab ab2", 2, 10), vec![unprotected("ab", 5)]);
    place(&mut found, 0, &["ab"]);
    let rig = Rig::confirmed(&found);
    assert_eq!([rig.cables("ab"), rig.cables("ab2")], ["#.", ".."]);
    rig
}

fn rolled_back() -> Rig {
    let mut rig = one_lsp();
    rig.controller.handle_rollback(rig.plan().revision + 50, rig.now);
    rig.step();
    rig
}

fn done(subject: Subject, command: u64) -> Outcome {
    Outcome { subject, command: CommandId(command), refused: false }
}

#[test]
fn every_cable_wakes_then_every_lsp_is_commanded_and_nothing_sleeps_before_all_is_confirmed() {
    let mut rig = rolled_back();
    let first = rig.plan().revision;
    assert_eq!([rig.cables("ab"), rig.cables("ab2")], ["#^", "^^"]);
    assert!(rig.cable("ab/1").command == first && rig.lsp("ab").command < first);
    rig.lost.insert("ab".into());
    rig.execute(300);
    assert!(rig.plan().reconciling && rig.lsp("ab").command > first && rig.lsp("ab").overdue);
    rig.restart();
    rig.execute(300);
    assert_eq!((rig.cables_on(), rig.paths("ab")), (4, vec!["ab".to_owned()]));
    rig.lost.clear();
    rig.execute(2_000);
    assert_eq!((rig.plan().reconciling, rig.cables_on()), (false, 1));
}

#[test]
fn a_cable_that_turns_out_to_sleep_has_its_wake_time_and_fails_only_if_it_stays_down() {
    for comes_up in [true, false] {
        let mut rig = rolled_back();
        rig.lost.insert("ab/1".into());
        rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
        rig.execute(30);
        assert_eq!((rig.cables("ab"), rig.plan().summary().cables_failed), ("##".to_owned(), 0));
        if comes_up {
            rig.report(vec![done(Subject::Cable("ab/1".into()), rig.cable("ab/1").command)], Vec::new());
        }
        rig.execute(50);
        assert_eq!(rig.cable("ab/1").is_broken(), !comes_up);
        assert!(!rig.plan().reconciling);
    }
}

#[test]
fn an_executor_that_comes_late_has_the_whole_time_for_each_wake() {
    for late in [69, 500] {
        let mut rig = rolled_back();
        rig.run(late);
        rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
        rig.lost.insert("ab/1".into());
        rig.execute(60);
        assert_eq!((rig.paths("ab").len(), rig.plan().summary().cables_failed), (1, 0));
    }
}

#[test]
fn a_cable_that_was_seen_up_since_fails_at_once() {
    let mut rig = rolled_back();
    rig.report(Vec::new(), vec![(cable("ab/1"), true)]);
    rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
    assert_eq!(rig.cables("ab"), "x^");
}

#[test]
fn with_no_executor_every_path_is_kept_and_none_is_put_on_a_cable_that_is_not_confirmed() {
    let mut rig = rolled_back();
    rig.put(unprotected("ab3", 1));
    rig.run(10_000);
    assert_eq!((rig.paths("ab").len(), rig.paths("ab3").len()), (1, 0));
    assert!(rig.cable("ab/1").overdue);
    rig.execute(200);
    assert_eq!((rig.paths("ab3").len(), rig.plan().reconciling), (1, false));
}

#[test]
fn a_result_from_the_future_is_refused_and_none_from_the_lost_revisions_counts_afterwards() {
    let mut rig = one_lsp();
    let (last, subject) = (rig.plan().revision, Subject::Cable("ab/2".into()));
    let send = |rig: &mut Rig, election_id, command| {
        let report =
            Report { election_id, results: vec![done(subject.clone(), command)], ..Report::default() };
        let outcome = rig.controller.handle_report(report, rig.now);
        rig.step();
        outcome
    };
    assert!(send(&mut rig, 1, u64::MAX).is_err() && send(&mut rig, 0, last + 9).is_err());
    assert_eq!(rig.plan().revision, last);
    assert!(matches!(send(&mut rig, 1, last + 9), Err(Refusal::NeverIssued { .. })));
    let first = rig.plan().revision;
    assert!(rig.plan().reconciling);
    (last..last + 500).for_each(|command| send(&mut rig, 1, command).unwrap());
    assert_eq!((rig.plan().revision, rig.cables("ab")), (first, "#^".to_owned()));
}

#[test]
fn under_advisory_rollout_time_confirms_it_all_again() {
    let mut rig = Rig::settled(&testing::found(links("ab ab2", 2, 10), vec![lsp("ab", 5)]));
    rig.change(Edits { reconcile: true, ..Edits::default() }).unwrap();
    rig.run(5);
    assert_eq!((rig.plan().reconciling, rig.cables_on()), (true, 4));
    rig.run(100_000);
    assert_eq!((rig.plan().reconciling, rig.cables_on()), (false, 2));
}

#[test]
fn a_result_that_names_nothing_known_proves_no_rollback() {
    for subject in [Subject::Cable("ab/9".into()), Subject::Lsp("ba".into())] {
        let mut rig = one_lsp();
        let last = rig.plan().revision;
        let report = Report { election_id: 1, results: vec![done(subject, last + 9)], ..Report::default() };
        assert!(matches!(rig.controller.handle_report(report, rig.now), Err(Refusal::Unknown { .. })));
        rig.step();
        assert_eq!(rig.plan().revision, last);
    }
}
