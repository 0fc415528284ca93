//! Lists that give a link or a cable from both its ends, from one, or some of each.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::Micros;

/// Each cable as its ports.
fn ports(plan: &Plan) -> Vec<String> {
    let cables = plan.network().links().iter().flat_map(|link| &link.cables);
    cables
        .map(|it| [&it.source_port, &it.target_port].map(|port| port.as_deref().unwrap_or("?")).join(" "))
        .collect()
}

#[test]
fn a_row_without_a_twin_does_not_keep_the_others_from_pairing() {
    let input = read("from,to,bw\nx,y,1G\ny,z,2G\nz,w,3G\nz,y,2G\ny,x,1G\n");
    assert_eq!(links(&input.plan), ["x-y x y 1G", "y-z y z 2G", "z-w z w 3G"]);
    assert_notes(&input, &["1 row with no twin", "from z to w (see line 4)"]);
}

#[test]
fn rows_that_name_only_their_own_port_pair_by_speed_and_warn_of_the_guess() {
    let input = read(
        "device,port,neighbor,speed\nx,p10,y,1G\nx,p9,y,1G\nx,p1,y,4G\ny,q3,x,4G\ny,q1,x,1G\ny,q2,x,1G\n",
    );
    assert_eq!(links(&input.plan), ["x-y x y 1G+1G+4G"]);
    assert_eq!(ports(&input.plan), ["p10 q2", "p9 q1", "p1 q3"]);
    assert_notes(&input, &["warning: the pairing of ports is a guess for 2 cables"]);
}

#[test]
fn a_circuit_id_pairs_rows_in_any_order_and_keeps_others_apart() {
    let input =
        read("from,to,circuit,bw,srlg\nx,y,c1,4G,n\nx,y,c2,1G,s\ny,x,c2,1G,s\ny,x,c3,4G,n\ny,x,c1,4G,n\n");
    assert_eq!(links(&input.plan), ["c1 x y 4G", "c2 x y 1G", "c3 y x 4G"]);
    assert!(input.plan.network().links().iter().all(|link| link.srlgs.len() == 1) && !has_warning(&input));
    let local =
        read("from,from_port,to,circuit,speed\nx,p1,y,c1,1G\nx,p2,y,c2,1G\ny,q1,x,c2,1G\ny,q2,x,c1,1G\n");
    assert_eq!(ports(&local.plan), ["p1 q2", "p2 q1"]);
    assert!(!has_warning(&local));
}

#[test]
fn a_port_is_found_again_under_its_short_name_and_keeps_its_full_one() {
    let input = read(
        "from,from_port,to,to_port,speed\nx,HundredGigE0/1,y,Te1/4,1G\ny,TenGigabitEthernet1/4,x,Hu0/1,1G\ny,et-0/0/1,z,xe-0/0/2.0,1G\nz,xe-0/0/2,y,,1G\n",
    );
    assert_eq!(ports(&input.plan), ["HundredGigE0/1 TenGigabitEthernet1/4", "et-0/0/1 xe-0/0/2"]);
    assert!(!has_warning(&input));
    assert_says(
        &error("from,from_port,to,speed\nx,Hu0/1,y,1G\nx,HundredGigE0/1,z,1G\n"),
        &["net:3", "already has a cable"],
    );
}

#[test]
fn a_lag_may_have_another_name_at_each_end() {
    let input =
        read("from,to,lag,speed\nx,y,ae1,1G\nx,y,ae1,1G\nx,y,ae2,1G\ny,x,ae2,1G\ny,x,ae1,1G\ny,x,ae2,1G\n");
    assert_eq!(links(&input.plan), ["ae1 x y 1G+1G", "ae2 x y 1G"]);
    let ported = "from,from_port,to,to_port,lag,speed\nx,p1,y,q1,ae1,1G\ny,q2,x,p2,ae7,1G\n";
    assert_notes(&read(ported), &["warning: took ae1 of x and ae7 of y for two links"]);
    assert_eq!(links(&read(&format!("{ported}y,q1,x,p1,ae7,1G\n")).plan), ["ae1 x y 1G+1G"]);
}

#[test]
fn unequal_directions_are_noted_or_kept() {
    let text = "from,to,capacity,cables,latency_ms\nx,y,8G,2,1\ny,x,3G,3,9\n";
    assert_eq!(links(&read(text).plan), ["x-y x y 1G+1G+1G"]);
    assert_notes(&read(text), &["lesser of two capacities", "greater of two latencies", "lines 2, 3"]);
    let plan = with(text, options(|it| it.one_way = true)).plan;
    assert_eq!(links(&plan), ["x-y x y 4G+4G", "x-y~rev y x 1G+1G+1G"]);
    assert_eq!(
        Vec::from_iter(plan.network().links().iter().flat_map(|it| it.latency)),
        [Micros(1_000), Micros(9_000)]
    );
}

