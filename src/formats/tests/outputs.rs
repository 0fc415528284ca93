//! A plan as CSV.

use super::*;
use crate::formats::export;

const PLANNED: &str = r#"cablesleep = 1
links = [
  { id = "=1+1", source = "@a", target = "b, c", capacity = "1G", power = 18.5, cables = [
    { source-port = "-p1", target-port = "et-0/0/1" }, { asleep = true } ] },
  { id = "+L2", source = "b, c", target = "d", capacity = "1G" },
]
lsps = [
  { id = "far", source = "@a", target = "d", bandwidth = "5M", protection = "none", active = ["=1+1", "+L2"] },
  { id = "new", source = "d", target = "@a", bandwidth = 7 },
]"#;

#[test]
fn cable_commands_name_their_ports_and_no_name_is_a_formula() {
    let mut out = Vec::new();
    export::cables(&read(PLANNED).plan, &mut out).unwrap();
    let rows = [
        "cable,link,source,source_port,target,target_port,capacity_bps,power_w,command",
        "'=1+1/1,'=1+1,'@a,'-p1,\"b, c\",et-0/0/1,1000000000,18.5,on",
        "'=1+1/2,'=1+1,'@a,,\"b, c\",,1000000000,18.5,asleep",
        "'+L2/1,'+L2,\"b, c\",,d,,1000000000,,on",
    ];
    assert_eq!(str::from_utf8(&out).unwrap().lines().collect::<Vec<_>>(), rows);
}

#[test]
fn routes_list_their_links_or_say_why_there_are_none() {
    let mut out = Vec::new();
    export::routes(&read(PLANNED).plan, &mut out).unwrap();
    let rows = [
        "lsp,source,target,bandwidth_bps,protection,protection_given,shortfall,active,backup",
        "far,'@a,d,5000000,none,none,,'=1+1 > +L2,",
        "new,d,'@a,7,link,none,pending,,",
    ];
    assert_eq!(str::from_utf8(&out).unwrap().lines().collect::<Vec<_>>(), rows);
}
