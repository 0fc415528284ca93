//! Results that are lost, late or repeated, and reports in an unexpected mix.

use super::*;

/// One link, whose first cable carries an LSP while the others sleep.
fn one_link(cables: usize) -> Rig {
    let rig = Rig::confirmed(&testing::found(links("ab", cables, 10), vec![unprotected("ab", 5)]));
    assert_eq!(rig.cables("ab"), format!("#{}", ".".repeat(cables - 1)));
    rig
}

fn result(id: &str, command: u64, refused: bool) -> Vec<Outcome> {
    let subject = if id.contains('/') { Subject::Cable(id.into()) } else { Subject::Lsp(id.into()) };
    vec![Outcome { subject, command: CommandId(command), refused }]
}

/// The second cable of [`one_link`] is woken, and its result is lost until it counts as failed.
fn with_a_lost_wake() -> Rig {
    let mut rig = one_link(2);
    rig.lost.insert("ab/2".into());
    rig.put(unprotected("ab", 15));
    rig.execute(75);
    assert_eq!(rig.cables("ab"), "#x");
    rig.lost.clear();
    rig
}

#[test]
fn a_sleeping_cable_found_up_takes_over_from_one_found_down_in_any_order_of_reports() {
    let (up, down) = ((cable("ab/2"), true), (cable("ab/1"), false));
    let both = [vec![up.clone(), down.clone()], vec![down, up]];
    for (observations, size) in both.iter().flat_map(|both| [(both, 1), (both, 2)]) {
        let mut rig = one_link(2);
        observations.chunks(size).for_each(|part| rig.report(Vec::new(), part.to_vec()));
        assert_eq!(rig.cables("ab"), "x^", "the sleep may still be carried out");
        rig.execute(3);
        assert_eq!((rig.cables("ab"), rig.paths("ab")), ("x#".to_owned(), vec!["ab".to_owned()]));
    }
}

#[test]
fn a_wake_whose_result_is_lost_is_offered_again_also_after_a_restart() {
    for restarts in [false, true] {
        let mut rig = with_a_lost_wake();
        if restarts {
            rig.restart();
        }
        rig.execute(120);
        assert_eq!((rig.cables("ab"), rig.lsp("ab").reserved), ("##".to_owned(), Rate(15)));
    }
}

#[test]
fn a_cable_seen_up_with_no_result_has_its_wake_offered_again_at_once_but_not_at_every_sight() {
    let mut rig = with_a_lost_wake();
    let mut commands = vec![rig.cable("ab/2").command];
    for _ in 0..3 {
        rig.report(Vec::new(), vec![(cable("ab/2"), true)]);
        commands.push(rig.cable("ab/2").command);
    }
    assert!(commands[0] < commands[1] && commands[1] == commands[3], "{commands:?}");
    rig.execute(12);
    assert_eq!(rig.cables("ab"), "##");
}

#[test]
fn an_operator_can_bring_back_an_overdue_cable_unless_its_sleep_may_still_be_carried_out() {
    let mut rig = with_a_lost_wake();
    rig.observe(cable("ab/2"), true);
    rig.run(11);
    assert_eq!(rig.cables("ab"), "##");

    let mut rig = one_link(2);
    rig.report(Vec::new(), vec![(cable("ab/2"), true)]);
    rig.put(unprotected("ab", 15));
    rig.run(75);
    rig.observe(cable("ab/2"), true);
    rig.run(11);
    assert_eq!(rig.cables("ab"), "#x");
}

#[test]
fn a_repeat_of_an_old_result_does_not_bring_back_a_cable_that_has_failed_since() {
    let mut rig = one_link(2);
    rig.put(unprotected("ab", 15));
    rig.execute(3);
    rig.report(Vec::new(), vec![(cable("ab/2"), false)]);
    rig.report(result("ab/2", rig.cable("ab/2").command, false), Vec::new());
    assert_eq!(rig.cables("ab"), "#x");
}

