//! A checked topology, with its ids resolved to indices.

mod check;
mod ports;
mod shortest;

use std::collections::{BTreeSet, HashMap};

use super::{Element, Id, InvalidInput, Link, Micros, Node, Objective, Place, Position, PowerGroup};

/// A node's position in [`Network::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeIx(pub(crate) u32);

/// A link's position in [`Network::links`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkIx(pub(crate) u32);

/// One direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop(pub(crate) u32);

/// Some of a network's link groups, a bit for each.
pub(crate) type GroupSet = u128;

/// Nodes, links and power groups that are known to fit together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    nodes: Vec<Node>,
    links: Vec<Link>,
    groups: Vec<PowerGroup>,
    srlgs: Vec<Id>,
    link_groups: Vec<Id>,
    node_ix: HashMap<Id, NodeIx>,
    link_ix: HashMap<Id, LinkIx>,
    cable_ix: HashMap<Id, (LinkIx, usize)>,
    resolved: Vec<Resolved>,
    /// By hop, the node it leaves.
    tails: Vec<NodeIx>,
    in_watts: bool,
    without_latency: Option<LinkIx>,
    latencies: shortest::Latencies,
    /// The cables that share a port. Only a network that was stored before ports were checked has any.
    clashing: BTreeSet<(usize, usize)>,
}

#[derive(Clone, Debug, PartialEq)]
struct Resolved {
    latency: Option<Micros>,
    srlgs: Vec<u32>,
    link_groups: GroupSet,
    /// By cable, its power groups.
    groups: Vec<Vec<u32>>,
}

/// Light in fibre covers 204 km a millisecond. Real fibre is longer than the great circle, so a
/// derived latency is the least that the link can have.
const MICROS_PER_KM: f64 = 4.9;
const EARTH_RADIUS_KM: f64 = 6371.0;

impl Network {
    /// Checks that ids are unique, references resolve, numbers are in range and no port has two cables.
    pub fn new(nodes: Vec<Node>, links: Vec<Link>, groups: Vec<PowerGroup>) -> Result<Self, InvalidInput> {
        Self::default().followed_by(nodes, links, groups)
    }

    /// As [`Self::new`], but cables that share a port in this network may go on doing so.
    pub(crate) fn followed_by(
        &self,
        nodes: Vec<Node>,
        links: Vec<Link>,
        groups: Vec<PowerGroup>,
    ) -> Result<Self, InvalidInput> {
        let (new, mut faults) = (Self::stored(nodes, links, groups)?, InvalidInput::default());
        let clashes = if new.clashing.is_empty() { Vec::new() } else { ports::clashes(&new.links) };
        for ports::Clash { node, port, cables } in &clashes {
            let [first, second] = cables.map(|(link, n)| &new.links[link].cables[n].id);
            let is_old = |id| self.find_cable(id).is_some_and(|(link, n)| self.shares_port(link, n));
            // An edit is blamed on the link that it put.
            let is_kept = |&(link, _): &(usize, usize)| {
                self.find_link(&new.links[link].id).is_some_and(|old| *self.link(old) == new.links[link])
            };
            let blamed = if is_kept(&cables[1]) { cables[0].0 } else { cables[1].0 };
            faults.require(is_old(first) && is_old(second), Place::Link(blamed), "cables", || {
                format!("port {port} of {node} has two cables, {first} and {second}; a port takes only one")
            });
        }
        faults.or(new)
    }

    /// As [`Self::new`], but a port may have several cables, since stores of format 1 can hold that.
    pub(crate) fn stored(
        nodes: Vec<Node>,
        links: Vec<Link>,
        groups: Vec<PowerGroup>,
    ) -> Result<Self, InvalidInput> {
        check::check(&nodes, &links, &groups)?;
        let node_ix = nodes.iter().zip(0..).map(|(node, ix)| (node.id.clone(), NodeIx(ix))).collect();
        let link_groups: BTreeSet<&Id> = links.iter().flat_map(|link| &link.groups).collect();
        let link_groups = link_groups.into_iter().cloned().collect();
        let latencies = shortest::Latencies::new(nodes.len());
        let mut network = Self { node_ix, link_groups, latencies, ..Self::default() };
        let group_ix: HashMap<&Id, u32> = groups.iter().map(|group| &group.id).zip(0..).collect();
        let mut srlg_ix: HashMap<&Id, u32> = HashMap::new();
        for (link, ix) in links.iter().zip((0..).map(LinkIx)) {
            let ends = [&link.source, &link.target].map(|end| network.node_ix[end]);
            let [from, to] = ends.map(|end| nodes[end.index()].position);
            let srlgs = link.srlgs.iter().map(|id| {
                *srlg_ix.entry(id).or_insert_with(|| {
                    network.srlgs.push(id.clone());
                    network.srlgs.len() as u32 - 1
                })
            });
            let resolved = Resolved {
                latency: link.latency.or_else(|| great_circle(from?, to?)),
                srlgs: distinct(srlgs),
                link_groups: network.group_set(&link.groups),
                groups: link
                    .cables
                    .iter()
                    .map(|cable| distinct(cable.groups.iter().map(|id| group_ix[id])))
                    .collect(),
            };
            network.without_latency = network.without_latency.or(resolved.latency.is_none().then_some(ix));
            network.resolved.push(resolved);
            network.tails.extend(ends);
            network.link_ix.insert(link.id.clone(), ix);
            network
                .cable_ix
                .extend(link.cables.iter().enumerate().map(|(n, cable)| (cable.id.clone(), (ix, n))));
        }
        let mut cables = links.iter().flat_map(|link| &link.cables).peekable();
        let in_watts = cables.peek().is_some() && cables.all(|cable| cable.power.is_some());
        let clashing = ports::clashes(&links).iter().flat_map(|clash| clash.cables).collect();
        Ok(Self { nodes, links, groups, in_watts, clashing, ..network })
    }

