//! Traffic that comes whether or not it has a reservation, or a path within its latency limit.

use super::*;

#[test]
fn an_lsp_that_outgrows_its_links_wakes_every_cable_that_helps_and_flags_them() {
    let mut bundles = links("ab ab2 bc", 4, 100);
    bundles[0].cables[3].capacity = Rate(0);
    let mut found = testing::found(bundles, vec![lsp("ab", 10), lsp("bc", 10)]);
    found.policy.max_utilization = Ratio(800_000);
    let mut rig = Rig::confirmed(&found);
    rig.put(lsp("ab", 350));
    for _ in 0..2 {
        rig.execute(100);
        assert_eq!((rig.lsp("ab").reserved, rig.lsp("ab").shortfall), (Rate(10), Some(Shortfall::Capacity)));
        assert_eq!(["ab", "ab2", "bc"].map(|id| rig.cables(id)), ["###.", "####", "#..."]);
        assert_eq!(["ab", "ab2", "bc"].map(|id| rig.link(id).overloaded), [true, true, false]);
        rig.restart();
        rig.optimize();
    }
    rig.put(lsp("ab", 10));
    rig.execute(30);
    assert_eq!((rig.cables_on(), rig.link("ab").overloaded), (3, false));
}

#[test]
fn growth_that_one_hop_refuses_still_wakes_the_others_as_far_as_it_needs() {
    let bundles = vec![testing::link("ab", 1, 10), testing::link("bc", 4, 10)];
    let mut rig = Rig::confirmed(&testing::found(bundles, vec![unprotected("ac", 5)]));
    rig.put(unprotected("ac", 25));
    rig.execute(100);
    assert_eq!(
        (rig.cables("bc"), rig.link("bc").overloaded, rig.link("ab").overloaded),
        ("###.".to_owned(), false, true)
    );
}

#[test]
fn growth_wakes_the_links_that_carry_it_while_it_waits_for_others() {
    let mut found = testing::found(
        vec![testing::link("ab", 2, 10), testing::link("ab2", 3, 10)],
        vec![unprotected("ab", 5)],
    );
    place(&mut found, 0, &["ab"]);
    let mut rig = Rig::confirmed(&found);
    rig.put(unprotected("ab", 25));
    rig.step();
    assert_eq!((rig.cables("ab"), rig.cables("ab2")), ("#^".to_owned(), "^^^".to_owned()));
}

#[test]
fn a_new_lsp_keeps_off_a_link_that_unreserved_traffic_fills() {
    let mut found = testing::found(links("ab ac cb", 1, 10), vec![unprotected("ab", 1)]);
    place(&mut found, 0, &["ab"]);
    let mut rig = Rig::confirmed(&found);
    rig.put(unprotected("ab", 11));
    rig.execute(5);
    rig.put(unprotected("ab2", 5));
    rig.execute(5);
    assert_eq!(rig.paths("ab2"), ["ac cb"]);
}

/// An LSP of 35 with 1 reserved on `ab`. `ab2` is as large, and has one cable up.
fn with_an_outgrown_lsp() -> Rig {
    let mut found = testing::found(links("ab ab2", 4, 10), vec![unprotected("ab", 1), unprotected("ab2", 0)]);
    found.policy.max_utilization = Ratio(800_000);
    place(&mut found, 0, &["ab"]);
    place(&mut found, 1, &["ab2"]);
    let mut rig = Rig::confirmed(&found);
    rig.put(unprotected("ab", 35));
    rig.execute(5);
    rig
}

#[test]
fn an_outgrown_lsp_is_moved_only_once_cables_are_up_for_all_its_traffic() {
    let mut rig = with_an_outgrown_lsp();
    rig.change(Edits { drain: vec!["ab".into()], ..Edits::default() }).unwrap();
    rig.run(5);
    assert_eq!((rig.paths("ab"), rig.cables("ab2")), (vec!["ab".to_owned()], "#^^^".to_owned()));
    rig.execute(2);
    assert_eq!(rig.paths("ab"), ["ab2"]);
}

