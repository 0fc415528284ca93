//! CSV: headings, units, bundles and demands.

use super::*;
use crate::model::{Micros, Power, Protection, Rate};

#[test]
fn the_usual_headings_are_understood() {
    let headers = [
        "src,dst,bandwidth",
        "From,To,Speed",
        "node_1,node_2,link_capacity",
        "A End,Z End,Rate",
        "A-End Router,Z-End Router,Rate",
        "Head-end node,Tail-end node,Rate",
        "Router A,Router B,BW",
        "local_device,remote_device,capacity_in_mbps",
        "origin,destination,Mbps",
    ];
    for header in headers {
        assert_eq!(links(&read(&format!("{header}\nx,y,2500\n")).plan), ["x-y x y 2.5G"], "{header}");
    }
}

#[test]
fn other_headings_can_be_mapped_and_keep_their_unit() {
    let text = "von;nach;Kapazität [Gbit/s];capacity\nx;y;2,5;7\n";
    let mapped = |pairs: &[(&str, &str)]| ReadOptions {
        columns: pairs.iter().map(|&(field, heading)| (field.into(), heading.into())).collect(),
        ..ReadOptions::default()
    };
    let input =
        with(text, mapped(&[("source", "Von"), ("target", "nach"), ("capacity", "Kapazität [Gbit/s]")]));
    assert_eq!(links(&input.plan), ["x-y x y 2.5G"]);
    assert_notes(&input, &["ignored columns: \"capacity\""]);
    assert_says(&error_with(text, mapped(&[("sorce", "von")])), &["`sorce` is not one of", "source"]);
    assert_says(&error_with(text, mapped(&[("source", "vom")])), &["no file has a column `vom`"]);
}

#[test]
fn two_columns_for_one_field_are_refused_with_the_flag_that_chooses() {
    let message = error("site_a,device_a,device_b,capacity\nx,x1,y1,1G\n");
    assert_says(&message, &["net:1", "`site_a` and `device_a`", "--column 'source=site_a'"]);
    let message = error("A-End Site,A-End Device,B-End Device,capacity\nx,x1,y1,1G\n");
    assert_says(&message, &["`A-End Site` and `A-End Device`"]);
}

#[test]
fn a_carriers_headings_give_the_router_the_lag_and_the_port_of_each_end() {
    let input = read(
        "A-End Site,A-End Device,A-End LAG,A-End Port,Z-End Site,Z-End Device,Z-End LAG,Z-End Port,Speed\n\
         Bern,x,ae0,et1,Basel,y,ae5,et1,1G\nBern,x,ae1,et2,Basel,y,ae6,et2,2G\n",
    );
    let links = input.plan.network().links();
    let ends: Vec<_> = links.iter().map(|link| (&*link.source, &*link.target, link.cables.len())).collect();
    assert_eq!(ends, [("x", "y", 1); 2]);
}

#[test]
fn an_assumed_unit_is_printed_and_can_be_overruled() {
    let small = "from,to,capacity\nx,y,100\n";
    assert_eq!(links(&read(small).plan), ["x-y x y 100M"]);
    assert_notes(&read(small), &["assumed that bare rates are in Mbit/s", "--unit"]);
    let large = read("from,to,capacity\nx,y,5e+09\ny,z,400 Gbps\n");
    assert_eq!(links(&large.plan), ["x-y x y 5G", "y-z y z 400G"]);
    assert_notes(&large, &["assumed that bare rates are in bit/s"]);
    let giga = ReadOptions { unit: Some(Rate(1_000_000_000)), ..ReadOptions::default() };
    assert_eq!(links(&with(small, giga).plan), ["x-y x y 100G"]);
}

#[test]
fn demands_without_a_unit_take_the_networks() {
    let demands = "from,to,demand\nBern,Genève,2\n";
    assert_eq!(lsps(&with_demands(sample("ring.csv"), demands).unwrap().plan), ["Bern Genève 2G"]);
    assert_eq!(lsps(&with_demands(sample("ring.toml"), demands).unwrap().plan), ["Bern Genève 2M"]);
}

#[test]
fn a_count_splits_a_capacity_and_multiplies_a_speed() {
    let whole = read("from,to,capacity,cables\nx,y,400G,2\n");
    assert_eq!(links(&whole.plan), ["x-y x y 200G+200G"]);
    assert_notes(&whole, &["capacity of the whole bundle"]);
    assert_eq!(links(&read("from,to,speed,members\nx,y,400G,2.0\n").plan), ["x-y x y 400G+400G"]);
}

