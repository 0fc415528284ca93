//! Cables, links and nodes that join and leave a running network.

use super::*;

fn delete_links(ids: &str) -> Edits {
    Edits { delete_links: ids.split(' ').map(Id::from).collect(), ..Edits::default() }
}

#[test]
fn a_sleeping_link_that_is_renamed_gets_no_path_until_it_is_woken() {
    let mut rig = Rig::emptied(links("ab", 1, 10));
    rig.load(&testing::found(links("ab2", 1, 10), vec![unprotected("ab", 5)]), false).unwrap();
    rig.run(5);
    assert_eq!((rig.cables("ab2"), rig.paths("ab").len()), ("^".to_owned(), 0));
    rig.execute(2);
    assert_eq!(rig.paths("ab"), ["ab2"]);
}

#[test]
fn a_cable_added_to_a_bundle_or_put_back_is_no_capacity_until_it_is_confirmed() {
    let mut rig = Rig::confirmed(&testing::found(links("ab", 1, 10), vec![unprotected("ab", 5)]));
    for _ in 0..2 {
        rig.change(Edits {
            put_links: links("ab", 2, 10),
            put_lsps: vec![unprotected("ab", 15)],
            ..Edits::default()
        })
        .unwrap();
        rig.run(5);
        assert_eq!((rig.cables("ab"), rig.lsp("ab").reserved), ("#^".to_owned(), Rate(5)));
        rig.execute(2);
        assert_eq!(rig.lsp("ab").reserved, Rate(15));
        rig.change(Edits {
            put_links: links("ab", 1, 10),
            put_lsps: vec![unprotected("ab", 5)],
            ..Edits::default()
        })
        .unwrap();
        rig.run(1);
    }
}

#[test]
fn a_network_that_was_emptied_in_its_sleep_is_not_a_first_load() {
    let mut rig = Rig::emptied(links("ab", 1, 10));
    rig.change(delete_links("ab")).unwrap();
    rig.step();
    rig.load(&testing::found(links("ab2", 1, 10), Vec::new()), false).unwrap();
    rig.step();
    assert_eq!(rig.cables("ab2"), "^");
}

#[test]
fn a_cable_that_leaves_the_topology_asleep_comes_back_asleep_also_after_a_restart() {
    let found = testing::found(links("ab bc", 1, 10), Vec::new());
    for mut rig in [Rig::settled(&found), Rig::emptied(links("ab bc", 1, 10))] {
        rig.change(delete_links("bc")).unwrap();
        rig.step();
        rig.restart();
        rig.load(&found, false).unwrap();
        rig.run(0);
        assert_eq!(rig.cables("bc"), ".");
    }
}

#[test]
fn an_lsp_is_torn_down_before_a_node_or_link_of_its_paths_may_go() {
    let found =
        testing::found(links("ab bc cd", 1, 10), ["ad", "ab", "ba"].map(|id| unprotected(id, 1)).into());
    let with_lsp = |edits| Edits { delete_lsps: vec!["ad".into()], ..edits };
    let end_node = Edits { delete_nodes: vec!["d".into()], ..delete_links("cd") };
    let smaller = testing::found(links("ab bc", 1, 10), vec![unprotected("ab", 1), unprotected("ba", 1)]);
    for edits in [end_node, delete_links("bc")] {
        let mut rig = Rig::confirmed(&found);
        assert!(rig.load(&smaller, false).is_err());
        assert!(rig.change(with_lsp(edits.clone())).unwrap_err().to_string().contains("LSP ad"));
        rig.change(with_lsp(Edits::default())).unwrap();
        rig.run(100);
        assert!(rig.change(edits.clone()).is_err(), "the teardown is not confirmed yet");
        rig.execute(1);
        rig.change(edits.clone()).unwrap();
        // Under advisory rollout the caller's word is the confirmation.
        Rig::settled(&found).change(with_lsp(edits)).unwrap();
    }
}

#[test]
fn the_force_of_a_drain_outlasts_a_restart() {
    let mut found = testing::found(links("ab ab2", 1, 10), vec![unprotected("ab", 5)]);
    place(&mut found, 0, &["ab"]);
    let mut rig = Rig::confirmed(&found);
    rig.change(Edits { drain: vec!["ab".into()], force: true, ..Edits::default() }).unwrap();
    rig.run(1);
    assert_eq!((rig.paths("ab"), rig.cables("ab2")), (vec!["ab".to_owned()], "^".to_owned()));
    rig.restart();
    rig.observe(link("ab2"), false);
    rig.run(1);
    assert!(rig.paths("ab").is_empty());
}

