//! Model routers for the rules to drive. They note every write that would lose a packet or undo a
//! person's work.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::model::{Link, Network};

/// From enabling both ends to the link coming up, and on to LACP distributing.
const LINK_TIME: Micros = Micros::from_secs(1);
const LACP_TIME: Micros = Micros::from_secs(3);
/// How long a packet is on a cable.
const FLIGHT: Micros = Micros(500_000);

#[derive(Default)]
pub struct Fabric {
    pub routers: BTreeMap<Id, Chassis>,
    pub ends: BTreeMap<Port, End>,
    /// By id in the network.
    pub wires: BTreeMap<Id, Wire>,
    /// The components that are powered off.
    pub dark: BTreeSet<Port>,
    pub journal: Record,
    pub is_disk_full: bool,
    /// Every write that was carried out.
    pub log: Vec<String>,
    pub harm: Vec<String>,
    /// Writes arrive a step later, even if their sender has died.
    under_way: Vec<Write>,
    next_sample: Micros,
}

#[derive(Default)]
pub struct Chassis {
    pub traits: Traits,
    pub is_unseen: bool,
    pub refuses: Option<Leaf>,
    pub routing: Option<Routing>,
    /// What the running executor has been sent, by port.
    shown: Option<BTreeMap<Id, Vec<Reading>>>,
}

/// What a router's IS-IS shows of each of its LAGs.
#[derive(Clone, Copy)]
pub struct Routing {
    pub metric: u32,
    pub follows: Option<Follow>,
    pub overload: bool,
    pub weighs: bool,
}

/// A metric and a weight, from the members that are up and those that forward.
pub type Follow = fn(usize, usize) -> (u32, Option<u32>);

pub struct End {
    pub enabled: bool,
    pub viable: bool,
    pub is_disabled_by_hand: bool,
    pub lag: Id,
    pub neighbor: Option<Port>,
    pub octets: Option<u64>,
    wire: Id,
}

pub struct Wire {
    pub ends: [Port; 2],
    pub is_cut: bool,
    /// Since when it has had light at both ends, or `Some(None)` if it always has.
    lit: Option<Option<Micros>>,
    /// When traffic was last sent on it.
    used: Option<Micros>,
}

/// Gives each cable a port of its own name at both ends.
pub fn with_ports(network: &Network) -> Network {
    let mut links = network.links().to_vec();
    for link in &mut links {
        link.one_way = false;
        for cable in &mut link.cables {
            (cable.source_port, cable.target_port) = (Some(cable.id.clone()), Some(cable.id.clone()));
        }
    }
    Network::new(network.nodes().to_vec(), links, network.power_groups().to_vec()).unwrap()
}

pub fn port(router: &str, name: &str) -> Port {
    Port { router: router.into(), name: name.into() }
}

impl Fabric {
    pub fn new(network: &Network, traits: &Traits) -> Self {
        let chassis = || Chassis { traits: traits.clone(), ..Chassis::default() };
        let routers = network.nodes().iter().map(|node| (node.id.clone(), chassis())).collect();
        let mut fabric = Self { routers, ..Self::default() };
        for Link { id, source, target, cables, .. } in network.links() {
            for cable in cables {
                let ends = [port(source, &cable.id), port(target, &cable.id)];
                for (near, far) in [(0, 1), (1, 0)] {
                    let (lag, neighbor, wire) =
                        (format!("lag-{id}").into(), Some(ends[far].clone()), cable.id.clone());
                    let end = End {
                        enabled: true,
                        viable: true,
                        is_disabled_by_hand: false,
                        lag,
                        neighbor,
                        octets: None,
                        wire,
                    };
                    fabric.ends.insert(ends[near].clone(), end);
                }
                fabric
                    .wires
                    .insert(cable.id.clone(), Wire { ends, is_cut: false, lit: Some(None), used: None });
            }
        }
        fabric
    }

    /// A new process, which has only the journal as it was last saved.
    pub fn start(&mut self, settings: Settings, now: Micros) -> Executor {
        self.routers.values_mut().for_each(|router| router.shown = None);
        let traits = self.routers.iter().map(|(id, router)| (id.clone(), router.traits.clone()));
        let stored = serde_json::to_string(&self.journal).unwrap();
        Executor::new(settings, traits, serde_json::from_str(&stored).unwrap(), now)
    }