#[test]
fn a_failed_cable_comes_back_though_the_report_of_its_recovery_is_lost() {
    let mut rig = one_link(1);
    rig.report(Vec::new(), vec![(cable("ab/1"), false)]);
    rig.execute(1_900);
    assert_eq!(rig.paths("ab"), ["ab"]);
}

#[test]
fn a_failed_cable_seen_up_after_a_restart_recovers() {
    let mut rig = one_link(2);
    rig.put(unprotected("ab", 15));
    rig.execute(3);
    rig.observe(cable("ab/2"), false);
    rig.restart();
    rig.observe(cable("ab/2"), true);
    assert_eq!(rig.cables("ab"), "#r");
}

#[test]
fn a_sleep_a_placement_and_a_removal_whose_results_are_lost_are_offered_again() {
    let mut rig = Rig::confirmed(&testing::found(links("ab", 2, 10), vec![unprotected("ab", 15)]));
    rig.lost.extend(["ab", "ab2", "ab/2"].map(Id::from));
    rig.change(Edits {
        delete_lsps: vec!["ab".into()],
        put_lsps: vec![unprotected("ab2", 1)],
        ..Edits::default()
    })
    .unwrap();
    rig.execute(25);
    assert_eq!((rig.plan().summary().lsps_moving, rig.cables("ab")), (2, "##".to_owned()));
    rig.lost.retain(|id| &**id == "ab/2");
    rig.execute(35);
    assert_eq!((rig.plan().summary().lsps_moving, rig.cables("ab")), (0, "#v".to_owned()));
    rig.lost.clear();
    rig.execute(35);
    assert_eq!((rig.plan().lsps().count(), rig.cables("ab")), (1, "#.".to_owned()));
}

#[test]
fn the_result_of_a_move_still_counts_after_it_was_offered_again() {
    let mut rig = one_link(1);
    rig.put(unprotected("ab2", 1));
    rig.step();
    let first = rig.lsp("ab2").command;
    rig.run(100);
    assert!(rig.lsp("ab2").command > first);
    rig.report(result("ab2", first, false), Vec::new());
    assert!(rig.lsp("ab2").retiring.is_empty());
}

#[test]
fn a_late_result_for_a_deleted_lsp_does_not_confirm_its_successor_of_the_same_name() {
    let mut rig = one_link(1);
    let old = rig.lsp("ab").command;
    rig.change(Edits { delete_lsps: vec!["ab".into()], ..Edits::default() }).unwrap();
    rig.execute(3);
    rig.put(unprotected("ab", 5));
    rig.step();
    for _ in 0..2 {
        rig.report(result("ab", old, false), Vec::new());
        assert_eq!(rig.lsp("ab").retiring.len(), 1);
        rig.restart();
    }
}

#[test]
fn commands_are_offered_ever_more_slowly_to_a_silent_executor_and_soon_when_it_is_back() {
    let mut rig = one_link(1);
    rig.lost.insert("ab2".into());
    rig.put(unprotected("ab2", 1));
    rig.execute(2);
    let before = rig.plan().revision;
    rig.run(3_600);
    assert!((3..15).contains(&(rig.plan().revision - before)));
    rig.execute(1);
    rig.lost.clear();
    rig.execute(35);
    assert!(rig.lsp("ab2").retiring.is_empty());
}

/// Two triangles, each with an LSP the long way round, and an idle link.
fn with_an_unanswered_move() -> Rig {
    let lsps = vec![unprotected("ab", 5), unprotected("de", 5), unprotected("gh", 15)];
    let mut found = testing::found(links("ab ac cb de df fe gh", 2, 10), lsps);
    place(&mut found, 0, &["ac cb"]);
    place(&mut found, 1, &["df fe"]);
    let settings = Settings {
        move_cost: Ratio(0),
        toggle_cost: Ratio(0),
        max_moves: 1,
        ..Rig::confirmed(&found).settings
    };
    let mut rig = Rig::with(settings, &found);
    rig.execute(60);
    rig.lost.insert("ab".into());
    rig.optimize();
    rig.execute(5);
    assert_eq!((rig.paths("ab"), rig.lsp("ab").retiring.len()), (vec!["ab".to_owned()], 1));
    rig
}