#[test]
fn a_cable_whose_id_passes_to_another_port_or_link_has_to_be_confirmed_again() {
    let on_ports = |ports: &[&str]| {
        let mut link = testing::link("ab", ports.len(), 10);
        link.cables.iter_mut().zip(ports).for_each(|(cable, &port)| cable.source_port = Some(port.into()));
        link
    };
    let others = || links("bc", 1, 10);
    let rig = || {
        Rig::confirmed(&testing::found(
            [vec![on_ports(&["et0", "et1"])], others()].concat(),
            vec![unprotected("ab", 5)],
        ))
    };
    let elsewhere = Link { target: "c".into(), ..on_ports(&["et0"]) };
    let unnamed_and_turned = Link { source: "b".into(), target: "a".into(), ..testing::link("ab", 1, 10) };
    for (link, cables) in [(on_ports(&["et1"]), "^"), (elsewhere, "^"), (unnamed_and_turned, "#")] {
        let (mut rig, edits) = (rig(), Edits { put_links: vec![link], ..Edits::default() });
        assert_eq!(rig.controller.clone().handle_change(edits.clone(), rig.now).is_ok(), cables == "#");
        rig.change(Edits { force: true, ..edits }).unwrap();
        rig.step();
        assert_eq!(rig.cables("ab"), cables);
    }
}

#[test]
fn an_edit_of_a_link_writes_only_the_lsps_that_it_changes() {
    let timely = |id| Lsp { max_latency: Some(Micros(5)), ..unprotected(id, 1) };
    let with_latency = |id, time| Link { latency: Some(Micros(time)), ..testing::link(id, 1, 10) };
    let lsps = vec![timely("ab"), timely("bc"), unprotected("ab2", 1)];
    let mut rig = Rig::settled(&testing::found(vec![with_latency("ab", 1), with_latency("bc", 1)], lsps));
    let edits = [
        (with_latency("ab", 2), 0),
        (with_latency("ac", 9), 0),
        (Link { srlgs: vec!["duct".into()], ..with_latency("ab", 2).with_cables(2, Rate(10)) }, 0),
        (with_latency("ab", 6), 1),
    ];
    for (link, written) in edits {
        let old = rig.plan().clone();
        rig.change(Edits { put_links: vec![link], ..Edits::default() }).unwrap();
        rig.run(100);
        assert_eq!(rig.plan().lsps.written_since(&old.lsps).count(), written);
    }
    assert!(rig.lsp("ab").is_over_latency_limit());
}

#[test]
fn cables_that_left_asleep_are_forgotten_in_time_and_only_the_newest_are_kept_until_then() {
    let mut rig = Rig::settled(&testing::found(links("ab", 1, 10), Vec::new()));
    for n in 0..5 {
        let mut found = testing::found(links(&format!("ab ab{n}"), 500, 10), Vec::new());
        found.link_mut(LinkIx(1)).cables.fill(CablePlan::ASLEEP);
        rig.load(&found, false).unwrap();
        rig.run(1);
    }
    let departed = &rig.store.plan().departed;
    assert!(departed.len() == 1_000 && departed.contains_key("ab3/1") && departed.contains_key("ab2/500"));
    rig.run(3_600);
    assert!(rig.plan().departed.is_empty() && rig.store.plan().departed.is_empty());
}

#[test]
fn a_network_that_was_emptied_is_no_first_load_however_long_ago_its_sleeping_cables_left() {
    let found = testing::found(links("ab bc", 1, 10), vec![unprotected("ab", 5)]);
    let mut rig = Rig::confirmed(&found);
    let withdrawal = Edits { delete_lsps: vec!["ab".into()], force: true, ..delete_links("ab") };
    for edits in [delete_links("bc"), withdrawal] {
        rig.change(edits).unwrap();
        rig.execute(4_000);
    }
    rig.restart();
    rig.load(&testing::found(links("bc", 1, 10), Vec::new()), false).unwrap();
    rig.step();
    assert_ne!(rig.cables("bc"), "#");
}
