//! Files in the shapes that NetworkX, igraph, pandas, yEd and NetBox give them.

use super::*;
use crate::model::Position;

fn srlgs(input: &Input) -> Vec<String> {
    let names = |link: &crate::model::Link| link.srlgs.iter().map(|id| &**id).collect::<Vec<_>>().join("+");
    input.plan.network().links().iter().map(names).collect()
}

fn gml(edges: &[&str]) -> String {
    let edges: String =
        edges.iter().map(|rest| format!("edge [ source 0 target 1 bw 1 {rest} ]\n")).collect();
    format!("graph [ node [ id 0 label \"Z&uuml;rich\" ] node [ id 1 label \"'Be&#769;'\" ]\n{edges}]")
}

#[test]
fn networkx_gml_has_markers_for_short_lists_and_missing_values() {
    let input = read(&gml(&[
        r#"srlgs "_networkx_list_start" srlgs "d1" latency NAN"#,
        r#"srlgs "[]" latency "None""#,
        r#"srlgs "()""#,
        r#"srlgs "duct 1, north" srlgs "'d2'""#,
    ]));
    assert_eq!(srlgs(&input), ["d1", "", "", "duct 1, north+d2"]);
    assert_eq!(links(&input.plan)[0], "Zürich-Bé Zürich Bé 1M");
    assert!(input.plan.network().links().iter().all(|link| link.latency.is_none()));
}

#[test]
fn python_json_has_nan_and_tuples() {
    let text = r#"{"nodes": [{"id": [0, "NaN"], "pos": [NaN, NaN]}, {"id": 1.0}],
        "edges": [{"source": [0, "NaN"], "target": 1, "bw": 1e10, "latency": NaN, "weight": -Infinity, "srlgs": [7, null]}]}"#;
    assert_eq!(links(&read(text).plan), ["(0, NaN)-1 (0, NaN) 1 10G"]);
    assert_eq!(srlgs(&read(text)), ["7"]);
    assert_says(&error(&text.replace("1e10", "Infinity")), &["net:2", "not a number"]);
}

#[test]
fn pandas_prints_lists_as_python_does() {
    let cells = [
        "['a']",
        "\"('a b', 'c')\"",
        "[]",
        "set()",
        "nan",
        "None",
        "['a' 'b']",
        "[1 2]",
        "\"[np.int64(3), np.str_('d')]\"",
        "{'e'}",
    ];
    let rows: String =
        cells.iter().enumerate().map(|(n, cell)| format!("{n},x,y,1G,{cell},<NA>\n")).collect();
    let input = read(&format!(",source,target,bw,srlgs,latency\n{rows}"));
    assert_eq!(srlgs(&input), ["a", "a b+c", "", "", "", "", "a+b", "1+2", "3+d", "e"]);
}

#[test]
fn igraph_keeps_a_nodes_own_id_as_data_and_writes_none_for_a_missing_name() {
    let text =
        "<graphml><key id='i' for='node' attr.name='id'/><key id='c' for='edge' attr.name='circuit'/><graph>
        <node id='n0'><data key='i'>ber</data></node><node id='n1'><data key='i'>ham</data></node>
        <edge source='n0' target='n1'><data key='c'>None</data></edge>
        <edge source='n0' target='n1'><data key='c'>None</data></edge></graph></graphml>";
    assert_eq!(links(&read_unsized(text).plan), ["ber-ham ber ham 1G", "ber-ham.2 ber ham 1G"]);
}

#[test]
fn in_yed_the_arrowheads_give_the_direction_and_groups_are_only_drawn() {
    let heads = [["none", "none"], ["standard", "standard"], ["none", "delta"], ["standard", "none"]];
    let directions = |text: &str| {
        let plan = read_unsized(text).plan;
        plan.network()
            .links()
            .iter()
            .map(|it| format!("{}{}", if it.one_way { "from " } else { "" }, it.source))
            .collect::<Vec<_>>()
    };
    let edges = |edge: fn(usize, [&str; 2]) -> String| {
        heads.into_iter().zip(1..).map(|(heads, n)| edge(n, heads)).collect::<String>()
    };
    let graphml = format!(
        "<graphml xmlns:y='y'><key id='g'/><graph edgedefault='directed'><node id='0'/><node id='1'/><node id='2'/>\
         <node id='g' yfiles.foldertype='group'><graph><node id='3'/><node id='4'/></graph></node>{}</graph></graphml>",
        edges(|n, [a, b]| format!(
            "<edge source='0' target='{n}'><data key='g'><y:Arrows source='{a}' target='{b}'/></data></edge>"
        ))
    );
    let gml = format!(
        "Creator \"yFiles\" graph [ directed 1 {} node [ id 9 isGroup 1 ] {} ]",
        (0..5).map(|n| format!("node [ id {n} ]")).collect::<String>(),
        edges(|n, [a, b]| format!(
            "edge [ source 0 target {n} graphics [ sourceArrow \"{a}\" targetArrow \"{b}\" ] ]"
        ))
    );
    for text in [graphml, gml] {
        assert_eq!(directions(&text), ["0", "0", "from 0", "from 4"]);
        assert_eq!(read_unsized(&text).plan.network().nodes().len(), 5);
    }
}

#[test]
fn longitudes_that_are_off_the_earth_make_a_drawing() {
    let input = read(&sample("ring.gml").replace("46.95", "469.5"));
    assert_eq!(input.plan.network().nodes()[0].position, Some(Position::Plane { x: 8.54, y: 47.38 }));
    assert_notes(&input, &["taken as a drawing"]);
}

#[test]
fn netbox_gives_bundles_of_its_connected_interface_cables() {
    let export = "ID,Label,Termination A,Termination B,Device A,Device B,Site A,Site B,Status,Type\n\
        1,,e1,e1,x,y,s,t,Connected,CAT6\n2,,e2,e3,y,x,t,s,Connected,\n3,,e4,e4,x,y,s,t,Planned,\n\
        4,,PSU1,out1,x,pdu,s,s,Connected,Power\n5,,e5,C-17: Termination A,x,,s,s,Connected,\n";
    let import = "side_a_site,side_a_device,side_a_type,side_a_name,side_b_site,side_b_device,side_b_type,side_b_name,status\n\
        s,x,dcim.interface,e1,t,y,dcim.interface,e1,connected\nt,y,dcim.interface,e2,s,x,dcim.interface,e3,\n\
        s,x,dcim.interface,e4,t,y,dcim.interface,e4,decommissioning\ns,x,dcim.consoleport,c,s,ts,dcim.consoleserverport,1,connected\n\
        s,x,dcim.interface,e5,s,panel,dcim.frontport,1,connected\n";
    for text in [export, import] {
        let input = read_unsized(text);
        assert_eq!(links(&input.plan), ["x-y x y 1G+1G"]);
        assert_eq!(input.plan.network().links()[0].cables[1].source_port.as_deref(), Some("e3"));
        assert_notes(
            &input,
            &[
                "1 row that the status or a `#` shows to be planned or out of service (see line 4)",
                "2 rows that NetBox",
            ],
        );
    }
}