#[test]
fn rows_without_ports_are_separate_links_unless_they_are_opposite() {
    assert_eq!(links(&read("from,to,bw\nx,y,1G\nx,y,2G\n").plan), ["x-y x y 1G", "x-y.2 x y 2G"]);
    assert_eq!(links(&read("from,to,bw\nx,y,2G\ny,x,1G\n").plan), ["x-y x y 1G"]);
}

#[test]
fn rows_with_ports_form_bundles_whichever_end_comes_first() {
    let input = read(sample("cables.csv"));
    assert_eq!(links(&input.plan)[0], "Zürich-Bern Zürich Bern 100G+400G");
    let bundle = &input.plan.network().links()[0];
    let second = &bundle.cables[1];
    assert_eq!(
        (second.source_port.as_deref(), second.target_port.as_deref()),
        (Some("et-0/0/2"), Some("et-1/0/2"))
    );
    assert_eq!((bundle.cables[0].power, bundle.latency), (Some(Power(18_500)), Some(Micros(800))));
    assert_eq!(bundle.srlgs, ["a1".into(), "rail".into()]);
    assert_notes(&input, &["found 1 bundle of more than one", "skipped 1 row of a cable already listed"]);
}

#[test]
fn a_lag_column_parts_bundles_between_the_same_routers() {
    let input = read("from,to,lag,speed\nx,y,ae0,1G\nx,y,ae1,2G\nx,y,ae0,3G\nv,w,ae0,4G\n");
    assert_eq!(links(&input.plan), ["x-y.ae0 x y 1G+3G", "ae1 x y 2G", "v-w.ae0 v w 4G"]);
}

#[test]
fn a_port_with_two_cables_is_refused() {
    let text = "a,a_port,b,b_port,speed\nx,p1,y,p1,1G\nx,p1,z,p1,1G\n";
    assert_says(&error(text), &["net:3: port p1 of x already has a cable, to y"]);
}

#[test]
fn a_list_of_demands_may_ask_for_protection_priority_and_latency() {
    let list = "lsp,from,to,bw,protection,strict,priority,max_latency\nv,Bern,Genève,1G,Node,yes,6,12.5\n";
    let input = with_demands(sample("ring.txt"), list).unwrap();
    let lsp = &input.plan.lsps().next().unwrap().lsp;
    assert_eq!((&*lsp.id, lsp.protection, lsp.strict, lsp.priority), ("v", Protection::Node, true, 6));
    assert_eq!(lsp.max_latency, Some(Micros(12_500)));
    assert_notes(&input, &["\"max_latency\" is in ms", "derived the latency of 3 links"]);
}

#[test]
fn a_matrix_may_order_its_rows_freely_and_leave_cells_blank() {
    let matrix = ",Zürich,Genève,Bern\nGenève,,,\nZürich,-,,1.2505G\nBern,0,300M,-\n";
    assert_eq!(lsps(&with_demands(sample("ring.csv"), matrix).unwrap().plan), RING_LSPS);
    let misspelt = with_demands(sample("ring.csv"), matrix.replacen("Bern", "Berne", 1));
    assert_says(&misspelt.unwrap_err().to_string(), &["demands:1", "did you mean \"Bern\"?"]);
}

#[test]
fn a_matrix_may_have_headings_in_other_case_and_a_column_of_remarks() {
    let matrix =
        "Mbit/s,BERN,GENÈVE,ZÜRICH,Remarks\nBern,0,300,0,checked\nGenève,0,0,0,\nZürich,1250.5,0,0,\n";
    let input = with_demands(sample("ring.csv"), matrix).unwrap();
    assert_eq!(lsps(&input.plan), RING_LSPS);
    assert_notes(&input, &["ignored columns: \"Remarks\""]);
}

#[test]
fn doubtful_things_get_a_warning() {
    let input = read("from,to,bw,watts\nx,y,0,5\nÝ.,z,1G,\n");
    assert_notes(&input, &["y and Ý. look alike", "capacity of 0", "only some cables give watts"]);
}

#[test]
fn a_file_of_self_loops_alone_is_refused() {
    for text in ["from,to,speed\nx,x,1G\n", "graph [ node [ id 0 ] edge [ source 0 target 0 ] ]"] {
        assert_says(&error(text), &["joins a router to itself"]);
    }
}

