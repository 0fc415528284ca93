//! What the controller decides, under advisory rollout.

use super::*;

#[test]
fn a_switch_over_is_a_revision_of_its_own_and_the_new_backup_follows() {
    let mut rig = Rig::new(&testing::found(links("ab ac cb ad de eb", 1, 10), vec![lsp("ab", 5)]));
    assert_eq!(rig.paths("ab"), ["ab", "ac cb"]);
    rig.observe(Element::Link("ab".into()), false);
    assert_eq!(rig.paths("ab"), ["ac cb"]);
    rig.step();
    assert_eq!(rig.paths("ab"), ["ac cb", "ad de eb"]);
}

#[test]
fn a_failed_cable_sheds_backups_before_active_paths_while_a_sibling_wakes() {
    let mut rig = Rig::settled(&testing::found(
        links("ab ab2", 3, 10),
        vec![lsp("ab", 9), Lsp { priority: 1, ..lsp("ab2", 9) }],
    ));
    let link = rig.lsp("ab").route.as_ref().unwrap().backup.as_ref().unwrap()[0].link();
    let n = rig.plan().link(link).cables.iter().position(|cable| cable.on).unwrap();
    rig.observe(Element::Cable(rig.plan().network().link(link).cables[n].id.clone()), false);
    assert_eq!([rig.paths("ab").len(), rig.paths("ab2").len()], [1, 2]);
    rig.run(20);
    assert_eq!([rig.paths("ab").len(), rig.paths("ab2").len()], [2, 2]);
    assert!(rig.plan().link(link).cables[n].on, "a failed cable stays on");
}

#[test]
fn growth_moves_a_small_lsp_aside_rather_than_wake_a_cable() {
    let mut rig = Rig::settled(&testing::found(
        links("ab ac cb", 2, 10),
        vec![unprotected("ab", 7), unprotected("ab2", 3), unprotected("ac", 5), unprotected("cb", 5)],
    ));
    rig.put(unprotected("ab", 9));
    rig.run(5);
    assert_eq!(
        (rig.paths("ab2"), rig.lsp("ab").reserved, rig.cables_on()),
        (vec!["ac cb".to_owned()], Rate(9), 3)
    );
}

#[test]
fn an_active_path_evicts_backups_and_then_lower_priorities() {
    let mut rig =
        Rig::settled(&testing::found(links("ab ab2", 1, 10), vec![Lsp { priority: 5, ..lsp("ab", 8) }]));
    rig.put(lsp("ab2", 8));
    rig.run(5);
    assert_eq!([rig.paths("ab").len(), rig.paths("ab2").len()], [1, 1]);
    rig.put(Lsp { priority: 7, ..lsp("ab3", 8) });
    rig.run(5);
    assert_eq!([rig.paths("ab").len(), rig.paths("ab2").len(), rig.paths("ab3").len()], [1, 0, 1]);
    assert_eq!(rig.lsp("ab2").shortfall, Some(Shortfall::Capacity));
}

#[test]
fn a_shared_backup_that_is_taken_goes_from_the_lowest_priority() {
    let mut found = testing::found(
        links("ab ab2 ab3 ab4", 1, 10),
        vec![lsp("ab", 5), lsp("ab2", 5), Lsp { priority: 3, ..lsp("ab3", 5) }],
    );
    found.policy.backup = Backup::Shared;
    let network = found.network.clone();
    for (slot, active) in ["ab", "ab2", "ab2"].into_iter().enumerate() {
        let route = Route {
            active: testing::path(&network, "ab", active),
            backup: Some(testing::path(&network, "ab", "ab4")),
        };
        found.lsps[slot].as_mut().unwrap().place(&network, Some(route), Shortfall::Pending);
    }
    let mut rig = Rig::new(&found);
    rig.observe(Element::Link("ab".into()), false);
    assert_eq!(
        [rig.paths("ab"), rig.paths("ab2"), rig.paths("ab3")],
        [vec!["ab4"], vec!["ab2"], vec!["ab2", "ab4"]]
    );
    assert_eq!(rig.lsp("ab2").protection, Protection::None);
}