#[test]
fn an_unanswered_move_of_the_optimiser_holds_up_only_its_own_links() {
    let mut rig = with_an_unanswered_move();
    rig.put(unprotected("gh", 5));
    rig.execute(23);
    assert_eq!(rig.cables("gh"), "#.", "not even until its deadline");
    rig.execute(60);
    assert_eq!(["ac", "cb", "de", "df"].map(|link| rig.cables(link)), ["#.", "#.", "#.", ".."]);
    assert!(rig.controller.wants_optimizing());
    let overdue: Vec<_> = rig.plan().lsps().filter(|lsp| lsp.overdue).map(|lsp| &*lsp.lsp.id).collect();
    assert_eq!(overdue, ["ab"]);
    rig.lost.clear();
    rig.execute(120);
    assert_eq!((rig.cables("ac"), rig.plan().summary().lsps_moving), ("..".to_owned(), 0));
}

#[test]
fn an_lsp_gets_another_cable_rather_than_wait_for_the_room_of_an_unanswered_removal() {
    let mut rig = Rig::confirmed(&testing::found(links("ab", 2, 10), vec![unprotected("ab", 8)]));
    rig.lost.insert("ab".into());
    rig.change(Edits {
        delete_lsps: vec!["ab".into()],
        put_lsps: vec![unprotected("ab2", 8)],
        ..Edits::default()
    })
    .unwrap();
    rig.execute(60);
    assert_eq!((rig.paths("ab2"), rig.cables("ab")), (vec!["ab".to_owned()], "##".to_owned()));
}

#[test]
fn a_refused_move_stays_reserved_while_the_lsp_goes_back() {
    let mut rig = with_an_unanswered_move();
    rig.report(result("ab", rig.lsp("ab").command, true), Vec::new());
    rig.run(1);
    let held = rig.lsp("ab").held().map(|route| spell(rig.plan().network(), &route.active));
    assert_eq!(held.collect::<Vec<_>>(), ["ac cb", "ac cb", "ab"]);
}

#[test]
fn a_link_reported_down_in_its_sleep_has_just_enough_cables_woken_to_find_out() {
    for (element, min_links, awake) in
        [(link("ab"), 0, "#.."), (link("ab"), 2, "##."), (Element::Node("b".into()), 0, "#..")]
    {
        let bundle = Link { min_links, ..testing::link("ab", 3, 10) };
        let mut rig = Rig::emptied(vec![bundle]);
        rig.report(Vec::new(), vec![(element.clone(), false)]);
        rig.execute(100);
        assert_eq!((rig.link("ab").state, &*rig.cables("ab")), (LinkState::Failed, awake));
        rig.report(Vec::new(), vec![(element, true)]);
        rig.execute(60);
        assert_eq!((rig.link("ab").state, &*rig.cables("ab")), (LinkState::Up, "..."));
    }
}

#[test]
fn a_link_that_reads_down_because_its_only_awake_cable_failed_has_its_siblings_woken() {
    let mut rig = one_link(3);
    rig.lost.insert("ab/2".into());
    rig.report(Vec::new(), vec![(cable("ab/1"), false), (link("ab"), false)]);
    assert_eq!(rig.cables("ab"), "x^^");
    rig.execute(75);
    assert_eq!(rig.cables("ab"), "xx#");
}

#[test]
fn flaps_are_remembered_across_a_restart_and_then_forgotten() {
    for element in [link("ab"), cable("ab/1")] {
        let mut rig = one_link(1);
        let hold = |rig: &mut Rig| {
            rig.observe(element.clone(), false);
            rig.restart();
            rig.observe(element.clone(), true);
            let since = rig.now;
            while rig.paths("ab").is_empty() {
                rig.execute(1);
            }
            (rig.now.0 - since.0) / 1_000_000
        };
        assert_eq!([(); 3].map(|()| hold(&mut rig)), [10, 20, 40]);
        rig.execute(3_600);
        assert_eq!(hold(&mut rig), 10);
    }
}