    /// Whether another cable claims one of this cable's ports. Neither may then sleep.
    pub(crate) fn shares_port(&self, link: LinkIx, cable: usize) -> bool {
        self.clashing.contains(&(link.index(), cable))
    }

    /// The cables that share a port with another.
    pub(crate) fn sharing_ports(&self) -> impl Iterator<Item = &Id> {
        self.clashing.iter().map(|&(link, n)| &self.links[link].cables[n].id)
    }

    /// The routers, in the order given.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The links, in the order given.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The power groups, in the order given.
    pub fn power_groups(&self) -> &[PowerGroup] {
        &self.groups
    }

    /// Every shared-risk group that a link names.
    pub fn srlgs(&self) -> &[Id] {
        &self.srlgs
    }

    /// The index of each link, in order.
    pub fn link_ixs(&self) -> impl DoubleEndedIterator<Item = LinkIx> + Clone + use<> {
        (0..self.links.len() as u32).map(LinkIx)
    }

    /// The node at an index of this network.
    pub fn node(&self, node: NodeIx) -> &Node {
        &self.nodes[node.index()]
    }

    /// The link at an index of this network.
    pub fn link(&self, link: LinkIx) -> &Link {
        &self.links[link.index()]
    }

    /// Looks up a node.
    pub fn find_node(&self, id: &str) -> Option<NodeIx> {
        self.node_ix.get(id).copied()
    }

    /// Looks up a link.
    pub fn find_link(&self, id: &str) -> Option<LinkIx> {
        self.link_ix.get(id).copied()
    }

    /// Looks up a cable: its link, and its position in the bundle.
    pub fn find_cable(&self, id: &str) -> Option<(LinkIx, usize)> {
        self.cable_ix.get(id).copied()
    }

    pub(crate) fn cable_ids(&self) -> impl Iterator<Item = &Id> {
        self.links().iter().flat_map(|link| &link.cables).map(|cable| &cable.id)
    }

    /// The node that a hop leaves.
    pub fn tail(&self, hop: Hop) -> NodeIx {
        self.tails[hop.index()]
    }

    /// The node that a hop enters.
    pub fn head(&self, hop: Hop) -> NodeIx {
        self.tail(hop.opposite())
    }

    /// The directions in which a link carries traffic.
    pub fn hops(&self, link: LinkIx) -> impl Iterator<Item = Hop> + Clone + use<> {
        link.hops().into_iter().take(if self.link(link).one_way { 1 } else { 2 })
    }

    /// The direction in which a node sends along a link. Of a one-way link, no node need be named.
    pub(crate) fn hop_from(&self, link: LinkIx, from: &str) -> Result<Hop, String> {
        let Link { id, source, target, one_way, .. } = self.link(link);
        let sends = |&hop: &Hop| *self.node(self.tail(hop)).id == *from || (*one_way && from.is_empty());
        self.hops(link).find(sends).ok_or_else(|| match one_way {
            true => format!("link {id} carries traffic only from {source}"),
            false => format!("name the end of link {id} that sends: {source} or {target}"),
        })
    }

    /// A link's own latency, or else the one derived from the geographic positions of its ends.
    pub fn latency(&self, link: LinkIx) -> Option<Micros> {
        self.resolved[link.index()].latency
    }

    /// An end of a link that has weighted ECMP.
    pub(crate) fn weighing_end(&self, link: LinkIx) -> Option<&Node> {
        self.hops(link).map(|hop| self.node(self.tail(hop))).find(|node| node.weighted_ecmp)
    }

    /// Whether the IGP would move traffic if any of a link's cables slept.
    pub(crate) fn is_rigid(&self, link: LinkIx) -> bool {
        self.link(link).cost_follows_members || self.weighing_end(link).is_some()
    }

    /// The IGP metric of a hop, if it is known.
    pub fn metric(&self, hop: Hop) -> Option<u32> {
        Some(self.link(hop.link()).metrics()?[hop.index() % 2])
    }

    /// Watts if every cable gives them, else the count of cables.
    pub fn objective(&self) -> Objective {
        if self.in_watts { Objective::Watts } else { Objective::Cables }
    }

    pub(crate) fn has(&self, element: &Element) -> bool {
        match element {
            Element::Link(id) => self.find_link(id).is_some(),
            Element::Node(id) => self.find_node(id).is_some(),
            Element::Srlg(id) => self.srlgs.contains(id),
            Element::Cable(id) => self.find_cable(id).is_some(),
        }
    }