    pub fn end(&mut self, router: &str, name: &str) -> &mut End {
        self.ends.get_mut(&port(router, name)).unwrap()
    }

    pub fn router(&mut self, id: &str) -> &mut Chassis {
        self.routers.get_mut(id).unwrap()
    }

    /// Whether a cable carries traffic both ways.
    pub fn carries(&self, cable: &str, now: Micros) -> bool {
        let wire = &self.wires[cable];
        wire.has_been_lit(LACP_TIME, now) && wire.ends.iter().all(|port| self.ends[port].viable)
    }

    pub fn is_asleep(&self, cable: &str) -> bool {
        self.wires[cable].ends.iter().all(|port| !self.ends[port].enabled)
    }

    /// Whether anything is on its way to another state.
    pub fn is_busy(&self, now: Micros) -> bool {
        !self.under_way.is_empty()
            || self.wires.iter().any(|(id, wire)| wire.lit.is_some() && !self.carries(id, now))
    }

    /// Lets time pass, tells the rules what has changed, and has them take a step.
    pub fn step(&mut self, rules: &mut Executor, now: Micros) -> Option<Report> {
        self.update_wires(now);
        for write in std::mem::take(&mut self.under_way) {
            let router = &self.routers[&write.target.router];
            let (is_heard, refuses) = (router.shown.is_some(), router.refuses == Some(write.target.leaf));
            if !refuses && !router.is_unseen {
                self.apply(&write, now);
            }
            if is_heard {
                rules.hear_router(
                    &write.target.router.clone(),
                    RouterEvent::Answered(write, refuses.then(|| "no".into())),
                    now,
                );
            }
        }
        self.show(rules, now);
        let actions = rules.step(now);
        self.under_way = actions.writes;
        for id in actions.resyncs {
            self.router(&id).shown = None;
            rules.hear_router(&id, RouterEvent::Lost, now);
        }
        if let Some((version, record)) = rules.unsaved().filter(|_| !self.is_disk_full) {
            self.journal = record;
            rules.note_saved(version);
        }
        actions.report
    }

    pub fn update_wires(&mut self, now: Micros) {
        for wire in self.wires.values_mut() {
            let is_on = |end: &Port| {
                let parts =
                    ["card".into(), format!("optic-{}", end.name)].map(|part| port(&end.router, &part));
                self.ends[end].enabled
                    && (self.dark.is_empty() || !parts.iter().any(|part| self.dark.contains(part)))
            };
            wire.lit = (!wire.is_cut && wire.ends.iter().all(is_on)).then(|| wire.lit.unwrap_or(Some(now)));
            if wire.has_been_lit(LACP_TIME, now) && wire.ends.iter().any(|port| self.ends[port].viable) {
                wire.used = Some(now);
            }
        }
    }

    fn apply(&mut self, write: &Write, now: Micros) {
        let subject = port(&write.target.router, &write.target.name);
        self.log.push(write.to_string());
        let is_harmful = match (write.target.leaf, self.ends.get_mut(&subject)) {
            (Leaf::Enabled, Some(end)) => {
                let (wire, was_enabled) =
                    (&self.wires[&end.wire], std::mem::replace(&mut end.enabled, write.on));
                match write.on {
                    true => end.is_disabled_by_hand || (!was_enabled && end.viable),
                    false => wire.lit.is_some() && wire.used.is_some_and(|used| now < used + FLIGHT),
                }
            }
            (Leaf::Viable, Some(end)) => {
                let (wire, was_viable) =
                    (&self.wires[&end.wire], std::mem::replace(&mut end.viable, write.on));
                write.on && !was_viable && wire.lit.is_some() && !wire.has_been_lit(LACP_TIME, now)
            }
            _ if write.on => {
                self.dark.remove(&subject);
                false
            }
            _ => {
                let uses = |name: &Id| *subject.name == *"card" || *subject.name == format!("optic-{name}");
                let is_used = self
                    .ends
                    .iter()
                    .any(|(port, end)| port.router == subject.router && uses(&port.name) && end.enabled);
                self.dark.insert(subject);
                is_used
            }
        };
        self.harm.extend(is_harmful.then(|| format!("{write} at {now}")));
        self.update_wires(now);
    }

