//! The options that change what a file says.

use super::*;
use crate::model::{Backup, Policy, Power, Ratio};

fn ring(change: impl FnOnce(&mut ReadOptions)) -> Input {
    with(sample("ring.txt"), options(change))
}

#[test]
fn a_bare_capacity_is_in_the_files_unit_and_one_with_a_unit_is_absolute() {
    let first = |name, capacity: &str| {
        let options = ReadOptions { capacity: Some(capacity.into()), ..ReadOptions::default() };
        with(sample(name), options).plan.network().links()[0].cables[0].capacity.to_string()
    };
    let names = ["ring.txt", "ring.graph", "ring.xml", "ring.csv", "ring.gml"];
    assert_eq!(names.map(|name| first(name, "5")), ["5M", "5k", "5G", "5G", "5M"]);
    assert_eq!(names.map(|name| first(name, "400G")), ["400G"; 5]);
}

#[test]
fn a_link_without_capacity_asks_for_the_flag() {
    let text = "from,to,capacity\nx,y,1G\ny,z,\n";
    assert_says(&error(text), &["net:3: 1 of 2 links have no capacity", "--capacity", "--default-capacity"]);
    let options = ReadOptions { default_capacity: Some("2G".into()), ..ReadOptions::default() };
    assert_eq!(links(&with(text, options).plan), ["x-y x y 1G", "y-z y z 2G"]);
}

#[test]
fn a_bundle_size_splits_each_link_and_rounds_down() {
    let plan = ring(|it| (it.capacity, it.bundle_size) = (Some("100 bit/s".into()), Some(3))).plan;
    assert_eq!(links(&plan)[0], "L1 Zürich Genève 33+33+33");
    assert!(plan.network().find_cable("L1/3").is_some());
    let none = ReadOptions { bundle_size: Some(0), ..ReadOptions::default() };
    assert_says(&error_with(sample("ring.txt"), none), &["--bundle-size must be from 1 to 1024"]);
}

#[test]
fn a_bundle_size_that_discards_ports_says_so() {
    let input = with(sample("cables.csv"), ReadOptions { bundle_size: Some(2), ..ReadOptions::default() });
    assert_notes(&input, &["--bundle-size replaced the cables of 2 links"]);
    assert!(input.plan.network().links()[0].cables[0].source_port.is_some());
}

#[test]
fn one_way_adds_the_reverse_links_last_and_shares_the_watts() {
    let plan = ring(|it| it.one_way = true).plan;
    assert_eq!(links(&plan)[..3], RING_LINKS);
    assert_eq!(links(&plan)[3], "L1~rev Genève Zürich 100G");
    assert!(plan.network().links().iter().all(|link| link.one_way));

    let plan = with(sample("cables.csv"), ReadOptions { one_way: true, ..ReadOptions::default() }).plan;
    let back = &plan.network().links()[3].cables[0];
    assert_eq!((back.power, back.source_port.as_deref()), (Some(Power(9_250)), Some("et-1/0/1")));
}

#[test]
fn flags_scale_the_demands_and_override_only_their_part_of_the_policy() {
    assert_eq!(lsps(&ring(|it| it.demand_scale = Some(Ratio(200_000))).plan)[1], "Bern Genève 60M");
    let text = format!("{}[policy]\nbackup = 'shared'\nkeep-connected = 1", sample("ring.toml"));
    let plan = with(&text, ReadOptions { keep_connected: Some(0), ..ReadOptions::default() }).plan;
    assert_eq!(*plan.policy(), Policy { backup: Backup::Shared, keep_connected: 0, ..Policy::default() });
}

fn gravity(text: &str, seed: u64) -> Input {
    with(text, ReadOptions { gravity: Some(Ratio(250_000)), gravity_seed: seed, ..ReadOptions::default() })
}

#[test]
fn gravity_fills_the_busiest_link_to_the_load_and_is_labelled_synthetic() {
    let input = gravity("from,to,bw\nx,y,100G\ny,z,4G\nv,w,100G\nz,v,0\n", 0);
    let into_z = input.plan.lsps().filter(|it| &*it.lsp.target == "z").map(|it| it.lsp.bandwidth.0);
    assert!(into_z.sum::<u64>().abs_diff(1_000_000_000) <= 2);
    assert_eq!(input.plan.lsps().count(), 6 + 2, "only pairs that a path with capacity joins");
    assert_notes(&input, &["synthetic", "25%"]);
}

#[test]
fn gravity_follows_its_seed() {
    let [first, again, other] = [1, 1, 2].map(|seed| lsps(&gravity(sample("ring.txt"), seed).plan));
    assert_eq!(first, again);
    assert_ne!(first, other);
}

#[test]
fn gravity_samples_the_pairs_of_a_large_network() {
    let star: String = (1..300).map(|n| format!("hub,n{n},1G\n")).collect();
    assert_eq!(gravity(&format!("from,to,bw\n{star}"), 0).plan.lsps().count(), 30_000);
}