    /// By hop: the hop of `other` with the same link id and ends.
    pub(crate) fn hops_in(&self, other: &Self) -> Vec<Option<Hop>> {
        let ends = |network: &Self, hop| {
            [network.tail(hop), network.head(hop)].map(|node| network.node(node).id.clone())
        };
        let find = |hop: Hop| {
            other
                .hops(other.find_link(&self.link(hop.link()).id)?)
                .find(|&twin| ends(other, twin) == ends(self, hop))
        };
        self.link_ixs().flat_map(LinkIx::hops).map(find).collect()
    }

    /// If every node and hop of `old` has the same index here, the links of `old` that differ here in
    /// any way, in order. Whatever was booked by index then still holds.
    pub(crate) fn edited_links(&self, old: &Self) -> Option<Vec<LinkIx>> {
        let keeps_nodes = self.nodes.len() >= old.nodes.len()
            && self.nodes.iter().zip(&old.nodes).all(|(is, was)| is.id == was.id);
        let keeps_hops = self.tails.starts_with(&old.tails)
            && self
                .links
                .iter()
                .zip(&old.links)
                .all(|(is, was)| is.id == was.id && is.one_way == was.one_way);
        let differs = |&link: &LinkIx| {
            self.link(link) != old.link(link)
                || self.latency(link) != old.latency(link)
                || self.is_rigid(link) != old.is_rigid(link)
                || (0..old.link(link).cables.len())
                    .any(|n| self.shares_port(link, n) != old.shares_port(link, n))
        };
        (keeps_nodes && keeps_hops).then(|| old.link_ixs().filter(differs).collect())
    }

    /// Whether both have as many nodes and links, each link in the same SRLGs.
    pub(crate) fn has_risks_of(&self, other: &Self) -> bool {
        self.nodes.len() == other.nodes.len()
            && self.links.iter().map(|link| &link.srlgs).eq(other.links.iter().map(|link| &link.srlgs))
    }

    /// The first link whose latency is neither given nor derivable.
    pub(crate) fn link_without_latency(&self) -> Option<&Link> {
        self.without_latency.map(|link| self.link(link))
    }

    /// A link's shared-risk groups, as sorted indices into [`Self::srlgs`].
    pub(crate) fn srlgs_of(&self, link: LinkIx) -> &[u32] {
        &self.resolved[link.index()].srlgs
    }

    /// Every link group that a link names, in order.
    pub(crate) fn link_groups(&self) -> &[Id] {
        &self.link_groups
    }

    /// Those of these link groups that any link is in.
    pub(crate) fn group_set(&self, ids: &[Id]) -> GroupSet {
        ids.iter().flat_map(|id| self.link_groups.binary_search(id)).fold(0, |set, bit| set | 1 << bit)
    }

    pub(crate) fn is_in_any(&self, link: LinkIx, groups: GroupSet) -> bool {
        groups != 0 && self.resolved[link.index()].link_groups & groups != 0
    }

    /// A cable's power groups, as sorted indices into [`Self::power_groups`].
    pub(crate) fn groups_of(&self, link: LinkIx, cable: usize) -> &[u32] {
        &self.resolved[link.index()].groups[cable]
    }

    /// What a cable adds to the objective: milliwatts, or one cable.
    pub(crate) fn cable_cost(&self, link: LinkIx, cable: usize) -> u64 {
        self.link(link).cables[cable].power.filter(|_| self.in_watts).map_or(1, |power| power.0)
    }

    /// What a power group adds to the objective: milliwatts, or nothing when cables are counted.
    pub(crate) fn group_cost(&self, group: u32) -> u64 {
        if self.in_watts { self.groups[group as usize].power.0 } else { 0 }
    }
}

impl NodeIx {
    /// The position in [`Network::nodes`].
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl LinkIx {
    /// The position in [`Network::links`].
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// From source to target, and back. A one-way link carries nothing on the second.
    pub fn hops(self) -> [Hop; 2] {
        [Hop(self.0 * 2), Hop(self.0 * 2 + 1)]
    }
}

impl Hop {
    /// The link that it runs along.
    pub fn link(self) -> LinkIx {
        LinkIx(self.0 / 2)
    }

    /// The other direction of the same link.
    pub(crate) fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    /// A dense index, below twice the number of links.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

fn distinct(indices: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut indices: Vec<u32> = indices.collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

fn great_circle(from: Position, to: Position) -> Option<Micros> {
    let radians = |position| match position {
        Position::Geographic { longitude, latitude } => {
            Some((f64::to_radians(longitude), f64::to_radians(latitude)))
        }
        Position::Plane { .. } => None,
    };
    let ((x1, y1), (x2, y2)) = (radians(from)?, radians(to)?);
    let haversine = ((y2 - y1) / 2.0).sin().powi(2) + y1.cos() * y2.cos() * ((x2 - x1) / 2.0).sin().powi(2);
    let km = 2.0 * EARTH_RADIUS_KM * haversine.sqrt().min(1.0).asin();
    Some(Micros((km * MICROS_PER_KM).ceil().max(1.0) as u64))
}