#[test]
fn the_first_lsp_to_fear_nodes_needs_force_if_shared_backups_would_outgrow_their_cables() {
    let mut found = testing::found(links("ac ac2 cb cb2 ab", 1, 10), vec![lsp("ab", 8), lsp("ab2", 8)]);
    found.policy.backup = Backup::Shared;
    let network = found.network.clone();
    for (slot, active) in ["ac cb", "ac2 cb2"].into_iter().enumerate() {
        let [active, backup] = [active, "ab"].map(|path| testing::path(&network, "ab", path));
        let route = Route { active, backup: Some(backup) };
        found.lsps[slot].as_mut().unwrap().place(&network, Some(route), Shortfall::Pending);
    }
    let mut rig = Rig::new(&found);
    let put_lsps = vec![Lsp { protection: Protection::Node, ..lsp("ba", 1) }];
    let edits = Edits { put_lsps, ..Edits::default() };
    assert_eq!(rig.change(edits.clone()), Err(Refusal::WouldCut("ab".into())));
    rig.change(Edits { force: true, ..edits }).unwrap();
    rig.step();
    assert_eq!(rig.paths("ab").len() + rig.paths("ab2").len(), 3);
}

#[test]
fn a_saving_too_dear_at_first_comes_back_after_a_fault_even_as_demand_goes_on_changing() {
    let mut rig = Rig::settled(&testing::found(
        links("ab ac cb", 1, 100),
        vec![Lsp { protection: Protection::None, ..lsp("ab", 1) }],
    ));
    let minutes = |rig: &mut Rig, count| {
        for minute in 0..count {
            rig.put(Lsp { protection: Protection::None, ..lsp("ab", 1 + minute % 2) });
            rig.run(1);
            rig.optimize();
            rig.run(59);
        }
        rig.cables_on()
    };
    rig.observe(Element::Link("ab".into()), false);
    minutes(&mut rig, 1);
    rig.observe(Element::Link("ab".into()), true);
    assert_eq!(minutes(&mut rig, 55), 2);
    assert_eq!(minutes(&mut rig, 55), 1);
}

#[test]
fn an_lsp_that_waited_to_grow_takes_the_room_that_was_released_meanwhile() {
    let hog = Lsp { protection: Protection::None, priority: 1, ..lsp("ab", 20) };
    let mut rig = Rig::settled(&testing::found(links("ab ab2", 2, 10), vec![hog, lsp("ab2", 5)]));
    rig.put(lsp("ab2", 15));
    rig.run(1);
    rig.change(Edits { delete_lsps: vec!["ab".into()], ..Edits::default() }).unwrap();
    rig.run(60);
    assert_eq!((rig.lsp("ab2").shortfall, rig.paths("ab2").len()), (None, 2));
}

#[test]
fn an_lsp_that_is_carried_takes_no_backup_from_a_higher_priority_to_gain_its_own() {
    let link = |(id, cables, delay)| Link { latency: Some(Micros(delay)), ..testing::link(id, cables, 10) };
    let lsps = [("ab", 2), ("ab2", 1), ("ab3", 0)].map(|(id, priority)| Lsp { priority, ..lsp(id, 10) });
    let mut found =
        testing::found([("ab", 2, 9), ("ab2", 1, 9), ("ab3", 1, 1)].map(link).into(), lsps.into());
    found.policy.backup = Backup::Shared;
    let network = found.network.clone();
    let path = |link| testing::path(&network, "ab", link);
    for (slot, (active, backup)) in
        [("ab", Some("ab3")), ("ab", None), ("ab2", Some("ab3"))].into_iter().enumerate()
    {
        let route = Route { active: path(active), backup: backup.map(path) };
        found.lsps[slot].as_mut().unwrap().place(&network, Some(route), Shortfall::Pending);
    }
    let mut rig = Rig::new(&found);
    rig.run(60);
    assert_eq!((rig.paths("ab"), rig.lsp("ab").command), (vec!["ab".to_owned(), "ab3".to_owned()], 0));
}

#[test]
fn a_collapse_of_demand_puts_cables_to_sleep_only_gradually() {
    let mut rig = Rig::settled(&testing::found(links("ab ab2", 10, 10), vec![lsp("ab", 100)]));
    rig.put(lsp("ab", 1));
    rig.run(1_199);
    assert_eq!((rig.cables_on(), rig.controller.rationale().idle_cables), (20, 18));
    rig.run(2);
    assert_eq!((rig.cables_on(), rig.controller.rationale().idle_cables), (16, 14));
    rig.run(100_000);
    assert_eq!((rig.cables_on(), rig.controller.rationale().idle_cables), (2, 0));
}

