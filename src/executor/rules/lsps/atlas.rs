//! Paths as routers spell them: adjacency labels and interface addresses, to hops of the plan and back.

use core::net::IpAddr;
use std::collections::{BTreeMap, VecDeque};
use std::iter::successors;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::super::{Cables, LABELS, Ports};
use crate::executor::pcep::messages::{MOST_HOPS, Segment, Setup};
use crate::model::{Hop, Id, Network, NodeIx, Path};

/// What the routers file says of a router's end of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pin {
    pub label: Option<u32>,
    pub address: Option<IpAddr>,
}

#[derive(Debug, Default)]
pub struct Atlas {
    pub network: Arc<Network>,
    /// By hop, the end that sends.
    pub ends: Vec<End>,
    /// The hops that leave each node.
    leaving: Vec<Vec<Hop>>,
    /// A label means something only to its own router.
    by_label: FxHashMap<(NodeIx, u32), Hop>,
    /// The hop that leaves by the interface of each address.
    by_address: FxHashMap<IpAddr, Hop>,
    pub by_router_id: FxHashMap<IpAddr, NodeIx>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct End {
    /// The LAG, or the port of a lone cable, as it was last seen.
    pub interface: Option<Id>,
    pub pin: Pin,
    pub is_seen: bool,
    /// The adjacency labels that its router shows, lowest first.
    pub shown: Vec<u32>,
}

impl Pin {
    /// Checks those of one router.
    pub fn check(pins: &BTreeMap<Id, Self>) -> Result<(), String> {
        for (name, pin) in pins {
            if *pin == Self::default() {
                return Err(format!("{name} has neither a label nor an address"));
            } else if pin.label.is_some_and(|label| !LABELS.contains(&label)) {
                return Err(format!(
                    "the label of {name} must be from {} to {}",
                    LABELS.start(),
                    LABELS.end()
                ));
            }
            for (other, earlier) in pins.range::<Id, _>(..name) {
                if (pin.label.is_some() && pin.label == earlier.label)
                    || (pin.address.is_some() && pin.address == earlier.address)
                {
                    return Err(format!("{other} and {name} have the same label or address"));
                }
            }
        }
        Ok(())
    }
}

impl End {
    pub fn label(&self) -> Option<u32> {
        self.pin.label.or(self.shown.first().copied())
    }
}

impl Atlas {
    /// Brings it up to date, and says whether anything changed.
    pub fn refresh(&mut self, cables: &Cables, ports: &Ports) -> bool {
        let network = &cables.plan.network;
        let hops = || network.link_ixs().flat_map(|link| link.hops());
        let ends: Vec<End> =
            hops().map(|hop| self.read_end(hop, cables, ports).unwrap_or_default()).collect();
        if Arc::ptr_eq(network, &self.network) && ends == self.ends {
            return false;
        }
        *self = Self {
            network: network.clone(),
            leaving: vec![Vec::new(); network.nodes().len()],
            ..Self::default()
        };
        for (hop, end) in hops().zip(&ends) {
            self.by_address.extend(end.pin.address.map(|address| (address, hop)));
            if network.hops(hop.link()).any(|used| used == hop) {
                self.leaving[network.tail(hop).index()].push(hop);
                let labels = end.shown.iter().chain(&end.pin.label);
                self.by_label.extend(labels.map(|&label| ((network.tail(hop), label), hop)));
            }
        }
        let ids = ports
            .routers
            .iter()
            .filter_map(|(id, router)| router.traits.router_id.zip(network.find_node(id)));
        (self.by_router_id, self.ends) = (ids.map(|(address, node)| (address.into(), node)).collect(), ends);
        true
    }

    fn read_end(&self, hop: Hop, cables: &Cables, ports: &Ports) -> Option<End> {
        let network = cables.plan.network();
        let (link, id) = (&network.link(hop.link()).id, &network.node(network.tail(hop)).id);
        let (router, bundle) = (ports.routers.get(id)?, cables.bundle(hop.link(), ports));
        let lag = bundle.ports_on(id).find_map(|port| ports.interface(port)?.lag());
        let earlier = || {
            self.ends[self.network.hop_from(self.network.find_link(link)?, id).ok()?.index()]
                .interface
                .clone()
        };
        let lone =
            || bundle.ports_on(id).next().filter(|_| bundle.cables.len() == 1).map(|port| port.name.clone());
        let interface = lag.cloned().or_else(earlier).or_else(lone);
        let pin = [Some(link), interface.as_ref()]
            .into_iter()
            .flatten()
            .find_map(|name| router.traits.links.get(name));
        let shown = interface.iter().flat_map(|name| router.labels.of(name)).collect();
        Some(End { pin: pin.copied().unwrap_or_default(), is_seen: router.view.is_some(), interface, shown })
    }