#[test]
fn an_unknown_heading_with_a_rate_is_offered_as_the_bandwidth() {
    let refusal = with_demands("from,to,speed\nx,y,1G\n", "from,to,Peak Mbps\nx,y,5\n").unwrap_err();
    assert_says(&refusal.to_string(), &["--column 'bandwidth=Peak Mbps'"]);
    let refusal =
        with_demands("from,to,speed\nx,y,1G\n", "from,to,Avg Mbps,p95_mbps\nx,y,2,5\n").unwrap_err();
    assert_says(&refusal.to_string(), &["\"Avg Mbps\", \"p95_mbps\"", "peak"]);
}

#[test]
fn the_corner_of_a_matrix_may_say_that_its_rows_are_targets() {
    let read = |corner| {
        let input =
            with_demands("from,to,speed\nx,y,9G\n", format!("{corner},x,y\nx,0,1G\ny,2G,0\n")).unwrap();
        (lsps(&input.plan).join(", "), has_warning(&input))
    };
    for corner in ["", "from\\to", "Source / Destination", "origin", "Total (Mbit/s)"] {
        assert_eq!(read(corner), ("x y 1G, y x 2G".to_owned(), false), "{corner}");
    }
    for corner in ["to\\from (Gbps)", "dst/src", "Destination \\ Source", "egress_ingress"] {
        assert_eq!(read(corner), ("x y 2G, y x 1G".to_owned(), true), "{corner}");
    }
    // These may as well be pointing at the columns.
    for corner in ["To", "to → from ↓", "dst> src"] {
        assert_eq!(read(corner), ("x y 1G, y x 2G".to_owned(), true), "{corner}");
    }
}

#[test]
fn a_column_that_says_whether_a_link_is_in_service_is_honoured() {
    for (heading, yes, no) in [("In Service", "yes", "no"), ("is_active", "Y", "N"), ("Live", "1", "0.0")] {
        let input = read(&format!("from,to,bw,{heading}\nx,y,1G,{yes}\ny,z,1G,{no}\n"));
        assert_eq!((links(&input.plan), has_warning(&input)), (vec!["x-y x y 1G".to_owned()], false));
    }
    let dated = read("from,to,bw,in service\nx,y,1G,03/04/2019\n");
    assert_eq!((links(&dated.plan).len(), has_warning(&dated)), (1, true));
}

#[test]
fn a_column_that_is_ignored_and_could_change_the_plan_gets_a_warning() {
    let link = |heading| read(&format!("from,to,bw,{heading}\nx,y,1G,yes\n"));
    let demand = |heading, second| {
        let list = format!("from,to,bw,{heading}\nx,y,1M,a\n{second},1M,b\n");
        with_demands("from,to,bw\nx,y,1G\n", list).unwrap()
    };
    for heading in ["Decommissioned", "one-way", "Shared Risk", "duct_id", "latency_rtt_ms"] {
        assert_notes(
            &link(heading),
            &[&format!("warning: ignored columns that could change the plan: {heading:?}")],
        );
    }
    assert!(["direction", "Protected", "status"].into_iter().all(|it| has_warning(&demand(it, "y,x"))));
    assert_notes(&demand("Time", "x,y"), &["warning: rows of different \"Time\"", "replay"]);
    assert!(!has_warning(&demand("Time", "y,x")) && !has_warning(&link("product")));
}

#[test]
fn totals_and_counts_in_the_place_of_a_node_or_a_rate_are_named_as_such() {
    let totals = with_demands("from,to,bw\nx,y,1G\n", ",x,y,Total\nx,0,1,1\ny,2,0,2\nTOTAL,2,1,3\n");
    assert_says(&totals.unwrap_err().to_string(), &["remove the totals"]);
    assert_says(&error("from,to,capacity\nx,y,4 x 100G\n"), &["net:2", "`cables`"]);
}

#[test]
fn the_unit_of_bare_rates_is_given_only_where_there_are_any() {
    let first = |text, capacity: Option<&str>| {
        with(text, options(|it| it.capacity = capacity.map(String::from))).notes.remove(0)
    };
    assert_says(&first("from,to,bw\nx,y,1G\n", None), &["(CSV)"]);
    assert_says(&first("from,to,bw\nx,y,1G\n", Some("400")), &["bare rates in Mbit/s"]);
    assert_says(&first("from,to,bw\nx,y,100\n", None), &["bare rates in Mbit/s"]);
}

#[test]
fn watts_on_the_row_of_a_bundle_are_said_to_be_of_each_cable() {
    let input = read("from,to,capacity,cables,watts\nx,y,400G,4,18\n");
    assert_notes(&input, &["took \"watts\" as what each cable saves"]);
}
