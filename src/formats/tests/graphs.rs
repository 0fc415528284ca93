//! GraphML, GML and node-link JSON.

use super::*;
use crate::model::Position;

fn nodes(plan: &Plan) -> Vec<&str> {
    plan.network().nodes().iter().map(|node| &*node.id).collect()
}

fn gml(directed: u8, edges: &[(u8, u8)]) -> String {
    let edges: String =
        edges.iter().map(|(a, b)| format!("edge [ source {a} target {b} bw {b} ]\n")).collect();
    format!("graph [ directed {directed} node [ id 1 ] node [ id 2 ] node [ id 3 ]\n{edges}]")
}

#[test]
fn numbered_nodes_go_by_their_labels_made_unique() {
    let text = r#"{"nodes": [{"id": 0, "name": "Rome"}, {"id": 1, "name": "Rome"}, {"id": 2}, {"id": 3, "label": "Bari"}],
        "edges": [{"source": 0, "target": 3, "capacity": "1G"}]}"#;
    assert_eq!(nodes(&read(text).plan), ["Rome.0", "Rome.1", "2", "Bari"]);
    assert_eq!(lsps(&with_demands(text, "from,to,bw\n0,Bari,1G\n").unwrap().plan), ["Rome.0 Bari 1G"]);
}

#[test]
fn named_nodes_keep_their_ids() {
    let text = r#"{"nodes": [{"id": "r1", "name": "Rome"}, {"id": "b1"}], "links": [{"source": "r1", "target": "b1", "bw": 1}]}"#;
    assert_eq!(nodes(&read(text).plan), ["r1", "b1"]);
}

#[test]
fn in_a_directed_graph_twins_are_duplex_and_any_other_edge_is_one_way() {
    let twinned = read(&gml(1, &[(1, 2), (2, 3), (3, 2), (2, 1), (3, 3)]));
    assert_eq!(links(&twinned.plan), ["1-2 1 2 1M", "2-3 2 3 2M"]);
    assert_notes(&twinned, &["skipped 1 self-loop", "merged 2 pairs"]);
    let lone = read(&gml(1, &[(1, 2), (2, 1), (2, 3)])).plan;
    assert_eq!(lone.network().links().iter().map(|link| link.one_way).collect::<Vec<_>>(), [false, true]);
}

#[test]
fn graphml_may_mix_directed_and_undirected_edges() {
    let input = read(&sample("ring.graphml").replace("id=\"L3\"", "directed=\"true\""));
    assert_eq!(
        input.plan.network().links().iter().map(|link| link.one_way).collect::<Vec<_>>(),
        [false, false, true]
    );
    assert_notes(&input, &["1 edge with no twin from the other end as one-way"]);
}

#[test]
fn parallel_edges_of_an_undirected_graph_stay_distinct() {
    assert_eq!(links(&read(&gml(0, &[(1, 2), (2, 1)])).plan), ["1-2 1 2 2M", "2-1 2 1 1M"]);
}

#[test]
fn repeated_edge_ids_are_refused_unless_they_are_networkx_keys() {
    let text = |id: &str| sample("ring.graphml").replace("L1", id).replace("L2", id);
    assert_eq!(links(&read(&text("0")).plan)[1], "Genève-Bern Genève Bern 2.5G");
    assert_says(&error(&text("e")), &["net:12: link e appears twice"]);
}

#[test]
fn an_edge_to_no_node_and_a_repeated_node_are_refused_at_their_lines() {
    assert_says(&error(&gml(0, &[(1, 2), (2, 9)])), &["net:3: there is no node \"9\""]);
    assert_says(&error(&sample("ring.gml").replace("id 2", "id 1")), &["net:4: node 1 appears twice"]);
}

#[test]
fn coordinates_are_geographic_only_if_all_can_be() {
    let first = |text: &str| read(text).plan.network().nodes()[0].position;
    for name in ["ring.txt", "ring.xml", "ring.graph", "ring.gml", "ring.graphml", "ring-node-link.json"] {
        assert_eq!(
            first(sample(name)),
            Some(Position::Geographic { longitude: 8.54, latitude: 47.38 }),
            "{name}"
        );
    }
    let repeated = sample("ring.gml").replace("Longitude", "pos").replace("Latitude", "pos");
    assert_eq!(first(&repeated), first(sample("ring.gml")));
    let drawn = Some(Position::Plane { x: 8.54, y: 47.38 });
    assert_eq!(first(&sample("ring-node-link.json").replace("46.95", "469.5")), drawn);
    assert_eq!(first(&sample("ring.xml").replace("geographical", "pixel")), drawn);
}

#[test]
fn graphml_that_cannot_be_read_whole_is_refused() {
    let text = sample("ring.graphml");
    assert_says(&error(&text.replacen("</node>", "<graph/></node>", 1)), &["net:8", "nested graphs"]);

    assert_says(&error(&text.replace("<key id=\"d1\"", "<key id=\"x\"")), &["\"d1\" is not declared"]);
}