#[test]
fn the_optimiser_moves_lsps_only_for_a_gain_and_then_rests() {
    let mut rig = Rig::settled(&testing::found(
        links("ab bc cd da ac bd", 1, 100),
        "ab bc cd da ac bd".split(' ').map(|id| lsp(id, 1)).collect(),
    ));
    let unmoved = rig.plan().clone();
    rig.settings.move_cost = Ratio(100_000_000);
    rig.restart();
    rig.optimize();
    rig.run(10_000);
    assert!(rig.plan().lsps().eq(unmoved.lsps()));

    rig.settings.move_cost = Ratio(10_000);
    rig.restart();
    for _ in 0..3 {
        rig.optimize();
        rig.run(10_000);
    }
    assert_eq!((rig.cables_on(), rig.plan().optimized), (4, true));
    assert!(!rig.controller.wants_optimizing());
    assert_eq!(rig.controller.next_step(), None);
}

#[test]
fn moves_that_wait_for_each_other_get_an_extra_cable_or_are_not_adopted() {
    let swap = |cables| {
        let unprotected = |id| Lsp { protection: Protection::None, ..lsp(id, 8) };
        let mut plan =
            testing::found(links("ab ab2", cables, 10), vec![unprotected("ab"), unprotected("ab2")]);
        let network = plan.network.clone();
        let along = |link| Some(Route::single(testing::path(&network, "ab", link)));
        for (slot, link) in ["ab", "ab2"].into_iter().enumerate() {
            plan.lsps[slot].as_mut().unwrap().place(&network, along(link), Shortfall::Pending);
            plan.link_mut(LinkIx(slot as u32)).cables[1..].fill(CablePlan::ASLEEP);
        }
        let mut rig = Rig::new(&plan);
        let mut target = rig.plan().clone();
        target.lsps[0].as_mut().unwrap().route = along("ab2");
        target.lsps[1].as_mut().unwrap().route = along("ab");
        rig.controller.resume_rollout(target);
        rig.run(60);
        let during = rig.cables_on();
        rig.run(10_000);
        (rig.paths("ab"), during, rig.cables_on())
    };
    assert_eq!(swap(2), (vec!["ab2".to_owned()], 3, 2));
    assert_eq!(swap(1), (vec!["ab".to_owned()], 2, 2));
}

#[test]
fn a_dry_run_tells_what_would_happen_and_changes_nothing() {
    let rig =
        Rig::settled(&testing::found(links("ab ac cb ad db be", 1, 10), vec![lsp("ab", 5), lsp("be", 1)]));
    let suppose = |link: &str| {
        Forecast::of(
            rig.controller.clone(),
            Edits::default(),
            vec![(Element::Link(link.into()), false)],
            rig.now,
        )
        .unwrap()
    };
    let effects = |forecast: &Forecast| {
        forecast.effects().map(|(lsp, effect)| (lsp.lsp.id.to_string(), effect)).collect::<Vec<_>>()
    };
    assert_eq!(effects(&suppose("ab")), [("ab".to_owned(), Effect::Moved)]);
    assert_eq!(suppose("ab").switched(true).count(), 2);
    assert_eq!(
        Vec::from_iter(suppose("ab").reasons().map(|(_, need)| need.reason.name())),
        ["reservations"; 2]
    );
    assert_eq!(effects(&suppose("be")), [("be".to_owned(), Effect::Stranded)]);
}

#[test]
fn explanations_name_what_keeps_a_link_on_and_what_an_lsp_is_exposed_to() {
    let mut found = testing::found(links("ab bc ca cd", 2, 10), vec![lsp("bd", 5)]);
    found.policy.keep_connected = 2;
    let rig = Rig::settled(&found);
    let link = explain_link(&rig.controller.rationale(), "ab").unwrap().join("\n");
    assert!(
        link.contains("1 of 2 cables on")
            && link.contains("bd (5 bit/s)")
            && link.contains("ask for 5 bit/s"),
        "{link}"
    );
    let idle = Rig::settled(&Plan { lsps: Default::default(), ..found });
    assert!(explain_link(&idle.controller.rationale(), "ab").unwrap().join("\n").contains("keep-connected"));
    let lsp = explain_lsp(rig.plan(), "bd").unwrap().join("\n");
    assert!(lsp.contains("failure of: link cd") && lsp.contains("no paths that are more disjoint"), "{lsp}");
    assert!(explain_lsp(rig.plan(), "bb").unwrap_err().to_string().contains("did you mean \"bd\""));
}

