//! Where a table begins, which row is its header, and which of several tables is meant.

use super::*;

#[test]
fn a_data_row_is_never_the_header() {
    let texts = [
        "this\tthat\tsize\nP\tQ\t100\nA\tB\t100\nB\tP\t100\n",
        "this,that\nP,Q\nA,B\nS,T\n",
        "node1,node2\nnode2,node3\n",
        "A,port1,B,port2\nB,port1,C,port1\n",
        "src,dst,10G\ndst,x,10G\n",
    ];
    for text in texts {
        assert_says(
            &error_with(text, options(|it| it.capacity = Some("1G".into()))),
            &["no header names both ends"],
        );
    }
    assert_eq!(links(&read("a,b,speed\na,c,1G\n").plan), ["a-c a c 1G"]);
    assert_eq!(links(&read_unsized("Our links\nnode1,node2\nx,y\n").plan), ["x-y x y 1G"]);
}

#[test]
fn rows_above_the_header_are_counted() {
    assert_notes(
        &read("Backbone\nExported,May\n\nfrom,to,bw\nx,y,1G\n"),
        &["skipped 2 rows above the header"],
    );
}

#[test]
fn a_header_of_two_rows_is_refused() {
    assert_says(
        &error("A end,,Z end,\nDevice,Port,Device,Port\nx,e1,y,e1\n"),
        &["net:2", "second row of headings"],
    );
}

#[test]
fn demands_in_a_planning_tools_file_may_share_a_name_and_end_at_a_router_with_no_link() {
    let text = "NODES\nname\nx\nw\n\nLINKS\nfrom,to,speed\nx,y,1G\n\nDEMANDS\nfrom,to,traffic,name\nx,y,1M,d\nx,w,2M,d\n";
    assert_eq!(lsps(&read(text).plan), ["x y 1M", "x w 2M"]);
    assert_says(&error(&text.replace("x,w", "x,v")), &["no node \"v\""]);
}

#[test]
fn cells_may_be_parted_by_spaces() {
    let texts = [
        "from to capacity\nx y 2G\n",
        "# as of May\n  from   to   capacity (Gbit/s)\n  ----   --   --------\n  x      y    2\n",
        "Device A   Device Z   Speed\nx          y          2 Gbps\n",
        "\"from\" \"to\" \"remark\" \"bw\"\n\"x\" \"y\" \"a b\" 2G\n",
        "from to remark bw\nx y  2G\n",
        "from\t\tto\tbw\nx\ty\t2G\n",
        "| from | to | bw |\n|---|---|---|\n| x | y | 2G |\n",
    ];
    for text in texts {
        assert_eq!(links(&read(text).plan), ["x-y x y 2G"], "{text}");
    }
    assert_says(&error("from to bw\nx y 2G\nNew York y 2G\n"), &["net:3", "4 cells"]);
}

#[test]
fn of_several_titled_tables_the_links_and_demands_are_read_and_the_rest_named() {
    let tables = ["name,site\nx,a\ny,b\n", "from,to,capacity_gbps\nx,y,2\n", "from,to,traffic\nx,y,1\n"];
    for (titles, gap) in [
        (["NODES", "LINKS", "DEMANDS"], ""),
        (["[Routers]", "[Core]", "[Peak]"], "\n"),
        (["<Nodes>", "<Circuits>", "<Demands>"], "\n"),
    ] {
        for delimiter in [",", "\t", " "] {
            for order in [[0, 1, 2], [2, 1, 0], [1, 0, 2]] {
                let text = order
                    .map(|n| format!("{}\n{}{gap}", titles[n], tables[n].replace(',', delimiter)))
                    .concat();
                let input = read(&text);
                assert_eq!([links(&input.plan), lsps(&input.plan)], [["x-y x y 2G"], ["x y 1G"]], "{text}");
                assert_notes(&input, &[&format!("skipped table \"{}\" (4 rows", titles[0])]);
            }
        }
    }
}

#[test]
fn two_tables_of_links_need_a_choice() {
    let text = "This year\nfrom,to,bw\nx,y,1G\n\nNext year\nfrom,to,bw\nx,z,2G\n";
    assert_says(&error(text), &["several tables could be the links", "\"Next year\"", "--sheet"]);
    let chosen = |names: &[&str]| {
        links(&with(text, options(|it| it.sheets = names.iter().map(|&it| it.into()).collect())).plan)
    };
    assert_eq!(chosen(&["next year"]), ["x-z x z 2G"]);
    assert_eq!(chosen(&["This year", "Next year"]).len(), 2);
    assert_says(
        &error_with(text, options(|it| it.sheets = vec!["Last year".into()])),
        &["no file has a sheet or table"],
    );
}

#[test]
fn a_word_between_the_rows_of_a_table_does_not_end_it() {
    assert_says(&error("from,to,bw\nx,y,1G\n\nSouth\ny,z,1G\n"), &["net:4", "1 cell"]);
}

#[test]
fn a_pyntm_model_has_a_link_for_each_circuit() {
    let text = "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\tcost\tcapacity\tcircuit_id\trsvp_enabled\n\
        x\ty\te0\t1\t100\t1\nx\ty\te1\t1\t50\t2\tTrue\ny\tx\te0\t1\t50\t2\ny\tx\te1\t1\t100\t1\ny\tz\te2\t1\t10\t3\nz\ty\te0\t1\t10\t3\n\n\
        NODES_TABLE\nname\tlon\tlat\nx\t1\t2\n\nDEMANDS_TABLE\nsource\tdest\ttraffic\tname\nx\tz\t5\td1\n\n\
        RSVP_LSP_TABLE\nsource\tdest\tname\nx\tz\tlsp1\n";
    let input = read(text);
    assert_eq!(links(&input.plan), ["e0 x y 100M", "e1 x y 50M", "e2 y z 10M"]);
    assert_eq!(lsps(&input.plan), ["x z 5M"]);
    assert_notes(&input, &["skipped table \"RSVP_LSP_TABLE\""]);
    assert_eq!(lsps(&with_demands(text, text).unwrap().plan), ["x z 5M"]);
}

#[test]
fn a_format_that_is_not_read_is_named_as_that_with_no_other_advice() {
    let texts = [
        "<network version='2'><node id='1'/><layer><link from='1' to='2'/></layer></network>",
        "<gexf><graph/></gexf>",
        r#"{"elements": [], "connections": []}"#,
        r#"{"nodes": [{"id": "x"}], "adjacency": [[]]}"#,
        r#"[{"source": "x", "target": "y"}]"#,
        "[package]\nname = 'x'\n",
        "name: lab\ntopology:\n  nodes:\n    x: {}\n",
        "digraph G {\n x -> y;\n}\n",
        "*Vertices 2\n1 x\n2 y\n",
        "x y {'a': 1, 'b': 2}\ny z {'a': 1, 'b': 2}\n",
        "Dear all,\nplease find attached",
    ];
    for text in texts {
        let message = error(text);
        assert_says(&message, &["is not read", "GraphML"]);
        assert!(!message.contains("--") && !message.contains("cablesleep = 1"), "{message}");
    }
}
