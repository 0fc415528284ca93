//! A unit is honoured or refused, wherever a file states it.

use super::*;
use crate::model::{Micros, Power};

const NETWORK: &str = "from,to,capacity\nx,y,1T\n";

fn capacity(text: &str) -> String {
    read(text).plan.network().links()[0].cables[0].capacity.to_string()
}

fn mapped(field: &str, heading: &str) -> ReadOptions {
    options(|it| it.columns = vec![(field.into(), heading.into())])
}

#[test]
fn a_heading_may_spell_its_unit_in_many_ways() {
    let cases = [
        ("Capacity (Gbyte/s)", "40G"),
        ("capacity_bytes_per_second", "40"),
        ("Capacity [megabits per second]", "5M"),
        ("Capacity / Gb/s", "5G"),
        ("CAPACITY_GBPS", "5G"),
        ("Speed (GbE)", "5G"),
        ("Gbit/s", "5G"),
    ];
    for (heading, wanted) in cases {
        assert_eq!(capacity(&format!("from,to,{heading}\nx,y,5\n")), wanted, "{heading}");
    }
    let input = read("from,to,bw,delay_ns,Power (mW)\nx,y,1G,2500000,1500\n");
    let link = &input.plan.network().links()[0];
    assert_eq!((link.latency, link.cables[0].power), (Some(Micros(2_500)), Some(Power(1_500))));
}

#[test]
fn a_unit_that_may_be_bytes_or_is_no_rate_is_refused_even_when_mapped() {
    let cases = [
        ("Capacity (GB/s)", "bytes or in bits"),
        ("rate_MBps", "bytes or in bits"),
        ("Capacity (GB)", "bytes or in bits"),
        ("capacity_bytes", "counts bytes"),
        ("Capacity (GiB/s)", "binary"),
    ];
    for (heading, cause) in cases {
        let text = format!("from,to,{heading}\nx,y,5\n");
        assert_says(&error(&text), &["net:1", cause]);
        assert_says(&error_with(&text, mapped("capacity", heading)), &[cause]);
    }
    for heading in ["Peak (kpps)", "Fill %", "Peak (cells/s)"] {
        assert_says(
            &error_with(&format!("from,to,{heading}\nx,y,5\n"), mapped("capacity", heading)),
            &["does not measure"],
        );
    }
    for demands in
        ["from,to,Traffic (GB/s)\nx,y,5\n", "GB/s,x,y\nx,0,5\ny,1,0\n", "Peak in GB/s\nfrom,to,bw\nx,y,5\n"]
    {
        assert_says(&with_demands(NETWORK, demands).unwrap_err().to_string(), &["bytes"]);
    }
}

#[test]
fn a_mapped_heading_keeps_a_unit_that_stands_anywhere_in_it() {
    for heading in ["Gbps installed", "installedGbps", "Gbit/s (busy hour)"] {
        let input = with(&format!("from,to,{heading}\nx,y,5\n"), mapped("capacity", heading));
        assert_eq!(links(&input.plan), ["x-y x y 5G"], "{heading}");
    }
    let input = with("from,to,bw,min owd (ns)\nx,y,1G,7000\n", mapped("latency", "min owd (ns)"));
    assert_eq!(input.plan.network().links()[0].latency, Some(Micros(7)));
}

