//! Folders of timed demand matrices, and files of timed link loads.

use std::path::Path;

use super::*;
use crate::formats::trace::{self, Moment};
use crate::model::{Micros, Ratio};

fn matrix(time: &str, demands: &[(&str, &str)]) -> String {
    let demand = |(n, (source, target))| {
        format!(
            "<demand id='{n}'><source>{source}</source><target>{target}</target><demandValue> 3 </demandValue></demand>\n"
        )
    };
    let demands: String = demands.iter().copied().enumerate().map(demand).collect();
    format!("<network><meta><time>{time}</time></meta><demands>\n{demands}</demands></network>")
}

fn trace_over(
    network: &str,
    files: &[(&str, String)],
    options: &ReadOptions,
) -> Result<(Input, Vec<Moment>), String> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("network");
    std::fs::write(&file, network).unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    trace::read(&file, folder.path(), options)
        .map(|(input, trace)| (input, trace.moments))
        .map_err(|it| it.to_string())
}

fn lsps(moment: &Moment) -> &[crate::model::Lsp] {
    moment.lsps.as_ref().unwrap()
}

fn trace(files: &[(&str, String)]) -> Result<Vec<Moment>, String> {
    let options = ReadOptions { demand_scale: Some(Ratio(2_000_000)), ..ReadOptions::default() };
    Ok(trace_over(sample("ring.txt"), files, &options)?.1)
}

#[test]
fn bare_rates_take_the_unit_that_demands_would_and_never_two_guesses() {
    let at = |time, rate| (time, format!("from,to,Last\na,b,{rate}\n"));
    let options =
        ReadOptions { columns: vec![("bandwidth".into(), "Last".into())], ..ReadOptions::default() };
    let read = |network, files: &[_]| trace_over(network, files, &options);
    let (_, matrices) = read("from,to,capacity_gbps\na,b,40\n", &[at("200501.csv", 3)]).unwrap();
    assert_eq!(lsps(&matrices[0])[0].bandwidth.to_string(), "3G");

    let unitless = "from,to,capacity\na,b,40G\n";
    let (input, _) = read(unitless, &[at("200501.csv", 3), at("200502.csv", 4)]).unwrap();
    assert_eq!(input.notes.iter().filter(|note| note.contains("are in Mbit/s")).count(), 1);
    let mixed = read(unitless, &[at("200501.csv", 3), at("200502.csv", 40_000_000)]);
    assert_says(&mixed.unwrap_err(), &["200502.csv", "--unit"]);
}

#[test]
fn matrices_come_in_time_order_scaled_and_with_ids_that_follow_their_ends() {
    let matrices = trace(&[
        ("a.xml", matrix("20040301-0015", &[("Bern", "Genève")])),
        ("b.xml", matrix("20040228-2345", &[("Zürich", "Bern"), ("Bern", "Genève"), ("Bern", "Bern")])),
        ("c-20040229-0000.xml", matrix("", &[])),
        ("night-2005-03-01T00:15.csv", "from,to,bw\nBern,Genève,3\n".into()),
        ("README.md", "Not a matrix.".into()),
    ])
    .unwrap();
    let minutes = [0, 15, 1440 + 30, 366 * 1440 + 30].map(|minutes| Micros::from_secs(60 * minutes));
    assert_eq!(matrices.iter().map(|it| it.offset).collect::<Vec<_>>(), minutes);
    assert_eq!(matrices.iter().map(|it| lsps(it).len()).collect::<Vec<_>>(), [2, 0, 1, 1]);
    assert_eq!([&matrices[0].label, &matrices[3].label], ["20040228-2345", "2005-03-01T00:15"]);
    assert_eq!([&lsps(&matrices[2])[0], &lsps(&matrices[3])[0]], [&lsps(&matrices[0])[1]; 2]);
    assert_eq!(lsps(&matrices[2])[0].bandwidth.to_string(), "6M");
}

#[test]
fn a_trace_that_cannot_be_replayed_names_the_file_at_fault() {
    let at = |time| matrix(time, &[]);
    assert_says(&trace(&[]).unwrap_err(), &["no .xml"]);
    assert_says(&trace(&[("a.xml", at("20050229-0000"))]).unwrap_err(), &["a.xml: it has no time"]);
    assert_says(
        &trace(&[("a.xml", at("200501")), ("b.xml", at("20050101"))]).unwrap_err(),
        &["b.xml", "same time"],
    );
    let stranger = matrix("200501", &[("Berne", "Genève")]);
    assert_says(&trace(&[("a.xml", stranger)]).unwrap_err(), &["a.xml:2", "did you mean \"Bern\"?"]);
}

#[test]
fn a_trace_that_is_missing_is_not_taken_for_a_folder() {
    let (file, missing) = (Path::new("examples/links.csv"), Path::new("examples/no-loads.csv"));
    let refusal = trace::read(file, missing, &ReadOptions::default()).err().unwrap().to_string();
    assert_says(&refusal, &["no-loads.csv", "cannot read it"]);
}

fn named(names: &[&str]) -> Result<Vec<Moment>, String> {
    trace(&names.iter().map(|&name| (name, matrix("", &[]))).collect::<Vec<_>>())
}