    fn show(&mut self, rules: &mut Executor, now: Micros) {
        let is_sampled = now >= self.next_sample;
        if is_sampled {
            self.next_sample = now + Traits::default().lacp_interval;
        }
        for (id, router) in &mut self.routers {
            if router.is_unseen {
                router.shown.take().map(|_| rules.hear_router(id, RouterEvent::Lost, now));
                continue;
            }
            let (is_synced, shown, mut facts) =
                (router.shown.is_some(), router.shown.get_or_insert_default(), Vec::new());
            let has_ports = !self.dark.contains(&port(id, "card"));
            for (near, end) in self.ends.range(port(id, "")..).take_while(|(near, _)| near.router == *id) {
                let readings = end.readings(&near.name, &self.wires[&end.wire], has_ports, now);
                let was = shown.insert(near.name.clone(), readings.clone()).unwrap_or_default();
                for reading in readings {
                    let is_of_lag = matches!(reading, Reading::Distributing { .. });
                    if was.contains(&reading) && !(is_of_lag && is_sampled) {
                        continue;
                    }
                    facts.push(Fact::Interface(
                        if is_of_lag { &end.lag } else { &near.name }.clone(),
                        reading,
                    ));
                }
            }
            if let Some(routing) = router.routing.filter(|_| is_sampled || !is_synced) {
                let ends = self.ends.iter().filter(|(near, _)| near.router == *id).map(|(_, end)| end);
                let up = ends.clone().filter(|end| self.wires[&end.wire].has_been_lit(LACP_TIME, now));
                for lag in BTreeSet::from_iter(ends.map(|end| &end.lag)) {
                    let up = up.clone().filter(|end| end.lag == *lag);
                    facts.extend(routing.facts(lag, up.clone().count(), up.filter(|end| end.viable).count()));
                }
            }
            facts.push(Fact::Parent("slot".into(), Some("card".into())));
            rules.hear_router(
                id,
                if is_synced { RouterEvent::Changed(facts) } else { RouterEvent::Synced(facts, true) },
                now,
            );
        }
    }
}

impl Routing {
    pub fn fixed(metric: u32) -> Self {
        Self { metric, follows: None, overload: false, weighs: false }
    }

    fn facts(self, lag: &Id, up: usize, forwarding: usize) -> [Fact; 4] {
        let (metric, weight) = self.follows.map_or((self.metric, None), |follow| follow(up, forwarding));
        [
            (IgpKind::IsisMetric, Some(lag), Some(metric)),
            (IgpKind::Weight, Some(lag), weight),
            (IgpKind::Overload, None, Some(self.overload.into())),
            (IgpKind::WeightedEcmp, None, Some(self.weighs.into())),
        ]
        .map(|(kind, lag, value)| {
            Fact::Igp(IgpLeaf { kind, interface: lag.cloned(), ..IgpLeaf::default() }, value)
        })
    }
}

impl Wire {
    fn has_been_lit(&self, time: Micros, now: Micros) -> bool {
        self.lit.is_some_and(|since| since.is_none_or(|since| now >= since + time))
    }
}

impl End {
    fn readings(&self, name: &Id, wire: &Wire, is_present: bool, now: Micros) -> Vec<Reading> {
        let is_up = wire.has_been_lit(LINK_TIME, now);
        // A member that is down goes on showing its LACP state, until just after it is back.
        let is_distributing =
            !wire.has_been_lit(LINK_TIME + Micros(200_000), now) || wire.has_been_lit(LACP_TIME, now);
        let neighbor = |field, value: fn(&Port) -> &Id| {
            let value = self.neighbor.as_ref().filter(|_| is_up).map(value).cloned();
            Reading::Neighbor { id: Some("1".into()), field, value }
        };
        let readings = [
            Reading::Enabled(is_present.then_some(self.enabled)),
            Reading::Up(is_present.then_some(is_up)),
            Reading::Viable(is_present.then_some(self.viable)),
            Reading::AggregateId(Some(self.lag.clone())),
            Reading::Distributing { member: Some(name.clone()), value: Some(is_distributing) },
            neighbor(NeighborField::SystemName, |far| &far.router),
            neighbor(NeighborField::PortId, |far| &far.name),
            Reading::Transceiver(is_present.then(|| format!("optic-{name}").into())),
            Reading::HardwarePort(is_present.then(|| "slot".into())),
        ];
        readings.into_iter().chain(self.octets.map(|count| Reading::Octets { count, stamp: now })).collect()
    }
}