#[test]
fn under_advisory_rollout_a_wake_is_offered_again_ever_more_slowly_however_often_it_is_refused() {
    let mut rig = Rig::settled(&testing::found(links("ab", 1, 10), Vec::new()));
    rig.put(unprotected("ab", 5));
    rig.step();
    for hold in [10, 20, 40] {
        let command = rig.cable("ab/1").command;
        rig.report(result("ab/1", command, true), Vec::new());
        rig.run(hold - 1);
        assert_eq!(rig.cable("ab/1").command, command);
        rig.run(1);
        assert!(rig.cable("ab/1").command > command);
    }
}

#[test]
fn a_result_under_an_id_that_an_lsp_never_had_confirms_nothing() {
    let mut rig = one_link(1);
    for id in ["ab2", "ab3"] {
        rig.put(unprotected(id, 1));
        rig.step();
    }
    rig.restart();
    rig.report(result("ab2", rig.lsp("ab3").command, false), Vec::new());
    assert_eq!(rig.lsp("ab2").retiring.len(), 1);
}

#[test]
fn the_optimiser_takes_no_path_away_for_an_lsp_that_is_stuck_or_has_changed() {
    for (wait, priority, is_taken) in [(40, 1, false), (1, 0, false), (1, 1, true)] {
        let lsps = ["ab", "ab2"].map(|id| Lsp { priority: 1, ..unprotected(id, 8) });
        let mut found = testing::found(links("ab ab2", 1, 10), lsps.into());
        place(&mut found, 0, &["ab"]);
        place(&mut found, 1, &["ab2"]);
        let mut rig = Rig::confirmed(&found);
        rig.lost.insert("ab2".into());
        rig.observe(link("ab2"), false);
        rig.execute(wait);
        let mut trade = rig.plan().clone();
        place(&mut trade, 0, &[]);
        place(&mut trade, 1, &["ab"]);
        rig.controller.resume_rollout(trade);
        rig.put(Lsp { priority, ..unprotected("ab2", 8) });
        rig.execute(3);
        assert_eq!(rig.lsp("ab").command > 0, is_taken, "after {wait} s, at priority {priority}");
    }
}

#[test]
fn a_result_for_an_earlier_id_of_the_same_command_counts_after_a_restart() {
    let command = |rig: &Rig, subject: &Subject| match subject {
        Subject::Cable(id) => rig.cable(id).command,
        Subject::Lsp(id) => rig.lsp(id).command,
    };
    let is_open = |rig: &Rig, subject: &Subject| match subject {
        Subject::Cable(id) => rig.cable(id).overdue,
        Subject::Lsp(id) => !rig.lsp(id).retiring.is_empty(),
    };
    // A wake, a sleep and a move.
    let cases = [
        (5, unprotected("ab", 15), "ab/2", Subject::Cable as fn(Id) -> Subject),
        (15, unprotected("ab", 5), "ab/2", Subject::Cable),
        (5, unprotected("ba", 1), "ba", Subject::Lsp),
    ];
    for (bandwidth, change, id, subject) in cases {
        let subject = subject(id.into());
        let mut rig = Rig::confirmed(&testing::found(links("ab", 2, 10), vec![unprotected("ab", bandwidth)]));
        let before = rig.plan().revision;
        rig.lost.insert(id.into());
        rig.put(change);
        rig.step();
        rig.execute(25);
        let first = command(&rig, &subject);
        rig.execute(300);
        assert!(before < first && first < command(&rig, &subject));
        rig.restart();
        for (id, counts) in [(before, false), (first, true)] {
            let result = Outcome { subject: subject.clone(), command: CommandId(id), refused: false };
            rig.report(vec![result], Vec::new());
            assert_eq!(is_open(&rig, &subject), !counts, "{subject:?}");
        }
    }
}
