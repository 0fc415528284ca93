//! Folders of timed demand matrices.

use super::*;
use crate::formats::trace::{self, Matrix};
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
) -> Result<(Input, Vec<Matrix>), String> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("network");
    std::fs::write(&file, network).unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    trace::read(&file, folder.path(), options).map_err(|it| it.to_string())
}

fn trace(files: &[(&str, String)]) -> Result<Vec<Matrix>, String> {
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
    assert_eq!(matrices[0].lsps[0].bandwidth.to_string(), "3G");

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
    assert_eq!(matrices.iter().map(|it| it.lsps.len()).collect::<Vec<_>>(), [2, 0, 1, 1]);
    assert_eq!([&matrices[0].label, &matrices[3].label], ["20040228-2345", "2005-03-01T00:15"]);
    assert_eq!([&matrices[2].lsps[0], &matrices[3].lsps[0]], [&matrices[0].lsps[1]; 2]);
    assert_eq!(matrices[2].lsps[0].bandwidth.to_string(), "6M");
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