#[test]
fn link_ids_keep_opposite_rows_apart_only_in_a_list_from_one_end() {
    let text = "link,from,to,bw\nL1,x,y,1G\nL2,y,x,1G\n";
    assert_eq!(links(&read(text).plan), ["L1 x y 1G"]);
    assert!(has_warning(&read(text)));
    assert_eq!(links(&read(&format!("{text}L3,y,z,1G\nL4,z,w,1G\nL5,w,x,1G\n")).plan).len(), 5);
}

#[test]
fn a_cable_that_one_end_shows_as_down_is_left_out() {
    let input = read(
        "from,from_port,to,to_port,speed,status\nx,p1,y,q1,1G,up\ny,q1,x,p1,1G,down\nx,p2,y,q2,2G,aktiv\n",
    );
    assert_eq!(links(&input.plan), ["x-y x y 2G"]);
    assert_notes(&input, &["skipped 2 rows that the status", "unknown status as in service: \"aktiv\""]);
}

#[test]
fn a_far_port_that_is_no_ports_name_does_not_make_two_cables() {
    let far_ports = [
        ["unknown", "?"],
        ["531", "544"],
        ["ae0", "ae1"],
        ["e2.100", "e1.100"],
        ["\"e2, 100-Gig\"", "E1"],
        ["0011.2233.4455", "00:11:22:33:44:66"],
    ];
    for [a, b] in far_ports {
        let input =
            read(&format!("device,port,neighbor,neighbor_port,speed\nx,e1,y,{a},1G\ny,e2,x,{b},1G\n"));
        assert_eq!(input.plan.network().links()[0].cables.len(), 1, "{a}");
    }
    assert_notes(
        &read("from,from_port,to,to_port,speed\nx,e1,y,uplink,1G\ny,e2,x,core,1G\n"),
        &["warning: counted opposite rows as two"],
    );
    for [a, b] in [["CID-1", "cid-1"], ["1001.0", "1001"]] {
        assert_eq!(
            links(&read(&format!("from,to,circuit,bw\nx,y,{a},1G\ny,x,{b},1G\n")).plan).len(),
            1,
            "{a}"
        );
    }
}

#[test]
fn neither_a_lag_nor_a_subinterface_adds_capacity() {
    let header = "from,from_port,to,to_port,speed\n";
    assert_eq!(
        links(&read(&format!("{header}x,ae0,y,ae0,2G\nx,e1,y,e1,1G\nx,e2,y,e2,1G\n")).plan),
        ["x-y x y 1G+1G"]
    );
    assert_eq!(
        links(&read(&format!("{header}x,Hu0/1.100,y,Hu0/1.100,1G\nx,Hu0/1.200,y,Hu0/1.200,1G\n")).plan),
        ["x-y x y 1G"]
    );
    assert_notes(&read(&format!("{header}x,Po1,y,BE1,2G\n")), &["warning: took LAG interfaces such as Po1"]);
    assert!(!has_warning(&read(&format!("{header}x,port1,y,port1,2G\n"))));
    assert_eq!(links(&read("from,to,lag,lag_capacity\nx,y,ae0,2G\nx,y,ae0,2G\n").plan), ["ae0 x y 1G+1G"]);
}

#[test]
fn a_link_that_is_down_or_commented_out_is_not_kept_in_silence() {
    let input = read("link,from,to,bw,status\nL1,x,y,1G,down\nL1,y,x,1G,up\n#L2,y,z,1G,up\nL3,z,x,1G,up\n");
    assert_eq!(links(&input.plan), ["L3 z x 1G"]);
    assert_notes(
        &read("from,to,bw,enabled\nx,y,1G,false\ny,x,1G,true\n"),
        &["warning: kept a row that may be the other end"],
    );
}

#[test]
fn a_neighbour_with_its_domain_gets_a_warning() {
    assert_notes(&read("from,to,bw\nx,y.example.net,1G\ny,x,1G\n"), &["y and y.example.net look alike"]);
    let all = read("from,to,bw\nx,y.example.net,1G\ny,x.example.net,1G\nX,z,1G\n");
    assert_notes(&all, &["x and X look alike", "so are 2 more pairs"]);
}

#[test]
fn a_port_takes_one_cable_in_our_own_format_too() {
    let link = |to, port| {
        format!("{{ source = 'x', target = '{to}', cables = [{{ capacity = 1, source-port = '{port}' }}] }}")
    };
    let text = format!("cablesleep = 1\nlinks = [\n{},\n{},\n]", link("y", "Ethernet1"), link("z", "Et1"));
    assert_says(&error(&text), &["net:4: port Et1 of x has two cables, x-y/1 and x-z/1"]);
}

