//! What one router's telemetry says of it.

use core::net::Ipv4Addr;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::igp::{Igp, IgpLeaf};
use super::labels::Labels;
use super::lsps::{Conventions, Pin};
use super::meter::{Meter, Sample};
use crate::model::{Id, Micros, Rate, port_key};

/// A member of a static LAG is taken to be in it this long after its link comes up.
const STATIC_JOIN_TIME: Micros = Micros::from_secs(1);
/// Likewise where LACP may run, and its state is not known.
const BLIND_JOIN_TIME: Micros = Micros::from_secs(10);
/// LACP may keep its state from before a port was shut for this long after the link is back.
const LACP_LAG: Micros = Micros(500_000);

/// What the routers file says of a router, as far as the rules depend on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Traits {
    pub system_name: Option<Id>,
    pub forwarding_viable: bool,
    pub accept_loss: bool,
    pub close_links: bool,
    pub check_neighbors: bool,
    pub optics: bool,
    pub line_cards: Vec<Id>,
    pub drain_time: Micros,
    pub sample_interval: Micros,
    pub lacp_interval: Micros,
    pub counter_delay: Micros,
    /// The address that LSPs to it end at.
    pub router_id: Option<Ipv4Addr>,
    /// By the link's id or the LAG's name.
    pub links: BTreeMap<Id, Pin>,
    pub follows_labels: bool,
    /// `None` unless it speaks PCEP.
    pub head_end: Option<Conventions>,
}

/// One leaf of telemetry. A value of `None` means that it was deleted.
#[derive(Clone, Debug, PartialEq)]
pub enum Fact {
    Interface(Id, Reading),
    /// A component, and the one that holds it.
    Parent(Id, Option<Id>),
    SystemName(Option<Id>),
    /// An adjacency label of an interface.
    Label(Id, u32),
    /// One has gone, or all have.
    NoLabel(Id, Option<u32>),
    Igp(IgpLeaf, Option<u32>),
}

/// What some facts changed.
#[derive(Clone, Copy, Default)]
pub struct News {
    pub of_ports: bool,
    pub of_labels: bool,
}