    /// Whether a hop can be spelt.
    pub fn segment(&self, hop: Hop, setup: Setup) -> Option<Segment> {
        match setup {
            Setup::Sr => self.ends[hop.index()].label().map(Segment::Label),
            Setup::Rsvp => self.ends[hop.opposite().index()].pin.address.map(Segment::Strict),
            Setup::Other(_) => None,
        }
    }

    /// The ERO of a path, for a router that takes so many hops.
    pub fn spell(&self, path: &[Hop], setup: Setup, depth: u32) -> Result<Vec<Segment>, String> {
        if path.len() > MOST_HOPS.min(depth as usize) {
            return Err(format!(
                "the path has {} hops, and the router takes {}",
                path.len(),
                depth.min(MOST_HOPS as u32)
            ));
        }
        let unknown = |hop: Hop| {
            let (what, end) = if setup == Setup::Sr {
                ("label", self.network.tail(hop))
            } else {
                ("address", self.network.head(hop))
            };
            format!(
                "the {what} of {} on link {} is not known",
                self.name(end),
                self.network.link(hop.link()).id
            )
        };
        path.iter().map(|&hop| self.segment(hop, setup).ok_or_else(|| unknown(hop))).collect()
    }

    /// The path that packets take by these segments.
    pub fn read(&self, source: NodeIx, target: NodeIx, segments: &[Segment]) -> Result<Path, String> {
        let (mut at, mut hops) = (source, Vec::<Hop>::with_capacity(segments.len()));
        for &segment in segments {
            let hop = match segment {
                Segment::Label(label) => *self
                    .by_label
                    .get(&(at, label))
                    .ok_or_else(|| format!("{label} is no known adjacency label of {}", self.name(at)))?,
                Segment::Strict(address) => match self.toward(at, address, hops.last().copied()) {
                    Some(Some(hop)) => hop,
                    Some(None) => continue,
                    None => return Err(format!("{address} names no one link of {}", self.name(at))),
                },
                Segment::Other => {
                    return Err("it has a hop that is neither a label nor a strict address".to_owned());
                }
            };
            at = self.network.head(hop);
            if at == source || hops.iter().any(|&hop| self.network.head(hop) == at) {
                return Err(format!("it visits {} twice", self.name(at)));
            }
            hops.push(hop);
        }
        match at == target {
            true => Ok(hops.as_slice().into()),
            false if segments.is_empty() => Err("it has no hops".to_owned()),
            false => Err(format!("it ends at {}, and not at {}", self.name(at), self.name(target))),
        }
    }

    /// The hop that an address stands for, or `Some(None)` if it says where we are already. Routers
    /// record either end of a link, or both, and their own ids between.
    fn toward(&self, at: NodeIx, address: IpAddr, last: Option<Hop>) -> Option<Option<Hop>> {
        let mut leaving = self.leaving[at.index()].iter().copied();
        match (self.by_address.get(&address), self.by_router_id.get(&address)) {
            (Some(end), _) if last.is_some_and(|last| last.link() == end.link()) => Some(None),
            (Some(end), _) => leaving.find(|hop| hop.link() == end.link()).map(Some),
            (_, Some(&node)) if node == at => Some(None),
            (_, Some(&node)) => {
                let mut direct = leaving.filter(|&hop| self.network.head(hop) == node);
                direct.next().filter(|_| direct.next().is_none()).map(Some)
            }
            _ => None,
        }
    }

    pub fn fewest_hops(&self, source: NodeIx, target: NodeIx, is_open: impl Fn(Hop) -> bool) -> Option<Path> {
        let (mut arrivals, mut queue) = (vec![None; self.leaving.len()], VecDeque::from([source]));
        while let Some(at) = queue.pop_front().filter(|&at| at != target) {
            for &hop in &self.leaving[at.index()] {
                let next = self.network.head(hop);
                if next != source && arrivals[next.index()].is_none() && is_open(hop) {
                    arrivals[next.index()] = Some(hop);
                    queue.push_back(next);
                }
            }
        }
        let last = arrivals[target.index()]?;
        let mut hops =
            Vec::from_iter(successors(Some(last), |&hop| arrivals[self.network.tail(hop).index()]));
        hops.reverse();
        Some(hops.as_slice().into())
    }

    pub fn name(&self, node: NodeIx) -> &Id {
        &self.network.node(node).id
    }
}
