//! LSPs that may not move, or may not go everywhere.

use super::*;

impl Rig {
    fn put_fixed(&mut self, lsp: Lsp, paths: &[&str]) -> Result<(), Refusal> {
        let ids =
            |n: usize| paths.get(n).into_iter().flat_map(|path| path.split(' ')).map(Id::from).collect();
        let paths = [(lsp.id.clone(), Paths { active: ids(0), backup: ids(1) })].into_iter().collect();
        self.change(Edits { put_lsps: vec![Lsp { fixed: true, ..lsp }], paths, ..Edits::default() })
    }
}

/// An LSP on a detour, which the optimiser would put on the direct link.
fn on_a_detour(moves: MovePolicy) -> Rig {
    let bundles = vec![testing::link("ab", 4, 10), testing::link("ac", 2, 10), testing::link("cb", 2, 10)];
    let mut found = testing::found(bundles, vec![unprotected("ab", 5), unprotected("ab2", 1)]);
    place(&mut found, 0, &["ac cb"]);
    place(&mut found, 1, &["ab"]);
    found.policy.moves = moves;
    let mut rig = Rig::settled(&found);
    rig.optimize();
    rig.run(10_000);
    rig
}

#[test]
fn under_repairs_an_lsp_moves_only_when_waking_its_own_links_is_not_enough() {
    assert_eq!(on_a_detour(MovePolicy::All).paths("ab"), ["ab"]);
    let mut rig = on_a_detour(MovePolicy::Repairs);
    for (bandwidth, path) in [(5, "ac cb"), (20, "ac cb"), (21, "ab")] {
        rig.put(unprotected("ab", bandwidth));
        rig.run(100);
        assert_eq!((rig.paths("ab"), rig.lsp("ab").shortfall), (vec![path.to_owned()], None));
    }
}

#[test]
fn under_repairs_a_failure_and_a_drain_still_move_an_lsp() {
    let mut rig = on_a_detour(MovePolicy::Repairs);
    rig.observe(link("ac"), false);
    rig.run(100);
    assert_eq!(rig.paths("ab"), ["ab"]);
    let mut rig = on_a_detour(MovePolicy::Repairs);
    rig.change(Edits { drain: vec!["cb".into()], ..Edits::default() }).unwrap();
    rig.run(100);
    assert_eq!(rig.paths("ab"), ["ab"]);
}

#[test]
fn a_fixed_lsp_wakes_its_paths_and_keeps_them_through_a_failure_and_a_restart() {
    let mut rig = Rig::settled(&testing::found(links("ab ab2 ac cb", 2, 10), Vec::new()));
    rig.put_fixed(lsp("ab", 15), &["ac cb", "ab"]).unwrap();
    rig.step();
    assert_eq!(["ab", "ab2", "ac", "cb"].map(|id| rig.cables(id)), ["^^", "..", "^^", "^^"]);
    rig.run(100);
    rig.observe(link("ac"), false);
    assert_eq!(rig.lsp("ab").protection, Protection::None);
    rig.restart();
    rig.optimize();
    rig.observe(link("ac"), true);
    rig.run(100_000);
    assert_eq!((rig.paths("ab"), rig.cables_on()), (vec!["ac cb".to_owned(), "ab".to_owned()], 6));
    assert_eq!((rig.lsp("ab").command, rig.lsp("ab").shortfall), (0, None));
}

#[test]
fn others_make_way_for_a_fixed_lsp_which_moves_once_it_is_handed_over() {
    let mut found = testing::found(links("ab ac cb", 1, 10), vec![unprotected("ab", 6)]);
    place(&mut found, 0, &["ab"]);
    let mut rig = Rig::settled(&found);
    rig.put_fixed(unprotected("ab2", 6), &["ab"]).unwrap();
    rig.run(100);
    assert_eq!((rig.paths("ab"), rig.link("ab").overloaded), (vec!["ac cb".to_owned()], false));
    rig.put(unprotected("ab2", 4));
    rig.run(100);
    assert_eq!(rig.paths("ab2"), ["ab"]);
    rig.observe(link("ab"), false);
    rig.run(100);
    assert_eq!(rig.paths("ab2"), ["ac cb"]);
}

#[test]
fn a_handover_that_would_cut_a_path_on_a_broken_link_is_refused_for_that_reason() {
    for (broken, recovers) in [(link("ac"), false), (link("ac"), true), (cable("ac/1"), false)] {
        let mut rig = Rig::settled(&testing::found(links("ab ac cb", 1, 10), Vec::new()));
        rig.put_fixed(lsp("ab", 5), &["ac cb", "ab"]).unwrap();
        rig.run(100);
        rig.observe(broken.clone(), false);
        rig.observe(broken, recovers);
        let hand_over = Edits { put_lsps: vec![lsp("ab", 5)], ..Edits::default() };
        let refusal = rig.change(hand_over.clone()).unwrap_err().to_string();
        assert!(refusal.contains("link ac is down or recovering"), "{refusal}");
        rig.change(Edits { force: true, ..hand_over }).unwrap();
        rig.step();
        assert_eq!(rig.paths("ab"), ["ab"]);
    }
}

