//! A network from what the routers show: their LAGs and IGP metrics, and who LLDP says is at the other end.

use std::collections::{BTreeMap, BTreeSet};

use super::rules::{Cost, Interface, Port, Ports, Scope, main_scope};
use super::survey::Survey;
use crate::model::{Cable, Id, InvalidInput, Link, MeasurementPolicy, Network, Node, Plan, Policy, Rate};

pub(crate) struct Discovery {
    pub plan: Plan,
    /// The ports that are left out, with the reason.
    pub unpaired: Vec<(Port, String)>,
}

/// A LAG, or a port that is in none.
type Bundle = Port;

impl Survey {
    pub fn discover(&self) -> Result<Discovery, InvalidInput> {
        let ports = self.rules.ports();
        let (mut bundles, mut unpaired) =
            (BTreeMap::<[Bundle; 2], Vec<([Port; 2], Rate)>>::new(), BTreeMap::new());
        let mut facing = BTreeMap::new();
        for (id, view) in ports.routers.iter().filter_map(|(id, router)| Some((id, router.view.as_ref()?))) {
            for (name, interface) in &view.interfaces {
                let port = Port { router: id.clone(), name: name.clone() };
                match far_end(ports, id, interface) {
                    Ok(far) => drop(facing.insert(port, far)),
                    // Most other ports face customers or nothing.
                    Err(why) if interface.lag().is_some() || !interface.neighbors.is_empty() => {
                        drop(unpaired.insert(port, why))
                    }
                    Err(_) => {}
                }
            }
        }
        let mut pairs = BTreeSet::new();
        for (near, far) in &facing {
            let has_rival = facing.iter().filter(|(_, other)| *other == far).nth(1).is_some();
            let is_silent = ports.interface(far).is_some_and(|far| far.neighbors.is_empty());
            match facing.get(far) == Some(near) || (is_silent && !has_rival) {
                true => drop(pairs.insert(if near < far {
                    [near.clone(), far.clone()]
                } else {
                    [far.clone(), near.clone()]
                })),
                false => {
                    drop(unpaired.insert(near.clone(), format!("it sees {far}, which does not see it alone")))
                }
            }
        }
        for ends in pairs {
            let interfaces = ends.each_ref().map(|port| ports.interface(port));
            let bundle = |n: usize| Port {
                name: interfaces[n].and_then(Interface::lag).unwrap_or(&ends[n].name).clone(),
                ..ends[n].clone()
            };
            let speed = interfaces.iter().flatten().filter_map(|interface| interface.speed()).min();
            ends.iter().for_each(|port| drop(unpaired.remove(port)));
            match speed {
                Some(speed) => bundles.entry([bundle(0), bundle(1)]).or_default().push((ends, speed)),
                None => unpaired.extend(ends.map(|port| (port, "neither end gives its speed".to_owned()))),
            }
        }
        let (mut uses, mut links) = (BTreeMap::<&Bundle, u32>::new(), Vec::new());
        bundles.keys().flatten().for_each(|bundle| *uses.entry(bundle).or_default() += 1);
        let scope = main_scope(bundles.keys().flatten().filter_map(|bundle| cost(ports, bundle)));
        for (ends, cables) in &bundles {
            if let Some(split) = ends.iter().find(|end| uses[end] > 1) {
                let why = format!("the members of {split} lead to more than one LAG or router");
                unpaired
                    .extend(cables.iter().flat_map(|(ends, _)| ends.clone()).map(|port| (port, why.clone())));
            } else {
                links.push(link(ports, ends, cables, scope));
            }
        }
        let nodes = self.support.iter().filter(|(_, support)| support.is_ok()).map(|(id, _)| {
            let igp = ports.routers[id].igp();
            Node {
                overload: igp.and_then(|igp| igp.overload()).unwrap_or_default(),
                weighted_ecmp: igp.and_then(|igp| igp.weighs_ecmp()).unwrap_or_default(),
                ..Node::new(id.clone())
            }
        });
        // No LSP declares the traffic, so nothing may sleep before it is measured.
        let policy = Policy { measurements: MeasurementPolicy::Required, ..Policy::default() };
        let plan = Plan::new(Network::new(nodes.collect(), links, Vec::new())?, Vec::new(), policy)?;
        Ok(Discovery { plan, unpaired: unpaired.into_iter().collect() })
    }
}

fn cost(ports: &Ports, Port { router, name }: &Bundle) -> Option<Cost> {
    let router = &ports.routers[router];
    router.igp()?.cost(name, &router.traits)
}

/// Ids are made of the names on the routers, so they stay the same when other links come and go.
fn link(
    ports: &Ports,
    [near, far]: &[Bundle; 2],
    cables: &[([Port; 2], Rate)],
    scope: Option<Scope>,
) -> Link {
    let lags = [near, far].into_iter().filter_map(|lag| ports.routers[&lag.router].interface(&lag.name));
    let min_links =
        lags.map(|lag| lag.min_links).max().filter(|&count| count > 1).unwrap_or(0).min(cables.len() as u32);
    let cable = |([near, far], speed): &([Port; 2], Rate)| Cable {
        source_port: Some(near.name.clone()),
        target_port: Some(far.name.clone()),
        ..Cable::new(format!("{}:{}", near.router, near.name), *speed)
    };
    let id = format!("{}-{}:{}", near.router, far.router, near.name);
    let metric = |bundle| cost(ports, bundle)?.in_effect(scope);
    let mut link = Link {
        cables: cables.iter().map(cable).collect(),
        min_links,
        floor: 1,
        ..Link::new(id, near.router.clone(), far.router.clone())
    };
    link.set_metrics(metric(near).zip(metric(far)).map(Into::into));
    link
}

/// The port that an interface of router `own` faces.
fn far_end(ports: &Ports, own: &Id, interface: &Interface) -> Result<Port, String> {
    let mut fault = match (interface.enabled, interface.up) {
        (Some(false), _) => "it is disabled, and LLDP sees only cables that are awake",
        (_, Some(false)) => "it is down",
        _ => "LLDP shows no neighbour",
    }
    .to_owned();
    for neighbor in interface.neighbors.values() {
        let [name, port] =
            [&neighbor.system_name, &neighbor.port_id].map(|name| name.as_deref().unwrap_or("?"));
        let routers: Vec<_> = ports.routers.iter().filter(|(id, router)| router.is_named(id, name)).collect();
        fault = match routers[..] {
            [] => format!("its neighbour {name} is not in the routers file"),
            [(id, _)] if id == own => "it faces its own router".to_owned(),
            [(id, router)] => {
                let Some(view) = &router.view else {
                    return Err(format!("its neighbour {id} cannot be seen"));
                };
                let exact = view.interfaces.keys().find(|name| &***name == port);
                match exact.or_else(|| view.interfaces.keys().filter(|name| neighbor.is_port(name)).min()) {
                    Some(name) => return Ok(Port { router: id.clone(), name: name.clone() }),
                    None => format!("its neighbour {id} has no port {port}"),
                }
            }
            _ => format!("more than one router is called {name}"),
        };
    }
    Err(fault)
}
