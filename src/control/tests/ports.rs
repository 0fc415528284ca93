//! One port takes one cable, but a store may hold a network from before that rule.

use super::*;

fn link_on(id: &str, ports: [&str; 2]) -> Link {
    let mut link = Link::new(id, &id[..1], &id[1..2]).with_cables(2, Rate(100));
    link.cables.iter_mut().zip(ports).for_each(|(cable, port)| cable.source_port = Some(port.into()));
    link
}

fn plan_of(links: Vec<Link>) -> Plan {
    let network = Network::stored(["a", "b", "c"].map(Node::new).into(), links, Vec::new()).unwrap();
    Plan::new(network, Vec::new(), Policy { keep_connected: 0, ..Policy::default() }).unwrap()
}

fn put(rig: &mut Rig, link: Link) -> Result<(), Refusal> {
    rig.change(Edits { put_links: vec![link], force: true, ..Edits::default() })?;
    rig.run(100_000);
    Ok(())
}

#[test]
fn a_change_that_gives_a_port_a_second_cable_is_refused_at_the_link_that_it_puts() {
    let mut rig = Rig::new(&plan_of(vec![link_on("ab", ["p1", "p2"]), link_on("ac", ["p3", "p4"])]));
    let refusal = format!("{:?}", put(&mut rig, link_on("ab", ["p1", "P4"])).unwrap_err());
    assert!(refusal.contains("put_links[0]") && refusal.contains("two cables, ab/2 and ac/2"), "{refusal}");
}

#[test]
fn stored_cables_that_share_a_port_wake_and_stay_on_until_that_is_corrected() {
    let mut stored = plan_of(vec![link_on("ab", ["p1", "p2"]), link_on("ac", ["p3", "p2"])]);
    for link in stored.network.clone().link_ixs() {
        stored.link_mut(link).cables.fill(CablePlan::ASLEEP);
    }
    let mut resumed =
        Controller::new(Settings::default(), Plan { revision: 1, ..stored.clone() }, Micros(0)).unwrap();
    resumed.step(Micros(0)).unwrap();
    assert_eq!(resumed.published().summary.cables_on, 2);
    let mut rig = Rig::settled(&stored);
    assert_eq!([rig.cables("ab"), rig.cables("ac")], [".#", ".#"]);

    put(&mut rig, Link { latency: Some(Micros(5)), ..link_on("ab", ["p1", "p2"]) }).unwrap();
    rig.restart();
    assert_eq!(Vec::from_iter(rig.plan().network().sharing_ports().map(|id| &**id)), ["ab/2", "ac/2"]);
    assert!(put(&mut rig, link_on("ab", ["p2", "p2"])).is_err());
    put(&mut rig, link_on("ac", ["p3", "p4"])).unwrap();
    assert_eq!(rig.cables_on(), 0);
}
