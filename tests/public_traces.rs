//! `replay` on measured traffic. Its work is counted and not timed, so the results repeat.

#[path = "support/igp.rs"]
mod igp;

use std::path::Path;
use std::process::Command;

use cablesleep::formats::{self, ReadOptions};
use cablesleep::model::{Link, LinkIx, Network};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data");

fn replay(network: &str, trace: &str, flags: &str) -> serde_json::Value {
    let data = Path::new(DATA);
    replay_files(&data.join(format!("sndlib/{network}.txt")), &data.join("traces").join(trace), flags)
}

fn replay_files(network: &Path, trace: &Path, flags: &str) -> serde_json::Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cablesleep"));
    command.arg("replay").arg(network).arg("--trace").arg(trace);
    let output = command.args(["--format", "json"]).args(flags.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&result["invalidPlans"], &result["lspsShort"]], [0, 0]);
    result
}

#[test]
#[ignore = "needs ../shared/data"]
fn two_days_of_geant_take_few_cables_toggles_and_moves() {
    for (moves, limits) in [("all", [115.0, 300.0, 1_500.0]), ("repairs", [118.0, 420.0, 0.0])] {
        let result = replay(
            "geant",
            "geant",
            &format!("--capacity 40000 --bundle-size 16 --keep-connected 0 --moves {moves}"),
        );
        assert_eq!(result["steps"], 192);
        for (figure, most) in ["meanCablesOn", "cableToggles", "lspMoves"].into_iter().zip(limits) {
            assert!(
                result[figure].as_f64().unwrap() <= most,
                "under {moves}, {figure} is {}",
                result[figure]
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn a_network_with_a_bridge_and_a_trace_that_begins_empty_replay() {
    assert_eq!(
        replay("abilene", "abilene", "--capacity 10000 --bundle-size 8 --work-limit 5000")["steps"],
        288
    );
    let empty = replay("geant", "geant-empty", "--capacity 40000 --bundle-size 16");
    assert!(empty["series"][0]["meanCablesOn"].as_f64().unwrap() >= 22.0, "keep-connected holds a ring up");
}

/// The matrices take shortest paths by distance in hundreds of kilometres, and `replay` gets only the loads.
#[test]
#[ignore = "needs ../shared/data"]
fn two_days_of_geant_in_no_lsp_are_protected_on_few_cables() {
    let mut files =
        Vec::from_iter(Path::new(DATA).join("traces/geant").read_dir().unwrap().map(|it| it.unwrap().path()));
    files.sort();
    let plans = Vec::from_iter(files.into_iter().map(|demands| {
        let mut options = ReadOptions::default();
        (options.demands, options.capacity) = (Some(demands), Some("40G".to_owned()));
        formats::read(&Path::new(DATA).join("sndlib/geant.txt"), &options).unwrap().plan
    }));
    let bare = plans[0].network();
    let mut links = bare.links().to_vec();
    for (link, spec) in bare.link_ixs().zip(&mut links) {
        spec.metric = Some(((bare.latency(link).unwrap().0 + 245) / 490).max(1) as u32);
    }
    let network = Network::new(bare.nodes().to_vec(), links, Vec::new()).unwrap();

    let (folder, mut trace) = (tempfile::tempdir().unwrap(), "time,link,from,bps\n".to_owned());
    for (n, plan) in plans.iter().enumerate() {
        let loads = igp::route(&network, &igp::matrix(plan), None);
        for hop in network.link_ixs().flat_map(LinkIx::hops) {
            let (link, from) = (&network.link(hop.link()).id, &network.node(network.tail(hop)).id);
            trace += &format!("{},{link},{from},{:.0}\n", 900 * n, loads[hop.index()].ceil());
        }
    }
    let [links, loads] = ["links.csv", "loads.csv"].map(|name| folder.path().join(name));
    std::fs::write(&loads, trace).unwrap();
    for (has_metrics, most) in [(true, 145.0), (false, 260.0)] {
        let row = |it: &Link| {
            let metric = it.metric.filter(|_| has_metrics).map(|it| it.to_string()).unwrap_or_default();
            format!("{},{},{},40G,{metric}\n", it.id, it.source, it.target)
        };
        let rows = String::from_iter(network.links().iter().map(row));
        std::fs::write(&links, format!("link,source,target,capacity,metric\n{rows}")).unwrap();
        let mut result = replay_files(&links, &loads, "--bundle-size 16");
        result["series"].take();
        println!("{result:#}");
        assert!(result["steps"] == 192 && result["meanCablesOn"].as_f64().unwrap() <= most);
        assert_eq!(result["igpBasis"] == "proved from the IGP metrics", has_metrics);
    }
}