#[test]
fn an_lsp_in_a_network_with_no_links_is_unreachable() {
    let mut rig = Rig::new(&Plan::default());
    rig.change(Edits {
        put_nodes: vec![Node::new("a"), Node::new("b")],
        put_lsps: vec![lsp("ab", 1)],
        ..Edits::default()
    })
    .unwrap();
    rig.run(1);
    assert_eq!(rig.lsp("ab").shortfall, Some(Shortfall::Unreachable));
}

#[test]
fn an_edit_that_would_cut_a_path_needs_force() {
    let mut rig = Rig::settled(&testing::found(links("ab ab2 ab3", 4, 10), vec![lsp("ab", 5)]));
    let busy = rig.paths("ab").remove(0);
    let stricter =
        Edits { put_links: vec![Link { min_links: 2, ..testing::link(&busy, 4, 10) }], ..Edits::default() };
    assert_eq!(rig.change(stricter), Err(Refusal::WouldCut(busy.as_str().into())));

    let delete = Edits { delete_links: vec![busy.as_str().into()], ..Edits::default() };
    rig.change(Edits { drain: vec![busy.as_str().into()], ..Edits::default() }).unwrap();
    while rig.paths("ab").contains(&busy) {
        rig.run(1);
    }
    assert!(rig.change(delete.clone()).is_err(), "the move is not confirmed yet");
    rig.run(5);
    rig.change(delete).unwrap();
}

#[test]
fn a_load_whose_new_paths_would_push_an_lsp_off_needs_force() {
    let rig = Rig::settled(&testing::found(links("ab", 4, 10), vec![unprotected("ab", 7)]));
    let mut found = testing::found(links("ab", 4, 10), vec![unprotected("ab", 7), unprotected("ab2", 4)]);
    let load = |found: &Plan| rig.controller.clone().handle_load(found, None, false, rig.now);
    load(&found).unwrap();
    let network = found.network.clone();
    let route = Route::single(testing::path(&network, "ab", "ab"));
    found.lsps[1].as_mut().unwrap().place(&network, Some(route), Shortfall::Pending);
    assert_eq!(load(&found), Err(Refusal::WouldCut("ab".into())));
}

#[test]
fn a_refusal_that_comes_after_the_wake_time_still_fails_the_cable() {
    let mut rig = Rig::settled(&testing::found(links("ab", 2, 10), Vec::new()));
    rig.put(lsp("ab", 1));
    rig.run(60);
    let (n, cable) = rig
        .plan()
        .link(LinkIx(0))
        .cables
        .iter()
        .copied()
        .enumerate()
        .find(|(_, cable)| cable.is_up())
        .unwrap();
    let refusal = Outcome {
        subject: Subject::Cable(format!("ab/{}", n + 1).into()),
        command: CommandId(cable.command),
        refused: true,
    };
    rig.controller
        .handle_report(Report { election_id: 1, results: vec![refusal], ..Report::default() }, rig.now)
        .unwrap();
    rig.step();
    assert_eq!(rig.plan().link(LinkIx(0)).cables[n].state, CableState::Failed);
}

#[test]
fn a_first_plan_gets_a_thorough_round_unless_its_routes_were_found_in_place() {
    let mut found = testing::found(links("ab ab2", 2, 10), vec![lsp("ab", 5)]);
    for is_in_place in [false, true] {
        let mut rig = Rig::new(&testing::found(Vec::new(), Vec::new()));
        let first = quick_proposal(Job::first(&found, &rig.settings), 1);
        rig.controller.handle_load(&found, Some(first), false, rig.now).unwrap();
        rig.run(1);
        assert_eq!(rig.controller.job().is_thorough(), !is_in_place);
        rig.optimize();
        rig.run(1);
        assert!(rig.plan().optimized && !rig.controller.job().is_thorough());
        place(&mut found, 0, &["ab", "ab2"]);
    }
}

#[test]
fn a_plan_that_falls_short_has_a_bound_until_an_lsp_changes() {
    let mut rig = Rig::settled(&testing::found(links("ab ab2", 1, 10), vec![lsp("ab", 10), lsp("ab2", 20)]));
    let proposal = quick_proposal(rig.controller.job(), 0);
    rig.controller.handle_proposal(proposal, rig.now);
    rig.run(1);
    assert_eq!((rig.plan().summary().lsps_short, rig.plan().lower_bound), (1, Some(2)));
    rig.restart();
    assert_eq!(rig.plan().lower_bound, Some(2));
    rig.put(lsp("ab", 9));
    rig.run(1);
    assert_eq!(rig.plan().lower_bound, None);
}