#[test]
fn a_time_in_a_name_is_read_whole_or_refused() {
    for name in [
        "20300101-200102.xml",
        "tm_2030-01-01_20-01-02.xml",
        "r12.20300101200102.xml",
        "2030-01-01 20:01:02Z.xml",
    ] {
        assert_eq!(named(&["20300101.xml", name]).unwrap()[1].offset, Micros::from_secs(72_062), "{name}");
    }
    for name in [
        "20300101-20300102.xml",
        "01-02-2030-200102.xml",
        "250301.xml",
        "01022030.xml",
        "2030010122.xml",
        "20300101-2200-0500.xml",
        "1893456000.xml",
    ] {
        assert_says(&named(&[name]).unwrap_err(), &[name, "no time"]);
    }
}

#[test]
fn a_gap_far_longer_than_the_usual_step_is_a_hole() {
    let holes = |names: &[&str]| {
        named(names)
            .unwrap()
            .iter()
            .map(|it| it.hole.map_or(0, |hole| hole.0 / 3_600_000_000))
            .collect::<Vec<_>>()
    };
    assert_eq!(holes(&["20300101.xml", "20300102.xml", "20300104.xml", "20300105.xml"]), [0, 24, 0, 0]);
    assert_eq!(holes(&["20300101.xml", "20300102.xml", "20300112.xml"]), [0, 216, 0]);
    assert_eq!(holes(&["203001.xml", "203002.xml", "203003.xml", "203004.xml"]), [0; 4]);
    assert_eq!(holes(&["20300101.xml", "20300102.xml", "20300104.xml", "20300108.xml"]), [0; 4]);
}

/// Each sample as `seconds link from load`, and the notes.
fn loads(text: &str) -> Result<(Vec<String>, String), String> {
    let folder = tempfile::tempdir().unwrap();
    let [network, file] = ["network.csv", "loads.csv"].map(|name| folder.path().join(name));
    std::fs::write(&network, "link,from,to,capacity\nL1,a,b,40G\nL2,b,c,40G\nL3,b,c,40G\n").unwrap();
    std::fs::write(&file, text).unwrap();
    let (input, trace) =
        trace::read(&network, &file, &ReadOptions::default()).map_err(|it| it.to_string())?;
    let (network, mut samples) = (input.plan.network(), Vec::new());
    for Moment { offset, loads, .. } in trace.moments {
        samples.extend(loads.into_iter().map(|(hop, load)| {
            let (link, from) = (&network.link(hop.link()).id, &network.node(network.tail(hop)).id);
            format!("{} {link} {from} {load}", offset.0 / 1_000_000)
        }));
    }
    Ok((samples, input.notes.join("\n")))
}

#[test]
fn link_loads_read_alike_however_monitoring_lays_them_out() {
    let layouts = [
        "time,link,from,bps\n300,L1,b,4000000000\n0,L1,a,1000000000\n0,L1,b,2e9\n300,L1,a,3G\n",
        "Timestamp;Link;Out (Gbit/s);In (Gbit/s)\n2026-03-01 08:00:00;L1;1,0;2\n2026-03-01 08:05:00;L1;3;4\n",
        "time,src,dst,load_mbps\n2026-03-01T09:00+01:00,a,b,1000\n2026-03-01T08:00:00Z,b,a,2000\n\
            1772352300,a,b,3000\n1772352300000,b,a,4000\n",
        "time,link,from,tx,rx\n0,L1,b,2G,0.9G\n0,L1,a,1G,n/a\n300,L1,b,4G,3G\n",
    ];
    for text in layouts {
        assert_eq!(
            loads(text).unwrap().0,
            ["0 L1 a 1G", "0 L1 b 2G", "300 L1 a 3G", "300 L1 b 4G"],
            "{text}"
        );
    }
    for text in ["time,link,load\n0,L1,1G\n60,L2,2G\n", "Time,L1,L2\n0,1G,\n60,,2G\n"] {
        assert_eq!(loads(text).unwrap().0, ["0 L1 a 1G", "0 L1 b 1G", "60 L2 b 2G", "60 L2 c 2G"], "{text}");
    }
}

#[test]
fn link_loads_that_would_skew_the_result_are_noted() {
    let (_, notes) = loads("Time,L1,L9\n0,900000,5\n").unwrap();
    assert_says(&notes, &["in Mbit/s", "\"L9\"", "4 link directions, such as L2", "check the unit"]);
}

#[test]
fn a_link_load_that_cannot_be_placed_names_its_line() {
    let faults = [
        ("0,L11,a,,1G", "did you mean"),
        ("0,L1,c,,1G", "joins a and b"),
        ("0,,b,c,1G", "several links"),
        ("0,,a,c,1G", "no link leads"),
        ("0,,a,,1G", "neither a link nor"),
        ("0,L1,a,,-1G", "-1G"),
        ("03/01/2026,L1,a,,1G", "is not a time"),
        ("202603010815,L1,a,,1G", "is not a time"),
        ("20260301,L1,a,,1G", "is not a time"),
        (",L1,a,,1G", "no time"),
    ];
    for (row, fault) in faults {
        assert_says(
            &loads(&format!("time,link,from,to,load\n{row}\n")).unwrap_err(),
            &["loads.csv:2", fault],
        );
    }
    assert_says(&loads("time,link,load\n0,L1,\n").unwrap_err(), &["no sample"]);
    assert_says(&loads("time,link,octets\n0,L1,5\n").unwrap_err(), &["--column load="]);
}