/// Where a reading is of an entry in a list, an absent key stands for all entries.
#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    Enabled(Option<bool>),
    Up(Option<bool>),
    Viable(Option<bool>),
    AggregateId(Option<Id>),
    Speed(Option<Rate>),
    NegotiatedSpeed(Option<Rate>),
    IsStatic(Option<bool>),
    MinLinks(Option<u32>),
    Members(Vec<Id>),
    Collecting { member: Option<Id>, value: Option<bool> },
    Distributing { member: Option<Id>, value: Option<bool> },
    Neighbor { id: Option<Id>, field: NeighborField, value: Option<Id> },
    Octets { count: u64, stamp: Micros },
    Transceiver(Option<Id>),
    HardwarePort(Option<Id>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NeighborField {
    SystemName,
    PortId,
    PortDescription,
}

#[derive(Clone, Debug)]
pub struct Router {
    pub traits: Traits,
    /// `None` while it cannot be seen.
    pub view: Option<View>,
    /// As they were last seen.
    pub labels: Labels,
}

#[derive(Clone, Debug, Default)]
pub struct View {
    pub interfaces: FxHashMap<Id, Interface>,
    pub parents: FxHashMap<Id, Id>,
    pub system_name: Option<Id>,
    igp: Igp,
    /// Whether it took the subscription to `forwarding-viable`.
    pub shows_viable: bool,
    /// When the last counter came.
    pub counted: Option<Micros>,
}

#[derive(Clone, Debug, Default)]
pub struct Interface {
    pub enabled: Option<bool>,
    pub up: Option<bool>,
    /// The opposite of `forwarding-viable`, which a router may leave out while it is true.
    pub is_drained: bool,
    pub shows_viable: bool,
    /// When it came up, unless it was found so.
    up_since: Option<Micros>,
    aggregate_id: Option<Id>,
    /// The LAG that lists it, for routers that give no `aggregate-id`.
    listed_in: Option<Id>,
    speed: Option<Rate>,
    negotiated_speed: Option<Rate>,
    pub neighbors: BTreeMap<Id, Neighbor>,
    pub transceiver: Option<Id>,
    pub hardware_port: Option<Id>,
    pub meter: Option<Meter>,
    // The rest is of a LAG.
    is_static: Option<bool>,
    pub min_links: u32,
    members: Vec<Id>,
    /// By member. It is there once any member has shown its state.
    lacp: Option<FxHashMap<Id, Lacp>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Neighbor {
    pub system_name: Option<Id>,
    pub port_id: Option<Id>,
    pub port_description: Option<Id>,
    heard: Micros,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lacp {
    collecting: Option<bool>,
    distributing: Option<bool>,
    /// When `distributing` was last heard of, and when it last became true.
    heard: Micros,
    rose: Option<Micros>,
}

impl Traits {
    /// What is sampled counts as gone once it has not come for this long.
    pub fn silence(&self) -> Micros {
        Micros(3 * self.sample_interval.0)
    }
}

impl Default for Traits {
    fn default() -> Self {
        Self {
            system_name: None,
            forwarding_viable: true,
            accept_loss: false,
            close_links: false,
            check_neighbors: true,
            optics: false,
            line_cards: Vec::new(),
            drain_time: Micros::from_secs(1),
            sample_interval: Micros::from_secs(5),
            lacp_interval: Micros::from_secs(2),
            counter_delay: Micros::from_secs(15),
            router_id: None,
            links: BTreeMap::new(),
            follows_labels: false,
            head_end: None,
        }
    }
}

impl Router {
    /// Replaces all that is known.
    pub fn sync(&mut self, facts: Vec<Fact>, shows_viable: bool, now: Micros) {
        (self.view, self.labels) = (Some(View { shows_viable, ..View::default() }), Labels::default());
        self.learn(facts, now);
        for port in self.view.iter_mut().flat_map(|view| view.interfaces.values_mut()) {
            // One that is drained may have come up a moment ago.
            port.up_since.take_if(|_| !port.is_drained);
            port.lacp.iter_mut().flat_map(FxHashMap::values_mut).for_each(|lacp| lacp.rose = None);
        }
    }

    /// It has refused to set `forwarding-viable`. Some take a subscription to a leaf that they lack.
    pub fn doubt_viable(&mut self) {
        if let Some(view) = self.view.as_mut().filter(|_| self.traits.accept_loss) {
            view.shows_viable &= view.interfaces.values().any(|port| port.shows_viable);
        }
    }

    pub fn learn(&mut self, facts: Vec<Fact>, now: Micros) -> News {
        let mut news = News::default();
        let Some(view) = &mut self.view else { return news };
        for fact in facts {
            match fact {
                Fact::Interface(name, reading) => {
                    news.of_ports |= view.read(name, reading, &self.traits, now)
                }
                Fact::Parent(name, Some(parent)) => drop(view.parents.insert(name, parent)),
                Fact::Parent(name, None) => drop(view.parents.remove(&name)),
                Fact::SystemName(name) => view.system_name = name,
                Fact::Label(name, label) => news.of_labels |= self.labels.add(name, label, &self.traits, now),
                Fact::Igp(leaf, value) => news.of_ports |= view.igp.learn(leaf, value, now),
                Fact::NoLabel(name, label) => news.of_labels |= self.labels.remove(&name, label),
            }
        }
        news
    }

    pub fn interface(&self, name: &str) -> Option<&Interface> {
        self.view.as_ref()?.interfaces.get(name)
    }

    pub fn igp(&self) -> Option<&Igp> {
        self.view.as_ref().map(|view| &view.igp)
    }

    pub fn can_drain(&self) -> bool {
        self.traits.forwarding_viable && self.view.as_ref().is_some_and(|view| view.shows_viable)
    }

    /// Whether a port is up and in its LAG, drained or not. `None` where that is not certain.
    pub fn is_bundled(&self, name: &str, now: Micros) -> Option<bool> {
        let port = self.interface(name)?;
        if port.enabled == Some(false) || port.up == Some(false) {
            return Some(false);
        }
        port.enabled.and(port.up)?;
        let is_past = |time: Micros| port.up_since.is_none_or(|since| now >= since + time);
        let lag = port.lag().and_then(|lag| self.interface(lag));
        let Some(members) = lag.and_then(|lag| lag.lacp.as_ref()) else {
            let is_static = lag.is_some_and(|lag| lag.is_static == Some(true));
            return is_past(if is_static { STATIC_JOIN_TIME } else { BLIND_JOIN_TIME }).then_some(true);
        };
        let lacp = members.get(name).copied().unwrap_or_default();
        if lacp.distributing != Some(true) || lacp.collecting == Some(false) {
            return Some(false);
        }
        // A member that was shut can go on showing both. Its link and LACP come by different streams.
        let is_fresh =
            |since| lacp.rose.is_some_and(|rose| rose + LACP_LAG >= since) || lacp.heard >= since + LACP_LAG;
        // A router that repeats no sample has had time to tell of a change.
        let wait = Micros(3 * self.traits.lacp_interval.0) + LACP_LAG;
        let is_quiet = || members.values().all(|other| other.heard + wait <= now);
        (port.up_since.is_none_or(is_fresh) || (is_past(wait) && is_quiet())).then_some(true)
    }

    /// What it sends on the bundle of these ports. Some routers count nothing on a LAG, or only its
    /// present members, so the members are added up as well.
    pub fn load<'a>(&self, names: impl Iterator<Item = &'a Id>, now: Micros) -> Option<Rate> {
        let oldest = Micros(now.0.saturating_sub((self.traits.silence() + self.traits.counter_delay).0));
        let counted = self.view.as_ref()?.counted.filter(|&counted| counted >= oldest)?;
        let ports: Vec<&Interface> = names.filter_map(|name| self.interface(name)).collect();
        let lag = ports.iter().find_map(|port| self.interface(port.lag()?));
        let whole = lag.and_then(|lag| lag.meter?.rate(oldest));
        let sending = || ports.iter().filter(|port| port.up != Some(false));
        let sum: Option<u64> = sending().map(|port| Some(port.meter?.rate(oldest)?.0)).sum();
        // What a member sent before it went down is not yet in the rates of its siblings.
        let this_round = Micros(counted.0.saturating_sub(self.traits.sample_interval.0 / 2));
        let gone = ports
            .iter()
            .filter(|port| port.up == Some(false))
            .filter_map(|port| port.meter?.rate(this_round));
        let sum = sum.filter(|_| !ports.is_empty()).map(|sum| gone.fold(Rate(sum), |sum, rate| sum + rate));
        match whole {
            Some(Rate(0)) if sending().any(|port| port.meter.is_some()) => sum,
            _ => whole.max(sum),
        }
    }

    /// Whether an LLDP neighbour that gives this name is this router, whose id is `id`.
    pub fn is_named(&self, id: &str, name: &str) -> bool {
        let own = self.view.as_ref().and_then(|view| view.system_name.as_deref());
        [Some(id), own, self.traits.system_name.as_deref()]
            .into_iter()
            .flatten()
            .any(|known| is_same_host(known, name))
    }
}

/// Whether two names are of one host, with or without its domain.
pub fn is_same_host(a: &str, b: &str) -> bool {
    let (host, full) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    full.split_at_checked(host.len()).is_some_and(|(head, rest)| {
        head.eq_ignore_ascii_case(host) && (rest.is_empty() || rest.starts_with('.'))
    })
}

impl View {
    fn read(&mut self, name: Id, reading: Reading, traits: &Traits, now: Micros) -> bool {
        let port = self.interfaces.entry(name.clone()).or_default();
        let before = (port.enabled, port.up, port.is_drained);
        let mut listed = Vec::new();
        match reading {
            Reading::Enabled(value) => port.enabled = value,
            Reading::Up(value) => port.up = value,
            Reading::Viable(value) => (port.is_drained, port.shows_viable) = (value == Some(false), true),
            Reading::AggregateId(lag) => (port.aggregate_id, port.listed_in) = (lag, None),
            Reading::Speed(speed) => port.speed = speed,
            Reading::NegotiatedSpeed(speed) => port.negotiated_speed = speed,
            Reading::IsStatic(value) => {
                port.is_static = value;
                port.lacp.take_if(|_| value == Some(true));
            }
            Reading::MinLinks(count) => port.min_links = count.unwrap_or_default(),
            Reading::Members(members) => {
                let was = std::mem::replace(&mut port.members, members.clone());
                listed.extend(was.into_iter().map(|member| (member, None)));
                listed.extend(members.into_iter().map(|member| (member, Some(name.clone()))));
            }
            Reading::Collecting { member: Some(member), value } => {
                port.lacp_of(member).into_iter().for_each(|lacp| lacp.collecting = value);
            }
            Reading::Distributing { member: Some(member), value } => {
                listed.extend(value.map(|_| (member.clone(), Some(name.clone()))));
                if let Some(lacp) = port.lacp_of(member) {
                    let has_risen = value == Some(true) && lacp.distributing != value;
                    let rose = if has_risen { Some(now) } else { lacp.rose };
                    *lacp = Lacp { distributing: value, heard: now, rose, ..*lacp };
                }
            }
            Reading::Collecting { member: None, .. } | Reading::Distributing { member: None, .. } => {
                port.lacp.iter_mut().for_each(FxHashMap::clear);
            }
            Reading::Neighbor { id, field, value } => port.hear_neighbor(id, field, value, traits, now),
            Reading::Octets { count, stamp } => {
                let sample = Sample { octets: count, stamp, arrival: now };
                // What such a port has stopped sending is now counted on its siblings.
                let delay =
                    if port.is_drained || port.up == Some(false) { Micros(0) } else { traits.counter_delay };
                port.meter.get_or_insert(Meter::new(sample)).add(sample, delay);
                self.counted = Some(now);
            }
            Reading::Transceiver(component) => port.transceiver = component,
            Reading::HardwarePort(component) => port.hardware_port = component,
        }
        if (port.enabled, port.up) != (before.0, before.1) {
            port.up_since = Some(now);
        }
        let is_news = before != (port.enabled, port.up, port.is_drained);
        for (member, lag) in listed {
            let listed_in = &mut self.interfaces.entry(member).or_default().listed_in;
            if lag.is_some() || listed_in.as_ref() == Some(&name) {
                *listed_in = lag;
            }
        }
        is_news
    }
}

impl Interface {
    pub fn lag(&self) -> Option<&Id> {
        self.aggregate_id.as_ref().or(self.listed_in.as_ref())
    }

    pub fn speed(&self) -> Option<Rate> {
        self.negotiated_speed.or(self.speed)
    }

    /// Whether it looks like an end of a sleeping cable: a LAG member that is drained and down.
    pub fn is_marked(&self) -> bool {
        self.is_drained && self.lag().is_some() && (self.enabled == Some(false) || self.up == Some(false))
    }

    /// Whether it is a LAG that runs LACP and shows the state of no member.
    pub fn hides_lacp(&self) -> bool {
        self.is_static == Some(false) && self.lacp.is_none()
    }

    pub fn shows_lacp(&self) -> bool {
        self.lacp.is_some()
    }

    fn lacp_of(&mut self, member: Id) -> Option<&mut Lacp> {
        (self.is_static != Some(true)).then(|| self.lacp.get_or_insert_default().entry(member).or_default())
    }

    fn hear_neighbor(
        &mut self,
        id: Option<Id>,
        field: NeighborField,
        value: Option<Id>,
        traits: &Traits,
        now: Micros,
    ) {
        let Some(id) = id else { return self.neighbors.clear() };
        let neighbor = self.neighbors.entry(id).or_default();
        neighbor.heard = now;
        *match field {
            NeighborField::SystemName => &mut neighbor.system_name,
            NeighborField::PortId => &mut neighbor.port_id,
            NeighborField::PortDescription => &mut neighbor.port_description,
        } = value;
        // Not every router says when one has gone.
        self.neighbors.retain(|_, other| {
            other.heard + traits.silence() >= now
                && *other != Neighbor { heard: other.heard, ..Neighbor::default() }
        });
    }
}

impl Neighbor {
    /// Whether it calls its port by this name, in full or cut short as in `Hu0/0/0/1`. Where its id
    /// is an index or an address, the name is in the description.
    pub fn is_port(&self, name: &str) -> bool {
        let is_same = |given: &Id| port_key(given) == port_key(name);
        let is_name = |id: &&Id| !id.chars().all(|c| c.is_ascii_hexdigit() || ":-. ".contains(c));
        match self.port_id.as_ref().filter(is_name) {
            // A description is free text, and often names the port at the other end.
            Some(id) => is_same(id),
            None => self.port_id.iter().chain(&self.port_description).any(is_same),
        }
    }
}
