//! The readers on public data: SNDlib, Repetita, the Topology Zoo, TopoHub and an ISP's inventory.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use cablesleep::formats::{ReadOptions, read};
use cablesleep::model::{Id, Plan, Rate};

fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(path)
}

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = data(folder).read_dir().expect("../shared/data must exist");
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == extension)).collect();
    assert!(!paths.is_empty(), "{folder} has no .{extension} files");
    paths
}

fn load(path: &Path, demands: Option<PathBuf>) -> Plan {
    let mut options = ReadOptions::default();
    options.demands = demands;
    options.default_capacity = Some("1G".into());
    read(path, &options).unwrap_or_else(|error| panic!("{error}")).plan
}

/// Nodes, links and LSPs.
fn counts(plan: &Plan) -> [usize; 3] {
    [plan.network().nodes().len(), plan.network().links().len(), plan.lsps().count()]
}

fn text(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()
}

#[test]
#[ignore = "needs ../shared/data"]
fn sndlib_networks_have_an_item_for_each_line() {
    for path in files("sndlib", "txt") {
        let text = text(&path);
        let [nodes, edges, demands] = ["NODES (", "LINKS (", "DEMANDS ("].map(|title| {
            let section = text.lines().skip_while(|line| !line.starts_with(title)).skip(1);
            section.take_while(|line| !line.starts_with(')')).filter(|line| line.contains('(')).count()
        });
        let directed = ["brain", "giul39", "janos-us", "janos-us-ca", "sun"];
        let twins = directed.iter().any(|name| path.file_stem().unwrap() == *name);
        assert_eq!(
            counts(&load(&path, None)),
            [nodes, edges / if twins { 2 } else { 1 }, demands],
            "{path:?}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn sndlib_xml_equals_its_text_twin() {
    for path in files("sndlib-xml", "xml") {
        let twin = data("sndlib").join(path.file_name().unwrap()).with_extension("txt");
        assert!(load(&path, None) == load(&twin, None), "{path:?}");
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn repetita_loses_only_what_joins_a_node_to_itself() {
    let between_two = |text: &str, width| {
        let rows = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        rows.filter(|row| row.len() == width && row[0] != "label" && row[1] != row[2]).count()
    };
    for path in files("repetita", "graph") {
        let (graph, demands) = (text(&path), path.with_extension("demands"));
        let nodes = graph.split_whitespace().nth(1).unwrap().parse().unwrap();
        let wanted = [nodes, between_two(&graph, 6) / 2, between_two(&text(&demands), 4)];
        assert_eq!(counts(&load(&path, Some(demands))), wanted, "{path:?}");
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn zoo_graphml_has_every_element_and_equals_its_gml_twin() {
    for path in files("zoo", "graphml") {
        let (text, plan) = (text(&path), load(&path, None));
        let edges = text.split("<edge ").skip(1).map(|edge| edge.split('"').collect::<Vec<_>>());
        let links = edges.filter(|edge| edge[1] != edge[3]).count();
        assert_eq!(counts(&plan), [text.matches("<node ").count(), links, 0], "{path:?}");

        // Pern's two files list their edges in different orders.
        let sorted = |plan: &Plan| {
            let mut links = plan.network().links().to_vec();
            links.sort_by(|a, b| a.id.cmp(&b.id));
            (plan.network().nodes().to_vec(), links)
        };
        assert!(sorted(&plan) == sorted(&load(&path.with_extension("gml"), None)), "{path:?}");
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn topohub_has_the_counts_it_states_and_equals_its_sndlib_source() {
    for path in files("topohub", "json") {
        let stats = &serde_json::from_str::<serde_json::Value>(&text(&path)).unwrap()["graph"]["stats"];
        let stated = ["nodes", "links"].map(|key| stats[key].as_u64().unwrap() as usize);
        assert_eq!(counts(&load(&path, None))[..2], stated, "{path:?}");
    }
    let outline = |path| {
        let plan = load(&data(path), None);
        let ends =
            plan.network().links().iter().map(|it| BTreeSet::from([it.source.clone(), it.target.clone()]));
        let lsps = plan.lsps().map(|it| (it.lsp.source.clone(), it.lsp.target.clone(), it.lsp.bandwidth));
        let lsps: BTreeSet<(Id, Id, Rate)> = lsps.collect();
        (plan.network().nodes().to_vec(), ends.collect::<BTreeSet<_>>(), lsps)
    };
    assert!(outline("topohub/sndlib-germany50.json") == outline("sndlib/germany50.txt"));
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_measured_matrix_loads_as_demands() {
    for (folder, network) in [("geant", "geant"), ("geant-empty", "geant"), ("abilene", "abilene")] {
        for path in files(&format!("traces/{folder}"), "xml") {
            let plan = load(&data(&format!("sndlib/{network}.txt")), Some(path.clone()));
            assert_eq!(plan.lsps().count(), text(&path).matches("<demand ").count(), "{path:?}");
        }
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn an_isps_cable_inventory_becomes_bundles_with_ports() {
    let plan = load(&data("isp/switch.csv"), None);
    let links = plan.network().links();
    let ported = links
        .iter()
        .flat_map(|link| &link.cables)
        .filter(|it| it.source_port.is_some() && it.target_port.is_some());
    let bundles = links.iter().filter(|link| link.cables.len() > 1);
    assert_eq!((plan.network().nodes().len(), bundles.count(), ported.count()), (158, 22, 261));
}

/// The cable commands of a plan for synthetic demands. `plan` prints only what the verifier accepts.
fn commands(file: &str, flags: &str) -> String {
    let mut plan = Command::new(env!("CARGO_BIN_EXE_cablesleep"));
    plan.arg("plan").arg(data(file)).args(flags.split(' '));
    let output = plan.args(["--time-limit", "1s", "--format", "cables-csv"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs ../shared/data"]
fn topologies_without_demands_are_planned_with_gravity() {
    let (inventory, planned) = (text(&data("isp/switch.csv")), commands("isp/switch.csv", "--gravity 1%"));
    let asleep: Vec<Vec<_>> =
        planned.lines().filter(|row| row.ends_with(",asleep")).map(|row| row.split(',').collect()).collect();
    assert!(!asleep.is_empty());
    for row in asleep {
        assert!(
            row[2..6].chunks(2).all(|plug| inventory.contains(&format!("{},", plug.join(",")))),
            "{row:?}"
        );
    }

    let planned = commands("topohub/backbone-europe.json", "--capacity 400G --bundle-size 4 --gravity 10%");
    assert_eq!(planned.lines().count(), 1 + 4 * 1287);
    assert!(planned.contains(",asleep"));
}