#[test]
fn a_fixed_lsp_needs_paths_that_join_its_ends() {
    let mut rig = Rig::new(&testing::found(links("ab bc", 1, 10), Vec::new()));
    for paths in [&[][..], &["ab"], &["ab bc", "bc"], &["ab xy"]] {
        assert!(rig.put_fixed(lsp("ac", 1), paths).is_err(), "{paths:?}");
    }
}

#[test]
fn a_repair_keeps_to_the_hop_limit_and_off_excluded_groups() {
    let mut bundles = links("ab ab2 ab3 ac cd db", 1, 10);
    bundles[2].groups = vec!["red".into()];
    let picky = Lsp { max_hops: Some(2), exclude_groups: vec!["red".into()], ..lsp("ab", 1) };
    let mut rig = Rig::settled(&testing::found(bundles, vec![picky.clone()]));
    rig.observe(link("ab"), false);
    rig.run(100);
    assert_eq!(
        (rig.paths("ab"), rig.lsp("ab").shortfall),
        (vec!["ab2".to_owned()], Some(Shortfall::Constraints))
    );
    rig.put(Lsp { max_hops: Some(3), ..picky });
    rig.run(100);
    assert_eq!(rig.paths("ab"), ["ab2", "ac cd db"]);
}

#[test]
fn protection_wins_over_the_active_stretch_and_the_lsp_is_counted_late() {
    // The shortest path takes a link of each of the only two disjoint ones.
    let timed = |(id, latency)| Link { latency: Some(Micros(latency)), ..testing::link(id, 1, 10) };
    let bundles = [("sa", 1), ("ab", 1), ("bt", 1), ("sb", 5), ("at", 9)].map(timed).into();
    let mut found = testing::found(bundles, vec![lsp("st", 1), unprotected("st2", 3)]);
    found.policy.max_active_stretch = Some(Ratio::ONE);
    let rig = Rig::settled(&found);
    assert_eq!([rig.paths("st"), rig.paths("st2")], [vec!["sb bt", "sa at"], vec!["sa ab bt"]]);
    let summary = rig.plan().summary();
    assert_eq!((summary.lsps_late, summary.lsps_short, summary.worst_added_delay), (1, 0, Some(Micros(3))));
}

#[test]
fn a_fixed_lsp_that_grows_cuts_nobody_but_a_cable_taken_from_under_it_would() {
    let mut rig = Rig::settled(&testing::found(links("ab", 4, 10), vec![unprotected("ab", 6)]));
    rig.put(unprotected("ab", 16));
    rig.run(100);
    rig.put(unprotected("ab", 6));
    rig.observe(cable("ab/2"), false);
    rig.run(100_000);
    rig.put_fixed(unprotected("ab2", 9), &["ab"]).unwrap();
    let policy = Some(Policy { keep_connected: 1, ..rig.plan().policy });
    rig.change(Edits { policy, ..Edits::default() }).unwrap();
    rig.run(100);
    assert_eq!((rig.paths("ab"), rig.cables("ab")), (vec!["ab".to_owned()], "#x#.".to_owned()));
    let shrunk = rig.change(Edits { put_links: links("ab", 1, 10), ..Edits::default() });
    assert!(matches!(shrunk, Err(Refusal::WouldCut(_))), "{shrunk:?}");
}

#[test]
fn a_fixed_lsp_may_be_changed_and_handed_over_in_one_revision() {
    let mut found = testing::found(links("ab", 1, 10), Vec::new());
    (found.policy.max_utilization, found.policy.keep_connected) = (Ratio(500_000), 1);
    let mut rig = Rig::settled(&found);
    rig.put_fixed(unprotected("ab", 1), &["ab"]).unwrap();
    rig.step();
    rig.put_fixed(unprotected("ab", 9), &["ab"]).unwrap();
    rig.put(unprotected("ab", 9));
    rig.run(100);
    assert_eq!((rig.paths("ab"), rig.link("ab").overloaded), (vec!["ab".to_owned()], true));
}

#[test]
fn a_rollout_that_a_restart_resumes_moves_no_fixed_lsp() {
    let lsps = vec![unprotected("ab", 1), unprotected("ab2", 1)];
    let mut found = testing::found(links("ab ac cf fb de de2", 1, 10), lsps);
    place(&mut found, 0, &["ac cf fb"]);
    place(&mut found, 1, &["ac cf fb"]);
    let free = Settings { move_cost: Ratio(0), toggle_cost: Ratio(0), ..Settings::default() };
    let mut rig = Rig::with(free, &found);
    rig.run(100_000);
    rig.put_fixed(unprotected("de", 1), &["de"]).unwrap();
    rig.run(100);
    let proposal = quick_proposal(rig.controller.job(), 1);
    rig.put_fixed(unprotected("de", 1), &["de2"]).unwrap();
    rig.controller.handle_proposal(proposal, rig.now);
    rig.step();
    assert!(rig.controller.rollout_target().is_some());
    rig.restart();
    rig.run(100);
    assert_eq!([rig.paths("ab"), rig.paths("de")], [["ab"], ["de2"]]);
}