#[test]
fn a_column_of_units_holds_row_by_row() {
    let input = read("from,to,speed,unit,delay,delay unit\nx,y,10,Gbps,300,us\ny,z,155,M,2,ms\n");
    assert_eq!(links(&input.plan), ["x-y x y 10G", "y-z y z 155M"]);
    assert_eq!(input.plan.network().links()[0].latency, Some(Micros(300)));
    assert!(!input.notes.join("\n").contains("assumed"));
    assert_says(&error("from,to,speed,speed_unit\nx,y,10,furlongs\n"), &["net:2", "unknown unit `furlongs`"]);
    assert_says(&error("from,to,speed,unit\nx,y,10,MB/s\n"), &["net:2", "bytes"]);
    assert_says(&error("from,to,speed_gbps,unit\nx,y,10,Mbps\n"), &["net:2", "another in its heading"]);
    assert_eq!(capacity("from,to,speed_gbps,unit\nx,y,10,0\n"), "10G");
    assert_eq!(capacity("from,to,capacity,latency,unit\nx,y,7,5,kbps\n"), "7k");
    assert_notes(&read("from,to,bandwidth,speed\nx,y,10G,100G\n"), &["warning: went by \"speed\""]);
    assert_eq!(
        lsps(&with_demands(NETWORK, "unit,from,to,traffic\nkbit/s,x,y,3\n").unwrap().plan),
        ["x y 3k"]
    );
}

#[test]
fn a_title_or_a_graph_may_give_the_unit_of_all_its_rates() {
    assert_eq!(capacity("Capacities in Gbit/s\nfrom,to,capacity\nx,y,5\n"), "5G");
    assert_eq!(capacity("Our 10 Gbps links\nfrom,to,capacity\nx,y,5\n"), "5M");
    assert_eq!(capacity("Gigabit Ethernet links\nfrom,to,capacity\nx,y,5\n"), "5M");
    assert_eq!(capacity("# in bytes per second\nfrom,to,capacity\nx,y,5\n"), "40");
    assert_says(
        &error("\"Traffic in Gbit/s, capacity in Mbit/s\"\nfrom,to,capacity\nx,y,5\n"),
        &["more than one unit"],
    );
    let graph =
        |own, edge| format!("graph [ {own} node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {edge} ] ]");
    assert_eq!(capacity(&graph("capacity_unit \"Gbps\"", "capacity 4")), "4G");
    assert_eq!(capacity(&graph("", "LinkSpeed \"2.5\" LinkSpeedUnits \"G\"")), "2.5G");
    let mixed = graph(
        "",
        "LinkSpeedRaw 3000.0 LinkSpeed \"<3\" ] edge [ source 0 target 1 LinkSpeed 7 LinkSpeedUnits \"K\"",
    );
    assert_eq!(links(&read(&mixed).plan), ["0-1 0 1 3k", "0-1.2 0 1 7k"]);
}

#[test]
fn an_sndlib_demand_counts_routing_units() {
    let text = sample("ring.txt").replace("1 300 UNLIMITED", "155 4 UNLIMITED");
    assert_eq!(lsps(&read(&text).plan)[1], "Bern Genève 620M");
    let xml = sample("ring.xml").replace("<demandValue>", "<routingUnit>2</routingUnit><demandValue>");
    assert_eq!(lsps(&read(&xml).plan)[1], "Bern Genève 600M");
}

#[test]
fn rows_that_are_skipped_have_no_say_in_a_guess() {
    assert_eq!(capacity("from,to,capacity\nx,y,100\nx,x,99000000\n"), "100M");
    assert_eq!(capacity("from,to,capacity,status\nx,y,100,active\nx,z,99000000,planned\n"), "100M");
    let network = "cablesleep = 1\nlinks = [{ source = 'x', target = 'y', capacity = '1T' }]";
    for demands in ["from,to,bw\nx,x,99000000\nx,y,5\n", ",x,y\nx,99000000,5\ny,0,0\n"] {
        assert_eq!(lsps(&with_demands(network, demands).unwrap().plan), ["x y 5M"], "{demands}");
    }
}

#[test]
fn cable_capacity_is_for_each_cable_that_has_none() {
    let each = |text, size| {
        links(&with(text, options(|it| (it.cable_capacity, it.bundle_size) = (Some("2G".into()), size))).plan)
    };
    assert_eq!(each("from,from_port,to,speed\nx,p1,y,\nx,p2,y,4G\nx,p3,y,\n", None), ["x-y x y 2G+4G+2G"]);
    assert_eq!(each("from,to\nx,y\n", Some(3)), ["x-y x y 2G+2G+2G"]);
}
