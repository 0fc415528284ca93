//! IGP metrics and overload bits, in every format that has them.

use super::*;
use crate::formats::{Syntax, write};

/// Each link as its ends and its metrics, and then the routers whose overload bit is set.
fn igp(input: &Input) -> Vec<String> {
    let network = input.plan.network();
    let links = network.links().iter().map(|link| match link.metrics() {
        Some([forth, back]) => format!("{}{} {forth} {back}", link.source, link.target),
        None => format!("{}{}", link.source, link.target),
    });
    links.chain(network.nodes().iter().filter(|node| node.overload).map(|node| node.id.to_string())).collect()
}

const WAE: &str = "<Nodes>\nName\tAvoidTransit\na\tF\nb\tF\nc\tT\n
<Interfaces>\nNode\tInterface\tIGPMetric\na\tto_b\t10\nb\tto_a\t20\nb\tto_c\t5\nc\tto_b\t5\n
<Circuits>\nName\tNodeA\tInterfaceA\tNodeB\tInterfaceB\tCapacity\nab\ta\tto_b\tb\tto_a\t100\nbc\tb\tto_c\tc\tto_b\t100\n
<Ports>\nNode\tPort\tInterface\na\tp0\tto_b\na\tp1\tto_b\nb\tp0\tto_a\nb\tp1\tto_a\nb\tp2\tto_c\nc\tp0\tto_b\n
<PortCircuits>\nNodeA\tPortA\tNodeB\tPortB\tCapacity\na\tp0\tb\tp0\t50\nb\tp1\ta\tp1\t50\nb\tp2\tc\tp0\t100\n";

#[test]
fn every_format_gives_the_same_metrics() {
    let texts = [
        "source,target,capacity,metric,reverse_metric\na,b,1G,10,20\nb,c,1G,5,",
        "source;target;capacity;IGP Metric\na;b;1G;10,0\nb;c;1G;5\nc;b;1G;5\nb;a;1G;20",
        "source,target,capacity,ospf_cost,Metric (return)\na,b,1G,10,20\nb,c,1G,5,5",
        "Router A,Router Z,Capacity,Metric A,Metric Z\na,b,1G,10,20\nb,c,1G,5,5",
        "source,source_port,target,target_port,speed,isis_metric\na,ae0,b,ae0,2G,10\nb,ae0,a,ae0,2G,20\n\
         a,et-0/0/0,b,et-0/0/0,1G,\na,et-0/0/1,b,et-0/0/1,1G,\nb,et-0/0/2,c,et-0/0/0,1G,5",
        "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\tcost\tcapacity\n\
         a\tb\tab\t10\t100\nb\ta\tba\t20\t100\nb\tc\tbc\t5\t100\nc\tb\tcb\t5\t100",
        "NODES 3\nlabel x y\na 0 0\nb 0 0\nc 0 0\nEDGES 4\nlabel src dest weight bw delay\n\
         e0 0 1 10 9 1\ne1 1 2 5 9 1\ne2 1 0 20 9 1\ne3 2 1 5 9 1",
    ];
    for text in texts {
        assert_eq!(igp(&read(text)), ["ab 10 20", "bc 5 5"], "{text}");
    }
    let graph = r#"{"directed": true, "nodes": [{"id": "a"}, {"id": "b", "overload": null}, {"id": "c", "overload": true}],
        "edges": [{"source": "a", "target": "b", "metric": 10}, {"source": "b", "target": "a", "metric": 20.0},
                  {"source": "b", "target": "c", "metric": 5}, {"source": "c", "target": "b", "metric": 5}]}"#;
    let wae =
        ["Circuits", "PortCircuits"].map(|table| with(WAE, options(|it| it.sheets = vec![table.into()])));
    for input in wae.into_iter().chain([read_unsized(graph)]) {
        assert_eq!(igp(&input), ["ab 10 20", "bc 5 5", "c"], "{:?}", input.notes);
        for syntax in [Syntax::Toml, Syntax::Json] {
            assert_eq!(igp(&read(&write(&input.plan, syntax))), igp(&input));
        }
    }
    let apart = with(texts[0], options(|it| it.one_way = true));
    assert_eq!(igp(&apart), ["ab 10 10", "bc 5 5", "ba 20 20", "cb 5 5"]);
}

#[test]
fn a_metric_is_a_whole_number_however_its_thousands_are_parted() {
    for cell in ["20000", "20000.0", "20.000", "\"20,000\"", "20 000", "2e4"] {
        assert_eq!(igp(&read(&format!("source,target,capacity,metric\na,b,1G,{cell}"))), ["ab 20000 20000"]);
    }
    for cell in ["0", "-1", "2.5", "auto", "16777216"] {
        let fault = error(&format!("source,target,capacity,metric\na,b,1G,{cell}"));
        assert!(fault.contains("net:2") && fault.contains("is not an IGP metric"), "{fault}");
    }
    let reverse_alone =
        "cablesleep = 1\nlinks = [{source = 'a', target = 'b', capacity = '1G', reverse-metric = 5}]";
    assert!(error(reverse_alone).contains("has a reverse metric but no metric"));
}

#[test]
fn a_metric_that_is_in_doubt_is_left_out_with_a_message() {
    for (text, message) in [
        ("source,target,capacity,metric\na,b,1G,10\nb,a,1G,", "only one of its directions"),
        ("source,target,lag,speed,metric\na,b,ae0,1G,10\na,b,ae0,1G,20", "different metrics"),
        ("source,target,capacity,weight\na,b,1G,10", "--column 'metric=weight'"),
        (
            r#"{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "bw": "1G", "cost": 3}]}"#,
            "metric=cost",
        ),
    ] {
        let input = read(text);
        assert_eq!(igp(&input), ["ab"]);
        assert!(input.notes.iter().any(|note| note.contains(message)), "{:?}", input.notes);
    }
    let mapped = options(|it| it.columns = vec![("metric".into(), "weight".into())]);
    assert_eq!(igp(&with("source,target,capacity,weight\na,b,1G,10", mapped)), ["ab 10 10"]);
}

#[test]
fn parallel_cables_and_edges_go_together_by_their_metrics() {
    let cables =
        "source,source_port,target,target_port,speed,metric\na,1,b,1,1G,10\na,2,b,2,1G,50\na,3,b,3,1G,10";
    assert_eq!(igp(&read(cables)), ["ab 10 10", "ab 50 50"]);
    let edges = "source,target,capacity,metric\na,b,1G,10\na,b,1G,50\nb,a,1G,50\nb,a,1G,10";
    assert_eq!(igp(&read(edges)), ["ab 10 10", "ab 50 50"]);
}

#[test]
fn a_column_that_may_change_the_routes_is_not_ignored_in_silence() {
    for heading in ["reverse_cost", "metric.1", "ospf_area", "isis level"] {
        let notes = read(&format!("source,target,capacity,metric,{heading}\na,b,1G,10,2")).notes;
        assert!(notes.iter().any(|note| note.starts_with("warning:") && note.contains(heading)), "{notes:?}");
    }
}
