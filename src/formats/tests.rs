//! What the readers' tests share: the sample files, and short ways to read and compare.

mod both_ends;
mod damage;
mod graphs;
mod metrics;
mod native;
mod options;
mod outputs;
mod saved;
mod sheets;
mod tables;
mod traces;
mod units;
mod workbooks;
mod writers;

use super::text::Source;
use super::{Input, ReadError, ReadOptions, read_sources, read_text};
use crate::model::Plan;

macro_rules! samples {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../tests/formats/", $name)))),*]
    };
}

/// One ring of three routers in every format.
const NETWORKS: [(&str, &str); 9] = samples![
    "ring.txt",
    "ring.xml",
    "ring.toml",
    "ring.json",
    "ring-node-link.json",
    "ring.graph",
    "ring.graphml",
    "ring.gml",
    "ring.csv"
];
const DEMANDS: [(&str, &str); 3] = samples!["ring.demands", "ring-demands.csv", "ring-matrix.csv"];
const OTHERS: [(&str, &str); 2] = samples!["cables.csv", "../../examples/backbone.toml"];

const RING_LINKS: [&str; 3] = ["L1 Zürich Genève 100G", "L2 Genève Bern 2.5G", "L3 Bern Zürich 40G"];
const RING_LSPS: [&str; 2] = ["Zürich Bern 1.2505G", "Bern Genève 300M"];

fn sample(name: &str) -> &'static str {
    NETWORKS.iter().chain(&DEMANDS).chain(&OTHERS).find(|(file, _)| file.ends_with(name)).unwrap().1
}

fn with(text: &str, options: ReadOptions) -> Input {
    read_text("net", text, &options).unwrap_or_else(|error| panic!("{error}"))
}

fn read(text: &str) -> Input {
    with(text, ReadOptions::default())
}

fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

/// For a file that gives no capacities.
fn read_unsized(text: &str) -> Input {
    with(text, options(|it| it.cable_capacity = Some("1G".into())))
}

fn has_warning(input: &Input) -> bool {
    input.notes.iter().any(|note| note.starts_with("warning"))
}

fn error_with(text: &str, options: ReadOptions) -> String {
    read_text("net", text, &options).unwrap_err().to_string()
}

fn error(text: &str) -> String {
    error_with(text, ReadOptions::default())
}

fn read_bytes(name: &str, bytes: &[u8]) -> Result<Input, ReadError> {
    read_sources(&Source::from_bytes(name, bytes)?, None, &ReadOptions::default())
}

fn with_demands(network: &str, demands: impl AsRef<[u8]>) -> Result<Input, ReadError> {
    let network = Source::from_bytes("net", network.as_bytes())?;
    read_sources(&network, Some(&Source::from_bytes("demands", demands.as_ref())?), &ReadOptions::default())
}

/// Each link as its id, its ends and its cables' capacities.
fn links(plan: &Plan) -> Vec<String> {
    let spell = |link: &crate::model::Link| {
        let cables: Vec<_> = link.cables.iter().map(|cable| cable.capacity.to_string()).collect();
        format!("{} {} {} {}", link.id, link.source, link.target, cables.join("+"))
    };
    plan.network().links().iter().map(spell).collect()
}

/// Each LSP as its ends and its bandwidth.
fn lsps(plan: &Plan) -> Vec<String> {
    plan.lsps().map(|it| format!("{} {} {}", it.lsp.source, it.lsp.target, it.lsp.bandwidth)).collect()
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

#[track_caller]
fn assert_notes(input: &Input, parts: &[&str]) {
    assert_says(&input.notes.join("\n"), parts);
}

#[test]
fn every_format_gives_the_same_ring_whatever_the_file_is_called() {
    for (n, (name, text)) in NETWORKS.into_iter().enumerate() {
        let plan = read_bytes(name, text.as_bytes()).unwrap().plan;
        assert_eq!(links(&plan), RING_LINKS, "{name}");
        assert_eq!(lsps(&plan), if n < 5 { &RING_LSPS[..] } else { &[] }, "{name}");
        assert_eq!(read(text).plan, plan, "{name}");
        assert_eq!(read_bytes("wrong.toml", text.as_bytes()).is_ok(), name != "ring.csv", "{name}");
    }
}

#[test]
fn any_demands_file_goes_with_any_network_and_replaces_its_demands() {
    for (network, text) in NETWORKS {
        for (name, demands) in DEMANDS.iter().chain(&NETWORKS[..5]) {
            let input = with_demands(text, demands).unwrap_or_else(|error| panic!("{name}: {error}"));
            assert_eq!(lsps(&input.plan), RING_LSPS, "{network} with {name}");
        }
    }
}

#[test]
fn the_notes_give_the_counts_the_unit_and_what_was_merged_or_skipped() {
    let input = with_demands(sample("ring.graph"), sample("ring.demands")).unwrap();
    let counts = "3 nodes, 3 links, 3 cables and 2 LSPs of 1.55 Gbit/s";
    assert_notes(&input, &[counts, "in kbit/s", "merged 3 pairs", "skipped 1 demand from a node to itself"]);
    let limited = sample("ring.txt").replace("300 UNLIMITED", "300 4")
        + "ADMISSIBLE_PATHS (\n D1 (\n  P1 ( L3 )\n )\n)";
    assert_notes(&read(&limited), &["in Mbit/s", "hop limits of 1 demand", "ignored the admissible paths"]);
}

#[test]
fn every_example_in_the_docs_is_read() {
    let blocks = include_str!("../../docs/formats.md").split("```").skip(1).step_by(2);
    let files =
        blocks.filter_map(|block| block.split_once('\n')).filter(|(kind, _)| !["sh", "text"].contains(kind));
    let (demands, networks): (Vec<_>, Vec<_>) =
        files.map(|(_, text)| text).partition(|text| text.contains("bit/s"));
    assert_eq!((networks.len(), demands.len()), (8, 2));
    for text in &networks {
        assert_says(&links(&read(text).plan)[0], &["bern basel", "0G"]);
    }
    for text in demands {
        assert_says(&lsps(&with_demands(networks[0], text).unwrap().plan).join("\n"), &["bern zurich 1"]);
    }
}