#[test]
fn an_outgrown_lsp_whose_path_is_cut_is_carried_again_at_its_old_reservation() {
    let mut rig = with_an_outgrown_lsp();
    rig.observe(link("ab"), false);
    rig.execute(5);
    assert_eq!(
        (rig.paths("ab"), rig.lsp("ab").reserved, rig.cables("ab2")),
        (vec!["ab2".to_owned()], Rate(1), "####".to_owned())
    );
}

/// `ab` meets the LSP's limit, and `ab2` and `ab3` are ever slower.
fn with_one_timely_link(lsp: Lsp) -> Rig {
    let link = |(id, delay)| Link { latency: Some(Micros(delay)), ..testing::link(id, 1, 10) };
    let bundles = [("ab", 1), ("ab3", 30), ("ab2", 20)].map(link).into();
    let rig = Rig::confirmed(&testing::found(bundles, vec![Lsp { max_latency: Some(Micros(5)), ..lsp }]));
    assert_eq!(rig.paths("ab"), ["ab"]);
    rig
}

#[test]
fn an_lsp_whose_only_timely_path_is_cut_is_carried_late_and_then_returns() {
    for (lsp, paths) in [(unprotected("ab", 5), &["ab2"][..]), (lsp("ab", 5), &["ab2", "ab3"])] {
        let mut rig = with_one_timely_link(lsp);
        rig.observe(link("ab"), false);
        // Its removal is confirmed before any slower path is awake.
        rig.lost.extend(["ab2/1", "ab3/1"].map(Id::from));
        rig.execute(3);
        rig.restart();
        (rig.lost, rig.dealt) = Default::default();
        rig.execute(200);
        assert_eq!(rig.paths("ab"), paths);
        assert_eq!(rig.plan().summary().lsps_late, 1);
        rig.observe(link("ab"), true);
        rig.execute(30);
        assert_eq!((rig.paths("ab"), rig.plan().summary().lsps_late), (vec!["ab".to_owned()], 0));
    }
}

#[test]
fn an_lsp_goes_late_too_when_it_is_preempted_or_drained_by_force() {
    let rival = Lsp { priority: 7, max_latency: Some(Micros(5)), ..unprotected("ab9", 8) };
    let drain = Edits { drain: vec!["ab".into()], force: true, ..Edits::default() };
    for edits in [Edits { put_lsps: vec![rival], ..Edits::default() }, drain] {
        let mut rig = with_one_timely_link(unprotected("ab", 5));
        rig.change(edits).unwrap();
        rig.execute(10);
        assert_eq!((rig.paths("ab"), rig.plan().summary().lsps_late), (vec!["ab2".to_owned()], 1));
    }
}

#[test]
fn a_late_lsp_can_grow_and_survives_the_next_cut() {
    let mut rig = with_one_timely_link(unprotected("ab", 5));
    for id in ["ab", "ab2"] {
        rig.observe(link(id), false);
        rig.execute(10);
    }
    rig.put(Lsp { bandwidth: Rate(9), ..rig.lsp("ab").lsp.clone() });
    rig.execute(10);
    assert_eq!((rig.paths("ab"), rig.lsp("ab").reserved), (vec!["ab3".to_owned()], Rate(9)));
}

#[test]
fn neither_a_strict_lsp_nor_a_new_one_is_given_a_late_path() {
    let mut rig = with_one_timely_link(Lsp { strict: true, ..unprotected("ab", 5) });
    rig.observe(link("ab"), false);
    rig.put(Lsp { max_latency: Some(Micros(5)), ..unprotected("ab2", 1) });
    rig.execute(100);
    let states = ["ab", "ab2"].map(|id| (rig.paths(id).len(), rig.lsp(id).shortfall));
    assert_eq!(states, [(0, Some(Shortfall::Latency)); 2]);
}