/// Which columns a list has, besides the ends and the speed.
#[derive(Clone, Copy, Debug)]
struct Columns {
    own_port: bool,
    far_port: bool,
    circuit: bool,
    lag: bool,
}

/// A link as its ends and its cables, each with its capacity and its ports. All are in a fixed order.
type Outline = Vec<([String; 2], Vec<(u64, [String; 2])>)>;

/// A network, and a list of it that gives a row's twin with the chance `twins`.
fn random_list(rng: &mut Rng, has: Columns, twins: f64) -> (Outline, String) {
    let (mut outline, mut rows, mut serial) = (Outline::new(), Vec::new(), 0);
    let is_by_cable = has.own_port || has.lag;
    for n in 0..rng.usize(1..8) {
        let first = rng.u8(..3);
        let ends = [first, rng.u8(first + 1..4)].map(|end| format!("r{end}"));
        // With no LAG column, all cables between two routers are one bundle.
        if is_by_cable && !has.lag && outline.iter().any(|(known, _)| *known == ends) {
            continue;
        }
        let lags = [n, if rng.bool() { n } else { n + 10 }].map(|n| format!("ae{n}"));
        let (is_twinned, from, mut cables) = (rng.f64() < twins, rng.usize(..2), Vec::new());
        for _ in 0..if is_by_cable { rng.usize(1..4) } else { 1 } {
            serial += 1;
            let (speed, places) = (rng.u64(1..3), [serial, 100 * rng.usize(1..9) + serial]);
            for near in [from, 1 - from].into_iter().take(if is_twinned { 2 } else { 1 }) {
                let cells = [
                    (true, ends[near].clone()),
                    (true, ends[1 - near].clone()),
                    (true, format!("{speed}G")),
                    (has.own_port, format!("TenGigE0/{}", places[near])),
                    (has.far_port, format!("Te0/{}", places[1 - near])),
                    (has.circuit, format!("c{serial}")),
                    (has.lag, lags[near].clone()),
                ];
                rows.push(
                    cells
                        .into_iter()
                        .filter(|(has, _)| *has)
                        .map(|(_, cell)| cell)
                        .collect::<Vec<_>>()
                        .join(","),
                );
            }
            let is_known = |end| has.far_port || (has.own_port && (is_twinned || end == from));
            cables.push((
                speed,
                [0, 1].map(|end| if is_known(end) { places[end].to_string() } else { String::new() }),
            ));
        }
        cables.sort();
        outline.push((ends, cables));
    }
    outline.sort();
    rng.shuffle(&mut rows);
    let headings = [
        (has.own_port, ",from_port"),
        (has.far_port, ",to_port"),
        (has.circuit, ",circuit"),
        (has.lag, ",lag"),
    ];
    let headings: String = headings.iter().filter(|(has, _)| *has).map(|(_, heading)| *heading).collect();
    (outline, format!("from,to,speed{headings}\n{}\n", rows.join("\n")))
}

fn outline(plan: &Plan) -> Outline {
    let link = |link: &crate::model::Link| {
        let in_order = |[a, b]: [String; 2]| if link.source < link.target { [a, b] } else { [b, a] };
        let place = |port: &Option<crate::model::Id>| {
            port.as_deref().and_then(|port| port.split('/').nth(1)).unwrap_or("").to_owned()
        };
        let cable = |it: &crate::model::Cable| {
            (it.capacity.0 / 1_000_000_000, in_order([place(&it.source_port), place(&it.target_port)]))
        };
        let mut cables: Vec<_> = link.cables.iter().map(cable).collect();
        cables.sort();
        (in_order([link.source.to_string(), link.target.to_string()]), cables)
    };
    let mut links: Outline = plan.network().links().iter().map(link).collect();
    links.sort();
    links
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2_000))]

    #[test]
    fn any_list_reads_back_as_its_network_or_with_less_capacity_and_a_warning(
        seed: u64, own_port: bool, far_port: bool, circuit: bool, lag: bool,
        twins in prop::sample::select(vec![0.0, 0.5, 1.0]),
    ) {
        let has = Columns { own_port, far_port: own_port && far_port, circuit, lag };
        let (wanted, text) = random_list(&mut Rng::with_seed(seed), has, twins);
        let input = read(&text);
        let found = outline(&input.plan);
        let capacity = |links: &Outline| links.iter().flat_map(|(_, cables)| cables).map(|it| it.0).sum::<u64>();
        prop_assert!(capacity(&found) <= capacity(&wanted), "{text}");
        if has.far_port || has.circuit {
            prop_assert_eq!(&found, &wanted, "{}", text);
        } else if found != wanted {
            let doubts = ["no port or circuit id tells them apart", "the pairing of ports is a guess"];
            let names_doubt = |note: &String| note.starts_with("warning") && doubts.iter().any(|it| note.contains(it));
            prop_assert!(input.notes.iter().any(names_doubt), "{text}");
        }
    }
}
